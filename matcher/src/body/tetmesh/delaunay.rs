//! The Delaunay tetrahedralisation, by Bowyer-Watson insertion with exact predicates.

use robust::{Coord3D, insphere, orient3d};

use super::FACES;
use crate::numerics::algebra::{Vec3, noise};

const NONE: u32 = u32::MAX;

struct Builder {
    points: Vec<Coord3D<f64>>,
    tets: Vec<[u32; 4]>,
    /// The tet opposite each corner, or [`NONE`].
    neighbours: Vec<[u32; 4]>,
    alive: Vec<bool>,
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
        // The predicates take the opposite orientation for positive.
        insphere(b, a, c, d, self.points[point as usize]) > 0.0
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
        let mut cavity = vec![first];
        let mut unpaired: Vec<((u32, u32), usize, usize)> = Vec::new();
        while let Some(tet) = cavity.pop() {
            for (face, corners) in FACES.iter().enumerate() {
                let outer = self.neighbours[tet][face];
                if outer != NONE && !self.alive[outer as usize] {
                    continue;
                }
                if outer != NONE && self.conflicts(outer as usize, point) {
                    self.alive[outer as usize] = false;
                    cavity.push(outer as usize);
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
                for (side, (u, v)) in [(1, (b, c)), (2, (c, a)), (3, (a, b))] {
                    match unpaired.iter().position(|entry| entry.0 == (v, u)) {
                        Some(place) => {
                            let (_, other, other_side) = unpaired.swap_remove(place);
                            self.neighbours[new][side] = other as u32;
                            self.neighbours[other][other_side] = new as u32;
                        }
                        None => unpaired.push(((u, v), new, side)),
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::body::tetmesh::volume;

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
            let edges =
                crate::numerics::algebra::Mat3::from_columns(&[b - a, c - a, d - a]).transpose();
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
