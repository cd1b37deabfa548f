//! Laplace-Beltrami eigenpairs, by block shift-invert Lanczos, and heat kernel signatures.

use faer::Mat;
use nalgebra::DMatrix;

use super::algebra::noise;
use super::geometry::{Graph, Surface};
use super::nearest::Cloud;
use super::sparse::{Factor, Lists, ScalarPattern};
use crate::error::{MatchError, Result};

/// Makes the Laplacian definite; small beside the first eigenvalues at unit area.
const SHIFT: f64 = 1.0;
/// Times at which a signature is taken.
const SIGNATURE_TIMES: usize = 8;

/// The lowest eigenpairs after the constant one.
pub(crate) struct Spectrum {
    pub values: Vec<f64>,
    /// A row per vertex; orthonormal under the vertex areas.
    pub functions: Cloud,
}

impl Spectrum {
    pub fn new(surface: &Surface, graph: &Graph, count: usize) -> Result<Self> {
        let size = surface.len();
        let masses: Vec<f64> = surface.areas.iter().map(|area| area.max(1e-12)).collect();
        let roots: Vec<f64> = masses.iter().map(|mass| mass.sqrt()).collect();
        let (pattern, entries) = shifted_laplacian(surface, graph, &masses)?;
        let factor = Factor::of(&pattern, &entries, "the surface's Laplacian")?;

        // A block finds as many copies of an eigenvalue as it is wide; a sphere has the most.
        let width = 2 * count.isqrt() + 1;
        let dimension = (2 * count + 3 * width).next_multiple_of(width);
        let mut basis = Mat::<f64>::zeros(size, dimension);
        let mut projected = DMatrix::<f64>::zeros(dimension, dimension);
        let mut block = Mat::from_fn(size, width, |v, k| roots[v] * noise(v * width + k));
        for start in (0..dimension).step_by(width) {
            orthonormalise(&mut block);
            basis.subcols_mut(start, width).copy_from(&block);
            weigh_rows(&mut block, &roots);
            factor.solve(block.as_mut());
            weigh_rows(&mut block, &roots);
            let known = basis.subcols(0, start + width);
            let overlap = known.transpose() * &block;
            for (i, k) in (0..start + width).flat_map(|i| (0..width).map(move |k| (i, k))) {
                projected[(i, start + k)] = overlap[(i, k)];
                projected[(start + k, i)] = overlap[(i, k)];
            }
            block -= known * overlap;
            block -= known * (known.transpose() * &block);
        }
        let eigen = (projected.iter().all(|entry| entry.is_finite()))
            .then(|| projected.try_symmetric_eigen(1e-13, 10_000))
            .flatten()
            .ok_or_else(|| MatchError::Numerical("the spectrum did not converge".into()))?;
        let mut order: Vec<usize> = (0..dimension).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let wanted = &order[1..=count];
        let vectors =
            basis * Mat::from_fn(dimension, count, |i, k| eigen.eigenvectors[(i, wanted[k])]);
        let functions = Cloud::from_fn(size, count, |v, row| {
            row.iter_mut()
                .enumerate()
                .for_each(|(k, x)| *x = (vectors[(v, k)] / roots[v]) as f32);
        });
        let values = wanted
            .iter()
            .map(|&k| (1.0 / eigen.eigenvalues[k] - SHIFT).max(1e-9))
            .collect();
        Ok(Self { values, functions })
    }

    /// Logarithms of the heat kernel signature over the heat trace, at times fit for unit area.
    pub fn heat_signatures(&self) -> Cloud {
        let decays: Vec<Vec<f64>> = (0..SIGNATURE_TIMES)
            .map(|k| 0.01 * 1.6_f64.powi(k as i32))
            .map(|time| {
                self.values
                    .iter()
                    .map(|value| (-value * time).exp())
                    .collect()
            })
            .collect();
        Cloud::from_fn(self.functions.len(), SIGNATURE_TIMES, |v, row| {
            for (signature, decay) in row.iter_mut().zip(&decays) {
                let squares = self.functions.row(v).iter().map(|&f| f64::from(f * f));
                let heat: f64 = squares.zip(decay).map(|(square, d)| square * d).sum();
                *signature = ((1.0 + heat) / (1.0 + decay.iter().sum::<f64>())).ln() as f32;
            }
        })
    }
}

/// The cotangent Laplacian plus `SHIFT` times the mass matrix.
fn shifted_laplacian(
    surface: &Surface,
    graph: &Graph,
    masses: &[f64],
) -> Result<(ScalarPattern, Vec<f64>)> {
    let diagonal = (0..surface.len() as u32).map(|v| (v, v));
    let below = graph
        .edges
        .entries()
        .map(|(a, (b, _))| (a as u32, b))
        .filter(|(a, b)| a < b);
    let pattern = ScalarPattern::new(Lists::grouped(surface.len(), diagonal.chain(below)))?;
    let mut entries = pattern.zeros();
    let mut link = |a: u32, b: u32, weight: f64| {
        entries[pattern.slot(a, b)] -= weight;
        entries[pattern.slot(a, a)] += weight;
        entries[pattern.slot(b, b)] += weight;
    };
    for (triangle, index) in surface.triangles.iter().zip(0..) {
        let [a, b, c] = surface.corners(index);
        let sides = [c - b, a - c, b - a];
        // A floor under the area bounds the weights of needles, and keeps them semi-definite.
        let floor = 1e-3 * sides.iter().map(|side| side.norm_squared()).sum::<f64>() + 1e-30;
        let doubled_area = sides[0].cross(&sides[1]).norm().max(floor);
        for (i, j) in [(0, 1), (1, 2), (2, 0)] {
            link(
                triangle[i],
                triangle[j],
                -sides[i].dot(&sides[j]) / (2.0 * doubled_area),
            );
        }
    }
    graph.bridges.iter().for_each(|&(a, b)| link(a, b, 1.0));
    for (v, mass) in (0..).zip(masses) {
        entries[pattern.slot(v, v)] += SHIFT * mass;
    }
    Ok((pattern, entries))
}

fn weigh_rows(block: &mut Mat<f64>, weights: &[f64]) {
    for k in 0..block.ncols() {
        block
            .col_as_slice_mut(k)
            .iter_mut()
            .zip(weights)
            .for_each(|(x, w)| *x *= w);
    }
}

fn orthonormalise(block: &mut Mat<f64>) {
    for k in 0..block.ncols() {
        let (done, mut rest) = block.as_mut().split_at_col_mut(k);
        let mut column = rest.as_mut().subcols_mut(0, 1);
        for _ in 0..2 {
            let overlap = done.as_ref().transpose() * &column;
            column -= &done * overlap;
        }
        let length = column.norm_l2().max(1e-300);
        column /= faer::Scale(length);
    }
}
