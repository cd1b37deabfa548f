//! A weighted pair of points, as a spring on the source.

use hypermatch_geometry::algebra::{Mat3, Vec3};

use crate::prepare::{Guide, ShapePair};

/// Correspondences lag behind what they pull, so each round of a fit aims further.
pub(crate) const OVERSHOOT: f64 = 1.6;
/// The area that the user's guides speak for, together.
const GUIDE_AREA: f64 = 0.05;

/// The way from a point of the source, at or near a working vertex, to the target.
#[derive(Clone, Copy)]
pub(crate) struct Spring {
    pub vertex: u32,
    pub gap: Vec3,
    /// The direction in which it is stiffest.
    pub normal: Vec3,
    /// The area that it speaks for, times its weight.
    pub weight: f64,
}

/// One along each axis for each guide, with the working vertices at `points`, under `rotations`.
pub(crate) fn guide_springs(pair: &ShapePair, points: &[Vec3], rotations: &[Mat3]) -> Vec<Spring> {
    let springs = |Guide { source, target, .. }: &Guide| {
        let (vertex, v) = (source.vertex, source.vertex as usize);
        let offset =
            rotations[v] * (source.point - pair.source.working.points[v]) * pair.target.unit();
        let gap = pair.target.placement.apply(&target.point) - points[v] - offset;
        [0, 1, 2].map(|axis| Spring {
            vertex,
            gap,
            normal: Vec3::ith(axis, 1.0),
            weight: GUIDE_AREA / pair.guides.len() as f64,
        })
    };
    pair.guides.iter().flat_map(springs).collect()
}
