//! Points, their box, and the areas that they stand for.

pub(crate) use parry3d_f64::math::{Matrix, Vector};

pub(crate) type Point = [f64; 3];

pub(crate) fn distance(a: Point, b: Point) -> f64 {
    Vector::from(a).distance(b.into())
}

/// The lowest and the highest corner of the box around the points.
pub(crate) fn bounds<'a>(points: impl IntoIterator<Item = &'a Point>) -> [Vector; 2] {
    let grow =
        |[low, high]: [Vector; 2], &point: &Point| [low.min(point.into()), high.max(point.into())];
    points.into_iter().fold([Vector::MAX, Vector::MIN], grow)
}

/// Each vertex's share of the surface's area: a third of each of its triangles. They sum to one.
pub(crate) fn area_shares(vertices: &[Point], triangles: &[[u32; 3]]) -> Vec<f64> {
    let mut shares = vec![0.0; vertices.len()];
    for triangle in triangles {
        let [a, b, c] = triangle.map(|corner| Vector::from(vertices[corner as usize]));
        let area = (b - a).cross(c - a).length();
        for &corner in triangle {
            shares[corner as usize] += area;
        }
    }
    let total: f64 = shares.iter().sum();
    if total > 0.0 {
        shares.iter_mut().for_each(|share| *share /= total);
    } else {
        shares.fill(1.0 / vertices.len() as f64);
    }
    shares
}

/// The weights of the kept vertices only. All stay if `kept` is empty or keeps no weight.
pub(crate) fn restricted(weights: &[f64], kept: &[bool]) -> Vec<f64> {
    let within: Vec<f64> = (weights.iter().zip(kept))
        .map(|(&weight, &kept)| if kept { weight } else { 0.0 })
        .collect();
    if within.iter().any(|&weight| weight > 0.0) {
        within
    } else {
        weights.to_vec()
    }
}
