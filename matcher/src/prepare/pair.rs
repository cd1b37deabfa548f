//! Two shapes, and what the user knows of how they correspond.

use std::sync::Arc;

use hypermatch_geometry::Cloud;
use hypermatch_geometry::Similarity;
use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_shared::MatchSettings;

use super::guides::Guide;
use super::sampling::Density;
use super::shape::PreparedShape;
use super::target::Target;
use crate::hints::Cancellation;

#[derive(Clone)]
pub(crate) struct ShapePair<'a> {
    pub source: &'a PreparedShape,
    pub target: Target<'a>,
    pub guides: Vec<Guide>,
    /// The user's own, at the source's and at the target's working vertices.
    pub features: Option<[Arc<Cloud>; 2]>,
    pub cancellation: Cancellation,
}

impl<'a> ShapePair<'a> {
    /// Both on their principal axes, at unit area.
    pub fn new(source: &'a PreparedShape, target: &'a PreparedShape) -> Self {
        Self {
            source,
            target: Target::new(target, Similarity::scaling(1.0)),
            guides: Vec::new(),
            features: None,
            cancellation: Cancellation::default(),
        }
    }

    pub fn shapes(&self) -> [&'a PreparedShape; 2] {
        [self.source, self.target.shape]
    }

    /// The factor on the target that gives it its size in the source's units, as the files have them.
    pub fn given_scale(&self) -> f64 {
        self.target.shape.size_over(self.source)
    }

    /// Whether either ends arbitrarily, so that they are never matched as wholes.
    pub fn is_cut(&self) -> bool {
        self.source.is_cut || self.target.shape.is_cut
    }

    pub fn differs_in_pieces(&self) -> bool {
        self.source.boundary.pieces != self.target.shape.boundary.pieces
    }

    /// Builds what later stages would build first, for a thread that has time now.
    pub fn look_ahead(&self) {
        for shape in self.shapes() {
            shape.handles();
            for density in [
                Density::Medium,
                Density::Fine,
                Density::Working,
                Density::Detailed,
            ] {
                shape.sampling(density);
            }
        }
        self.source.shell_pattern();
        self.source.fine_skin();
        self.source.places_on_mesh();
    }

    pub fn with_target(&self, target: Target<'a>) -> Self {
        Self {
            source: self.source,
            target,
            guides: self.guides.clone(),
            features: self.features.clone(),
            cancellation: self.cancellation.clone(),
        }
    }

    pub fn moved(&self, motion: &Similarity) -> Self {
        self.with_target(self.target.moved(motion))
    }

    /// Reflecting the target stands for mirroring the source.
    pub fn mirrored(&self) -> Self {
        self.moved(&Similarity::rotating(Mat3::from_diagonal(&Vec3::new(
            -1.0, 1.0, 1.0,
        ))))
    }

    /// Itself, and its mirror image if the settings allow that.
    pub fn reflections(self, settings: &MatchSettings) -> Vec<Self> {
        let mirrored = settings.mirror.then(|| self.mirrored());
        std::iter::once(self).chain(mirrored).collect()
    }

    /// With the roles exchanged. For a target that is at most reflected.
    pub fn reversed(&self) -> Self {
        let swapped = |guide: &Guide| Guide {
            source: guide.target,
            target: guide.source,
            ..*guide
        };
        Self {
            source: self.target.shape,
            target: Target::new(self.source, self.target.placement),
            guides: self.guides.iter().map(swapped).collect(),
            features: self.features.clone().map(|[own, other]| [other, own]),
            cancellation: self.cancellation.clone(),
        }
    }
}
