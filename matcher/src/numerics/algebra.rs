//! Small dense algebra in three dimensions.

pub(crate) use super::rotations::{make_rotations, nearest_rotation};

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

/// The eigenvectors of a covariance as columns, of the greatest spread first.
pub(crate) fn principal_axes(covariance: &Mat3) -> Mat3 {
    let eigen = covariance.symmetric_eigen();
    let mut order = [0, 1, 2];
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    Mat3::from_columns(&order.map(|k| eigen.eigenvectors.column(k).into_owned()))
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
