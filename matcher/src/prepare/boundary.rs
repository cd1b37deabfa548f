//! Where a surface ends: at a hole, a break or the base of a scan.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::{Graph, Surface};

/// A surface is open if more than this share of it lies within this distance of its boundary.
const OPEN_SHARE: f64 = 0.005;
const BOUNDARY_BAND: f32 = 0.05;
/// The weight of a link with just one end at a boundary.
const BOUNDARY_WEIGHT: f64 = 0.3;

pub(crate) struct Boundary {
    /// Each working vertex's distance from it along the surface; infinite if there is none.
    pub distances: Vec<f32>,
    /// Whether it is more than a pinhole.
    pub is_open: bool,
}

impl Boundary {
    pub fn new(surface: &Surface, graph: &Graph) -> Self {
        let mut closed_ring: Vec<usize> = (0..surface.len())
            .map(|v| surface.incident[v].len())
            .collect();
        graph
            .bridges
            .iter()
            .flat_map(|&(a, b)| [a, b])
            .for_each(|v| closed_ring[v as usize] += 1);
        let open = |&v: &u32| graph.edges[v as usize].len() > closed_ring[v as usize];
        let vertices: Vec<u32> = (0..surface.len() as u32).filter(open).collect();
        let distances = graph.cells(&vertices).distance;
        let band = distances
            .iter()
            .zip(&surface.areas)
            .filter(|entry| *entry.0 < BOUNDARY_BAND);
        Self {
            is_open: band.map(|entry| entry.1).sum::<f64>() > OPEN_SHARE,
            distances,
        }
    }

    pub fn holds(&self, vertex: usize) -> bool {
        self.distances[vertex] == 0.0
    }
}

/// Whether a point lies past the end of a surface whose samples lie `spacing` apart. The nearest
/// is `gap` away, has this `normal`, and lies `boundary_distance` from the boundary.
pub(crate) fn beyond_boundary(
    gap: &Vec3,
    normal: &Vec3,
    boundary_distance: f64,
    spacing: f64,
) -> bool {
    let along = (gap.norm_squared() - gap.dot(normal).powi(2))
        .max(0.0)
        .sqrt();
    boundary_distance < 1.5 * spacing && along > boundary_distance + 0.5 * spacing
}

/// The weight of a link, from whether each end lies at a boundary: less than 1 if only one does,
/// since its true partner may be missing.
pub(crate) fn boundary_weight([from, to]: [bool; 2]) -> f64 {
    if from == to { 1.0 } else { BOUNDARY_WEIGHT }
}
