//! Distances along a surface, as shortest paths on its edges.

use std::cmp::Reverse;
use std::iter::Sum;
use std::ops::{Add, Div};

use crate::front::{Front, distance_of, key};
use crate::lists::Lists;
use crate::nearest::Cloud;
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
        let cloud = |vertices: &[usize]| {
            Cloud::from_points(
                &vertices
                    .iter()
                    .map(|&v| surface.points[v])
                    .collect::<Vec<_>>(),
            )
        };
        let (mut joined, mut bridges) = (Vec::new(), Vec::new());
        for piece in pieces {
            if !joined.is_empty() {
                let nearest = cloud(&piece).nearest_in(&cloud(&joined));
                let pairs = piece
                    .iter()
                    .zip(nearest)
                    .map(|(&v, other)| (v as u32, joined[other as usize] as u32));
                let gap = |&(a, b): &(u32, u32)| {
                    (surface.points[a as usize] - surface.points[b as usize]).norm()
                };
                bridges.extend(pairs.min_by(|a, b| gap(a).total_cmp(&gap(b))));
            }
            joined.extend(piece);
        }
        bridges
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
