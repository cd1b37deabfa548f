//! A start before any fit.

use hypermatch_geometry::Similarity;

use hypermatch_shared::StartFamily;

use crate::correspond::SampleMap;

#[derive(Clone)]
pub(crate) struct Proposal {
    pub family: StartFamily,
    pub map: SampleMap,
    pub pose: Pose,
    /// For a partial pair, the factor on the target that gives both objects one size.
    pub scale: Option<f64>,
}

/// How the body is first placed.
#[derive(Clone)]
pub(crate) enum Pose {
    /// Pulled to the map.
    Mapped,
    /// The same, and the map goes on pulling in every round: it is more than a guess.
    Held,
    Rigid(Similarity),
}

impl Proposal {
    /// For two whole shapes.
    pub fn new(family: StartFamily, map: SampleMap) -> Self {
        Self {
            family,
            map,
            pose: Pose::Mapped,
            scale: None,
        }
    }
}
