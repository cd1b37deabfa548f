//! Mean curvature at a few scales: what tells a cusp from a basin, and a knee from its hollow.

use super::{Graph, Surface};
use crate::numerics::nearest::Cloud;

/// Rounds of smoothing up to each scale, and the radius that has unit curvature there.
const SCALES: [(usize, f64); CURVATURE_SCALES] = [(1, 0.04), (4, 0.06), (15, 0.1)];
pub(crate) const CURVATURE_SCALES: usize = 3;

/// Per vertex, the mean curvature at each scale, squashed to lie between -1 and 1.
pub(crate) fn curvatures(surface: &Surface, graph: &Graph) -> Cloud {
    // Turning and length are smoothed apart, so that a short edge cannot dominate.
    let (mut turning, mut length) = (vec![0.0; surface.len()], vec![1e-12; surface.len()]);
    for (a, (b, edge)) in graph.edges.entries() {
        let (b, edge) = (b as usize, f64::from(edge));
        turning[a] +=
            (surface.normals[b] - surface.normals[a]).dot(&(surface.points[b] - surface.points[a]));
        length[a] += edge * edge;
    }
    let scales = SCALES.map(|(rounds, radius)| {
        turning = graph.smoothed(std::mem::take(&mut turning), rounds);
        length = graph.smoothed(std::mem::take(&mut length), rounds);
        let relative = turning
            .iter()
            .zip(&length)
            .map(|(turning, length)| radius * turning / length);
        relative
            .map(|bend| (bend / (1.0 + bend * bend).sqrt()) as f32)
            .collect::<Vec<f32>>()
    });
    Cloud::from_fn(surface.len(), CURVATURE_SCALES, |v, row| {
        row.iter_mut()
            .zip(&scales)
            .for_each(|(x, scale)| *x = scale[v])
    })
}
