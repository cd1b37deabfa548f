//! Rotations, reflections, scalings and shifts, together.

use crate::algebra::{Mat3, Vec3, nearest_rotation};

/// `x -> scale * rotation * x + shift`, where `rotation` is orthogonal and may reflect.
#[derive(Clone, Copy, Debug)]
pub struct Similarity {
    pub rotation: Mat3,
    pub scale: f64,
    pub shift: Vec3,
}

impl Similarity {
    #[inline]
    pub fn rotating(rotation: Mat3) -> Self {
        Self {
            rotation,
            scale: 1.0,
            shift: Vec3::zeros(),
        }
    }

    #[inline]
    pub fn scaling(scale: f64) -> Self {
        Self {
            scale,
            ..Self::rotating(Mat3::identity())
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
        let rotation = nearest_rotation(&(moments - to * from.transpose() / count));
        Self {
            rotation,
            scale: 1.0,
            shift: (to - rotation * from) / count,
        }
    }

    #[inline]
    pub fn apply(&self, point: &Vec3) -> Vec3 {
        self.rotation * point * self.scale + self.shift
    }

    #[inline]
    pub fn inverse(&self) -> Self {
        let rotation = self.rotation.transpose();
        Self {
            rotation,
            scale: 1.0 / self.scale,
            shift: -(rotation * self.shift) / self.scale,
        }
    }

    /// This one first, then `next`.
    #[inline]
    pub fn then(&self, next: &Self) -> Self {
        Self {
            rotation: next.rotation * self.rotation,
            scale: next.scale * self.scale,
            shift: next.apply(&self.shift),
        }
    }
}
