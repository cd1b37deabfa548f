//! Distances along a surface, as shortest paths on its edges.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Surface;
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
    queue: BinaryHeap<Reverse<u64>>,
}

/// Non-negative floats order as their bits do.
fn key(distance: f32, vertex: u32) -> u64 {
    u64::from(distance.to_bits()) << 32 | u64::from(vertex)
}

impl Cells {
    fn new(count: usize) -> Self {
        Self {
            seed: vec![0; count],
            distance: vec![f32::INFINITY; count],
            queue: BinaryHeap::new(),
        }
    }

    fn plant(&mut self, vertex: u32, label: u32) {
        self.distance[vertex as usize] = 0.0;
        self.seed[vertex as usize] = label;
        self.queue.push(Reverse(key(0.0, vertex)));
    }

    /// Dijkstra's algorithm from what was planted, out to `reach`.
    fn grow(&mut self, graph: &Graph, reach: f32, mut settled: impl FnMut(usize, f32)) {
        while let Some(Reverse(entry)) = self.queue.pop() {
            let (vertex, distance) = (entry as u32 as usize, f32::from_bits((entry >> 32) as u32));
            if distance > self.distance[vertex] {
                continue;
            }
            settled(vertex, distance);
            for &(next, length) in &graph.edges[vertex] {
                let further = distance + length;
                if further < self.distance[next as usize] && further <= reach {
                    self.distance[next as usize] = further;
                    self.seed[next as usize] = self.seed[vertex];
                    self.queue.push(Reverse(key(further, next)));
                }
            }
        }
    }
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
        let mut cells = Cells::new(self.edges.len());
        seeds
            .iter()
            .zip(0..)
            .for_each(|(&vertex, label)| cells.plant(vertex, label));
        cells.grow(self, f32::INFINITY, |_, _| ());
        cells
    }

    /// Up to `count` vertices, each the farthest from those before it, with that distance.
    pub fn farthest_points(&self, count: usize) -> Vec<(u32, f32)> {
        let mut cells = self.cells(&[0]);
        let ranked = |cells: &Cells| {
            (cells.distance.iter().zip(0..))
                .map(|(&d, v)| key(d, v))
                .collect::<BinaryHeap<_>>()
        };
        let first = ranked(&cells).peek().map_or(0, |&entry| entry as u32);
        cells = self.cells(&[first]);
        let mut queue = ranked(&cells);
        let mut chosen = vec![(first, f32::INFINITY)];
        while let Some(entry) = queue.pop().filter(|_| chosen.len() < count) {
            let (vertex, distance) = (entry as u32, cells.distance[entry as u32 as usize]);
            if entry != key(distance, vertex) {
                queue.push(key(distance, vertex));
            } else if distance > 0.0 {
                cells.plant(vertex, 0);
                cells.grow(self, f32::INFINITY, |_, _| ());
                chosen.push((vertex, distance));
            }
        }
        chosen
    }

    /// Replaces each value by the mean of itself and its neighbours' mean, `rounds` times.
    pub fn smoothed(&self, mut values: Vec<f64>, rounds: usize) -> Vec<f64> {
        for _ in 0..rounds {
            values = (0..values.len())
                .map(|v| {
                    let sum: f64 = self.edges[v]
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
    #[inline(always)]
    fn shorten(row: &mut [f32], first_leg: f32, second_legs: &[f32]) {
        for (direct, second_leg) in row.iter_mut().zip(second_legs) {
            let detour = first_leg + second_leg;
            *direct = if detour < *direct { detour } else { *direct };
        }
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
                    shorten(&mut earlier[other * count..], leg, &own[..other]);
                }
            }
            for point in 0..count {
                let (earlier, own) = distances.split_at_mut(point * count);
                for &(other, leg) in &neighbours[point] {
                    shorten(&mut own[..point], leg, &earlier[other * count..]);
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
        let (mut search, mut touched) = (Cells::new(graph.edges.len()), Vec::new());
        for (row, &hub) in distances.chunks_exact_mut(count).zip(hubs) {
            search.plant(hub, 0);
            search.grow(graph, reach, |vertex, distance| {
                touched.push(vertex);
                if hubs[cells.seed[vertex] as usize] as usize == vertex {
                    row[cells.seed[vertex] as usize] = distance;
                }
            });
            touched
                .drain(..)
                .for_each(|v| search.distance[v] = f32::INFINITY);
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
