//! Closest points on a mesh.

use hypermatch_shared::Mesh;
use parry3d_f64::query::PointQueryWithLocation;
use parry3d_f64::shape::TriMesh;

use super::points::{Vector, bounds};

/// A point on a mesh, as weights of three vertices.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Anchor {
    pub vertices: [u32; 3],
    pub weights: [f64; 3],
    /// From the point that was asked for, as a share of the bounding box's diagonal.
    pub gap: f64,
}

impl Anchor {
    /// The same point, with the mesh's vertices at these positions.
    pub fn on(&self, positions: &[[f64; 3]]) -> [f64; 3] {
        blend(
            self.vertices.map(|vertex| positions[vertex as usize]),
            self.weights,
        )
    }
}

/// A mesh moved to the origin and scaled to a unit diagonal, since parry's tolerances are absolute.
pub(crate) struct SurfaceIndex {
    shape: TriMesh,
    centre: Vector,
    pub diagonal: f64,
}

impl SurfaceIndex {
    /// `None` for a mesh without triangles or without extent.
    pub fn new(mesh: &Mesh) -> Option<Self> {
        let [low, high] = bounds(&mesh.vertices);
        let (centre, diagonal) = ((low + high) / 2.0, low.distance(high));
        if !diagonal.is_normal() {
            return None;
        }
        let scaled = (mesh.vertices.iter())
            .map(|&position| (Vector::from(position) - centre) / diagonal)
            .collect();
        let shape = TriMesh::new(scaled, mesh.triangles.clone()).ok()?;
        Some(Self {
            shape,
            centre,
            diagonal,
        })
    }

    pub fn closest(&self, point: [f64; 3]) -> Anchor {
        let point = (Vector::from_array(point) - self.centre) / self.diagonal;
        let (projection, (triangle, location)) = self
            .shape
            .project_local_point_and_get_location(point, false);
        Anchor {
            vertices: self.shape.indices()[triangle as usize],
            weights: location.barycentric_coordinates().unwrap_or([1.0 / 3.0; 3]),
            gap: projection.point.distance(point),
        }
    }
}

/// The weighted mean of three points, exact in position however the weights were rounded.
pub(crate) fn blend([a, b, c]: [[f64; 3]; 3], weights: [f64; 3]) -> [f64; 3] {
    [0, 1, 2]
        .map(|axis| a[axis] + weights[1] * (b[axis] - a[axis]) + weights[2] * (c[axis] - a[axis]))
}
