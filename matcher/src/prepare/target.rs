//! A shape in the role of a target.

use hypermatch_geometry::Similarity;
use hypermatch_geometry::algebra::Vec3;

use super::shape::PreparedShape;

/// A target, moved into the coordinates in which a source is deformed.
#[derive(Clone)]
pub(crate) struct Target<'a> {
    pub shape: &'a PreparedShape,
    /// From the shape's own coordinates. Reflecting the target stands for mirroring the source.
    pub placement: Similarity,
    /// The working surface's, placed.
    pub points: Vec<Vec3>,
    pub normals: Vec<Vec3>,
    /// The root of its area over the source's, if the two objects were of one size: 1 if both are whole.
    pub relative_scale: f64,
}

impl<'a> Target<'a> {
    pub fn new(shape: &'a PreparedShape, placement: Similarity) -> Self {
        Self {
            shape,
            placement,
            relative_scale: 1.0,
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
                .map(|n| placement.rotation * n)
                .collect(),
        }
    }

    /// The same shape, moved on.
    pub fn moved(&self, motion: &Similarity) -> Self {
        Self {
            shape: self.shape,
            placement: self.placement.then(motion),
            points: self.points.iter().map(|p| motion.apply(p)).collect(),
            normals: self.normals.iter().map(|n| motion.rotation * n).collect(),
            relative_scale: self.relative_scale,
        }
    }

    /// This target of relative scale 1, enlarged because it shows more of its object than the
    /// source does.
    pub fn with_scale(&self, relative_scale: f64) -> Self {
        Self {
            relative_scale,
            ..self.moved(&Similarity::scaling(relative_scale))
        }
    }

    /// The size of the target's object over that of the source's, as placed.
    pub fn unit(&self) -> f64 {
        self.placement.scale / self.relative_scale
    }

    /// The area that a working vertex stands for, in the source's terms.
    pub fn area(&self, vertex: usize) -> f64 {
        self.shape.working.areas[vertex] * self.relative_scale * self.relative_scale
    }

    pub fn mirrored(&self) -> bool {
        self.placement.rotation.determinant() < 0.0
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
