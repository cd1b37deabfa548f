//! Closest points by walking over a mesh, which cannot jump to another sheet that lies close by.

use hypermatch_shared::{Mesh, SurfacePoint};
use parry3d_f64::{query::PointQueryWithLocation, shape::Triangle};

use super::{
    closest::blend,
    points::{Point, Vector},
};

/// The triangles around each vertex of a mesh.
pub(crate) struct Fans {
    /// Where each vertex's triangles start, and where the last one's end.
    starts: Vec<u32>,
    triangles: Vec<u32>,
}

impl Fans {
    pub fn new(mesh: &Mesh) -> Self {
        let corners = mesh.triangles.as_flattened();
        let mut starts = vec![0u32; mesh.vertices.len() + 1];
        for &vertex in corners {
            starts[vertex as usize] += 1;
        }
        for vertex in 1..starts.len() {
            starts[vertex] += starts[vertex - 1];
        }
        let mut triangles = vec![0; corners.len()];
        for (corner, &vertex) in corners.iter().enumerate().rev() {
            starts[vertex as usize] -= 1;
            triangles[starts[vertex as usize] as usize] = (corner / 3) as u32;
        }
        Self { starts, triangles }
    }

    pub fn around(&self, vertex: u32) -> &[u32] {
        let vertex = vertex as usize;
        &self.triangles[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }
}

/// A mesh's triangles, with its vertices at any positions.
#[derive(Clone, Copy)]
pub(crate) struct Terrain<'a> {
    pub positions: &'a [Point],
    pub triangles: &'a [[u32; 3]],
    pub fans: &'a Fans,
}

impl Terrain<'_> {
    /// A vertex as a point of a triangle. Every vertex of a repaired mesh is on one.
    pub fn at_vertex(self, vertex: u32) -> SurfacePoint {
        let triangle = self.fans.around(vertex).first().copied().unwrap_or(0);
        SurfacePoint {
            triangle,
            barycentric: self.triangles[triangle as usize].map(|corner| (corner == vertex).into()),
        }
    }

    pub fn corners(self, triangle: u32) -> [Point; 3] {
        self.triangles[triangle as usize].map(|corner| self.positions[corner as usize])
    }

    pub fn position(self, point: SurfacePoint) -> Point {
        blend(
            self.corners(point.triangle),
            point.barycentric.map(f64::from),
        )
    }

    /// The corner with the largest weight.
    pub fn main_vertex(self, point: SurfacePoint) -> u32 {
        let weights = point.barycentric;
        let heavier = |a: usize, b: usize| if weights[b] > weights[a] { b } else { a };
        self.triangles[point.triangle as usize][heavier(heavier(0, 1), 2)]
    }

    /// Walks from a triangle for as long as that leads closer to `goal`.
    pub fn walk(self, start: u32, goal: Point) -> SurfacePoint {
        let (mut point, mut gap) = self.project(start, goal);
        while point.barycentric.contains(&0.0) && gap > 0.0 {
            let here = point.triangle;
            for &triangle in self.fans.around(self.main_vertex(point)) {
                if triangle != here
                    && let (closer, smaller) = self.project(triangle, goal)
                    && smaller < gap
                {
                    (point, gap) = (closer, smaller);
                }
            }
            if point.triangle == here {
                break;
            }
        }
        point
    }

    /// The triangle's closest point, and the square of its distance.
    fn project(self, triangle: u32, goal: Point) -> (SurfacePoint, f64) {
        let [a, b, c] =
            (self.corners(triangle)).map(|corner| Vector::from(corner) - Vector::from(goal));
        // Parry's tolerances are absolute.
        let size = (b - a).abs().max((c - a).abs()).max_element();
        let (_, location) = Triangle::new(a / size, b / size, c / size)
            .project_local_point_and_get_location(Vector::ZERO, false);
        let weights = (location.barycentric_coordinates())
            .filter(|weights| weights.iter().all(|weight| weight.is_finite()))
            .unwrap_or([1.0, 0.0, 0.0]);
        let point = SurfacePoint {
            triangle,
            barycentric: weights.map(|weight| weight.clamp(0.0, 1.0) as f32),
        };
        let offset = weights[0] * a + weights[1] * b + weights[2] * c;
        (point, offset.length_squared())
    }
}

#[cfg(test)]
mod tests {
    use hypermatch_shared::shapes;

    use super::*;
    use crate::geometry::{SurfaceIndex, distance};

    #[test]
    fn a_walk_over_a_sphere_of_any_size_ends_at_the_closest_point() {
        let mut random = fastrand::Rng::with_seed(2);
        for size in [1e-9, 1.0, 1e9] {
            let mut mesh = shapes::sphere(2);
            (mesh.vertices.as_flattened_mut().iter_mut()).for_each(|x| *x *= size);
            let (fans, index) = (Fans::new(&mesh), SurfaceIndex::new(&mesh).unwrap());
            let terrain = Terrain {
                positions: &mesh.vertices,
                triangles: &mesh.triangles,
                fans: &fans,
            };
            for _ in 0..50 {
                let start = random.u32(..mesh.triangles.len() as u32);
                let aside = Vector::from([(); 3].map(|()| random.f64() - 0.5));
                let near = Vector::from(terrain.corners(start)[0]) / size + aside;
                let goal = (1.01 * size * near.normalize()).into();
                let found = terrain.position(terrain.walk(start, goal));
                assert!(distance(found, index.closest(goal).on(&mesh.vertices)) < 1e-6 * size);
            }
        }
    }
}
