//! Takes the voxels' steps out of an evenly meshed surface, and gives it their volume.
//!
//! The faired positions `x` minimise `sum w |x - p|^2 + |U x|^2`, where `p` are the stepped ones and
//! `U` leads from a vertex to the mean of its neighbours. That is a thin plate on springs. It damps
//! waves shorter than 2 pi times a length `L` if `w = (edge / L)^4 / 16`. The steps are as high as a
//! voxel is thick along the normal, so `L` is in proportion to that: thick slices are bridged,
//! and detail within a slice stays.

use crate::algebra::{Mat3, Vec3, dot};
use crate::lists::Lists;
use crate::surface::{Surface, area_vector, vertex_normals};

/// `L`, in voxel thicknesses.
const SMOOTHING_LENGTH: f64 = 1.5;
/// The true surface lies between the centres of two voxels, so within this many thicknesses of the
/// stepped one. The spring of a vertex that strays further is stiffened.
const TOLERANCE: f64 = 0.5;
/// Rounds of taking new normals and stiffening springs.
const ROUNDS: usize = 5;
/// The weight of a vertex that is to stay where it is.
const FIRM: f64 = 4.0;
/// Conjugate gradients end once the residual is this share of the first, or after so many steps.
const RESIDUAL: f64 = 0.003;
const MOST_STEPS: usize = 200;

/// The columns of `axes` are a voxel's edges. Vertices that are `fixed` hardly move.
pub(super) fn faired(stepped: &Surface, axes: &Mat3, fixed: &[bool]) -> Vec<Vec3> {
    let around = Lists::grouped(stepped.len(), stepped.sides());
    let squared_edge =
        2.0 * stepped.areas.iter().sum::<f64>() / (3_f64.sqrt() * stepped.len() as f64);
    let (mut points, mut stiffening) = (stepped.points.clone(), vec![1.0; stepped.len()]);
    for round in 0..ROUNDS {
        let normals = vertex_normals(&points, &stepped.triangles);
        let weight = |vertex: usize| {
            let thickness = axes.tr_mul(&normals[vertex]).amax();
            let strayed = (points[vertex] - stepped.points[vertex])
                .dot(&normals[vertex])
                .abs();
            let excess = (strayed / (TOLERANCE * thickness)).max(1.0);
            stiffening[vertex] *= excess.powi(4);
            // The steps' own normals say nothing: on a slope they alternate between the axes.
            let length = SMOOTHING_LENGTH
                * if round == 0 {
                    thickness.max(1.0)
                } else {
                    thickness
                };
            let weight = stiffening[vertex] * (squared_edge / length.powi(2)).powi(2) / 16.0;
            if fixed[vertex] {
                FIRM
            } else {
                weight.min(FIRM)
            }
        };
        let weights: Vec<f64> = (0..stepped.len()).map(weight).collect();
        settle(&around, &weights, &stepped.points, &mut points);
    }
    points
}

/// Solves `(W + U'U) x = W p` by conjugate gradients, from the `points` that it is given.
fn settle(around: &Lists, weights: &[f64], rest: &[Vec3], points: &mut [Vec3]) {
    let count = points.len();
    let sum_around = |values: &[Vec3], vertex: usize| -> Vec3 {
        around[vertex].iter().map(|&v| values[v as usize]).sum()
    };
    let degree = |vertex: usize| around[vertex].len() as f64;
    let apply = |x: &[Vec3]| -> Vec<Vec3> {
        let bend = |v: usize| (sum_around(x, v) / degree(v) - x[v]) / degree(v);
        let bends: Vec<Vec3> = (0..count).map(bend).collect();
        let force = |v: usize| x[v] * weights[v] + sum_around(&bends, v) - bends[v] * degree(v);
        (0..count).map(force).collect()
    };
    let mut residual = apply(points);
    (0..count).for_each(|v| residual[v] = rest[v] * weights[v] - residual[v]);
    let (mut direction, mut size) = (residual.clone(), dot(&residual, &residual));
    let enough = RESIDUAL * RESIDUAL * size;
    for _ in 0..MOST_STEPS {
        if size <= enough {
            break;
        }
        let image = apply(&direction);
        let length = size / dot(&direction, &image);
        for v in 0..count {
            points[v] += direction[v] * length;
            residual[v] -= image[v] * length;
        }
        let last = std::mem::replace(&mut size, dot(&residual, &residual));
        (0..count).for_each(|v| direction[v] = residual[v] + direction[v] * (size / last));
    }
}

/// The volume within a closed surface; negative if that faces inward.
pub(super) fn volume(points: &[Vec3], triangles: &[[u32; 3]]) -> f64 {
    let cone = |it: &[u32; 3]| area_vector(points, it).dot(&(points[it[0] as usize] - points[0]));
    triangles.iter().map(cone).sum::<f64>() / 3.0
}
