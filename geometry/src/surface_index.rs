//! Closest points on a mesh, from anywhere.

use crate::algebra::Vec3;
use crate::boxes::BoxTree;
use crate::points::{Point, bounds};
use crate::surface::SurfacePoint;
use crate::triangle::closest_on_triangle;

/// A mesh moved to the origin and scaled to a unit diagonal, where single precision suits its boxes.
pub struct SurfaceIndex {
    points: Vec<Vec3>,
    triangles: Vec<[u32; 3]>,
    tree: BoxTree,
    centre: Vec3,
    pub diagonal: f64,
}

impl SurfaceIndex {
    /// `None` for a mesh without triangles or without size.
    pub fn new(vertices: &[Point], triangles: &[[u32; 3]]) -> Option<Self> {
        let [low, high] = bounds(vertices);
        let (centre, diagonal) = ((low + high) / 2.0, (high - low).norm());
        if !diagonal.is_normal() || triangles.is_empty() {
            return None;
        }
        let points: Vec<Vec3> = (vertices.iter())
            .map(|&position| (Vec3::from(position) - centre) / diagonal)
            .collect();
        Some(Self {
            tree: BoxTree::new(&points, triangles),
            points,
            triangles: triangles.to_vec(),
            centre,
            diagonal,
        })
    }

    pub fn closest(&self, point: Point) -> SurfacePoint {
        let query = self.local(point);
        let on = |triangle: u32| {
            let corners = self.triangles[triangle as usize];
            let (weights, squared_distance) = closest_on_triangle(&self.at(corners), &query);
            (SurfacePoint { corners, weights }, squared_distance)
        };
        let (mut closest, mut least) = on(self.tree.near(&query));
        self.tree.around(&query, |triangle| {
            let (candidate, squared_distance) = on(triangle);
            if squared_distance < least {
                (closest, least) = (candidate, squared_distance);
            }
            least.sqrt()
        });
        if !closest.weights.contains(&0.0) {
            closest.weights = weights_by_areas(self.at(closest.corners), &query);
        }
        closest
    }

    /// From the point to the surface, as a share of the diagonal.
    pub fn gap(&self, point: Point) -> f64 {
        (self.closest(point).blend(|vertex| self.points[vertex]) - self.local(point)).norm()
    }

    fn local(&self, point: Point) -> Vec3 {
        (Vec3::from(point) - self.centre) / self.diagonal
    }

    fn at(&self, corners: [u32; 3]) -> [Vec3; 3] {
        corners.map(|corner| self.points[corner as usize])
    }
}

/// The weights of a point over a triangle's inside. Cross products keep the digits that the
/// search's dot products lose on a sliver.
fn weights_by_areas([a, b, c]: [Vec3; 3], query: &Vec3) -> [f64; 3] {
    let normal = (b - a).cross(&(c - a));
    let area = |from: Vec3, to: Vec3| normal.dot(&(to - from).cross(&(query - from)));
    let [u, v, w] = [area(b, c), area(c, a), area(a, b)];
    let whole = u + v + w;
    [1.0 - v / whole - w / whole, v / whole, w / whole]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::points::{distance, positions};

    #[test]
    fn the_index_finds_what_trying_every_triangle_finds_at_any_size() {
        let mut random = fastrand::Rng::with_seed(5);
        for (count, size) in [(1, 1.0), (9, 1e-9), (700, 1e9)] {
            let mut point = |reach: f64| Vec3::from_fn(|_, _| size * reach * random.f64());
            let mut vertices: Vec<Point> = Vec::new();
            for _ in 0..count {
                let centre = point(1.0).add_scalar(1e3 * size);
                vertices.extend([0; 3].map(|_| Point::from(centre + point(0.2))));
            }
            let triangles = Vec::from_iter((0..count).map(|k| [3 * k, 3 * k + 1, 3 * k + 2]));
            let index = SurfaceIndex::new(&vertices, &triangles).unwrap();
            for _ in 0..100 {
                let query = point(2.0).add_scalar(999.5 * size);
                let gap = |&corners| closest_on_triangle(&positions(&vertices, corners), &query).1;
                let least = triangles.iter().map(gap).fold(f64::MAX, f64::min).sqrt();
                let found = distance(index.closest(query.into()).on(&vertices), query.into());
                assert!((found - least).abs() < 1e-9 * size);
                assert!((index.gap(query.into()) * index.diagonal - least).abs() < 1e-9 * size);
            }
        }
    }
}
