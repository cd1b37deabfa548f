//! Small dense algebra in three dimensions.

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

/// The proper rotation nearest to `m`, in Markley's closed form.
#[inline]
pub(crate) fn nearest_rotation(m: &Mat3) -> Mat3 {
    let size = m.norm_squared();
    let cofactors = cofactor(m);
    let determinant = m.column(0).dot(&cofactors.column(0));
    let cofactor_size = cofactors.norm_squared();
    // The sum of the signed singular values is a quartic's largest root; this bounds it above.
    let mut trace = (size + 2.0 * (3.0 * cofactor_size).sqrt()).sqrt();
    for _ in 0..30 {
        let excess = trace * trace - size;
        let value = excess * excess - 8.0 * trace * determinant - 4.0 * cofactor_size;
        let step = value / (4.0 * trace * excess - 8.0 * determinant);
        trace -= step;
        if step.abs() < 1e-7 * trace || step.is_nan() {
            break;
        }
    }
    let half_excess = (trace * trace - size) / 2.0;
    let divisor = half_excess * trace - determinant;
    if divisor > 1e-4 * size * trace {
        (m * (half_excess + size) + cofactors * trace - m * m.tr_mul(m)) / divisor
    } else {
        nearest_rotation_by_svd(m)
    }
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
