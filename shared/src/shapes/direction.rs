//! Directions, and rotations about them.

use hypermatch_geometry::algebra::Vec3;

/// By the reciprocal, with which the generated shapes that tests pin were rounded.
pub(super) fn unit(a: Vec3) -> Vec3 {
    a * a.norm().max(f64::MIN_POSITIVE).recip()
}

/// Rodrigues' formula; `angle` is in radians.
pub(super) fn rotate(point: Vec3, axis: Vec3, angle: f64) -> Vec3 {
    let (axis, (sin, cos)) = (unit(axis), angle.sin_cos());
    point * cos + axis.cross(&point) * sin + axis * (axis.dot(&point) * (1.0 - cos))
}
