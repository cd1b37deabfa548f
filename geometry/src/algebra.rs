//! Small dense algebra in three dimensions.

pub use super::rotations::{make_rotations, nearest_rotation};

pub type Vec3 = nalgebra::Vector3<f64>;
pub type Mat3 = nalgebra::Matrix3<f64>;

/// The derivative of the determinant.
#[inline(always)]
pub fn cofactor(m: &Mat3) -> Mat3 {
    let [a, b, c] = m.data.0.map(Vec3::from);
    Mat3::from_columns(&[b.cross(&c), c.cross(&a), a.cross(&b)])
}

/// The unit vector along `v`, or zero.
#[inline]
pub fn unit(v: Vec3) -> Vec3 {
    v.try_normalize(1e-150).unwrap_or_else(Vec3::zeros)
}

/// A unit vector at right angles to a unit normal.
#[inline]
pub fn tangent_to(normal: &Vec3) -> Vec3 {
    unit(normal.cross(&Vec3::ith(normal.iamin(), 1.0)))
}

/// The eigenvectors of a covariance as columns, of the greatest spread first.
#[inline]
pub fn principal_axes(covariance: &Mat3) -> Mat3 {
    let eigen = covariance.symmetric_eigen();
    let mut order = [0, 1, 2];
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    Mat3::from_columns(&order.map(|k| eigen.eigenvectors.column(k).into_owned()))
}

/// From `offset` to a disk around the origin: a patch of surface that one sample stands for.
#[inline]
pub fn squared_distance_to_disk(offset: &Vec3, normal: &Vec3, radius: f64) -> f64 {
    let across = offset.dot(normal).powi(2);
    across
        + ((offset.norm_squared() - across).max(0.0).sqrt() - radius)
            .max(0.0)
            .powi(2)
}

/// The inner product of two fields of vectors.
#[inline]
pub fn dot(a: &[Vec3], b: &[Vec3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a.dot(b)).sum()
}

/// `base + length * direction`, node by node.
#[inline]
pub fn advanced(base: &[Vec3], direction: &[Vec3], length: f64) -> Vec<Vec3> {
    base.iter()
        .zip(direction)
        .map(|(x, d)| x + d * length)
        .collect()
}

/// The middle value; 0 of none.
#[inline]
pub fn median(mut values: Vec<f64>) -> f64 {
    if values.is_empty() {
        return 0.0;
    }
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// Step lengths 1, 1/2, 1/4 and so on.
#[inline]
pub fn halvings(count: i32) -> impl Iterator<Item = f64> {
    (0..count).map(|k| 0.5_f64.powi(k))
}

/// A fixed pseudo-random number in [-0.5, 0.5).
#[inline]
pub fn noise(index: usize) -> f64 {
    let mut bits = (index as u64)
        .wrapping_add(1)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    (bits >> 11) as f64 / (1_u64 << 53) as f64 - 0.5
}
