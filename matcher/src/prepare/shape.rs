//! A mesh with all that does not depend on its partner.

use std::sync::OnceLock;

use hypermatch_shared::{MatchSettings, Mesh};

use super::sketch::Sketch;
use crate::body::Body;
use crate::error::{MatchError, Result};
use crate::numerics::geometry::{Canonical, DistanceTable, Graph, Surface, curvatures, remesh};
use crate::numerics::nearest::Cloud;
use crate::numerics::spectrum::Spectrum;

/// Vertices of the working surface, unless the tet budget asks for more.
const WORKING_VERTICES: usize = 2500;
/// Eigenpairs behind the heat kernel signature.
const SIGNATURE_EIGENPAIRS: usize = 48;
const RIM_WEIGHT: f64 = 0.3;

/// A mesh with all that does not depend on its partner. Prepare each mesh of a data set once.
///
/// Its tet mesh is built when it first serves as a source.
pub struct PreparedShape {
    pub(crate) fine: Canonical,
    /// The surface that springs, spectra and distances live on, in the coordinates of `fine`.
    pub(crate) working: Surface,
    /// For each working vertex, a fine triangle that holds it.
    pub(crate) home_triangle: Vec<u32>,
    /// For each fine vertex, a working vertex near it.
    pub(crate) parent: Vec<u32>,
    pub(crate) graph: Graph,
    pub(crate) curvatures: Cloud,
    /// Whether each working vertex lies at a hole.
    pub(crate) on_rim: Vec<bool>,
    pub(crate) sketch: Sketch,
    tets: usize,
    body: OnceLock<Result<Body>>,
    signatures: OnceLock<Result<Cloud>>,
}

impl PreparedShape {
    /// Prepares a mesh that is welded, oriented outwards and free of unused vertices, as
    /// [`hypermatch_shared::read_mesh`] leaves it. Of the settings, only `tets` is used.
    pub fn new(mesh: &Mesh, settings: &MatchSettings) -> Result<Self> {
        check_settings(settings)?;
        let tets = settings.tets as usize;
        let fine = Canonical::new(mesh)?;
        let budget = WORKING_VERTICES.max(tets * 3 / 4);
        let remeshed = remesh(&fine.surface, budget);
        let working = remeshed.surface;
        if working.len() > 20 * budget {
            return Err(MatchError::Mesh(format!(
                "it has too many separate pieces, handles or folds: it does not simplify below {} vertices",
                working.len()
            )));
        }
        let graph = Graph::new(&working);
        Ok(Self {
            sketch: Sketch::new(&working, &graph)?,
            curvatures: curvatures(&working, &graph),
            on_rim: (0..working.len())
                .map(|v| graph.edges[v].len() > working.incident[v].len())
                .collect(),
            home_triangle: remeshed.home_triangle,
            parent: remeshed.parent,
            fine,
            working,
            graph,
            tets,
            body: OnceLock::new(),
            signatures: OnceLock::new(),
        })
    }

    /// About how much memory the shape holds once it has served as a source.
    pub fn memory_bytes(&self) -> usize {
        let distances = 4 * self.distances().len().pow(2);
        self.fine.surface.len() * 150 + self.working.len() * 500 + distances + self.tets * 1200
    }

    pub(crate) fn distances(&self) -> &DistanceTable {
        &self.sketch.distances
    }

    pub(crate) fn body(&self) -> Result<&Body> {
        let build = || Body::new(&self.working, &self.graph, self.distances(), self.tets);
        self.body.get_or_init(build).as_ref().map_err(Clone::clone)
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
    settings
        .validate()
        .map_err(|error| MatchError::Settings(error.to_string()))
}

/// Less than 1 if only one of two vertices lies at a hole, where its true partner may be missing.
pub(crate) fn rim_weight(source: &PreparedShape, s: u32, target: &PreparedShape, t: u32) -> f64 {
    if source.on_rim[s as usize] == target.on_rim[t as usize] {
        1.0
    } else {
        RIM_WEIGHT
    }
}
