//! Measures of how well a tet mesh stands for its surface.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::{Solid, Surface, capped};

use super::shape::PreparedShape;
use crate::body::tetmesh::{quality, volume};
use crate::error::Result;

/// How well the tet mesh stands for the surface.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct BodyReport {
    /// Tetrahedra.
    pub tets: usize,
    /// Nodes.
    pub nodes: usize,
    /// Lowest volume-length ratio: 1 for a regular tetrahedron, 0 for a flat one.
    pub worst_quality: f64,
    /// The body's volume over the volume that the surface encloses; `None` if it encloses none.
    pub volume_ratio: Option<f64>,
    /// Largest distance from the surface to the body, over the root of the area.
    pub largest_distance: f64,
}

impl PreparedShape {
    /// Builds the tet mesh if need be, and measures it.
    pub fn body_report(&self) -> Result<BodyReport> {
        let mesh = &self.body()?.mesh;
        let closed = capped(&self.fine.surface);
        let cone = |triangle: u32| {
            let [a, b, c] = closed.corners(triangle);
            volume(&[Vec3::zeros(), a, b, c])
        };
        let enclosed: f64 = (0..closed.triangles.len() as u32).map(cone).sum();
        let filled: f64 = mesh.cells(&mesh.nodes).map(|cell| volume(&cell)).sum();
        let body = Solid::new(Surface::new(mesh.nodes.clone(), mesh.faces.clone()));
        let outside = self
            .fine
            .surface
            .points
            .iter()
            .filter(|point| body.winding(point) == 0);
        Ok(BodyReport {
            tets: mesh.tets.len(),
            nodes: mesh.nodes.len(),
            worst_quality: mesh
                .cells(&mesh.nodes)
                .map(|cell| quality(&cell))
                .fold(1.0, f64::min),
            volume_ratio: (enclosed > 1e-6).then(|| filled / enclosed),
            largest_distance: outside
                .map(|point| body.distance(point))
                .fold(0.0, f64::max),
        })
    }
}
