//! A template's landmarks, located on its surface.

use std::path::PathBuf;

use hypermatch_geometry::{SurfaceIndex, SurfacePoint, algebra::Vec3, points::Point};
use hypermatch_shared::{
    LandmarkSet, Space, check_placement, counterparts, other_count, parse_specks,
};

use super::{consensus::Vote, space_warp::SpaceWarp};
use crate::export::{
    outcome::ExportError,
    pairs::{MatchedPair, axes_of},
};
use crate::store::Run;

/// A landmark further from the surface than this share of the diagonal was not meant to be on it.
/// Those that raters placed on 19 femora are within 0.3%.
const OFF_SURFACE: f64 = 0.005;
/// A landmark is on a speck if it is this many times closer to that than to the kept surface.
const TIMES_CLOSER: f64 = 4.0;

pub(crate) struct Template {
    /// Index into the run's meshes.
    pub mesh: usize,
    pub file: PathBuf,
    /// In the mesh's coordinates.
    pub set: LandmarkSet,
    /// One for each landmark that has a position.
    locations: Vec<Option<Location>>,
    /// For a specimen of a groupwise run. Its locations are then on the mean.
    from_mean: Option<FromMean>,
}

/// The match from a groupwise run's mean to a specimen with landmarks.
#[derive(Clone, Copy, Default)]
struct FromMean {
    mirrored: bool,
    is_doubtful: bool,
}

#[derive(Clone, Copy)]
struct Location {
    position: Point,
    closest: SurfacePoint,
    /// To the landmark from the surface on which it was placed.
    height: Vec3,
    place: Place,
}

impl Location {
    /// Where the warp of its surface takes it, with its offset from that.
    fn carried_by(&self, warp: &SpaceWarp) -> Option<Point> {
        let (rest, image) = (self.closest.on(warp.rest), self.closest.on(warp.deformed));
        let offset = Vec3::from(self.position) - Vec3::from(rest);
        match self.place {
            Place::Surface => Some((Vec3::from(image) + warp.carry_offset(offset)).into()),
            _ => warp.carry(self.position, rest, image),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Surface,
    /// Inside or outside, as the centre of a joint.
    Space,
    /// On a small separate piece that the repairs dropped, and so nothing matched.
    Speck,
}

impl Template {
    /// `set` is named after the mesh. `mesh_space` gives its axes, if its file names none.
    pub fn new(
        run: &Run,
        mesh: usize,
        mesh_space: Option<Space>,
        file: PathBuf,
        mut set: LandmarkSet,
    ) -> Result<Self, ExportError> {
        let loaded = run.mesh(mesh)?;
        let space = axes_of(&loaded, mesh_space);
        let file_space = set.space.replace(space).unwrap_or(space);
        for position in set
            .landmarks
            .iter_mut()
            .flat_map(|landmark| &mut landmark.position)
        {
            *position = file_space.convert(*position, space);
        }
        let misplaced = |cause| ExportError::Misplaced(file.clone(), cause);
        let surface = SurfaceIndex::new(&loaded.mesh.vertices, &loaded.mesh.triangles)
            .ok_or_else(|| misplaced(format!("`{}` has no triangles", set.specimen)))?;
        let specks = if loaded.repairs.specks + loaded.repairs.floors > 0
            && loaded.repairs.reconstruction.is_none()
        {
            let (entry, bytes) = (&run.meshes()[mesh], run.mesh_bytes(mesh)?);
            let specks = parse_specks(loaded.repairs.edition, &entry.file_name(), &bytes)?;
            SurfaceIndex::new(&specks.vertices, &specks.triangles)
        } else {
            None
        };
        let location = |position: Point| {
            let (closest, own_gap) = (surface.closest(position), surface.gap(position));
            let is_on = |specks: &SurfaceIndex| {
                let gap = specks.gap(position) * specks.diagonal / surface.diagonal;
                gap < OFF_SURFACE && TIMES_CLOSER * gap < own_gap
            };
            let place = match &specks {
                Some(specks) if is_on(specks) => Place::Speck,
                _ if own_gap > OFF_SURFACE => Place::Space,
                _ => Place::Surface,
            };
            Location {
                position,
                closest,
                height: Vec3::from(position) - Vec3::from(closest.on(&loaded.mesh.vertices)),
                place,
            }
        };
        let template = Self {
            mesh,
            file: file.clone(),
            from_mean: None,
            locations: (set
                .landmarks
                .iter()
                .map(|landmark| landmark.position.map(location)))
            .collect(),
            set,
        };
        let points: Vec<_> = (template
            .located()
            .filter(|(_, location)| location.place != Place::Speck))
        .map(|(index, location)| (template.name(index), location.position))
        .collect();
        check_placement(&points, &surface, &template.set.specimen).map_err(misplaced)?;
        Ok(template)
    }

    fn located(&self) -> impl Iterator<Item = (usize, Location)> {
        (self.locations.iter().enumerate())
            .filter_map(|(index, location)| Some((index, (*location)?)))
    }

    /// A landmark's number and label, for a message.
    pub fn name(&self, index: usize) -> String {
        self.set.name_of(index)
    }

    /// Names the landmarks that are not on the matched surface.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let space = "lie off its surface, so they follow the deformation of the space around it";
        let speck =
            "lie on a small separate piece that was dropped as a speck, so they count as lost";
        let warning = |(place, remark): (Place, &str)| {
            let names: Vec<String> = (self
                .located()
                .filter(|(_, location)| location.place == place))
            .map(|(index, _)| self.name(index))
            .collect();
            let (file, id) = (self.file.display(), &self.set.specimen);
            (!names.is_empty()).then(|| {
                format!(
                    "{file}: these landmarks of `{id}` {remark}: {}",
                    names.join(", ")
                )
            })
        };
        [(Place::Space, space), (Place::Speck, speck)]
            .into_iter()
            .filter_map(warning)
    }

    /// Takes the order, the names and the curves of `first`.
    pub fn follow(&mut self, first: &Self) -> Result<(), ExportError> {
        let misplaced = |cause| ExportError::Misplaced(self.file.clone(), cause);
        if self.locations.len() != first.locations.len() {
            return Err(misplaced(other_count(&first.set, &self.set)));
        }
        let order = counterparts(&first.set, &self.set).map_err(misplaced)?;
        let mut set = first.set.clone();
        for (landmark, &index) in set.landmarks.iter_mut().zip(&order) {
            landmark.position = index.and_then(|index| self.set.landmarks[index].position);
        }
        set.space = self.set.space;
        set.specimen.clone_from(&self.set.specimen);
        self.locations = order.iter().map(|&index| self.locations[index?]).collect();
        self.set = set;
        Ok(())
    }

    /// Takes the landmarks back along the pair from a mean to this mesh, so that the mean's other
    /// pairs carry them.
    pub fn move_to_mean(&mut self, pair: &MatchedPair) {
        let (mean, deformed) = (&pair.source.mesh, pair.deformed());
        let Some(surface) = SurfaceIndex::new(&deformed, &mean.triangles) else {
            return;
        };
        let (mirrored, is_doubtful) = (pair.summary.mirrored, pair.is_doubtful());
        let back = SpaceWarp::new(&mean.triangles, &deformed, &mean.vertices, mirrored);
        let on_mean = |mut location: Location| {
            location.closest = surface.closest(location.position);
            location.position = location.carried_by(&back)?;
            location.height = back.carry_offset(location.height);
            Some(location)
        };
        (self.locations.iter_mut()).for_each(|location| *location = location.and_then(on_mean));
        self.from_mean = Some(FromMean {
            mirrored,
            is_doubtful,
        });
    }

    /// Whether the pair carries its landmarks to another mesh.
    pub fn is_carried_by(&self, pair: &MatchedPair) -> bool {
        (self.from_mean.is_some() || self.mesh == pair.row.source) && self.mesh != pair.row.target
    }

    pub fn is_on_mean(&self) -> bool {
        self.from_mean.is_some()
    }

    /// Whether the pair's target is a mirror image of this mesh.
    pub fn is_mirrored_by(&self, pair: &MatchedPair) -> bool {
        pair.summary.mirrored != self.from_mean.unwrap_or_default().mirrored
    }

    /// Whether a match on the way to the pair's target is doubtful.
    pub fn is_doubtful_by(&self, pair: &MatchedPair) -> bool {
        pair.is_doubtful() || self.from_mean.unwrap_or_default().is_doubtful
    }

    /// Where the pair, whose `warp` this is, takes each landmark that has a position.
    pub fn votes(&self, pair: &MatchedPair, warp: &SpaceWarp) -> Vec<Option<Vote>> {
        let vote = |location: Location| {
            let Location { closest, place, .. } = location;
            let corners = closest.corners.into_iter().zip(closest.weights);
            let present = corners.filter(|&(vertex, _)| pair.has_counterpart(vertex as usize));
            let is_present = present.map(|(_, weight)| weight).sum::<f64>() >= 0.5;
            // A mean is smooth, so a specimen's sharp tip lies off it, as its landmarks then do.
            let position = match place == Place::Surface && !self.is_on_mean() {
                true => closest.on(warp.deformed),
                false => location.carried_by(warp)?,
            };
            Some(Vote {
                position,
                height: self
                    .is_on_mean()
                    .then(|| warp.carry_offset(location.height)),
                is_present: is_present && place != Place::Speck,
                is_doubtful: self.is_doubtful_by(pair),
                is_on_surface: place == Place::Surface,
            })
        };
        self.locations
            .iter()
            .map(|location| location.and_then(vote))
            .collect()
    }
}
