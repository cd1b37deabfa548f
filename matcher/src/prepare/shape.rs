//! A mesh with all that does not depend on its partner.

use std::sync::OnceLock;

use hypermatch_geometry::Cloud;
use hypermatch_geometry::algebra::{Vec3, unit};

use hypermatch_geometry::simd::check_limit;
use hypermatch_geometry::{
    Curvatures, DistanceTable, Graph, Lists, Membrane, Solid, Surface, SurfacePoint, capped,
    count_handles,
};
use hypermatch_shared::{MatchSettings, Mesh, Portrait};

use super::appearance::Appearance;
use super::bearings::Bearings;
use super::boundary::Boundary;
use super::canonical::Canonical;
use super::detail::{Detail, Role};
use super::limbs::{Limb, limbs};
use super::resolutions::Resolutions;
use super::sampling::{Density, Sampling};
use super::sketch::Sketch;
use crate::body::Body;
use crate::body::tetmesh::TetMesh;
use crate::error::{MatchError, Result};
use crate::numerics::heap::keep_freed_memory;
use crate::numerics::spectrum::Spectrum;

/// Vertices of the working surface, unless the tet budget asks for more.
pub(crate) const WORKING_VERTICES: usize = 2500;
/// Two meshings of one surface lie about this far apart.
pub(crate) const MESHING_GAP: f64 = 1e-3;
/// Eigenpairs behind the heat kernel signature.
const SIGNATURE_EIGENPAIRS: usize = 48;

/// A mesh with all that does not depend on its partner. Prepare each mesh of a data set once.
///
/// Its tet mesh is built when it first serves as a source.
pub struct PreparedShape {
    pub(crate) fine: Canonical,
    pub(crate) detail: Detail,
    /// The surface that springs, spectra and distances live on, in the coordinates of `fine`.
    pub(crate) working: Surface,
    /// For each working vertex, a fine triangle that holds it.
    homes: Vec<u32>,
    /// For each fine vertex, a working vertex near it.
    pub(crate) parent: Vec<u32>,
    pub(crate) graph: Graph,
    pub(crate) membrane: Membrane,
    /// The working surface's curvatures: at any size, and at its own.
    pub(crate) bends: Curvatures,
    pub(crate) curvatures: Cloud,
    pub(crate) boundary: Boundary,
    pub(crate) sketch: Sketch,
    tets: usize,
    /// Whether its descriptor is that of an object without poses.
    pub(super) rigid: bool,
    /// Whether it ends arbitrarily, so that it is never whole.
    pub(crate) is_cut: bool,
    samplings: [OnceLock<Sampling>; 5],
    body: OnceLock<Result<Body>>,
    coarse_body: OnceLock<Result<Body>>,
    shell_pattern: OnceLock<Lists>,
    fine_skin: OnceLock<(Vec<SurfacePoint>, Membrane)>,
    places_on_mesh: OnceLock<Vec<SurfacePoint>>,
    fine_normals: OnceLock<Vec<Vec3>>,
    appearance: OnceLock<Result<Appearance>>,
    bearings: OnceLock<Bearings>,
    closed_distances: OnceLock<DistanceTable>,
    limbs: OnceLock<Vec<Limb>>,
    handles: OnceLock<usize>,
    signatures: OnceLock<Result<Cloud>>,
}

impl PreparedShape {
    /// Prepares a mesh that is welded, oriented outwards and free of unused vertices, as
    /// [`hypermatch_shared::read_mesh`] leaves it. Of the settings, only `tets`, `cut_ends` and
    /// `rigid` are used.
    pub fn new(mesh: &Mesh, settings: &MatchSettings) -> Result<Self> {
        Self::excluding(mesh, &[], settings)
    }

    /// The same without the vertices that are `excluded`, such as those outside a region of
    /// interest, or on a cut. They have no counterpart, and the shape may end anywhere next to
    /// them. An empty list excludes none.
    pub fn excluding(mesh: &Mesh, excluded: &[bool], settings: &MatchSettings) -> Result<Self> {
        check_settings(settings)?;
        keep_freed_memory();
        let tets = settings.tets as usize;
        let Resolutions {
            fine,
            detail,
            working: remeshed,
        } = Resolutions::new(
            mesh,
            excluded,
            settings.cut_ends,
            WORKING_VERTICES.max(tets * 3 / 4),
        )?;
        let working = remeshed.surface;
        let graph = Graph::new(&working);
        let bends = Curvatures::new(&working, &graph, WORKING_VERTICES);
        let boundary = Boundary::new(&working, &graph, &fine.surface, &remeshed.parent);
        Ok(Self {
            is_cut: detail.roles.contains(&Role::Excluded) || settings.cut_ends && boundary.is_open,
            sketch: Sketch::new(&working, &graph)?,
            homes: remeshed.home_triangle,
            membrane: Membrane::new(&working),
            curvatures: bends.everywhere(1.0),
            boundary,
            parent: remeshed.parent,
            fine,
            detail,
            working,
            graph,
            bends,
            tets,
            rigid: settings.rigid,
            samplings: Default::default(),
            body: OnceLock::new(),
            coarse_body: OnceLock::new(),
            shell_pattern: OnceLock::new(),
            fine_skin: OnceLock::new(),
            places_on_mesh: OnceLock::new(),
            fine_normals: OnceLock::new(),
            appearance: OnceLock::new(),
            bearings: OnceLock::new(),
            closed_distances: OnceLock::new(),
            limbs: OnceLock::new(),
            handles: OnceLock::new(),
            signatures: OnceLock::new(),
        })
    }

    /// About how much memory the shape holds once it has served as a source.
    pub fn memory_bytes(&self) -> usize {
        let tables = 16 * self.distances().len().pow(2);
        let vertices = self.fine.surface.len() * 250
            + self.detail.surface.len() * 370
            + self.working.len() * 1100;
        vertices + tables + self.tets * 1200
    }

    /// The ratio of the two shapes' units, as their files have them.
    pub(crate) fn size_over(&self, other: &Self) -> f64 {
        self.fine.to_user.scale / other.fine.to_user.scale
    }

    /// For each point, the closest one of the mesh and its normal, on a sheet that faces about the same way.
    pub(crate) fn project(&self, points: &[Vec3], normals: &[Vec3]) -> Vec<(Vec3, Vec3)> {
        let homes = self
            .detail
            .homes_near(points, normals)
            .into_iter()
            .zip(points);
        homes
            .map(|(home, point)| self.fine.surface.nearest_from(home, point))
            .collect()
    }

    pub(crate) fn surface(&self, density: Density) -> &Surface {
        match density {
            Density::Detailed => &self.detail.surface,
            _ => &self.working,
        }
    }

    pub(crate) fn sampling(&self, density: Density) -> &Sampling {
        let host = |v: u32| match density {
            Density::Detailed => self.detail.surface_points[v as usize].main_corner(),
            _ => v,
        };
        let build = || {
            Sampling::new(
                self.surface(density),
                host,
                &self.curvatures,
                &self.sketch,
                density,
            )
        };
        self.samplings[density as usize].get_or_init(build)
    }

    /// The distance along the surface, to within the coarse samples' spacing.
    #[inline]
    pub(crate) fn between_samples(&self, a: usize, b: usize) -> f32 {
        self.distances()
            .between(self.sketch.samples[a], self.sketch.samples[b])
    }

    /// FNV-1a of the working vertices that are its sites.
    pub(crate) fn fingerprint(&self) -> u32 {
        let step = |hash: u32, vertex: &u32| (hash ^ vertex).wrapping_mul(0x0100_0193);
        self.sketch.samples[..Portrait::SITES]
            .iter()
            .fold(0x811c_9dc5, step)
    }

    /// With every hole closed. The distance on the unbroken object lies between this and the one
    /// around the holes.
    pub(crate) fn closed_distances(&self) -> &DistanceTable {
        let build = || {
            DistanceTable::new(
                &Graph::new(&capped(&self.working)),
                self.sketch.coarse_samples(),
            )
        };
        if self.boundary.is_open {
            self.closed_distances.get_or_init(build)
        } else {
            self.distances()
        }
    }

    pub(crate) fn distances(&self) -> &DistanceTable {
        &self.sketch.distances
    }

    pub(crate) fn body(&self) -> Result<&Body> {
        (self.body.get_or_init(|| self.filled(self.tets)).as_ref()).map_err(Clone::clone)
    }

    /// The body on which starts are fitted. More than the default tets would only take longer.
    pub(crate) fn coarse_body(&self) -> Result<&Body> {
        let tets = MatchSettings::default().tets as usize;
        if self.tets <= tets {
            return self.body();
        }
        (self.coarse_body.get_or_init(|| self.filled(tets)).as_ref()).map_err(Clone::clone)
    }

    fn filled(&self, tets: usize) -> Result<Body> {
        let mesh = TetMesh::new(&self.working, self.distances(), tets)?;
        Body::new(mesh, &self.working, &self.graph, self.lie_across_air())
    }

    /// Whether two working vertices lie on pieces with air between them. The pieces of a rigid object
    /// do not move, and pieces that overlap hold each other.
    pub(crate) fn lie_across_air(&self) -> impl Fn([usize; 2]) -> bool {
        let has_loose_pieces = self.boundary.pieces > 1 && !self.rigid;
        let solid = has_loose_pieces.then(|| Solid::new(capped(&self.working)));
        move |ends| {
            let [a, b] = ends.map(|v| self.working.points[v]);
            let is_air =
                |solid: &Solid| (1..4).any(|k| solid.winding(&a.lerp(&b, f64::from(k) / 4.0)) == 0);
            self.boundary.piece_of[ends[0]] != self.boundary.piece_of[ends[1]]
                && solid.as_ref().is_some_and(is_air)
        }
    }

    /// Each working vertex and its later neighbours: the pattern of a system on the edges.
    pub(crate) fn shell_pattern(&self) -> &Lists {
        let build = || {
            let edges = self
                .membrane
                .edges
                .entries()
                .map(|(a, (b, _))| (a as u32, b));
            let diagonal = (0..self.working.len() as u32).map(|v| (v, v));
            let upper = diagonal.chain(edges.filter(|(a, b)| a < b));
            Lists::sets(self.working.len(), upper)
        };
        self.shell_pattern.get_or_init(build)
    }

    /// Each fine vertex's place on the detailed surface, and the mesh itself as a membrane.
    pub(crate) fn fine_skin(&self) -> &(Vec<SurfacePoint>, Membrane) {
        self.fine_skin.get_or_init(|| {
            let (fine, detail) = (&self.fine.surface, &self.detail);
            let surface_point = |(point, &v): (&Vec3, &u32)| match detail.keeps_all {
                true => SurfacePoint::at(v),
                false => detail.surface.point_near(v, point),
            };
            let surface_points = fine.points.iter().zip(&detail.parent).map(surface_point);
            let membrane = match detail.keeps_all && detail.surface.len() == fine.len() {
                true => detail.membrane.clone(),
                false => Membrane::new(fine),
            };
            (surface_points.collect(), membrane)
        })
    }

    /// Each working vertex's place on the mesh itself.
    pub(crate) fn places_on_mesh(&self) -> &[SurfacePoint] {
        self.places_on_mesh.get_or_init(|| {
            let fine = &self.fine.surface;
            let surface_point = |(&home, point)| fine.surface_point(&fine.walk(home, point));
            self.homes
                .iter()
                .zip(&self.working.points)
                .map(surface_point)
                .collect()
        })
    }

    /// The normal of the mesh itself there.
    pub(crate) fn fine_normals(&self) -> &[Vec3] {
        self.fine_normals.get_or_init(|| {
            let normal = |surface_point: &SurfacePoint| {
                unit(surface_point.blend(|v| self.fine.surface.normals[v]))
            };
            self.places_on_mesh().iter().map(normal).collect()
        })
    }

    pub(crate) fn appearance(&self) -> Result<&Appearance> {
        let build = || Appearance::new(&self.fine.surface);
        (self.appearance.get_or_init(build).as_ref()).map_err(Clone::clone)
    }

    pub(crate) fn bearings(&self) -> &Bearings {
        self.bearings
            .get_or_init(|| Bearings::new(&self.working, &self.sketch, self.closed_distances()))
    }

    pub(crate) fn limbs(&self) -> &[Limb] {
        (self.limbs).get_or_init(|| limbs(&self.working, &self.graph, &self.sketch))
    }

    /// The genus, with all holes filled.
    pub(crate) fn handles(&self) -> usize {
        *self.handles.get_or_init(|| count_handles(&self.working))
    }

    /// The heat kernel signature of each working vertex.
    pub(crate) fn signatures(&self) -> Result<&Cloud> {
        let build = || {
            Ok(Spectrum::new(&self.working, &self.graph, SIGNATURE_EIGENPAIRS)?.heat_signatures())
        };
        self.signatures
            .get_or_init(build)
            .as_ref()
            .map_err(Clone::clone)
    }
}

pub(crate) fn check_settings(settings: &MatchSettings) -> Result<()> {
    check_limit().map_err(MatchError::Settings)?;
    settings
        .validate()
        .map_err(|error| MatchError::Settings(error.to_string()))
}
