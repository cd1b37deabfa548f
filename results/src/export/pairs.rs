//! Walks through the chosen pairs with their meshes and maps.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use hypermatch_geometry::{algebra::Vec3, points::Point};
use hypermatch_shared::{Correspondence, Keep, LoadedMesh, Mesh, Space, Summary, SurfacePoint};

use super::files::FileNames;
use super::outcome::{ExportError, Exported};
use super::selection::{Filter, Selection};
use crate::store::{Outcome, Row, Run};

/// Meshes stay loaded up to this many triangles, which take about 250 MB.
pub(super) const CACHED_TRIANGLES: usize = 5_000_000;

/// A pair that has a result. The map's indices are within its meshes.
pub(crate) struct MatchedPair {
    pub row: Row,
    /// For its files: `<source id>__<target id>`, made safe.
    pub name: String,
    pub source: Rc<LoadedMesh>,
    pub target: Rc<LoadedMesh>,
    pub map: Correspondence,
    pub summary: Summary,
}

/// Calls `write`, which returns how many files it wrote, once for each chosen pair with a result.
pub(crate) fn for_each_pair(
    run: &Run,
    selection: &Selection,
    mut write: impl FnMut(&MatchedPair) -> Result<usize, ExportError>,
) -> Result<Exported, ExportError> {
    let filter = Filter::of_listed_pairs(run, selection)?;
    for_each_row(run, &filter, &mut FileNames::of(run), |pair| write(&pair))?.unless_empty(run)
}

/// As [`for_each_pair`], where the filter may admit nothing.
pub(super) fn for_each_row(
    run: &Run,
    filter: &Filter,
    names: &mut FileNames,
    mut write: impl FnMut(MatchedPair) -> Result<usize, ExportError>,
) -> Result<Exported, ExportError> {
    require_maps(run)?;
    let mut exported = Exported::default();
    let mut meshes = MeshCache::new(run);
    // A pair has a row in each group that lists it.
    let mut seen = HashSet::new();
    for row in run.rows() {
        let row = row?;
        let name = names.pair(&run.meshes()[row.source].id, &run.meshes()[row.target].id);
        if !filter.admits(&row) || !seen.insert((row.source, row.target)) {
            continue;
        }
        let Some(pair) = meshes.pair(row, name)? else {
            exported.pairs_without_result += 1;
            continue;
        };
        exported.files += write(pair)?;
        exported.pairs += 1;
    }
    Ok(exported)
}

pub(super) fn require_maps(run: &Run) -> Result<(), ExportError> {
    if run.setup().keep < Keep::Maps {
        return Err(ExportError::unavailable(
            run,
            "the run kept only summaries: run it into a new folder with `--keep maps`",
        ));
    }
    Ok(())
}

/// Whether a map's lengths and indices are those of its meshes.
pub(crate) fn map_fits(map: &Correspondence, source: &Mesh, target: &Mesh) -> bool {
    let (sources, targets) = (source.vertices.len(), target.vertices.len());
    [map.vertices.len(), map.points.len()] == [sources; 2]
        && [0, sources].contains(&map.offsets.len())
        && [0, sources].contains(&map.overlap.len())
        && [0, targets].contains(&map.target_overlap.len())
        && (map.vertices.iter()).all(|&vertex| (vertex as usize) < targets)
        && (map.points.iter()).all(|point| (point.triangle as usize) < target.triangles.len())
}

/// Whether the weights of each image sum to one.
pub(super) fn has_whole_weights(map: &Correspondence) -> bool {
    (map.points.iter()).all(|point| (point.barycentric.iter().sum::<f32>() - 1.0).abs() < 0.01)
}

/// A stored point with the corners of its triangle.
pub(super) fn corners_of(
    point: SurfacePoint,
    triangles: &[[u32; 3]],
) -> hypermatch_geometry::SurfacePoint {
    hypermatch_geometry::SurfacePoint {
        corners: triangles[point.triangle as usize],
        weights: point.barycentric.map(f64::from),
    }
}

/// Where each source vertex lands on the target's surface. The map must fit.
pub(crate) fn images(map: &Correspondence, target: &Mesh) -> Vec<Point> {
    let image = |&point| corners_of(point, &target.triangles).on(&target.vertices);
    map.points.iter().map(image).collect()
}

/// The smooth deformed source: on the target where the surfaces meet, and the elastic estimate
/// elsewhere. For a result of release 0.1 these are the images. The map must fit.
pub fn deformed(map: &Correspondence, target: &Mesh) -> Vec<Point> {
    let mut points = images(map, target);
    for (point, &offset) in points.iter_mut().zip(&map.offsets) {
        *point = (Vec3::from(*point) + Vec3::from(offset)).into();
    }
    points
}

/// Whether a vertex has a counterpart, by a map's flags. Release 0.1 has none, and took all to.
pub(super) fn is_flagged(overlap: &[bool], vertex: usize) -> bool {
    overlap.get(vertex) != Some(&false)
}

/// The axes that a mesh's file names, or else the user's, or else those that 3D Slicer assumes.
pub(super) fn axes_of(mesh: &LoadedMesh, stated: Option<Space>) -> Space {
    mesh.space.or(stated).unwrap_or(Space::Lps)
}

impl MatchedPair {
    pub fn damaged(&self, run: &Run) -> ExportError {
        ExportError::damaged(run, &self.name)
    }

    /// As [`deformed`].
    pub fn deformed(&self) -> Vec<Point> {
        deformed(&self.map, &self.target.mesh)
    }

    pub fn has_counterpart(&self, vertex: usize) -> bool {
        is_flagged(&self.map.overlap, vertex)
    }

    pub fn is_doubtful(&self) -> bool {
        self.summary.confidence < Summary::DOUBTFUL_BELOW
    }
}

pub(super) struct MeshCache<'a> {
    run: &'a Run,
    loaded: HashMap<usize, Rc<LoadedMesh>>,
    triangles: usize,
}

impl<'a> MeshCache<'a> {
    pub fn new(run: &'a Run) -> Self {
        Self {
            run,
            loaded: HashMap::new(),
            triangles: 0,
        }
    }

    /// Fails if the row has no result.
    pub fn required_pair(&mut self, row: Row) -> Result<MatchedPair, ExportError> {
        let [source, target] = [row.source, row.target].map(|mesh| &self.run.meshes()[mesh].id);
        let name = FileNames::default().pair(source, target);
        let cause = match &row.outcome {
            Outcome::Failed(cause) => format!("{name} failed: {cause}"),
            _ => format!("{name} is not matched yet"),
        };
        (self.pair(row, name)?).ok_or_else(|| ExportError::unavailable(self.run, cause))
    }

    /// `None` if the row has no result.
    fn pair(&mut self, row: Row, name: String) -> Result<Option<MatchedPair>, ExportError> {
        let (Outcome::Matched(summary), Some(map)) = (&row.outcome, self.run.correspondence(&row)?)
        else {
            return Ok(None);
        };
        let pair = MatchedPair {
            summary: summary.clone(),
            source: self.get(row.source)?,
            target: self.get(row.target)?,
            row,
            name,
            map,
        };
        if !map_fits(&pair.map, &pair.source.mesh, &pair.target.mesh)
            || !has_whole_weights(&pair.map)
        {
            return Err(pair.damaged(self.run));
        }
        Ok(Some(pair))
    }

    pub fn get(&mut self, index: usize) -> Result<Rc<LoadedMesh>, ExportError> {
        if let Some(mesh) = self.loaded.get(&index) {
            return Ok(Rc::clone(mesh));
        }
        if self.triangles > CACHED_TRIANGLES {
            self.loaded.clear();
            self.triangles = 0;
        }
        let mesh = Rc::new(self.run.mesh(index)?);
        self.triangles += mesh.mesh.triangles.len();
        self.loaded.insert(index, Rc::clone(&mesh));
        Ok(mesh)
    }
}
