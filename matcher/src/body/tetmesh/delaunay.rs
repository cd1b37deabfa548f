//! The Delaunay tetrahedralisation, by Bowyer-Watson insertion with exact predicates.

use hypermatch_geometry::algebra::{Vec3, noise};
use robust::{Coord3D, insphere, orient3d};

use super::FACES;

const NONE: u32 = u32::MAX;

struct Builder {
    points: Vec<Coord3D<f64>>,
    tets: Vec<[u32; 4]>,
    /// The tet opposite each corner, or [`NONE`].
    neighbours: Vec<[u32; 4]>,
    alive: Vec<bool>,
    /// For each point, the last insertion whose cavity it bordered, and its number on that border.
    on_border: Vec<(u32, u32)>,
    /// Scratch: the cavity's tets that are still to be searched from; each new tet's base, in the
    /// border's numbers; and the new tet at each directed edge of the border.
    cavity: Vec<usize>,
    bases: Vec<[u32; 3]>,
    at_edge: Vec<u32>,
}

/// Tets of positive volume that fill the points' convex hull. A repeated point is left out.
pub(super) fn delaunay(points: &[Vec3]) -> Vec<[u32; 4]> {
    let count = points.len() as u32;
    let reach = 1e3 * points.iter().map(|p| p.amax()).fold(1.0, f64::max);
    let hull = [[1., 1., 1.], [1., -1., -1.], [-1., -1., 1.], [-1., 1., -1.]]
        .map(|corner| Vec3::from(corner) * reach);
    // The jitter breaks the ties of points on a grid or a sphere, alike in every subset.
    let jittered = points.iter().map(|p| {
        let seed = p.iter().fold(0, |seed: usize, x| {
            seed.wrapping_mul(100_003)
                .wrapping_add((x * 1e4 + 0.37) as i32 as usize)
        });
        p + Vec3::from_fn(|axis, _| 1e-6 * noise(seed.wrapping_mul(3).wrapping_add(axis)))
    });
    let mut builder = Builder {
        points: jittered
            .chain(hull)
            .map(|p| Coord3D {
                x: p.x,
                y: p.y,
                z: p.z,
            })
            .collect(),
        tets: vec![[count, count + 1, count + 2, count + 3]],
        neighbours: vec![[NONE; 4]],
        alive: vec![true],
        on_border: vec![(NONE, 0); points.len() + 4],
        cavity: Vec::new(),
        bases: Vec::new(),
        at_edge: Vec::new(),
    };
    (0..count).for_each(|point| builder.insert(point));

    let living = builder
        .tets
        .into_iter()
        .zip(builder.alive)
        .filter(|entry| entry.1);
    living
        .map(|entry| entry.0)
        .filter(|tet| tet.iter().all(|&v| v < count))
        .collect()
}

impl Builder {
    /// A tet that holds the point. Walking towards a point always ends in a Delaunay mesh.
    fn locate(&self, point: u32) -> usize {
        let at = |v: u32| self.points[v as usize];
        let mut tet = self.tets.len() - 1;
        loop {
            let beyond = |&face: &usize| {
                let [a, b, c] = FACES[face].map(|k| at(self.tets[tet][k]));
                orient3d(a, b, c, at(point)) < 0.0
            };
            match (0..4).find(beyond) {
                Some(face) => tet = self.neighbours[tet][face] as usize,
                None => return tet,
            }
        }
    }

    fn conflicts(&self, tet: usize, point: u32) -> bool {
        let [a, b, c, d] = self.tets[tet].map(|v| self.points[v as usize]);
        let point = self.points[point as usize];
        // The predicates take the opposite orientation for positive.
        clearly_in_sphere([b, a, c, d], point).unwrap_or_else(|| insphere(b, a, c, d, point) > 0.0)
    }

    fn insert(&mut self, point: u32) {
        let first = self.locate(point);
        if self.tets[first]
            .iter()
            .any(|&v| self.points[v as usize] == self.points[point as usize])
        {
            return;
        }
        self.alive[first] = false;
        self.cavity.push(first);
        let first_new = self.tets.len();
        while let Some(tet) = self.cavity.pop() {
            for (face, corners) in FACES.iter().enumerate() {
                let outer = self.neighbours[tet][face];
                if outer != NONE && !self.alive[outer as usize] {
                    continue;
                }
                if outer != NONE && self.conflicts(outer as usize, point) {
                    self.alive[outer as usize] = false;
                    self.cavity.push(outer as usize);
                    continue;
                }
                let new = self.tets.len();
                let [a, b, c] = corners.map(|k| self.tets[tet][k]);
                self.tets.push([point, a, b, c]);
                self.neighbours.push([outer, NONE, NONE, NONE]);
                self.alive.push(true);
                if let Some(links) = self.neighbours.get_mut(outer as usize) {
                    *links = links.map(|link| if link == tet as u32 { new as u32 } else { link });
                }
            }
        }
        self.link_fan(point, first_new);
    }

    /// Makes neighbours of the tets from `first` on, which join the cavity's border to `point`.
    fn link_fan(&mut self, point: u32, first: usize) {
        let mut count = 0;
        self.bases.clear();
        for &[_, a, b, c] in &self.tets[first..] {
            self.bases.push([a, b, c].map(|v| {
                let (last, number) = self.on_border[v as usize];
                let number = if last == point { number } else { count };
                count += u32::from(last != point);
                self.on_border[v as usize] = (point, number);
                number
            }));
        }
        let edge = |from: u32, to: u32| from as usize * count as usize + to as usize;
        (self.at_edge).resize(self.at_edge.len().max(edge(count, 0)), NONE);
        for (&[a, b, c], tet) in self.bases.iter().zip(first as u32..) {
            for side in [edge(a, b), edge(b, c), edge(c, a)] {
                self.at_edge[side] = tet;
            }
        }
        for (&[a, b, c], links) in self.bases.iter().zip(&mut self.neighbours[first..]) {
            let across = [edge(c, b), edge(a, c), edge(b, a)].map(|side| self.at_edge[side]);
            links[1..].copy_from_slice(&across);
        }
    }
}

/// Whether `insphere` is positive, if plain arithmetic can tell. Its own first test costs double.
#[inline]
fn clearly_in_sphere(corners: [Coord3D<f64>; 4], point: Coord3D<f64>) -> Option<bool> {
    let [a, b, c, d] = corners.map(|p| Vec3::new(p.x - point.x, p.y - point.y, p.z - point.z));
    let (ab, cd) = (a.cross(&b), c.cross(&d));
    let [aa, bb, cc, dd] = [a, b, c, d].map(|p| p.norm_squared());
    let determinant = ab.dot(&(c * dd - d * cc)) + cd.dot(&(a * bb - b * aa));
    // Rounding errs by under 1e-14 of the four lengths' product times their sum.
    let squared_bound = 1e-26 * (aa * bb) * (cc * dd) * (aa + bb + cc + dd);
    (determinant * determinant > squared_bound).then_some(determinant > 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::body::tetmesh::volume;

    #[test]
    fn the_quick_test_of_a_sphere_never_contradicts_the_exact_one() {
        let mut random = fastrand::Rng::with_seed(5);
        let mut decided = 0;
        for trial in 0..20_000 {
            // Five points, from far off one sphere to within rounding of it.
            let [a, b, c, d, e] = [0; 5].map(|_| {
                let radius = 1.0 + random.f64() * 0.1_f64.powi(trial % 20);
                let p = Vec3::from_fn(|_, _| random.f64() - 0.5).normalize() * radius;
                let [x, y, z] = p.into();
                Coord3D { x, y, z }
            });
            if let Some(inside) = clearly_in_sphere([a, b, c, d], e) {
                assert_eq!(inside, insphere(a, b, c, d, e) > 0.0);
                decided += 1;
            }
        }
        assert!((10_000..16_000).contains(&decided), "{decided}");
    }

    #[test]
    fn random_and_repeated_points_in_a_cube_fill_it_with_empty_spheres() {
        let mut random = fastrand::Rng::with_seed(3);
        let corners = (0..8).map(|k| Vec3::from_fn(|axis, _| f64::from(k >> axis & 1)));
        let inner = (0..150).map(|_| Vec3::from_fn(|_, _| 0.1 + 0.8 * random.f64()));
        let mut points: Vec<Vec3> = corners.chain(inner).collect();
        points.extend_from_within(5..40);
        let mut total = 0.0;
        for tet in delaunay(&points) {
            let [a, b, c, d] = tet.map(|v| points[v as usize]);
            let size = volume(&[a, b, c, d]);
            assert!(size >= 0.0);
            total += size;
            let edges = hypermatch_geometry::algebra::Mat3::from_columns(&[b - a, c - a, d - a])
                .transpose();
            let halves = Vec3::from_fn(|k, _| edges.row(k).norm_squared() / 2.0);
            if let Some(centre) = edges.lu().solve(&halves) {
                assert!(
                    points
                        .iter()
                        .all(|p| (p - a - centre).norm() > centre.norm() - 1e-4)
                );
            }
        }
        assert!((total - 1.0).abs() < 1e-9);
    }
}
