//! A linear tetrahedron.

use hypermatch_geometry::algebra::{Mat3, Vec3};

use super::tetmesh::volume;

#[derive(Clone, Copy)]
pub(crate) struct Element {
    /// Ascending, so that each pair of them lies on or above the stiffness's diagonal.
    pub corners: [u32; 4],
    /// Times its stiffness, which is 1 unless it is a joint.
    pub volume: f64,
    /// Of the corners' shape functions, at rest.
    pub gradients: [Vec3; 4],
}

impl Element {
    pub fn new(mut corners: [u32; 4], rest: &[Vec3], stiffness: f64) -> Self {
        corners.sort_unstable();
        let cell @ [a, b, c, d] = corners.map(|node| rest[node as usize]);
        let signed_volume = volume(&cell);
        let (u, v, w) = (b - a, c - a, d - a);
        let [g1, g2, g3] =
            [v.cross(&w), w.cross(&u), u.cross(&v)].map(|g| g / (6.0 * signed_volume));
        Self {
            corners,
            volume: signed_volume.abs() * stiffness,
            gradients: [-g1 - g2 - g3, g1, g2, g3],
        }
    }

    #[inline(always)]
    pub fn deformation_gradient(&self, positions: &[Vec3]) -> Mat3 {
        let [a, b, c, d] = self.corners.map(|v| positions[v as usize]);
        let g = &self.gradients;
        (b - a) * g[1].transpose() + (c - a) * g[2].transpose() + (d - a) * g[3].transpose()
    }
}
