//! The inside of a surface: caps over its holes, and ray queries.

use crate::algebra::Vec3;
use crate::boxes::BoxTree;
use crate::lists::Lists;
use crate::remesh::split_long_edges;
use crate::surface::Surface;
use crate::triangle::closest_on_triangle;

/// The surface with a membrane over each hole. Its own vertices keep their indices.
pub fn capped(surface: &Surface) -> Surface {
    let outgoing = Lists::grouped(surface.len(), surface.sides());
    let uses = |a: u32, b: u32| outgoing[a as usize].iter().filter(|&&v| v == b).count();
    let boundary: Vec<(u32, u32)> = surface
        .sides()
        .filter(|&(a, b)| uses(a, b) > uses(b, a))
        .collect();
    if boundary.is_empty() {
        return surface.clone();
    }
    let (mut points, mut triangles) = (surface.points.clone(), surface.triangles.clone());
    let along_boundary = Lists::grouped(
        surface.len(),
        boundary.iter().flat_map(|&(a, b)| [(a, b), (b, a)]),
    );
    let mut centre_of = vec![u32::MAX; surface.len()];
    for &(a, b) in &boundary {
        if centre_of[a as usize] == u32::MAX {
            let (mut open, mut sum, mut count) = (vec![a], Vec3::zeros(), 0.0);
            while let Some(v) = open.pop() {
                if std::mem::replace(&mut centre_of[v as usize], points.len() as u32) == u32::MAX {
                    sum += points[v as usize];
                    count += 1.0;
                    open.extend(&along_boundary[v as usize]);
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
pub struct Solid {
    pub surface: Surface,
    tree: BoxTree,
}

/// Where a ray meets the surface.
struct Crossing {
    /// In units of the ray's direction.
    time: f64,
    leaves: bool,
}

impl Solid {
    #[inline]
    pub fn new(surface: Surface) -> Self {
        Self {
            tree: BoxTree::new(&surface.points, &surface.triangles),
            surface,
        }
    }

    #[inline]
    fn crossing(&self, triangle: u32, origin: &Vec3, direction: &Vec3) -> Option<Crossing> {
        let [a, b, c] = self.surface.corners(triangle).map(|corner| corner - origin);
        let sides = [b.cross(&c), c.cross(&a), a.cross(&b)];
        let shares = sides.map(|side| side.dot(direction));
        let [u, v, w] = shares;
        let leaves = (u > 0.0) & (v > 0.0) & (w > 0.0);
        if !(leaves | (u < 0.0) & (v < 0.0) & (w < 0.0)) {
            return None;
        }
        let time = a.dot(&sides[0]) / shares.iter().sum::<f64>();
        (time > 1e-9).then_some(Crossing { time, leaves })
    }

    /// How many times the surface wraps the point: 0 outside, 2 where two parts overlap.
    pub fn winding(&self, point: &Vec3) -> i32 {
        // Nearly along the shortest principal axis, and askew to any grid in the mesh.
        let direction = Vec3::new(0.013_717, 0.029_131, point.z.signum());
        let mut winding = 0;
        self.tree.along(point, &direction, f64::MAX, |triangle| {
            if let Some(crossing) = self.crossing(triangle, point, &direction) {
                winding += if crossing.leaves { 1 } else { -1 };
            }
            f64::MAX
        });
        winding
    }

    /// Whether a ray meets the surface before the time `limit`.
    fn blocks(&self, origin: &Vec3, direction: &Vec3, limit: f64) -> bool {
        let mut blocked = false;
        self.tree.along(origin, direction, limit, |triangle| {
            let crossing = self.crossing(triangle, origin, direction);
            blocked = crossing.is_some_and(|crossing| crossing.time < limit);
            if blocked { -1.0 } else { limit }
        });
        blocked
    }

    /// Whether a ray leaves without meeting the surface.
    #[inline]
    pub fn escapes(&self, origin: &Vec3, direction: &Vec3) -> bool {
        !self.blocks(origin, direction, f64::MAX)
    }

    #[inline]
    pub fn separates(&self, a: &Vec3, b: &Vec3) -> bool {
        self.blocks(a, &(b - a), 1.0)
    }

    /// The distance from a point to the surface.
    #[inline]
    pub fn distance(&self, point: &Vec3) -> f64 {
        let mut least = f64::MAX;
        self.tree.around(point, |triangle| {
            let (_, squared) = closest_on_triangle(&self.surface.corners(triangle), point);
            least = least.min(squared.sqrt());
            least
        });
        least
    }

    /// The depth of material under a vertex, along its normal; 0 for a sheet.
    pub fn thickness(&self, vertex: usize) -> f64 {
        // The nudges keep the ray off the edges and vertices of a symmetric mesh.
        let direction = Vec3::new(1.3e-4, 0.7e-4, 1.9e-4) - self.surface.normals[vertex];
        let origin = self.surface.points[vertex] + direction * 1e-7;
        let mut first = f64::INFINITY;
        self.tree.along(&origin, &direction, first, |triangle| {
            let crossing = self.crossing(triangle, &origin, &direction);
            if let Some(exit) = crossing.filter(|crossing| crossing.leaves) {
                first = first.min(exit.time);
            }
            first
        });
        if first.is_finite() { first } else { 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tree_finds_what_trying_every_triangle_finds() {
        let mut random = fastrand::Rng::with_seed(4);
        let mut point = |size: f64| Vec3::from_fn(|_, _| size * (random.f64() - 0.5));
        for count in [1, 7, 8, 9, 64, 65, 700] {
            let mut points = Vec::new();
            for k in 0..count {
                // Some triangles lie in a coordinate plane, so that their boxes are flat.
                let (centre, flat) = (point(1.0), Vec3::new(1.0, f64::from(k % 3), 1.0));
                points.extend([0; 3].map(|_| centre + point(0.4).component_mul(&flat)));
            }
            let triangles = (0..count).map(|k| [3 * k, 3 * k + 1, 3 * k + 2]).collect();
            let solid = Solid::new(Surface::new(points, triangles));
            for trial in 0..300 {
                let from = point(1.5);
                let through = solid.surface.corners(trial % count)[0] + point(0.1);
                let way = if trial % 4 == 0 {
                    Vec3::y()
                } else {
                    through - from
                };
                let all = |way: Vec3| {
                    let solid = &solid;
                    (0..count).filter_map(move |k| solid.crossing(k, &from, &way))
                };
                assert_eq!(solid.escapes(&from, &way), all(way).count() == 0);
                let near = all(way).any(|crossing| crossing.time < 1.0);
                assert_eq!(solid.separates(&from, &(from + way)), near);
                let signs = all(Vec3::new(0.013_717, 0.029_131, from.z.signum()));
                let winding = signs.map(|crossing| 2 * i32::from(crossing.leaves) - 1);
                assert_eq!(solid.winding(&from), winding.sum::<i32>());
                let gap = |k| closest_on_triangle(&solid.surface.corners(k), &from).1;
                let least = (0..count).map(gap).fold(f64::MAX, f64::min);
                assert_eq!(solid.distance(&from), least.sqrt());
            }
        }
    }
}
