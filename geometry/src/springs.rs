//! Springs that are stiffer in some directions than in others, in as few numbers as they need.

use std::ops::{Add, AddAssign, Mul};

use crate::algebra::{Mat3, Vec3};

/// A symmetric matrix: xx, yy, zz, yz, zx and xy.
#[derive(Clone, Copy, Default)]
pub struct Symmetric([f64; 6]);

impl Symmetric {
    /// `v v' + rest I`.
    #[inline(always)]
    pub fn along(v: &Vec3, rest: f64) -> Self {
        let (x, y, z) = (v.x, v.y, v.z);
        Self([
            x * x + rest,
            y * y + rest,
            z * z + rest,
            y * z,
            z * x,
            x * y,
        ])
    }

    #[inline(always)]
    pub fn diagonal(value: f64) -> Self {
        Self([value, value, value, 0.0, 0.0, 0.0])
    }

    /// Zero if there is none.
    #[inline(always)]
    pub fn inverse(&self) -> Self {
        let [xx, yy, zz, yz, zx, xy] = self.0;
        let cofactors = [
            yy * zz - yz * yz,
            zz * xx - zx * zx,
            xx * yy - xy * xy,
            zx * xy - xx * yz,
            xy * yz - yy * zx,
            yz * zx - zz * xy,
        ];
        let determinant = xx * cofactors[0] + xy * cofactors[5] + zx * cofactors[4];
        Self(cofactors)
            * if determinant == 0.0 {
                0.0
            } else {
                determinant.recip()
            }
    }

    #[inline(always)]
    pub fn times(&self, v: &Vec3) -> Vec3 {
        let [xx, yy, zz, yz, zx, xy] = self.0;
        Vec3::new(
            xx * v.x + xy * v.y + zx * v.z,
            xy * v.x + yy * v.y + yz * v.z,
            zx * v.x + yz * v.y + zz * v.z,
        )
    }

    #[inline]
    pub fn matrix(&self) -> Mat3 {
        let [xx, yy, zz, yz, zx, xy] = self.0;
        Mat3::new(xx, xy, zx, xy, yy, yz, zx, yz, zz)
    }
}

impl AddAssign for Symmetric {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        (0..6).for_each(|k| self.0[k] += other.0[k]);
    }
}

impl Add for Symmetric {
    type Output = Self;

    #[inline(always)]
    fn add(mut self, other: Self) -> Self {
        self += other;
        self
    }
}

impl Mul<f64> for Symmetric {
    type Output = Self;

    #[inline(always)]
    fn mul(mut self, factor: f64) -> Self {
        self.0.iter_mut().for_each(|entry| *entry *= factor);
        self
    }
}

/// The springs at a point. Shifting it by `u` costs `u' stiffness u / 2 - force' u`.
#[derive(Clone, Copy, Default)]
pub struct Pull {
    pub stiffness: Symmetric,
    pub force: Vec3,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn symmetric_matrices_behave_as_full_ones() {
        let (u, v) = (Vec3::new(0.3, -1.1, 0.7), Vec3::new(2.0, 0.4, -0.9));
        let compact = Symmetric::along(&u, 0.2) + Symmetric::along(&v, 0.0) * 3.0;
        let full = u * u.transpose() + Mat3::identity() * 0.2 + v * v.transpose() * 3.0;
        assert!((compact.matrix() - full).norm() < 1e-14);
        assert!((compact.times(&u) - full * u).norm() < 1e-14);
        assert!((compact.inverse().matrix() * full - Mat3::identity()).norm() < 1e-13);
        assert_eq!(Symmetric::diagonal(0.0).inverse().matrix(), Mat3::zeros());
    }
}
