//! Curvatures of the detailed surface at several scales, with their slopes: what the fine stage
//! aligns along the surface.

use std::array::from_fn;
use std::f64::consts::TAU;

use hypermatch_geometry::algebra::{Vec3, unit};
use hypermatch_geometry::{Membrane, Surface};

/// The mean curvature at each scale, then the Gaussian curvature at each.
pub(crate) const CHANNELS: usize = 8;
pub(crate) const SCALES: usize = CHANNELS / 2;
/// The finest length over which curvature is blurred, which doubles from scale to scale; and the
/// radius that has unit curvature there, which grows more slowly.
const BLUR: f32 = 0.003;
const RADIUS: f32 = 0.02;
const RADIUS_GROWTH: f32 = 1.5;
/// The steps that blur: so many for each spacing of the vertices in the widest blur, within bounds.
const STEPS_PER_SPACING: f64 = 7.0;
const LEAST_STEPS: usize = 10;
const MOST_STEPS: usize = 24;

/// For each axis, the derivative of each channel along it.
pub(crate) type Slopes = [[f32; CHANNELS]; 3];

#[derive(Clone)]
pub(crate) struct MultiscaleCurvature {
    /// Per vertex, each between -1 and 1.
    pub values: Vec<[f32; CHANNELS]>,
    pub slopes: Vec<Slopes>,
}

impl MultiscaleCurvature {
    /// `size` is the length, in the surface's coordinates, that the scales are shares of.
    pub fn new(surface: &Surface, membrane: &Membrane, size: f64) -> Self {
        let series = |first: f32, growth: f32| -> [f32; CHANNELS] {
            from_fn(|k| size as f32 * first * growth.powi((k % SCALES) as i32))
        };
        let (lengths, radii) = (series(BLUR, 2.0), series(RADIUS, RADIUS_GROWTH));
        let amounts: Vec<[f32; CHANNELS]> = (0..surface.len())
            .map(|v| {
                let totals = total_curvatures(surface, membrane, v);
                from_fn(|k| totals[k / SCALES] as f32 * radii[k].powi(1 + (k / SCALES) as i32))
            })
            .collect();
        let spacings = f64::from(lengths[SCALES - 1]) * (surface.len() as f64).sqrt();
        let steps = ((STEPS_PER_SPACING * spacings) as usize).clamp(LEAST_STEPS, MOST_STEPS);
        let mut values = membrane.diffused(&surface.areas, &amounts, lengths, steps);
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

/// The integrals of the mean and the Gaussian curvature around a vertex. None is known at a boundary.
fn total_curvatures(surface: &Surface, membrane: &Membrane, vertex: usize) -> [f64; 2] {
    if membrane.edges[vertex].len() != surface.incident[vertex].len() {
        return [0.0; 2];
    }
    // The angles are added by multiplying complex numbers, counting the turns past a half.
    let (mut growth, mut real, mut imaginary, mut full_turns) = (Vec3::zeros(), 1.0, 0.0_f64, 0);
    for &triangle in &surface.incident[vertex] {
        let corners = surface.starting_at(triangle, vertex);
        let [a, b, c] = corners.map(|v| surface.points[v as usize]);
        let normal = (b - a).cross(&(c - a));
        let size = normal.norm();
        growth += normal.cross(&(c - b)) / (2.0 * size + 1e-30);
        let dot = (b - a).dot(&(c - a)) + 1e-300;
        let (cosine, sine) = (dot / (dot.abs() + size), size / (dot.abs() + size));
        let was_below = imaginary.is_sign_negative();
        (real, imaginary) = (
            real * cosine - imaginary * sine,
            real * sine + imaginary * cosine,
        );
        full_turns += u32::from(!was_below & imaginary.is_sign_negative());
        // A fan of thousands would underflow.
        if real.abs() + imaginary.abs() < 1e-100 {
            (real, imaginary) = (real * 1e100, imaginary * 1e100);
        }
    }
    let angle = TAU * f64::from(full_turns) + imaginary.atan2(real);
    [growth.dot(&surface.normals[vertex]) / 2.0, TAU - angle]
}

/// The mean gradients around each vertex, in its tangent plane.
fn slopes(surface: &Surface, values: &[[f32; CHANNELS]]) -> Vec<Slopes> {
    let mut sums = vec![[[0.0; CHANNELS]; 3]; surface.len()];
    for (triangle, index) in surface.triangles.iter().zip(0..) {
        let [a, b, c] = surface.corners(index);
        let facing = unit((b - a).cross(&(c - a)));
        let [u, v, w] = [c - b, a - c, b - a].map(|side| facing.cross(&side).cast::<f32>());
        let [p, q, r] = triangle.map(|v| values[v as usize]);
        for axis in 0..3 {
            let rise: [f32; CHANNELS] =
                from_fn(|k| u[axis] * p[k] + v[axis] * q[k] + w[axis] * r[k]);
            for &corner in triangle {
                let sum = &mut sums[corner as usize][axis];
                *sum = from_fn(|k| sum[k] + rise[k]);
            }
        }
    }
    for ((sum, normal), area) in sums.iter_mut().zip(&surface.normals).zip(&surface.areas) {
        let (n, scale) = (normal.cast::<f32>(), (6.0 * area + 1e-12).recip() as f32);
        let across: [f32; CHANNELS] =
            from_fn(|k| n.x * sum[0][k] + n.y * sum[1][k] + n.z * sum[2][k]);
        for (row, n) in sum.iter_mut().zip(&n) {
            *row = from_fn(|k| (row[k] - n * across[k]) * scale);
        }
    }
    sums
}
