//! The block Lanczos method, for the inverse of a factored matrix.
//!
//! A block has a row for each index, and its vectors lie side by side in the lanes of the rows.
//! Sums run down the rows, so they come out the same with any vector instructions.

use std::array::from_fn;
use std::ops::Range;

use nalgebra::DMatrix;

use super::algebra::noise;
use super::simd::{subtract_multiple, vectorised};
use super::sparse::Factor;

/// A block of a worse condition is orthonormalised twice.
const MOST_CONDITION: f64 = 100.0;

/// Lanes beyond the block's width hold zeros.
type Block<const LANES: usize> = Vec<[f64; LANES]>;

/// Eigenpairs of `W A⁻¹ W`, for the factored A and the diagonal W of `weights`, after `steps`
/// blocks of `width` vectors. `wanted` counts from the largest eigenvalue. The vectors come with a
/// row for each index. `None` if the iteration breaks down.
pub(super) fn largest_eigenpairs<const LANES: usize>(
    factor: &Factor,
    weights: &[f64],
    width: usize,
    steps: usize,
    wanted: Range<usize>,
) -> Option<(Vec<f64>, Vec<f64>)> {
    let mut basis: Vec<Block<LANES>> = Vec::new();
    let mut projected = DMatrix::<f64>::zeros(steps * width, steps * width);
    let mut block: Block<LANES> = (weights.iter().enumerate())
        .map(|(v, weight)| from_fn(|k| f64::from(k < width) * weight * noise(v * width + k)))
        .collect();
    for step in 0..steps {
        // The last step's projections left rounding errors, which would grow.
        for known in &basis {
            let overlap = inner_products(known, &block, width);
            subtract_product(&mut block, known, &overlap);
        }
        let mut next = vec![[0.0; LANES]; block.len()];
        // One pass leaves errors of the square of the block's condition.
        if orthonormalise(&block, &mut next, width)? > MOST_CONDITION {
            std::mem::swap(&mut block, &mut next);
            orthonormalise(&block, &mut next, width)?;
        }
        basis.push(next);
        factor.solve_lanes(
            |v| basis[step][v].map(|x| x * weights[v]),
            |v, solved| block[v] = solved.map(|x| x * weights[v]),
        );
        for (earlier, known) in basis.iter().enumerate().skip(step.saturating_sub(1)) {
            let overlap = inner_products(known, &block, width);
            for (i, k) in (0..width).flat_map(|i| (0..width).map(move |k| (i, k))) {
                let (row, column) = (earlier * width + i, step * width + k);
                (projected[(row, column)], projected[(column, row)]) =
                    (overlap[i][k], overlap[i][k]);
            }
            if step + 1 < steps {
                subtract_product(&mut block, known, &overlap);
            }
        }
    }
    let finite = projected.iter().all(|entry| entry.is_finite());
    let eigen = finite.then(|| projected.try_symmetric_eigen(1e-13, 10_000))??;
    let mut order: Vec<usize> = (0..steps * width).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let wanted = &order[wanted];

    let mut vectors = vec![0.0; weights.len() * wanted.len()];
    for (group, first) in wanted.chunks(LANES).zip((0..).step_by(LANES)) {
        block.fill([0.0; LANES]);
        for (step, known) in basis.iter().enumerate() {
            let share = |i, &column: &usize| -eigen.eigenvectors[(step * width + i, column)];
            let shares: Block<LANES> = (0..width)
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
    width: usize,
) -> Option<f64> {
    let products = inner_products(block, block, width);
    // The shift keeps vectors that are dependent to rounding from ending the iteration.
    let shift = 1e-14 * (0..width).map(|k| products[k][k]).sum::<f64>();
    let products = DMatrix::from_fn(width, width, |i, k| {
        products[i][k] + f64::from(i == k) * shift
    });
    let root = products.cholesky()?.unpack();
    let inverse = root.solve_lower_triangular(&DMatrix::identity(width, width))?;
    let shares: Block<LANES> = (0..width)
        .map(|i| from_fn(|k| inverse.get((k, i)).map_or(0.0, |x| -x)))
        .collect();
    result.fill([0.0; LANES]);
    subtract_product(result, block, &shares);
    Some(root.norm() * inverse.norm())
}

/// The first `width` rows of `a' b`.
fn inner_products<const LANES: usize>(
    a: &[[f64; LANES]],
    b: &[[f64; LANES]],
    width: usize,
) -> Block<LANES> {
    /// Rows whose sums stay in registers together.
    const HELD: usize = 3;
    let mut products = vec![[0.0; LANES]; LANES];
    vectorised(
        #[inline(always)]
        || {
            for first in (0..width).step_by(HELD) {
                let first = first.min(LANES - HELD);
                let (mut x, mut y, mut z) = ([0.0; LANES], [0.0; LANES], [0.0; LANES]);
                for (a, b) in a.iter().zip(b) {
                    subtract_multiple(&mut x, -a[first], b);
                    subtract_multiple(&mut y, -a[first + 1], b);
                    subtract_multiple(&mut z, -a[first + 2], b);
                }
                products[first..first + HELD].copy_from_slice(&[x, y, z]);
            }
        },
    );
    products.truncate(width);
    products
}

/// `sums -= block * shares`.
fn subtract_product<const LANES: usize>(
    sums: &mut [[f64; LANES]],
    block: &[[f64; LANES]],
    shares: &[[f64; LANES]],
) {
    vectorised(
        #[inline(always)]
        || {
            // A full square of shares has a fixed size, and so stays in registers.
            match <&[[f64; LANES]; LANES]>::try_from(shares) {
                Ok(&square) => subtract_rows(sums, block, &square),
                Err(_) => subtract_rows(sums, block, shares),
            }
        },
    );
}

#[inline(always)]
fn subtract_rows<const LANES: usize>(
    sums: &mut [[f64; LANES]],
    block: &[[f64; LANES]],
    shares: &[[f64; LANES]],
) {
    for (sum, row) in sums.iter_mut().zip(block) {
        let mut held = *sum;
        for (&scale, share) in row.iter().zip(shares) {
            subtract_multiple(&mut held, scale, share);
        }
        *sum = held;
    }
}
