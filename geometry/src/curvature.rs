//! Mean curvature at a few scales: what tells a cusp from a basin, and a knee from its hollow.

use nalgebra::Vector2;

use crate::cloud::Cloud;
use crate::geodesic::Graph;
use crate::surface::Surface;

/// Rounds of smoothing up to each scale, and the radius that has unit curvature there.
const SCALES: [(f64, f64); CURVATURE_SCALES] = [(1.0, 0.04), (5.0, 0.06), (20.0, 0.1)];
pub const CURVATURE_SCALES: usize = 3;
/// The rounds after which the curvature is kept.
const RUNGS: [usize; 7] = [0, 1, 2, 5, 10, 20, 50];

/// The mean curvature of each vertex, smoothed more and more.
pub struct Curvatures([Vec<f32>; RUNGS.len()]);

impl Curvatures {
    /// A round smooths as far as on a surface of `usual_vertices`, however many more this one has.
    pub fn new(surface: &Surface, graph: &Graph, usual_vertices: usize) -> Self {
        let repeats = (surface.len() / usual_vertices).max(1);
        // Turning and length are smoothed apart, so that a short edge cannot dominate.
        let mut sums = vec![Vector2::new(0.0, 1e-12); surface.len()];
        for (a, (b, edge)) in graph.edges.entries() {
            let (b, edge) = (b as usize, f64::from(edge));
            let turning = (surface.normals[b] - surface.normals[a])
                .dot(&(surface.points[b] - surface.points[a]));
            sums[a] += Vector2::new(turning, edge * edge);
        }
        let mut done = 0;
        Self(RUNGS.map(|rounds| {
            sums = graph.smoothed(std::mem::take(&mut sums), (rounds - done) * repeats);
            done = rounds;
            sums.iter().map(|sum| (sum.x / sum.y) as f32).collect()
        }))
    }

    /// For each of `vertices`, the curvature at each scale, squashed to lie between -1 and 1, that
    /// the surface has when it is enlarged by `size`.
    pub fn at(&self, size: f64, vertices: &[u32]) -> Cloud {
        let blends = SCALES.map(|(rounds, radius)| {
            let rounds = rounds / (size * size);
            let upper = RUNGS
                .partition_point(|&rung| (rung as f64) < rounds)
                .clamp(1, RUNGS.len() - 1);
            let [low, high] = [upper - 1, upper].map(|k| (RUNGS[k] as f64).sqrt());
            (
                upper,
                ((rounds.sqrt() - low) / (high - low)).min(1.0) as f32,
                (radius / size) as f32,
            )
        });
        Cloud::from_fn(vertices.len(), CURVATURE_SCALES, |k, row| {
            let v = vertices[k] as usize;
            for (x, (upper, share, radius)) in row.iter_mut().zip(blends) {
                let bend =
                    radius * (self.0[upper - 1][v] * (1.0 - share) + self.0[upper][v] * share);
                *x = bend / (1.0 + bend * bend).sqrt();
            }
        })
    }

    /// The same for all vertices.
    #[inline]
    pub fn everywhere(&self, size: f64) -> Cloud {
        self.at(size, &(0..self.0[0].len() as u32).collect::<Vec<_>>())
    }
}
