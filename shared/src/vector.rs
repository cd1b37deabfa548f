//! The little vector algebra that reading and repair need.

pub(crate) type Vector = [f64; 3];

pub(crate) fn add(a: Vector, b: Vector) -> Vector {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

pub(crate) fn subtract(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

pub(crate) fn scale(a: Vector, factor: f64) -> Vector {
    [a[0] * factor, a[1] * factor, a[2] * factor]
}

pub(crate) fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn cross(a: Vector, b: Vector) -> Vector {
    [
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    ]
}

pub(crate) fn norm(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

pub(crate) fn distance(a: Vector, b: Vector) -> f64 {
    norm(subtract(a, b))
}

pub(crate) fn positions(vertices: &[Vector], [a, b, c]: [u32; 3]) -> [Vector; 3] {
    [
        vertices[a as usize],
        vertices[b as usize],
        vertices[c as usize],
    ]
}

pub(crate) fn triangle_area([a, b, c]: [Vector; 3]) -> f64 {
    norm(cross(subtract(b, a), subtract(c, a))) / 2.0
}
