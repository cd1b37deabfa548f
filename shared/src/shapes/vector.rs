//! Arithmetic on `[f64; 3]`.

pub(super) type Vector = [f64; 3];

pub(super) fn add(a: Vector, b: Vector) -> Vector {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

pub(super) fn sub(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

pub(super) fn scale(a: Vector, factor: f64) -> Vector {
    [a[0] * factor, a[1] * factor, a[2] * factor]
}

pub(super) fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(super) fn cross(a: Vector, b: Vector) -> Vector {
    [
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    ]
}

pub(super) fn length(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

pub(super) fn unit(a: Vector) -> Vector {
    scale(a, 1.0 / length(a).max(f64::MIN_POSITIVE))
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
