//! A triangle surface with normals, areas and adjacency.

use std::ops::{Add, Mul};

use crate::algebra::{Vec3, unit};
use crate::lists::Lists;
use crate::triangle::closest_on_triangle;

/// A triangle surface with normals, areas and adjacency.
#[derive(Clone, Debug)]
pub struct Surface {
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
pub struct Projection {
    pub triangle: u32,
    pub weights: [f64; 3],
    pub squared_distance: f64,
}

/// A point of a surface, as weighted vertices.
#[derive(Clone, Copy, Debug)]
pub struct SurfacePoint {
    pub corners: [u32; 3],
    pub weights: [f64; 3],
}

impl SurfacePoint {
    #[inline]
    pub fn at(vertex: u32) -> Self {
        Self {
            corners: [vertex; 3],
            weights: [1.0, 0.0, 0.0],
        }
    }

    /// The weighted sum of a value of the corners.
    #[inline(always)]
    pub fn blend<T: Mul<f64, Output = T> + Add<Output = T>>(
        &self,
        value: impl Fn(usize) -> T,
    ) -> T {
        let ([a, b, c], [u, v, w]) = (self.corners, self.weights);
        value(a as usize) * u + value(b as usize) * v + value(c as usize) * w
    }
}

impl Surface {
    /// A vertex with more triangles is the centre of a fan.
    pub const CROWDED: usize = 32;

    pub fn new(points: Vec<Vec3>, triangles: Vec<[u32; 3]>) -> Self {
        let (mut areas, mut normals) = (vec![0.0; points.len()], vec![Vec3::zeros(); points.len()]);
        for triangle in &triangles {
            let normal = area_vector(&points, triangle);
            let third = normal.norm() / 3.0;
            for &v in triangle {
                areas[v as usize] += third;
                normals[v as usize] += normal;
            }
        }
        Self {
            normals: normals.into_iter().map(unit).collect(),
            incident: Lists::incidence(points.len(), &triangles),
            points,
            triangles,
            areas,
        }
    }

    #[inline]
    pub fn enlarge(&mut self, factor: f64) {
        self.points.iter_mut().for_each(|point| *point *= factor);
        self.areas
            .iter_mut()
            .for_each(|area| *area *= factor * factor);
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.points.len()
    }

    #[inline]
    pub fn corners(&self, triangle: u32) -> [Vec3; 3] {
        let ([a, b, c], points) = (self.triangles[triangle as usize], &self.points);
        [points[a as usize], points[b as usize], points[c as usize]]
    }

    /// A triangle's vertices in their order, from one of them on.
    #[inline]
    pub fn starting_at(&self, triangle: u32, vertex: usize) -> [u32; 3] {
        let [a, b, c] = self.triangles[triangle as usize];
        // Chosen by index, since a branch would be mispredicted.
        let first = usize::from(b == vertex as u32) + 2 * usize::from(c == vertex as u32);
        let cycle = [a, b, c, a, b];
        [cycle[first], cycle[first + 1], cycle[first + 2]]
    }

    #[inline]
    pub fn surface_point(&self, projection: &Projection) -> SurfacePoint {
        SurfacePoint {
            corners: self.triangles[projection.triangle as usize],
            weights: projection.weights,
        }
    }

    /// The point and the normal at which a walk from a triangle towards `query` ends.
    #[inline]
    pub fn nearest_from(&self, triangle: u32, query: &Vec3) -> (Vec3, Vec3) {
        let surface_point = self.surface_point(&self.walk(triangle, query));
        (
            surface_point.blend(|v| self.points[v]),
            unit(surface_point.blend(|v| self.normals[v])),
        )
    }

    /// The locally closest point to `query`, on the sheet of a vertex.
    #[inline]
    pub fn point_near(&self, vertex: u32, query: &Vec3) -> SurfacePoint {
        self.surface_point(&self.walk(self.incident[vertex as usize][0], query))
    }

    /// Every side of every triangle, in the triangle's direction.
    #[inline]
    pub fn sides(&self) -> impl Iterator<Item = (u32, u32)> + Clone + '_ {
        self.triangles
            .iter()
            .flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)])
    }

    /// Walks from a triangle to the locally closest point, so that it stays on that sheet.
    pub fn walk(&self, from: u32, query: &Vec3) -> Projection {
        let (mut best, mut previous) = (self.project_on(from, query), from);
        loop {
            let (here, [u, v, w]) = (best.triangle, best.weights);
            if (u > 0.0) & (v > 0.0) & (w > 0.0) {
                return best;
            }
            // The projection is on an edge or a corner: only triangles that share it can be closer.
            let corners = self.triangles[here as usize];
            let first = corners[usize::from(u <= 0.0) + usize::from((u <= 0.0) & (v <= 0.0))];
            let last = corners[2 - usize::from(w <= 0.0) - usize::from((w <= 0.0) & (v <= 0.0))];
            // The centre of a fan may have thousands.
            let (first, last) = match self.incident[first as usize].len() > Self::CROWDED {
                true => (last, first),
                false => (first, last),
            };
            // From the centre itself, a sample of them shows the way.
            let around = &self.incident[first as usize];
            let is_centre = first == last && around.len() > Self::CROWDED;
            let stride = if is_centre { around.len().isqrt() } else { 1 };
            for &triangle in around.iter().step_by(stride) {
                let [a, b, c] = self.triangles[triangle as usize];
                if ((a == last) | (b == last) | (c == last))
                    & (triangle != here)
                    & (triangle != previous)
                {
                    let projection = self.project_on(triangle, query);
                    if projection.squared_distance < best.squared_distance * (1.0 - 1e-9) {
                        best = projection;
                    }
                }
            }
            if best.triangle == here {
                return best;
            }
            previous = here;
        }
    }

    /// A walk can end on the wrong side of a crease. If it ends far from the `query`, which should lie
    /// on this surface of unit area, it is tried from all triangles around its start.
    pub fn walk_over_creases(&self, from: u32, query: &Vec3) -> Projection {
        const FAR: f64 = 0.003;
        /// At one corner, which in a fan may have thousands of triangles.
        const MOST_TRIES: usize = 8;
        let first = self.walk(from, query);
        if first.squared_distance < FAR * FAR {
            return first;
        }
        let corners = self.triangles[from as usize].into_iter();
        let around = corners.flat_map(|v| self.incident[v as usize].iter().take(MOST_TRIES));
        let closer = |a: Projection, b: Projection| match b.squared_distance < a.squared_distance {
            true => b,
            false => a,
        };
        around
            .map(|&start| self.walk(start, query))
            .fold(first, closer)
    }

    /// The closest point within one triangle.
    #[inline(always)]
    pub(crate) fn project_on(&self, triangle: u32, query: &Vec3) -> Projection {
        let (weights, squared_distance) = closest_on_triangle(&self.corners(triangle), query);
        Projection {
            triangle,
            weights,
            squared_distance,
        }
    }
}

/// The triangle's normal times its area.
#[inline]
pub fn area_vector(points: &[Vec3], triangle: &[u32; 3]) -> Vec3 {
    let [a, b, c] = triangle.map(|v| points[v as usize]);
    (b - a).cross(&(c - a)) / 2.0
}

#[inline]
pub fn vertex_normals(points: &[Vec3], triangles: &[[u32; 3]]) -> Vec<Vec3> {
    let mut sums = vec![Vec3::zeros(); points.len()];
    for triangle in triangles {
        let normal = area_vector(points, triangle);
        triangle.iter().for_each(|&v| sums[v as usize] += normal);
    }
    sums.into_iter().map(unit).collect()
}
