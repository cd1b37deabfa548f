//! Curvatures of the detailed surface at several scales, with their slopes: what the fine stage
//! aligns along the surface.

use std::array::from_fn;
use std::f64::consts::TAU;

use nalgebra::SMatrix;

use crate::numerics::algebra::{Vec3, unit};
use crate::numerics::geometry::{Membrane, Surface};

/// The mean curvature at each scale, then the Gaussian curvature at each.
pub(crate) const CHANNELS: usize = 8;
pub(crate) const SCALES: usize = CHANNELS / 2;
/// At each scale: the length over which curvature is blurred, and the radius that has unit curvature.
const BLURS: [f32; SCALES] = [0.003, 0.006, 0.012, 0.024];
const RADII: [f32; SCALES] = [0.02, 0.03, 0.045, 0.0675];
const DIFFUSION_STEPS: usize = 24;

#[derive(Clone)]
pub(crate) struct Relief {
    /// Per vertex, each between -1 and 1.
    pub values: Vec<[f32; CHANNELS]>,
    /// Per vertex, a column for each value's gradient.
    pub slopes: Vec<SMatrix<f32, 3, CHANNELS>>,
}

impl Relief {
    /// `size` is the length, in the surface's coordinates, that the scales are shares of.
    pub fn new(surface: &Surface, membrane: &Membrane, size: f64) -> Self {
        let [lengths, radii]: [[f32; CHANNELS]; 2] =
            [BLURS, RADII].map(|all| from_fn(|k| size as f32 * all[k % SCALES]));
        let amounts: Vec<[f32; CHANNELS]> = (0..surface.len())
            .map(|v| {
                let totals = total_curvatures(surface, membrane, v);
                from_fn(|k| totals[k / SCALES] as f32 * radii[k].powi(1 + (k / SCALES) as i32))
            })
            .collect();
        let mut values = membrane.diffused(&surface.areas, &amounts, lengths, DIFFUSION_STEPS);
        values
            .as_flattened_mut()
            .iter_mut()
            .for_each(|x| *x /= (1.0 + *x * *x).sqrt());
        Self {
            slopes: slopes(surface, &values),
            values,
        }
    }
}

/// The integrals of the mean and the Gaussian curvature around a vertex. None is known at a rim.
fn total_curvatures(surface: &Surface, membrane: &Membrane, vertex: usize) -> [f64; 2] {
    if membrane.edges[vertex].len() != surface.incident[vertex].len() {
        return [0.0; 2];
    }
    let (mut growth, mut angle) = (Vec3::zeros(), 0.0);
    for &triangle in &surface.incident[vertex] {
        let corners = surface.starting_at(triangle, vertex);
        let [a, b, c] = corners.map(|v| surface.points[v as usize]);
        let normal = (b - a).cross(&(c - a));
        let size = normal.norm();
        growth += normal.cross(&(c - b)) / (2.0 * size + 1e-30);
        angle += size.atan2((b - a).dot(&(c - a)));
    }
    [growth.dot(&surface.normals[vertex]) / 2.0, TAU - angle]
}

/// The mean gradients around each vertex, in its tangent plane.
fn slopes(surface: &Surface, values: &[[f32; CHANNELS]]) -> Vec<SMatrix<f32, 3, CHANNELS>> {
    let mut sums = vec![SMatrix::<f32, 3, CHANNELS>::zeros(); surface.len()];
    for (triangle, index) in surface.triangles.iter().zip(0..) {
        let [a, b, c] = surface.corners(index);
        let facing = unit((b - a).cross(&(c - a)));
        let term = |k: usize, opposite: Vec3| {
            facing.cross(&opposite).cast::<f32>()
                * SMatrix::<f32, 1, CHANNELS>::from(values[triangle[k] as usize])
        };
        let gradient = term(0, c - b) + term(1, a - c) + term(2, b - a);
        triangle.iter().for_each(|&v| sums[v as usize] += gradient);
    }
    for ((sum, normal), area) in sums.iter_mut().zip(&surface.normals).zip(&surface.areas) {
        let normal = normal.cast::<f32>();
        *sum = (*sum - normal * normal.tr_mul(sum)) / (6.0 * area + 1e-12) as f32;
    }
    sums
}
