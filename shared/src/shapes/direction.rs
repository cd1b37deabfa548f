//! Directions, and turns about them.

use crate::vector::{Vector, add, cross, dot, norm, scale};

pub(super) fn unit(a: Vector) -> Vector {
    scale(a, 1.0 / norm(a).max(f64::MIN_POSITIVE))
}

/// Rodrigues' formula; `angle` is in radians.
pub(super) fn rotate(point: Vector, axis: Vector, angle: f64) -> Vector {
    let (axis, (sin, cos)) = (unit(axis), angle.sin_cos());
    let along = scale(axis, dot(axis, point) * (1.0 - cos));
    add(
        add(scale(point, cos), scale(cross(axis, point), sin)),
        along,
    )
}
