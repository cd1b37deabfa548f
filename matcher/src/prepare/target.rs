//! A shape in the role of a target.

use super::shape::PreparedShape;
use crate::numerics::algebra::{Similarity, Vec3};

/// A target, moved into the coordinates in which a source is deformed.
#[derive(Clone)]
pub(crate) struct Target<'a> {
    pub shape: &'a PreparedShape,
    /// From the shape's own coordinates. Reflecting the target stands for mirroring the source.
    pub placement: Similarity,
    /// The working surface's, placed.
    pub points: Vec<Vec3>,
    pub normals: Vec<Vec3>,
}

impl<'a> Target<'a> {
    pub fn new(shape: &'a PreparedShape, placement: Similarity) -> Self {
        Self {
            shape,
            placement,
            points: shape
                .working
                .points
                .iter()
                .map(|p| placement.apply(p))
                .collect(),
            normals: shape
                .working
                .normals
                .iter()
                .map(|n| placement.turn * n)
                .collect(),
        }
    }

    pub fn mirrored(&self) -> bool {
        self.placement.turn.determinant() < 0.0
    }

    /// The sign that the placement gives a cross product of gradients.
    pub fn handedness(&self) -> f32 {
        if self.mirrored() { -1.0 } else { 1.0 }
    }

    /// From the coordinates of the deformation to those of the target's file.
    pub fn to_user(&self) -> Similarity {
        self.placement.inverse().then(&self.shape.fine.to_user)
    }
}
