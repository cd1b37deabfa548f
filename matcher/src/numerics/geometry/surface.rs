//! A triangle surface with normals, areas and adjacency.

use std::ops::{Add, Mul};

use parry3d_f64::math::Vector;
use parry3d_f64::query::PointQueryWithLocation;
use parry3d_f64::shape::Triangle;

use crate::numerics::algebra::{Vec3, unit};
use crate::numerics::sparse::Lists;

/// A triangle surface with normals, areas and adjacency.
#[derive(Clone, Debug)]
pub(crate) struct Surface {
    pub points: Vec<Vec3>,
    pub triangles: Vec<[u32; 3]>,
    /// Unit outward normals of the vertices.
    pub normals: Vec<Vec3>,
    /// A third of the area around each vertex.
    pub areas: Vec<f64>,
    /// The triangles around each vertex.
    pub incident: Lists,
}

/// The closest point to a query within a triangle.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Foot {
    pub triangle: u32,
    pub weights: [f64; 3],
    pub squared_distance: f64,
}

/// A point of a surface, as weighted vertices.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Seat {
    pub corners: [u32; 3],
    pub weights: [f64; 3],
}

impl Seat {
    /// The weighted sum of a value of the corners.
    #[inline]
    pub fn blend<T: Mul<f64, Output = T> + Add<Output = T>>(
        &self,
        value: impl Fn(usize) -> T,
    ) -> T {
        let term = |k: usize| value(self.corners[k] as usize) * self.weights[k];
        term(0) + term(1) + term(2)
    }
}

impl Surface {
    pub fn new(points: Vec<Vec3>, triangles: Vec<[u32; 3]>) -> Self {
        let mut areas = vec![0.0; points.len()];
        for triangle in &triangles {
            let third = area_vector(&points, triangle).norm() / 3.0;
            triangle.iter().for_each(|&v| areas[v as usize] += third);
        }
        Self {
            normals: vertex_normals(&points, &triangles),
            incident: Lists::incidence(points.len(), &triangles),
            points,
            triangles,
            areas,
        }
    }

    pub fn enlarge(&mut self, factor: f64) {
        self.points.iter_mut().for_each(|point| *point *= factor);
        self.areas
            .iter_mut()
            .for_each(|area| *area *= factor * factor);
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    #[inline]
    pub fn corners(&self, triangle: u32) -> [Vec3; 3] {
        self.triangles[triangle as usize].map(|v| self.points[v as usize])
    }

    /// A triangle's vertices in their order, from one of them on.
    #[inline]
    pub fn starting_at(&self, triangle: u32, vertex: usize) -> [u32; 3] {
        let [a, b, c] = self.triangles[triangle as usize];
        match vertex as u32 {
            v if v == b => [b, c, a],
            v if v == c => [c, a, b],
            _ => [a, b, c],
        }
    }

    #[inline]
    pub fn seat(&self, foot: &Foot) -> Seat {
        Seat {
            corners: self.triangles[foot.triangle as usize],
            weights: foot.weights,
        }
    }

    /// The point and the normal at which a walk from a triangle towards `query` ends.
    pub fn nearest_from(&self, triangle: u32, query: &Vec3) -> (Vec3, Vec3) {
        let seat = self.seat(&self.walk(triangle, query));
        (
            seat.blend(|v| self.points[v]),
            unit(seat.blend(|v| self.normals[v])),
        )
    }

    /// The locally closest point to `query`, on the sheet of a vertex.
    pub fn seat_near(&self, vertex: u32, query: &Vec3) -> Seat {
        self.seat(&self.walk(self.incident[vertex as usize][0], query))
    }

    /// Every side of every triangle, in the triangle's direction.
    pub fn sides(&self) -> impl Iterator<Item = (u32, u32)> + Clone + '_ {
        self.triangles
            .iter()
            .flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)])
    }

    /// Walks from a triangle to the locally closest point, so that it stays on that sheet.
    pub fn walk(&self, from: u32, query: &Vec3) -> Foot {
        let foot_in = |triangle| {
            let (weights, squared_distance) = closest_on_triangle(&self.corners(triangle), query);
            Foot {
                triangle,
                weights,
                squared_distance,
            }
        };
        let mut best = foot_in(from);
        loop {
            let here = best;
            if here.weights.iter().all(|&w| w > 0.0) {
                return here;
            }
            // The foot is on an edge or a corner: only triangles that share it can be closer.
            let corners = self.triangles[here.triangle as usize];
            let holders = || {
                (0..3)
                    .filter(|&k| here.weights[k] > 0.0)
                    .map(|k| corners[k])
            };
            for &triangle in &self.incident[holders().next().unwrap_or(corners[0]) as usize] {
                let shares = holders().all(|v| self.triangles[triangle as usize].contains(&v));
                if shares && triangle != here.triangle {
                    let foot = foot_in(triangle);
                    if foot.squared_distance < best.squared_distance * (1.0 - 1e-9) {
                        best = foot;
                    }
                }
            }
            if best.triangle == here.triangle {
                return best;
            }
        }
    }
}

/// The triangle's normal times its area.
#[inline]
pub(super) fn area_vector(points: &[Vec3], triangle: &[u32; 3]) -> Vec3 {
    let [a, b, c] = triangle.map(|v| points[v as usize]);
    (b - a).cross(&(c - a)) / 2.0
}

pub(crate) fn vertex_normals(points: &[Vec3], triangles: &[[u32; 3]]) -> Vec<Vec3> {
    let mut sums = vec![Vec3::zeros(); points.len()];
    for triangle in triangles {
        let normal = area_vector(points, triangle);
        triangle.iter().for_each(|&v| sums[v as usize] += normal);
    }
    sums.into_iter().map(unit).collect()
}

#[inline]
pub(super) fn to_parry(v: &Vec3) -> Vector {
    Vector::new(v.x, v.y, v.z)
}

/// The barycentric weights of the closest point, and its squared distance.
#[inline]
pub(crate) fn closest_on_triangle(corners: &[Vec3; 3], query: &Vec3) -> ([f64; 3], f64) {
    let [a, b, c] = corners;
    let (_, location) = Triangle::new(to_parry(a), to_parry(b), to_parry(c))
        .project_local_point_and_get_location(to_parry(query), false);
    let weights = location
        .barycentric_coordinates()
        .filter(|weights| weights.iter().all(|w| w.is_finite()))
        .unwrap_or([1.0, 0.0, 0.0])
        .map(|w| w.clamp(0.0, 1.0));
    (
        weights,
        (a * weights[0] + b * weights[1] + c * weights[2] - query).norm_squared(),
    )
}
