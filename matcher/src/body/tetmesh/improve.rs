//! Removes slivers by flips and by moving nodes. Neither can disconnect the body.

use hypermatch_geometry::algebra::{Vec3, unit};

use super::{EDGES, FACES, has_corner, quality};

/// Tets of a lower quality are worked on.
const GOOD: f64 = 0.3;
const ROUNDS: usize = 8;
/// The flattest tet that a flip at the boundary may not add to the body or take from it.
const BOUNDARY_CHANGE: f64 = 0.35;
/// How much longer than the old edge a new one on the boundary may be.
const BOUNDARY_GROWTH: f64 = 1.2;

pub(super) fn improve(positions: &mut [Vec3], tets: Vec<[u32; 4]>) -> Vec<[u32; 4]> {
    let mut mesh = Editable {
        stars: vec![Vec::new(); positions.len()],
        homes: positions.to_vec(),
        positions,
        tets: Vec::new(),
    };
    mesh.replace(&[], &tets);
    let mut poor: Vec<usize> = (0..tets.len()).filter(|&t| mesh.is_poor(t)).collect();
    for round in 0..ROUNDS {
        let before = mesh.tets.len();
        poor.iter().for_each(|&index| mesh.flip(index));
        poor.extend(before..mesh.tets.len());
        poor.retain(|&index| mesh.is_poor(index));
        let mut nodes: Vec<u32> = poor
            .iter()
            .filter_map(|&t| mesh.tets[t])
            .flatten()
            .collect();
        nodes.sort_unstable();
        nodes.dedup();
        // The first flips come free; moves cost fidelity to the surface.
        if round > 0 {
            nodes.iter().for_each(|&node| mesh.relocate(node));
            poor = (nodes.iter().flat_map(|&node| &mesh.stars[node as usize]))
                .copied()
                .filter(|&index| mesh.is_poor(index))
                .collect();
            poor.sort_unstable();
            poor.dedup();
        }
    }
    mesh.tets.into_iter().flatten().collect()
}

struct Editable<'a> {
    positions: &'a mut [Vec3],
    homes: Vec<Vec3>,
    tets: Vec<Option<[u32; 4]>>,
    stars: Vec<Vec<usize>>,
}

/// Tets to take out and tets to put in their place.
struct Flip {
    old: Vec<usize>,
    new: Vec<[u32; 4]>,
}

impl Editable<'_> {
    fn quality(&self, tet: &[u32; 4]) -> f64 {
        quality(&tet.map(|v| self.positions[v as usize]))
    }

    fn worst<'t>(&self, tets: impl Iterator<Item = &'t [u32; 4]>) -> f64 {
        tets.map(|tet| self.quality(tet)).fold(1.0, f64::min)
    }

    fn is_poor(&self, index: usize) -> bool {
        self.tets[index].is_some_and(|tet| self.quality(&tet) < GOOD)
    }

    /// The tets that have all of `corners`.
    fn sharing<const N: usize>(
        &self,
        corners: [u32; N],
    ) -> impl Iterator<Item = (usize, [u32; 4])> {
        let star = self.stars[corners[0] as usize]
            .iter()
            .filter_map(|&t| Some((t, self.tets[t]?)));
        star.filter(move |(_, tet)| {
            (corners[1..].iter()).fold(true, |all, &v| all & has_corner(tet, v))
        })
    }

    fn replace(&mut self, old: &[usize], new: &[[u32; 4]]) {
        for &index in old {
            for v in self.tets[index].take().into_iter().flatten() {
                self.stars[v as usize].retain(|&t| t != index);
            }
        }
        for tet in new {
            tet.iter()
                .for_each(|&v| self.stars[v as usize].push(self.tets.len()));
            self.tets.push(Some(*tet));
        }
    }

    /// Makes the flip at this tet that leaves the best worst element, if that is a gain.
    fn flip(&mut self, index: usize) {
        let Some(tet) = self.tets[index] else { return };
        let at_edges = EDGES
            .iter()
            .filter_map(|edge| self.edge_removal(tet[edge[0]], tet[edge[1]]));
        let at_faces = (0..4).filter_map(|face| self.face_removal(index, tet, face));
        let best = at_edges
            .chain(at_faces)
            .map(|flip| (self.worst(flip.new.iter()), flip))
            .filter(|(after, flip)| {
                *after
                    > 0.01
                        + self
                            .worst(flip.old.iter().filter_map(|&t| self.tets[t].as_ref()))
                            .max(0.0)
            })
            .max_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((_, flip)) = best {
            self.replace(&flip.old, &flip.new);
        }
    }

    /// Two tets at a face become three around a new edge.
    fn face_removal(&self, index: usize, tet: [u32; 4], face: usize) -> Option<Flip> {
        let [a, b, c] = FACES[face].map(|k| tet[k]);
        let (other, beyond) = self.sharing([a, b, c]).find(|entry| entry.0 != index)?;
        let (near, far) = (tet[face], beyond.into_iter().find(|v| !tet.contains(v))?);
        self.sharing([near, far]).next().is_none().then(|| Flip {
            old: vec![index, other],
            new: vec![[near, far, a, b], [near, far, b, c], [near, far, c, a]],
        })
    }

    /// The tets at an edge, the nodes around it in positive order, and whether they close.
    fn ring(&self, a: u32, b: u32) -> Option<(Vec<usize>, Vec<u32>, bool)> {
        let (mut tets, mut links) = (Vec::new(), Vec::new());
        for (index, tet) in self.sharing([a, b]) {
            tets.push(index);
            links.extend(EDGES.iter().find_map(|edge| match edge.map(|k| tet[k]) {
                [p, q, r, s] if (p, q) == (a, b) => Some((r, s)),
                [p, q, r, s] if (p, q) == (b, a) => Some((s, r)),
                _ => None,
            }));
        }
        let loose = links
            .iter()
            .find(|link| links.iter().all(|other| other.1 != link.0));
        let closed = loose.is_none();
        let mut ring = vec![loose.or(links.first())?.0];
        for _ in 0..links.len() - usize::from(closed) {
            ring.push(links.iter().find(|link| Some(&link.0) == ring.last())?.1);
        }
        Some((tets, ring, closed))
    }

    /// The tets around an edge become two per triangle of a fan across its ring.
    fn edge_removal(&self, a: u32, b: u32) -> Option<Flip> {
        let (old, ring, closed) = self.ring(a, b).filter(|entry| entry.1.len() <= 6)?;
        let count = ring.len();
        if !closed {
            let ends = [ring[0], ring[count - 1]];
            // A lone tet may go only if that exposes an inner edge, and so pinches nothing.
            let allowed = match count {
                2 => self.ring(ends[0], ends[1])?.2,
                _ => self.sharing(ends).next().is_none(),
            };
            let length =
                |[u, v]: [u32; 2]| (self.homes[u as usize] - self.homes[v as usize]).norm();
            if !allowed
                || count > 2 && length(ends) > BOUNDARY_GROWTH * length([a, b])
                || self.quality(&[a, b, ends[0], ends[1]]).abs() > BOUNDARY_CHANGE
            {
                return None;
            }
        }
        let fan = |apex: usize| -> Option<Vec<[u32; 4]>> {
            let at = |k: usize| ring[(apex + k) % count];
            let fresh = (2..count.saturating_sub(1))
                .all(|k| self.sharing([at(0), at(k)]).next().is_none())
                && (count != 3 || self.sharing([at(0), at(1), at(2)]).next().is_none());
            fresh.then(|| {
                (1..count - 1)
                    .flat_map(|k| [[a, at(0), at(k), at(k + 1)], [b, at(0), at(k + 1), at(k)]])
                    .collect()
            })
        };
        let fans = (0..if count > 4 { count } else { count / 2 }).filter_map(fan);
        let (_, new) = fans
            .map(|new| (self.worst(new.iter()), new))
            .max_by(|x, y| x.0.total_cmp(&y.0))?;
        Some(Flip { old, new })
    }

    /// Moves a node down a penalty on poor tets, against a pull back to where it was placed.
    fn relocate(&mut self, node: u32) {
        let bases: Vec<[Vec3; 3]> = (self.sharing([node]))
            .filter_map(|(_, tet)| {
                Some(
                    FACES[tet.iter().position(|&v| v == node)?]
                        .map(|k| self.positions[tet[k] as usize]),
                )
            })
            .collect();
        let (home, mut here) = (self.homes[node as usize], self.positions[node as usize]);
        let size = bases
            .iter()
            .map(|base| (base[0] - here).norm())
            .sum::<f64>()
            / bases.len() as f64;
        let shortfall =
            |x: Vec3, [a, b, c]: &[Vec3; 3]| (1.25 - quality(&[x, *a, *b, *c]) / GOOD).max(0.0);
        let penalty = |x: Vec3| {
            bases
                .iter()
                .map(|base| shortfall(x, base).powi(4))
                .sum::<f64>()
                + 0.3 * (x - home).norm_squared() / (size * size)
        };
        let mut current = penalty(here);
        for _ in 0..2 {
            // A flat tet gains quality as its apex rises from its base.
            let rises = bases.iter().map(|base @ [a, b, c]| {
                unit((c - a).cross(&(b - a))) * shortfall(here, base).powi(3)
            });
            let direction = unit(rises.sum()) * size;
            let mut trials = [0.08, 0.025]
                .into_iter()
                .map(|length| here + direction * length)
                .map(|x| (penalty(x), x));
            match trials.find(|trial| trial.0 < current) {
                Some(better) => (current, here) = better,
                None => break,
            }
        }
        self.positions[node as usize] = here;
    }
}
