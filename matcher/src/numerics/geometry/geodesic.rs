//! Distances along a surface, as shortest paths on its edges.

use std::cmp::Reverse;
use std::iter::Sum;
use std::ops::{Add, Div};

use super::Surface;
use super::front::{Front, distance_of, key};
use crate::numerics::nearest::Cloud;
use crate::numerics::simd::vectorised;
use crate::numerics::sparse::Lists;

/// A surface's edges with their lengths, and the bridges that join its separate pieces.
pub(crate) struct Graph {
    pub edges: Lists<(u32, f32)>,
    pub bridges: Vec<(u32, u32)>,
}

/// For each vertex, the nearest of several seeds and the distance to it.
pub(crate) struct Cells {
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

/// Marks a distance that is yet to be found.
const UNKNOWN: f32 = 1e9;

/// Turns a symmetric table of some distances into that of all shortest paths. Points are taken
/// out from the last on, each leaving shortcuts between its neighbours, and then put back
/// (Planken, de Weerdt and van der Krogt). Few have many neighbours when their turn comes.
fn complete(distances: &mut [f32], count: usize) {
    /// Works in whole vectors, and so also on some entries above the diagonal. Those are only
    /// read once they have been copied from below it.
    #[inline(always)]
    fn shorten(row: &mut [f32], first_leg: f32, second_legs: &[f32], length: usize) {
        let lesser = |direct: &mut f32, second_leg: f32| {
            let detour = first_leg + second_leg;
            *direct = if detour < *direct { detour } else { *direct };
        };
        let length = length.next_multiple_of(16).min(row.len());
        let (vectors, rest) = row[..length].as_chunks_mut::<16>();
        let (legs, other_legs) = second_legs[..length].as_chunks::<16>();
        for (vector, &legs) in vectors.iter_mut().zip(legs) {
            let mut held = *vector;
            (held.iter_mut().zip(legs)).for_each(|(direct, leg)| lesser(direct, leg));
            *vector = held;
        }
        (rest.iter_mut().zip(other_legs)).for_each(|(direct, &leg)| lesser(direct, leg));
    }
    let mut neighbours: Vec<Vec<(usize, f32)>> = vec![Vec::new(); count];
    vectorised(
        #[inline(always)]
        || {
            for point in (0..count).rev() {
                let (earlier, own) = distances.split_at_mut(point * count);
                let known = own[..point].iter().copied().enumerate();
                neighbours[point].extend(known.filter(|entry| entry.1 < UNKNOWN));
                for &(other, leg) in &neighbours[point] {
                    shorten(&mut earlier[other * count..][..count], leg, own, other);
                }
            }
            for point in 0..count {
                let (earlier, own) = distances.split_at_mut(point * count);
                for &(other, leg) in &neighbours[point] {
                    shorten(&mut own[..count], leg, &earlier[other * count..], point);
                }
                own[point] = 0.0;
                (0..point).for_each(|other| earlier[other * count + point] = own[other]);
            }
        },
    );
}

/// The distances between all pairs of a few hundred evenly spread vertices: the hubs.
pub(crate) struct DistanceTable {
    count: usize,
    distances: Vec<f32>,
    /// The nearest hub of each vertex.
    pub hub_of: Vec<u32>,
}

impl DistanceTable {
    /// Measures between nearby hubs on the graph, and completes the table from those distances.
    pub fn new(graph: &Graph, hubs: &[u32]) -> Self {
        let count = hubs.len();
        let cells = graph.cells(hubs);
        let mut distances = vec![UNKNOWN; count * count];
        for (a, (b, length)) in graph.edges.entries() {
            let entry =
                &mut distances[cells.seed[a] as usize * count + cells.seed[b as usize] as usize];
            *entry = entry.min(cells.distance[a] + length + cells.distance[b as usize]);
        }
        let reach = 3.0 * cells.distance.iter().copied().fold(0.0, f32::max);
        let unreached = key(reach, u32::MAX);
        let mut search = Front::new(&graph.edges, unreached);
        // The column of each vertex that is a hub, and a spare one for all others.
        let (mut column_of, mut found) = (vec![count; graph.edges.len()], vec![0.0; count + 1]);
        (hubs.iter().zip(0..)).for_each(|(&hub, column)| column_of[hub as usize] = column);
        for (row, &hub) in distances.chunks_exact_mut(count).zip(hubs) {
            search.plant(hub, 0);
            search.grow();
            found[..count].copy_from_slice(row);
            for &vertex in &search.expanded {
                found[column_of[vertex as usize]] = distance_of(search.keys[vertex as usize]);
            }
            row.copy_from_slice(&found[..count]);
            for vertex in search.expanded.drain(..) {
                search.keys[vertex as usize] = unreached;
            }
        }
        complete(&mut distances, count);
        Self {
            count,
            distances,
            hub_of: cells.seed,
        }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn row(&self, hub: usize) -> &[f32] {
        &self.distances[hub * self.count..][..self.count]
    }

    /// The distance between two vertices, to within the hubs' spacing.
    #[inline]
    pub fn between(&self, a: u32, b: u32) -> f32 {
        self.row(self.hub_of[a as usize] as usize)[self.hub_of[b as usize] as usize]
    }
}
