//! Stored points on a surface, and closest ones by walking, which cannot jump to another sheet that
//! lies close by.

use hypermatch_geometry::{Surface, algebra::Vec3};
use hypermatch_shared::SurfacePoint;

use crate::export::pairs::corners_of;

/// A vertex as a point of a triangle. Every vertex of a repaired mesh is on one.
pub(super) fn at_vertex(surface: &Surface, vertex: u32) -> SurfacePoint {
    let triangle = (surface.incident[vertex as usize].first()).map_or(0, |&first| first);
    SurfacePoint {
        triangle,
        barycentric: surface.triangles[triangle as usize].map(|corner| (corner == vertex).into()),
    }
}

pub(super) fn position(surface: &Surface, point: SurfacePoint) -> Vec3 {
    corners_of(point, &surface.triangles).among(&surface.points)
}

/// The corner with the largest weight.
pub(super) fn main_vertex(surface: &Surface, point: SurfacePoint) -> u32 {
    corners_of(point, &surface.triangles).main_corner()
}

/// Walks from a triangle for as long as that leads closer to `goal`.
pub(super) fn walk(surface: &Surface, start: u32, goal: &Vec3) -> SurfacePoint {
    let projection = surface.walk(start, goal);
    SurfacePoint {
        triangle: projection.triangle,
        barycentric: projection.weights.map(|weight| weight as f32),
    }
}

#[cfg(test)]
mod tests {
    use hypermatch_geometry::{SurfaceIndex, points::vectors};
    use hypermatch_shared::shapes;

    use super::*;

    #[test]
    fn a_walk_over_a_sphere_of_any_size_ends_at_the_closest_point() {
        let mut random = fastrand::Rng::with_seed(2);
        for size in [1e-9, 1.0, 1e9] {
            let mut mesh = shapes::sphere(2);
            (mesh.vertices.as_flattened_mut().iter_mut()).for_each(|x| *x *= size);
            let index = SurfaceIndex::new(&mesh.vertices, &mesh.triangles).unwrap();
            let surface = Surface::new(vectors(&mesh.vertices), mesh.triangles);
            for _ in 0..50 {
                let start = random.u32(..surface.triangles.len() as u32);
                let aside = Vec3::from_fn(|_, _| random.f64() - 0.5);
                let goal = 1.01 * size * (surface.corners(start)[0] / size + aside).normalize();
                let found = position(&surface, walk(&surface, start, &goal));
                let closest = index.closest(goal.into()).among(&surface.points);
                assert!((found - closest).norm() < 1e-6 * size);
            }
        }
    }
}
