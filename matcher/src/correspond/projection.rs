//! Where a deformed working surface meets a target, measured on the meshes themselves.
//!
//! A working vertex lies on its mesh, so between two meshes of one surface every gap is zero,
//! however differently they were simplified.

use hypermatch_geometry::algebra::{Mat3, Vec3, unit};

use super::overlap::Overlap;
use super::springs::Spring;
use super::weighting::Weighting;
use crate::prepare::{MESHING_GAP, PreparedShape, Target};

/// A source's working surface, deformed.
#[derive(Clone, Copy)]
pub(crate) struct Deformed<'a> {
    pub shape: &'a PreparedShape,
    pub points: &'a [Vec3],
    /// Roughly what happens to the offsets around each vertex, apart from the target's unit.
    pub rotations: &'a [Mat3],
}

impl Deformed<'_> {
    /// The springs from both shapes' working vertices within the overlap to their closest points.
    /// `nearest` names a vertex of the source near each of the target's.
    pub fn springs(
        &self,
        target: &Target,
        nearest: &[u32],
        overlap: Option<&Overlap>,
    ) -> Vec<Spring> {
        let shared = |side, count| {
            (0..count)
                .filter(|&v| Overlap::holds(overlap, side, v))
                .collect::<Vec<_>>()
        };
        let (mut all, backward) = rayon::join(
            || self.forward(&shared(0, self.points.len()), target),
            || self.backward(&shared(1, target.points.len()), target, nearest),
        );
        all.extend(backward);
        let weighting = Weighting::of(all.len(), |k| all[k].0.gap.norm(), MESHING_GAP);
        let weighed = |&(spring, normal_difference): &(Spring, f64)| Spring {
            weight: spring.weight * weighting.weight(spring.gap.norm_squared(), normal_difference),
            ..spring
        };
        all.iter().map(weighed).collect()
    }

    /// Each spring at full weight, with the squared difference of its normals.
    fn forward(&self, vertices: &[usize], target: &Target) -> Vec<(Spring, f64)> {
        let (placement, back) = (target.placement, target.placement.inverse());
        let query = |&v: &usize| {
            (
                back.apply(&self.points[v]),
                back.rotation * unit(self.rotations[v] * self.shape.fine_normals()[v]),
            )
        };
        let (points, normals): (Vec<Vec3>, Vec<Vec3>) = vertices.iter().map(query).unzip();
        let projections = target.shape.project(&points, &normals);
        (vertices.iter().zip(projections).zip(normals))
            .map(|((&v, (point, normal)), own)| {
                let spring = Spring {
                    vertex: v as u32,
                    gap: placement.apply(&point) - self.points[v],
                    normal: placement.rotation * normal,
                    weight: self.shape.working.areas[v] / 2.0,
                };
                (spring, (normal - own).norm_squared())
            })
            .collect()
    }

    /// Pulling the target's vertices back to the source at rest spares deforming its mesh.
    fn backward(&self, vertices: &[usize], target: &Target, nearest: &[u32]) -> Vec<(Spring, f64)> {
        let query = |&t: &usize| {
            let s = nearest[t] as usize;
            let back = self.rotations[s]
                .try_inverse()
                .unwrap_or_else(Mat3::identity);
            let offset = back * (target.points[t] - self.points[s]) / target.unit();
            (
                self.shape.working.points[s] + offset,
                unit(back * (target.placement.rotation * target.shape.fine_normals()[t])),
            )
        };
        let (points, normals): (Vec<Vec3>, Vec<Vec3>) = vertices.iter().map(query).unzip();
        (self
            .shape
            .project(&points, &normals)
            .iter()
            .zip(vertices)
            .enumerate())
        .map(|(k, ((point, normal), &t))| {
            let rotation = self.rotations[nearest[t] as usize];
            let spring = Spring {
                vertex: nearest[t],
                gap: rotation * (points[k] - point) * target.unit(),
                normal: unit(rotation * normal),
                weight: target.area(t) / 2.0,
            };
            (spring, (normal - normals[k]).norm_squared())
        })
        .collect()
    }
}
