//! The rotation nearest to a matrix, in Markley's closed form, for many matrices side by side.

use std::ops::{Add, Div, Mul, Sub};

use pulp::bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use crate::simd::widest;

type Mat3 = nalgebra::Matrix3<f64>;

/// Matrices that are laid side by side: a multiple of any vector's lanes.
const BATCH: usize = 8;
/// A root is found when a step changes it by less than this share.
const ROOT_TOLERANCE: f64 = 1e-7;

/// The proper rotation nearest to `m`.
#[inline]
pub fn nearest_rotation(m: &Mat3) -> Mat3 {
    let mut one = [*m];
    make_rotations(&mut one);
    one[0]
}

/// Replaces each matrix by the proper rotation nearest to it.
#[inline]
pub fn make_rotations(matrices: &mut [Mat3]) {
    widest().dispatch(Decomposition(matrices));
}

struct Decomposition<'a>(&'a mut [Mat3]);

impl WithSimd for Decomposition<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // All are laid out before any is read, since a vector load waits for scalar stores.
        // Each batch has a row for each entry, by columns, and one that tells which results are sound.
        let mut batches = vec![[[1.0; BATCH]; 10]; self.0.len().div_ceil(BATCH)];
        for (batch, matrices) in batches.iter_mut().zip(self.0.chunks(BATCH)) {
            for (lane, m) in matrices.iter().enumerate() {
                for (row, &entry) in batch.iter_mut().zip(m.data.0.as_flattened()) {
                    row[lane] = entry;
                }
            }
        }
        for batch in &mut batches {
            for vector in 0..BATCH / S::F64_LANES {
                let mut m = [[Lanes::all(simd, 0.0); 3]; 3];
                for (entry, row) in m.as_flattened_mut().iter_mut().zip(&*batch) {
                    entry.1 = cast_slice(row)[vector];
                }
                let (rotation, sound) = decompose(&m);
                for (row, entry) in batch.iter_mut().zip(rotation.as_flattened()) {
                    cast_slice_mut(row)[vector] = entry.1;
                }
                cast_slice_mut(&mut batch[9])[vector] = sound.1;
            }
        }
        for (batch, matrices) in batches.iter().zip(self.0.chunks_mut(BATCH)) {
            for (lane, m) in matrices.iter_mut().enumerate() {
                if batch[9][lane] > 0.0 {
                    for (entry, row) in m.data.0.as_flattened_mut().iter_mut().zip(batch) {
                        *entry = row[lane];
                    }
                } else {
                    *m = nearest_rotation_by_svd(m);
                }
            }
        }
    }
}

/// One number of each of several matrices.
#[derive(Clone, Copy)]
struct Lanes<S: Simd>(S, S::f64s);

macro_rules! operator {
    ($operator:ident, $name:ident, $by:ident) => {
        impl<S: Simd> $operator for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                Self(self.0, self.0.$by(self.1, other.1))
            }
        }
    };
}
operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    fn all(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }

    #[inline(always)]
    fn times(self, factor: f64) -> Self {
        self * Self::all(self.0, factor)
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f64s(self.1))
    }
}

type Column<S> = [Lanes<S>; 3];

#[inline(always)]
fn dot<S: Simd>(a: &Column<S>, b: &Column<S>) -> Lanes<S> {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline(always)]
fn cross<S: Simd>(a: &Column<S>, b: &Column<S>) -> Column<S> {
    [
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    ]
}

#[inline(always)]
fn squared_norm<S: Simd>([a, b, c]: &[Column<S>; 3]) -> Lanes<S> {
    dot(a, a) + dot(b, b) + dot(c, c)
}

/// The rotations, which are sound where the number is positive.
#[inline(always)]
fn decompose<S: Simd>(m @ [a, b, c]: &[Column<S>; 3]) -> ([Column<S>; 3], Lanes<S>) {
    let cofactors = [cross(b, c), cross(c, a), cross(a, b)];
    let (size, determinant) = (squared_norm(m), dot(a, &cofactors[0]));
    let trace = largest_root(size, determinant, squared_norm(&cofactors));
    let half_excess = (trace * trace - size).times(0.5);
    let divisor = half_excess * trace - determinant;
    let (scale, mut rotation) = (Lanes::all(size.0, 1.0) / divisor, *m);
    for j in 0..3 {
        let gram = [dot(a, &m[j]), dot(b, &m[j]), dot(c, &m[j])];
        for i in 0..3 {
            let cube = dot(&[a[i], b[i], c[i]], &gram);
            rotation[j][i] =
                (m[j][i] * (half_excess + size) + cofactors[j][i] * trace - cube) * scale;
        }
    }
    (rotation, divisor - (size * trace).times(1e-4))
}

/// The sum of a matrix's signed singular values: a quartic's largest root, found from above.
#[inline(always)]
fn largest_root<S: Simd>(
    size: Lanes<S>,
    determinant: Lanes<S>,
    cofactor_size: Lanes<S>,
) -> Lanes<S> {
    let simd = size.0;
    let (mut root, mut moving) = (
        (size + cofactor_size.times(12.0).sqrt()).sqrt(),
        Lanes::all(simd, 1.0),
    );
    let (linear, constant) = (determinant.times(8.0), cofactor_size.times(4.0));
    for _ in 0..30 {
        let excess = root * root - size;
        let value = excess * excess - root * linear - constant;
        // A lane that has arrived stays, so that its root does not depend on its neighbours.
        let step = moving * value / (root.times(4.0) * excess - linear);
        root = root - step;
        let large = simd.greater_than_f64s(step.1, root.times(ROOT_TOLERANCE).1);
        moving.1 = simd.select_f64s(large, moving.1, simd.splat_f64s(0.0));
        if simd.first_true_m64s(large) == S::F64_LANES {
            break;
        }
    }
    root
}

#[cold]
fn nearest_rotation_by_svd(m: &Mat3) -> Mat3 {
    let finite = m.iter().all(|entry| entry.is_finite());
    let svd = finite.then(|| m.try_svd(true, true, 1e-14, 100)).flatten();
    let Some((mut left, right)) = svd.and_then(|svd| svd.u.zip(svd.v_t)) else {
        return Mat3::identity();
    };
    if (left * right).determinant() < 0.0 {
        left.column_mut(2).neg_mut();
    }
    left * right
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::Vec3;

    #[test]
    fn the_closed_form_rotation_agrees_with_the_svd() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let m = Mat3::from_fn(|_, _| random.f64() - 0.5);
            assert!((nearest_rotation(&m) - nearest_rotation_by_svd(&m)).norm() < 1e-6);
        }
    }

    #[test]
    fn degenerate_matrices_still_give_rotations() {
        for m in [
            Mat3::zeros(),
            Vec3::x() * Vec3::y().transpose(),
            -Mat3::identity(),
        ] {
            assert!((nearest_rotation(&m).determinant() - 1.0).abs() < 1e-9);
        }
    }
}
