//! Points as plain arrays, as meshes and files have them: their box, their triangles and areas.

use crate::algebra::Vec3;
use crate::surface::SurfacePoint;

pub type Point = [f64; 3];

#[inline]
pub fn distance(a: Point, b: Point) -> f64 {
    (Vec3::from(a) - Vec3::from(b)).norm()
}

pub fn vectors(points: &[Point]) -> Vec<Vec3> {
    points.iter().map(|&point| point.into()).collect()
}

/// The lowest and the highest corner of the box around the points.
pub fn bounds(points: &[Point]) -> [Vec3; 2] {
    let grow = |[low, high]: [Vec3; 2], &point: &Point| {
        [
            low.zip_map(&Vec3::from(point), f64::min),
            high.zip_map(&Vec3::from(point), f64::max),
        ]
    };
    (points.iter()).fold([f64::MAX, f64::MIN].map(Vec3::repeat), grow)
}

/// Where a triangle's corners are.
#[inline]
pub fn positions(vertices: &[Point], corners: [u32; 3]) -> [Vec3; 3] {
    let at = |corner: usize| Vec3::from(vertices[corners[corner] as usize]);
    [at(0), at(1), at(2)]
}

#[inline]
pub fn triangle_area([a, b, c]: [Vec3; 3]) -> f64 {
    (b - a).cross(&(c - a)).norm() / 2.0
}

impl SurfacePoint {
    /// Where it is with the vertices at these places.
    pub fn on(&self, vertices: &[Point]) -> Point {
        self.between(positions(vertices, self.corners)).into()
    }

    /// As [`Self::on`], for vectors.
    pub fn among(&self, points: &[Vec3]) -> Vec3 {
        self.between(self.corners.map(|corner| points[corner as usize]))
    }

    /// Measured from the first corner, it stays in its triangle even if rounded weights do not sum
    /// to one.
    fn between(&self, [a, b, c]: [Vec3; 3]) -> Vec3 {
        a + (b - a) * self.weights[1] + (c - a) * self.weights[2]
    }

    /// The first of the corners with the largest weight.
    pub fn main_corner(&self) -> u32 {
        self.corners[Vec3::from(self.weights).imax()]
    }
}

/// Each vertex's share of the surface's area: a third of each of its triangles. They sum to one.
pub fn area_shares(vertices: &[Point], triangles: &[[u32; 3]]) -> Vec<f64> {
    let mut shares = vec![0.0; vertices.len()];
    for triangle in triangles {
        let area = triangle_area(positions(vertices, *triangle));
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
pub fn restricted(weights: &[f64], kept: &[bool]) -> Vec<f64> {
    let within: Vec<f64> = (weights.iter().zip(kept))
        .map(|(&weight, &kept)| if kept { weight } else { 0.0 })
        .collect();
    if within.iter().any(|&weight| weight > 0.0) {
        within
    } else {
        weights.to_vec()
    }
}
