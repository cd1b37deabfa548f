//! Distances along a surface, as shortest paths on its edges.

use std::cmp::Reverse;
use std::iter::Sum;
use std::ops::{Add, Div};

use crate::algebra::Vec3;
use crate::boxes::BoxTree;
use crate::front::{Front, distance_of, key};
use crate::lists::Lists;
use crate::simd::vectorised;
use crate::surface::Surface;

/// A surface's edges with their lengths, and the bridges that join its separate pieces.
pub struct Graph {
    pub edges: Lists<(u32, f32)>,
    pub bridges: Vec<(u32, u32)>,
}

/// For each vertex, the nearest of several seeds and the distance to it.
pub struct Cells {
    pub seed: Vec<u32>,
    pub distance: Vec<f32>,
}

/// Vertices of which only the farthest is looked at, in the search for the farthest of all.
const RUN: usize = 32;

#[derive(Clone, Copy)]
struct Bridge {
    ends: (u32, u32),
    length: f64,
}

/// Gives each piece its shortest bridge to an earlier one of `pieces`, unless it has a shorter.
/// The later half searches the earlier, and each half itself, so that the time is near linear.
fn shorten_bridges(points: &[Vec3], pieces: &[Vec<usize>], bridges: &mut [Option<Bridge>]) {
    if pieces.len() < 2 {
        return;
    }
    let (earlier, later) = pieces.split_at(pieces.len() / 2);
    let (of_earlier, of_later) = bridges.split_at_mut(earlier.len());
    shorten_bridges(points, earlier, of_earlier);
    let vertices = earlier.concat();
    let places = Vec::from_iter(vertices.iter().map(|&vertex| points[vertex]));
    let tree = BoxTree::new(
        &places,
        &Vec::from_iter((0..places.len() as u32).map(|k| [k; 3])),
    );
    for (piece, best) in later.iter().zip(&mut *of_later) {
        for &vertex in piece {
            let mut try_place = |place: u32| {
                let bridge = Bridge {
                    ends: (vertex as u32, vertices[place as usize] as u32),
                    length: (points[vertex] - places[place as usize]).norm(),
                };
                best.take_if(|best| bridge.length < best.length);
                best.get_or_insert(bridge).length
            };
            try_place(tree.near(&points[vertex]));
            tree.around(&points[vertex], try_place);
        }
    }
    shorten_bridges(points, later, of_later);
}

impl Graph {
    pub fn new(surface: &Surface) -> Self {
        let with = |bridges: Vec<(u32, u32)>| {
            let pairs = surface.sides().chain(bridges.iter().copied());
            let neighbours = Lists::sets(surface.len(), pairs.flat_map(|(a, b)| [(a, b), (b, a)]));
            let edges = neighbours.map(|a, b| {
                (
                    b,
                    (surface.points[a] - surface.points[b as usize]).norm() as f32,
                )
            });
            Self { edges, bridges }
        };
        let plain = with(Vec::new());
        let bridges = plain.shortest_bridges(surface);
        if bridges.is_empty() {
            plain
        } else {
            with(bridges)
        }
    }

    /// Joins each piece, from the largest down, to the nearest vertex of the larger ones.
    fn shortest_bridges(&self, surface: &Surface) -> Vec<(u32, u32)> {
        let mut pieces = self
            .edges
            .components(vec![true; surface.len()], |edge| edge.0 as usize);
        pieces.sort_by_key(|piece| Reverse(piece.len()));
        let mut bridges = vec![None; pieces.len()];
        shorten_bridges(&surface.points, &pieces, &mut bridges);
        (bridges.into_iter().flatten().map(|bridge| bridge.ends)).collect()
    }

    /// The same graph with each edge stretched by the mean `density` of its ends.
    #[inline]
    pub fn stretched(&self, density: &[f32]) -> Self {
        let edges = self
            .edges
            .map(|a, (b, length)| (b, length * (density[a] + density[b as usize]) / 2.0));
        Self {
            edges,
            bridges: self.bridges.clone(),
        }
    }

    /// The cell of each seed; a cell's label is its seed's place in the list.
    #[inline]
    pub fn cells(&self, seeds: &[u32]) -> Cells {
        let keys = self.front_from(seeds).keys;
        Cells {
            seed: keys.iter().map(|&key| key as u32).collect(),
            distance: keys.into_iter().map(distance_of).collect(),
        }
    }

    fn front_from(&self, seeds: &[u32]) -> Front<'_> {
        let mut front = Front::new(&self.edges, key(f32::INFINITY, 0));
        (seeds.iter().zip(0..)).for_each(|(&vertex, label)| front.plant(vertex, label));
        front.grow();
        front
    }

    /// Up to `count` vertices, each the farthest from those before it, with that distance.
    pub fn farthest_points(&self, count: usize) -> Vec<(u32, f32)> {
        // With all labels 0, a key has room for its vertex.
        let farthest = |keys: &[u64], first: usize| {
            let ranked = keys.iter().zip(first as u64..).map(|(key, v)| key | v);
            ranked.fold(0, u64::max)
        };
        let first = farthest(&self.front_from(&[0]).keys, 0) as u32;
        let mut front = self.front_from(&[first]);
        let mut chosen = vec![(first, f32::INFINITY)];
        let mut tops = vec![0; self.edges.len().div_ceil(RUN)];
        let mut renewed_at = vec![0; tops.len()];
        vectorised(
            #[inline(always)]
            || {
                while chosen.len() < count {
                    for run in front.expanded.iter().map(|&v| v as usize / RUN) {
                        if std::mem::replace(&mut renewed_at[run], chosen.len()) != chosen.len() {
                            let end = front.keys.len().min((run + 1) * RUN);
                            tops[run] = farthest(&front.keys[run * RUN..end], run * RUN);
                        }
                    }
                    front.expanded.clear();
                    let top = tops.iter().copied().fold(0, u64::max);
                    if distance_of(top) == 0.0 {
                        break;
                    }
                    chosen.push((top as u32, distance_of(top)));
                    front.plant(top as u32, 0);
                    front.grow();
                }
            },
        );
        chosen
    }

    /// Replaces each value by the mean of itself and its neighbours' mean, `rounds` times.
    pub fn smoothed<T>(&self, mut values: Vec<T>, rounds: usize) -> Vec<T>
    where
        T: Copy + Sum + Add<Output = T> + Div<f64, Output = T>,
    {
        for _ in 0..rounds {
            values = (0..values.len())
                .map(|v| {
                    let sum: T = self.edges[v]
                        .iter()
                        .map(|edge| values[edge.0 as usize])
                        .sum();
                    (values[v] + sum / self.edges[v].len() as f64) / 2.0
                })
                .collect();
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_piece_has_the_shortest_bridge_to_those_before_it() {
        let mut random = fastrand::Rng::with_seed(2);
        let points = Vec::from_iter((0..300).map(|_| Vec3::from_fn(|_, _| random.f64())));
        let triangles = (0..100).map(|k| [3 * k, 3 * k + 1, 3 * k + 2]).collect();
        let bridges = Graph::new(&Surface::new(points.clone(), triangles)).bridges;
        let shortest = |piece: u32| {
            let pairs =
                (3 * piece..3 * piece + 3).flat_map(|a| (0..3 * piece).map(move |b| (a, b)));
            let length = |&(a, b): &(u32, u32)| (points[a as usize] - points[b as usize]).norm();
            pairs.min_by(|a, b| length(a).total_cmp(&length(b)))
        };
        assert_eq!(bridges, Vec::from_iter((1..100).filter_map(shortest)));
    }
}
