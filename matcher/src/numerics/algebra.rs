//! Small dense algebra in three dimensions.

use super::simd::vectorised;

pub(crate) type Vec3 = nalgebra::Vector3<f64>;
pub(crate) type Mat3 = nalgebra::Matrix3<f64>;

/// The derivative of the determinant.
#[inline(always)]
pub(crate) fn cofactor(m: &Mat3) -> Mat3 {
    let [a, b, c] = m.data.0.map(Vec3::from);
    Mat3::from_columns(&[b.cross(&c), c.cross(&a), a.cross(&b)])
}

/// The unit vector along `v`, or zero.
#[inline]
pub(crate) fn unit(v: Vec3) -> Vec3 {
    v.try_normalize(1e-150).unwrap_or_else(Vec3::zeros)
}

/// A unit vector at right angles to a unit normal.
#[inline]
pub(crate) fn tangent_to(normal: &Vec3) -> Vec3 {
    unit(normal.cross(&Vec3::ith(normal.iamin(), 1.0)))
}

/// From `offset` to a disk around the origin: a patch of surface that one sample stands for.
#[inline]
pub(crate) fn squared_distance_to_disk(offset: &Vec3, normal: &Vec3, radius: f64) -> f64 {
    let across = offset.dot(normal).powi(2);
    across
        + ((offset.norm_squared() - across).max(0.0).sqrt() - radius)
            .max(0.0)
            .powi(2)
}

/// The inner product of two fields of vectors.
pub(crate) fn dot(a: &[Vec3], b: &[Vec3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a.dot(b)).sum()
}

/// `base + length * direction`, node by node.
pub(crate) fn advanced(base: &[Vec3], direction: &[Vec3], length: f64) -> Vec<Vec3> {
    base.iter()
        .zip(direction)
        .map(|(x, d)| x + d * length)
        .collect()
}

/// The middle value; 0 of none.
pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    if values.is_empty() {
        return 0.0;
    }
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// Step lengths 1, 1/2, 1/4 and so on.
pub(crate) fn halvings(count: i32) -> impl Iterator<Item = f64> {
    (0..count).map(|k| 0.5_f64.powi(k))
}

/// A fixed pseudo-random number in [-0.5, 0.5).
pub(crate) fn noise(index: usize) -> f64 {
    let mut bits = (index as u64)
        .wrapping_add(1)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    (bits >> 11) as f64 / (1_u64 << 53) as f64 - 0.5
}

/// The proper rotation nearest to `m`.
pub(crate) fn nearest_rotation(m: &Mat3) -> Mat3 {
    let mut one = [*m];
    make_rotations(&mut one);
    one[0]
}

/// Matrices that are decomposed side by side, one a vector lane.
const LANES: usize = 8;

/// Replaces each matrix by the proper rotation nearest to it, in Markley's closed form.
pub(crate) fn make_rotations(matrices: &mut [Mat3]) {
    vectorised(
        #[inline(always)]
        || {
            for batch in matrices.chunks_mut(LANES) {
                let mut cofactors = [Mat3::identity(); LANES];
                let (mut size, mut determinant, mut cofactor_size) =
                    ([3.0; LANES], [1.0; LANES], [3.0; LANES]);
                for (k, m) in batch.iter().enumerate() {
                    cofactors[k] = cofactor(m);
                    size[k] = m.norm_squared();
                    determinant[k] = m.m11 * cofactors[k].m11
                        + m.m21 * cofactors[k].m21
                        + m.m31 * cofactors[k].m31;
                    cofactor_size[k] = cofactors[k].norm_squared();
                }
                let traces = largest_roots(&size, &determinant, &cofactor_size);
                for (k, m) in batch.iter_mut().enumerate() {
                    let half_excess = (traces[k] * traces[k] - size[k]) / 2.0;
                    let divisor = half_excess * traces[k] - determinant[k];
                    *m = if divisor > 1e-4 * size[k] * traces[k] {
                        (*m * (half_excess + size[k]) + cofactors[k] * traces[k]
                            - *m * m.transpose() * *m)
                            * (1.0 / divisor)
                    } else {
                        nearest_rotation_by_svd(m)
                    };
                }
            }
        },
    );
}

/// The sum of each matrix's signed singular values: a quartic's largest root, found from above.
#[inline(always)]
fn largest_roots(
    size: &[f64; LANES],
    determinant: &[f64; LANES],
    cofactor_size: &[f64; LANES],
) -> [f64; LANES] {
    let mut roots = [0.0; LANES];
    for k in 0..LANES {
        roots[k] = (size[k] + 2.0 * (3.0 * cofactor_size[k]).sqrt()).sqrt();
    }
    for _ in 0..30 {
        let mut moving = false;
        for k in 0..LANES {
            let excess = roots[k] * roots[k] - size[k];
            let value = excess * excess - 8.0 * roots[k] * determinant[k] - 4.0 * cofactor_size[k];
            let step = value / (4.0 * roots[k] * excess - 8.0 * determinant[k]);
            roots[k] -= step;
            moving |= step.abs() > 1e-7 * roots[k];
        }
        if !moving {
            break;
        }
    }
    roots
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

/// `x -> scale * turn * x + shift`, where `turn` is orthogonal and may reflect.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Similarity {
    pub turn: Mat3,
    pub scale: f64,
    pub shift: Vec3,
}

impl Similarity {
    pub fn turning(turn: Mat3) -> Self {
        Self {
            turn,
            scale: 1.0,
            shift: Vec3::zeros(),
        }
    }

    pub fn scaling(scale: f64) -> Self {
        Self {
            scale,
            ..Self::turning(Mat3::identity())
        }
    }

    /// The rigid motion that best takes each first point to its second.
    pub fn rigid_fit(pairs: impl Iterator<Item = (Vec3, Vec3)>) -> Self {
        let (mut from, mut to) = (Vec3::zeros(), Vec3::zeros());
        let (mut moments, mut count) = (Mat3::zeros(), 0.0_f64);
        for (a, b) in pairs {
            from += a;
            to += b;
            moments += b * a.transpose();
            count += 1.0;
        }
        let count = count.max(1.0);
        let turn = nearest_rotation(&(moments - to * from.transpose() / count));
        Self {
            turn,
            scale: 1.0,
            shift: (to - turn * from) / count,
        }
    }

    #[inline]
    pub fn apply(&self, point: &Vec3) -> Vec3 {
        self.turn * point * self.scale + self.shift
    }

    pub fn inverse(&self) -> Self {
        let turn = self.turn.transpose();
        Self {
            turn,
            scale: 1.0 / self.scale,
            shift: -(turn * self.shift) / self.scale,
        }
    }

    /// This one first, then `next`.
    pub fn then(&self, next: &Self) -> Self {
        Self {
            turn: next.turn * self.turn,
            scale: next.scale * self.scale,
            shift: next.apply(&self.shift),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
