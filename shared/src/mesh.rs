//! Triangle meshes and points on them.

use hypermatch_geometry::points::{positions, triangle_area};
use serde::{Deserialize, Serialize};

/// A triangle mesh in the user's coordinates and units.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Mesh {
    /// Vertex positions.
    pub vertices: Vec<[f64; 3]>,
    /// 0-based corners, counter-clockwise seen from outside.
    pub triangles: Vec<[u32; 3]>,
}

impl Mesh {
    /// The surface area, in the square of the mesh's unit.
    pub fn area(&self) -> f64 {
        let area = |&corners| triangle_area(positions(&self.vertices, corners));
        self.triangles.iter().map(area).sum()
    }
}

/// A point within a triangle of a [`Mesh`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SurfacePoint {
    /// Index into [`Mesh::triangles`].
    pub triangle: u32,
    /// Weights of the triangle's corners: non-negative, summing to one.
    pub barycentric: [f32; 3],
}
