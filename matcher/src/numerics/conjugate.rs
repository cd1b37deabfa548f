//! Conjugate gradients for a system of springs, in single precision.
//!
//! Where every node is held to the ground, a few dozen steps cost a fraction of a factorisation.

use std::array::from_fn;

use hypermatch_geometry::Lists;
use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::simd::vectorised;
use hypermatch_geometry::springs::Symmetric;

/// A vector with a spare lane, so that it fills a register.
type Wide = [f32; 4];
type Block = [Wide; 3];

/// The Newton step for a gradient, until the residual has fallen to `tolerance` of its size or
/// the steps run out. `upper` lists each node and then its later partners, and lays out `blocks`.
/// `None` if the matrix is not positive definite.
pub(crate) fn rough_descent(
    upper: &Lists,
    blocks: &[Symmetric],
    gradient: &[Vec3],
    tolerance: f64,
    most_steps: usize,
) -> Option<Vec<Vec3>> {
    if gradient.iter().all(|slope| *slope == Vec3::zeros()) {
        return Some(gradient.to_vec());
    }
    // With the largest entry of each at 1, nothing that matters underflows.
    let size = gradient.iter().map(Vec3::amax).fold(0.0, f64::max);
    let diagonal = || (0..upper.len()).map(|node| blocks[upper.span(node).start]);
    let unit = (diagonal().map(|block| block.matrix().amax()))
        .fold(0.0, f64::max)
        .recip();
    let inverses: Vec<Block> = diagonal()
        .map(|block| columns((block * unit).inverse()))
        .collect();
    let blocks: Vec<Block> = blocks.iter().map(|&block| columns(block * unit)).collect();
    let mut residual: Vec<Wide> = gradient.iter().map(|g| wide(&(g / -size))).collect();
    let zeros = vec![[0.0; 4]; gradient.len()];
    let (mut step, mut direction, mut product) = (zeros.clone(), zeros.clone(), zeros);
    let (mut first, mut last, mut definite) = (None, f32::INFINITY, true);
    vectorised(
        #[inline(always)]
        || {
            for _ in 0..most_steps {
                for ((scaled, inverse), r) in product.iter_mut().zip(&inverses).zip(&residual) {
                    *scaled = times(inverse, r);
                }
                let left = dot(&residual, &product);
                if left.abs() <= *first.get_or_insert(left) * (tolerance * tolerance) as f32 {
                    return;
                }
                add_scaled(&mut product, left / last, &direction);
                std::mem::swap(&mut direction, &mut product);
                multiply(upper, &blocks, &direction, &mut product);
                let bend = dot(&direction, &product);
                definite = left > 0.0 && bend > 0.0;
                if !definite {
                    return;
                }
                add_scaled(&mut step, left / bend, &direction);
                add_scaled(&mut residual, -left / bend, &product);
                last = left;
            }
        },
    );
    let restored = |v: &Wide| Vec3::new(v[0].into(), v[1].into(), v[2].into()) * (size * unit);
    definite.then(|| step.iter().map(restored).collect())
}

fn wide(v: &Vec3) -> Wide {
    [v.x as f32, v.y as f32, v.z as f32, 0.0]
}

fn columns(block: Symmetric) -> Block {
    let [x, y, z] = block.matrix().data.0;
    [wide(&x.into()), wide(&y.into()), wide(&z.into())]
}

#[inline(always)]
fn times(block: &Block, v: &Wide) -> Wide {
    from_fn(|k| block[0][k] * v[0] + block[1][k] * v[1] + block[2][k] * v[2])
}

#[inline(always)]
fn sum(a: Wide, b: Wide) -> Wide {
    from_fn(|k| a[k] + b[k])
}

#[inline(always)]
fn multiply(upper: &Lists, blocks: &[Block], x: &[Wide], product: &mut [Wide]) {
    product.fill([0.0; 4]);
    for (row, own) in x.iter().enumerate() {
        let blocks = &blocks[upper.span(row)];
        let mut total = times(&blocks[0], own);
        for (block, &column) in blocks[1..].iter().zip(&upper[row][1..]) {
            let column = column as usize;
            total = sum(total, times(block, &x[column]));
            product[column] = sum(product[column], times(block, own));
        }
        product[row] = sum(product[row], total);
    }
}

#[inline(always)]
fn add_scaled(sums: &mut [Wide], scale: f32, values: &[Wide]) {
    for (sum, value) in sums
        .as_flattened_mut()
        .iter_mut()
        .zip(values.as_flattened())
    {
        *sum += scale * value;
    }
}

/// In sixteen sums, whatever the width of the vectors.
#[inline(always)]
fn dot(a: &[Wide], b: &[Wide]) -> f32 {
    let (a, a_rest) = a.as_flattened().as_chunks::<16>();
    let (b, b_rest) = b.as_flattened().as_chunks::<16>();
    let mut sums = [0.0; 16];
    for (a, b) in a.iter().zip(b) {
        (0..16).for_each(|k| sums[k] += a[k] * b[k]);
    }
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b);
    sums.into_iter().chain(rest).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::sparse::multiply_symmetric;
    use hypermatch_geometry::algebra::{advanced, dot};

    /// A chain of springs, each node also held to the ground by `ground`.
    fn chain(ground: f64, scale: f64) -> (Lists, Vec<Symmetric>, Vec<Vec3>) {
        let mut random = fastrand::Rng::with_seed(8);
        let mut vector = || Vec3::from_fn(|_, _| random.f64() - 0.5);
        let upper = Lists::from_fn(51, |node, row| row.extend((node as u32..51).take(2)));
        let mut blocks = vec![Symmetric::default(); upper.items().len()];
        for node in 0..51 {
            blocks[2 * node] += Symmetric::diagonal(ground * scale);
            if node < 50 {
                let spring = Symmetric::along(&vector(), 0.1) * scale;
                blocks[2 * node] += spring;
                blocks[2 * node + 1] += spring * -1.0;
                blocks[2 * node + 2] += spring;
            }
        }
        (upper, blocks, (0..51).map(|_| vector() * scale).collect())
    }

    #[test]
    fn the_step_cancels_the_gradient_at_any_scale() {
        for scale in [1e-40, 1.0, 1e40] {
            let (upper, blocks, gradient) = chain(0.01, scale);
            let step = rough_descent(&upper, &blocks, &gradient, 1e-4, 200).unwrap();
            let full: Vec<_> = blocks.iter().map(Symmetric::matrix).collect();
            let left = advanced(&gradient, &multiply_symmetric(&upper, &full, &step), 1.0);
            assert!(dot(&left, &left) < 1e-6 * dot(&gradient, &gradient));
        }
    }

    #[test]
    fn no_gradient_needs_no_step_and_an_unsound_system_has_none() {
        let (upper, blocks, mut gradient) = chain(0.01, 1.0);
        let zeros = vec![Vec3::zeros(); gradient.len()];
        assert_eq!(
            rough_descent(&upper, &blocks, &zeros, 1e-4, 200),
            Some(zeros)
        );
        assert_eq!(
            rough_descent(&upper, &chain(-0.1, 1.0).1, &gradient, 1e-4, 200),
            None
        );
        let undefined = vec![Vec3::repeat(f64::NAN); gradient.len()];
        assert_eq!(rough_descent(&upper, &blocks, &undefined, 1e-4, 200), None);
        gradient[3].x = f64::NAN;
        assert_eq!(rough_descent(&upper, &blocks, &gradient, 1e-4, 200), None);
    }
}
