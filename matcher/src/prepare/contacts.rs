//! Where a deformed working surface meets a target, measured on the meshes themselves.
//!
//! A working vertex lies on its mesh, so between two meshes of one surface every gap is zero,
//! however differently they were simplified.

use hypermatch_geometry::algebra::{Mat3, Vec3, median, unit};

use super::overlap::Overlap;
use super::shape::PreparedShape;
use super::target::Target;

/// A contact has half its weight at this many typical gaps, plus the floor.
const OUTLIER_GAPS: f64 = 4.0;
const OUTLIER_FLOOR: f64 = 1e-3;
/// The doubt that a right angle between the normals adds.
const TURN_DOUBT: f64 = 2.0;

/// The way from a point of the source, at or near a working vertex, to the target.
#[derive(Clone, Copy)]
pub(crate) struct Contact {
    pub vertex: u32,
    pub gap: Vec3,
    pub normal: Vec3,
    /// The area that it speaks for, times its confidence.
    pub weight: f64,
}

/// A source's working surface, deformed.
#[derive(Clone, Copy)]
pub(crate) struct Deformed<'a> {
    pub shape: &'a PreparedShape,
    pub points: &'a [Vec3],
    /// Roughly what happens to the offsets around each vertex, apart from the target's unit.
    pub rotations: &'a [Mat3],
}

impl Deformed<'_> {
    /// The contacts of both shapes' working vertices within the overlap. `nearest` names a vertex
    /// of the source near each of the target's.
    pub fn contacts(
        &self,
        target: &Target,
        nearest: &[u32],
        overlap: Option<&Overlap>,
    ) -> Vec<Contact> {
        let own = Overlap::members(overlap.map(|o| &o.source[..]), self.points.len());
        let other = Overlap::members(overlap.map(|o| &o.target[..]), target.points.len());
        let (forward, backward) = rayon::join(
            || self.forward(&own, target),
            || self.backward(&other, target, nearest),
        );
        let all = forward.iter().chain(&backward);
        let outlier = OUTLIER_GAPS * median(all.clone().map(|entry| entry.0.gap.norm()).collect())
            + OUTLIER_FLOOR;
        all.map(|&(contact, facing)| Contact {
            weight: contact.weight
                / (1.0
                    + contact.gap.norm_squared() / (outlier * outlier)
                    + TURN_DOUBT * (1.0 - facing)),
            ..contact
        })
        .collect()
    }

    /// Each contact at full weight, with the cosine between its normals.
    fn forward(&self, vertices: &[usize], target: &Target) -> Vec<(Contact, f64)> {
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
                let contact = Contact {
                    vertex: v as u32,
                    gap: placement.apply(&point) - self.points[v],
                    normal: placement.rotation * normal,
                    weight: self.shape.working.areas[v] / 2.0,
                };
                (contact, normal.dot(&own))
            })
            .collect()
    }

    /// Pulling the target's vertices back to the source at rest spares deforming its mesh.
    fn backward(
        &self,
        vertices: &[usize],
        target: &Target,
        nearest: &[u32],
    ) -> Vec<(Contact, f64)> {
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
            let contact = Contact {
                vertex: nearest[t],
                gap: rotation * (points[k] - point) * target.unit(),
                normal: unit(rotation * normal),
                weight: target.area(t) / 2.0,
            };
            (contact, normal.dot(&normals[k]))
        })
        .collect()
    }
}
