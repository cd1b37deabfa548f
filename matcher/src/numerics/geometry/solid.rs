//! The inside of a surface: caps over its holes, and ray queries.

use parry3d_f64::bounding_volume::Aabb;
use parry3d_f64::partitioning::{Bvh, BvhBuildStrategy};
use parry3d_f64::query::{PointQuery, Ray};

use super::remesh::split_long_edges;
use super::surface::{Surface, closest_on_triangle, to_parry};
use crate::numerics::algebra::Vec3;
use crate::numerics::sparse::Lists;

/// The surface with a membrane over each hole. Its own vertices keep their indices.
pub(crate) fn capped(surface: &Surface) -> Surface {
    let outgoing = Lists::grouped(surface.len(), surface.sides());
    let uses = |a: u32, b: u32| outgoing[a as usize].iter().filter(|&&v| v == b).count();
    let rim: Vec<(u32, u32)> = surface
        .sides()
        .filter(|&(a, b)| uses(a, b) > uses(b, a))
        .collect();
    if rim.is_empty() {
        return surface.clone();
    }
    let (mut points, mut triangles) = (surface.points.clone(), surface.triangles.clone());
    let along_rim = Lists::grouped(
        surface.len(),
        rim.iter().flat_map(|&(a, b)| [(a, b), (b, a)]),
    );
    let mut centre_of = vec![u32::MAX; surface.len()];
    for &(a, b) in &rim {
        if centre_of[a as usize] == u32::MAX {
            let (mut open, mut sum, mut count) = (vec![a], Vec3::zeros(), 0.0);
            while let Some(v) = open.pop() {
                if std::mem::replace(&mut centre_of[v as usize], points.len() as u32) == u32::MAX {
                    sum += points[v as usize];
                    count += 1.0;
                    open.extend(&along_rim[v as usize]);
                }
            }
            points.push(sum / count);
        }
        triangles.push([b, a, centre_of[a as usize]]);
    }
    let side =
        |(a, b): (u32, u32)| (surface.points[a as usize] - surface.points[b as usize]).norm();
    let longest = surface.sides().map(side).fold(0.0, f64::max);
    split_long_edges(&mut points, &mut triangles, longest * 1.001);
    Surface::new(points, triangles)
}

/// A closed surface that answers ray queries. It may intersect itself.
pub(crate) struct Solid {
    pub surface: Surface,
    tree: Bvh,
}

/// Where a ray meets the surface.
struct Crossing {
    /// In units of the ray's direction.
    time: f64,
    leaves: bool,
}

impl Solid {
    pub fn new(surface: Surface) -> Self {
        let boxes: Vec<Aabb> = (0..surface.triangles.len() as u32)
            .map(|triangle| {
                let [a, b, c] = surface.corners(triangle);
                Aabb::new(
                    to_parry(&a.inf(&b).inf(&c).add_scalar(-1e-9)),
                    to_parry(&a.sup(&b).sup(&c).add_scalar(1e-9)),
                )
            })
            .collect();
        Self {
            tree: Bvh::from_leaves(BvhBuildStrategy::Binned, &boxes),
            surface,
        }
    }

    #[inline]
    fn crossing(&self, triangle: u32, origin: &Vec3, direction: &Vec3) -> Option<Crossing> {
        let [a, b, c] = self.surface.corners(triangle).map(|corner| corner - origin);
        let sides = [b.cross(&c), c.cross(&a), a.cross(&b)];
        let shares = sides.map(|side| side.dot(direction));
        let leaves = shares.iter().all(|&share| share > 0.0);
        if !leaves && !shares.iter().all(|&share| share < 0.0) {
            return None;
        }
        let time = a.dot(&sides[0]) / shares.iter().sum::<f64>();
        (time > 1e-9).then_some(Crossing { time, leaves })
    }

    /// How many times the surface wraps the point: 0 outside, 2 where two parts overlap.
    pub fn winding(&self, point: &Vec3) -> i32 {
        // Nearly along the shortest principal axis, and askew to any grid in the mesh.
        let direction = Vec3::new(0.013_717, 0.029_131, point.z.signum());
        let ray = Ray::new(to_parry(point), to_parry(&direction));
        (self
            .tree
            .leaves(|node| node.cast_ray(&ray, f64::MAX) < f64::MAX))
        .filter_map(|triangle| self.crossing(triangle, point, &direction))
        .map(|crossing| if crossing.leaves { 1 } else { -1 })
        .sum()
    }

    fn first_crossing(
        &self,
        origin: &Vec3,
        direction: &Vec3,
        limit: f64,
        counts: impl Fn(&Crossing) -> bool,
    ) -> Option<f64> {
        let ray = Ray::new(to_parry(origin), to_parry(direction));
        let hit = self.tree.cast_ray(&ray, limit, |triangle, _| {
            self.crossing(triangle, origin, direction)
                .filter(&counts)
                .map(|crossing| crossing.time)
        });
        hit.map(|(_, time)| time).filter(|&time| time < limit)
    }

    /// Whether a ray leaves without meeting the surface.
    pub fn escapes(&self, origin: &Vec3, direction: &Vec3) -> bool {
        self.first_crossing(origin, direction, f64::MAX, |_| true)
            .is_none()
    }

    pub fn separates(&self, a: &Vec3, b: &Vec3) -> bool {
        self.first_crossing(a, &(b - a), 1.0, |_| true).is_some()
    }

    /// The distance from a point to the surface.
    pub fn distance(&self, point: &Vec3) -> f64 {
        let query = to_parry(point);
        let nearest = self.tree.find_best(
            f64::MAX,
            |node, _| node.aabb().distance_to_local_point(query, true),
            |triangle, _| {
                Some(
                    closest_on_triangle(&self.surface.corners(triangle), point)
                        .1
                        .sqrt(),
                )
            },
        );
        nearest.map_or(f64::MAX, |(_, distance)| distance)
    }

    /// The depth of material under a vertex, along its normal; 0 for a sheet.
    pub fn thickness(&self, vertex: usize) -> f64 {
        // The nudges keep the ray off the edges and vertices of a symmetric mesh.
        let direction = Vec3::new(1.3e-4, 0.7e-4, 1.9e-4) - self.surface.normals[vertex];
        let origin = self.surface.points[vertex] + direction * 1e-7;
        self.first_crossing(&origin, &direction, f64::MAX, |crossing| crossing.leaves)
            .unwrap_or(0.0)
    }
}
