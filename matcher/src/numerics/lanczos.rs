//! The block Lanczos method, for the inverse of a factored matrix, in single precision.
//!
//! A block has a row for each index, and its vectors lie side by side in the lanes of the rows.
//! Sums run down the rows, so they come out the same with any vector instructions.

use std::array::from_fn;
use std::ops::Range;

use hypermatch_geometry::algebra::noise;
use hypermatch_geometry::simd::{dispatch_narrow, subtract_multiple, vectorised};
use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};

use super::sparse::Factor;

/// A block of a worse condition is orthonormalised twice.
const MOST_CONDITION: f64 = 40.0;
/// The most that `W A⁻¹ W x − λ x` may be, as a share of λ.
const MOST_RESIDUAL: f64 = 0.05;
/// The relative error of an inner product.
const ROUNDING: f64 = 1e-6;

type Block<const LANES: usize> = Vec<[f32; LANES]>;

/// Eigenpairs of `W A⁻¹ W`, for the factored A and the diagonal W of `weights`, after `steps`
/// blocks of `LANES` vectors. `wanted` counts from the largest eigenvalue. The vectors come with a
/// row for each index. `None` if the iteration breaks down, or leaves too large a residual.
pub(super) fn largest_eigenpairs<const LANES: usize>(
    factor: &Factor<f32>,
    weights: &[f32],
    steps: usize,
    wanted: Range<usize>,
) -> Option<(Vec<f64>, Vec<f32>)> {
    let mut basis: Vec<Block<LANES>> = Vec::new();
    let mut projected = DMatrix::<f64>::zeros(steps * LANES, steps * LANES);
    let mut block: Block<LANES> = (weights.iter().enumerate())
        .map(|(v, weight)| from_fn(|k| weight * noise(v * LANES + k) as f32))
        .collect();
    for step in 0..steps {
        // The last step's projections left rounding errors, which would grow.
        for known in &basis {
            let overlap = inner_products(known, &block);
            subtract_product(&mut block, known, &overlap);
        }
        let mut next = vec![[0.0; LANES]; block.len()];
        // One pass leaves errors of the square of the block's condition.
        if orthonormalise(&block, &mut next)? > MOST_CONDITION {
            std::mem::swap(&mut block, &mut next);
            orthonormalise(&block, &mut next)?;
        }
        basis.push(next);
        factor.solve_lanes(
            |v| basis[step][v].map(|x| x * weights[v]),
            |v, solved| block[v] = solved.map(|x| x * weights[v]),
        );
        for (earlier, known) in basis.iter().enumerate().skip(step.saturating_sub(1)) {
            let overlap = inner_products(known, &block);
            for (i, k) in (0..LANES).flat_map(|i| (0..LANES).map(move |k| (i, k))) {
                let (row, column) = (earlier * LANES + i, step * LANES + k);
                (projected[(row, column)], projected[(column, row)]) =
                    (overlap[i][k].into(), overlap[i][k].into());
            }
            subtract_product(&mut block, known, &overlap);
        }
    }
    let finite = projected.iter().all(|entry| entry.is_finite());
    let eigen = finite.then(|| projected.try_symmetric_eigen(1e-9, 10_000))??;
    let mut order: Vec<usize> = (0..steps * LANES).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let wanted = &order[wanted];
    // A vector's residual is the block that would come next, times its part in the last one.
    let next = inner_products(&block, &block);
    let next = DMatrix::from_fn(LANES, LANES, |i, k| f64::from(next[i][k]));
    for &k in wanted {
        let last = eigen
            .eigenvectors
            .view(((steps - 1) * LANES, k), (LANES, 1));

        if last.dot(&(&next * last)) > (MOST_RESIDUAL * eigen.eigenvalues[k]).powi(2) {
            return None;
        }
    }

    let mut vectors = vec![0.0; weights.len() * wanted.len()];
    for (group, first) in wanted.chunks(LANES).zip((0..).step_by(LANES)) {
        block.fill([0.0; LANES]);
        for (step, known) in basis.iter().enumerate() {
            let share = |i, &column: &usize| -eigen.eigenvectors[(step * LANES + i, column)] as f32;
            let shares: Block<LANES> = (0..LANES)
                .map(|i| from_fn(|k| group.get(k).map_or(0.0, |column| share(i, column))))
                .collect();
            subtract_product(&mut block, known, &shares);
        }
        for (row, lanes) in vectors.chunks_exact_mut(wanted.len()).zip(&block) {
            row[first..][..group.len()].copy_from_slice(&lanes[..group.len()]);
        }
    }
    let values = wanted.iter().map(|&k| eigen.eigenvalues[k]).collect();
    Some((values, vectors))
}

/// The block times the inverse Cholesky factor of its inner products: Gram-Schmidt at one stroke.
/// Returns a bound on the block's condition.
fn orthonormalise<const LANES: usize>(
    block: &Block<LANES>,
    result: &mut Block<LANES>,
) -> Option<f64> {
    let products = inner_products(block, block);
    let products = DMatrix::from_fn(LANES, LANES, |i, k| f64::from(products[i][k]));
    // The shift keeps vectors that are dependent to rounding from ending the iteration.
    let shift = DMatrix::identity(LANES, LANES) * (ROUNDING * products.trace());
    let root = (&products + shift).cholesky()?.unpack();
    let inverse = root.solve_lower_triangular(&DMatrix::identity(LANES, LANES))?;
    let shares: Block<LANES> = (0..LANES)
        .map(|i| from_fn(|k| -inverse[(k, i)] as f32))
        .collect();
    result.fill([0.0; LANES]);
    subtract_product(result, block, &shares);
    Some(root.norm() * inverse.norm())
}

/// `a' b`.
fn inner_products<const LANES: usize>(a: &[[f32; LANES]], b: &[[f32; LANES]]) -> Block<LANES> {
    dispatch_narrow(InnerProducts(a, b))
}

struct InnerProducts<'a, const LANES: usize>(&'a [[f32; LANES]], &'a [[f32; LANES]]);

impl<const LANES: usize> WithSimd for InnerProducts<'_, LANES> {
    type Output = Block<LANES>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Block<LANES> {
        /// Rows whose sums stay in registers together.
        const HELD: usize = 8;
        let mut products = vec![[0.0; LANES]; LANES];
        for (first, rows) in (0..).step_by(HELD).zip(products.chunks_exact_mut(HELD)) {
            for vector in 0..LANES / S::F32_LANES {
                let mut sums = [simd.splat_f32s(0.0); HELD];
                for (a, b) in self.0.iter().zip(self.1) {
                    let b = S::as_simd_f32s(b).0[vector];
                    for (sum, &scale) in sums.iter_mut().zip(&a[first..first + HELD]) {
                        *sum = simd.mul_add_e_f32s(simd.splat_f32s(scale), b, *sum);
                    }
                }
                for (row, sum) in rows.iter_mut().zip(sums) {
                    S::as_mut_simd_f32s(row).0[vector] = sum;
                }
            }
        }
        products
    }
}

/// `sums -= block * shares`.
fn subtract_product<const LANES: usize>(
    sums: &mut [[f32; LANES]],
    block: &[[f32; LANES]],
    shares: &[[f32; LANES]],
) {
    vectorised(
        #[inline(always)]
        || {
            // A square of a fixed size stays in registers.
            let square: [[f32; LANES]; LANES] = from_fn(|row| shares[row]);
            for (sum, row) in sums.iter_mut().zip(block) {
                let mut held = *sum;
                for (&scale, share) in row.iter().zip(&square) {
                    subtract_multiple(&mut held, scale, share);
                }
                *sum = held;
            }
        },
    );
}
