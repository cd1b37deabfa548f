//! The shortest path between two vertices, along a mesh's edges.

use std::{cmp::Reverse, collections::BinaryHeap};

use crate::algebra::Vec3;
use crate::lists::Lists;
use crate::points::Point;

/// A mesh's edges, for the distances by which maps are scored. Unlike a [`crate::Graph`], it keeps
/// double precision and leaves separate pieces apart.
pub struct EdgePaths {
    positions: Vec<Vec3>,
    neighbours: Lists,
}

/// The memory of a search, which later searches reuse.
pub struct Search<'a> {
    graph: &'a EdgePaths,
    distances: Vec<f64>,
    reached: Vec<u32>,
    /// The bits of numbers that are not negative sort as the numbers do.
    queue: BinaryHeap<Reverse<(u64, u32)>>,
}

impl EdgePaths {
    /// Distances are multiples of `unit`.
    pub fn new(vertices: &[Point], triangles: &[[u32; 3]], unit: f64) -> Self {
        let edges = (triangles.iter())
            .flat_map(|&[a, b, c]| [(a, b), (b, a), (b, c), (c, b), (c, a), (a, c)]);
        Self {
            positions: Vec::from_iter(vertices.iter().map(|&point| Vec3::from(point) / unit)),
            neighbours: Lists::sets(vertices.len(), edges),
        }
    }

    pub fn vertex_count(&self) -> usize {
        self.positions.len()
    }

    pub fn search(&self) -> Search<'_> {
        Search {
            graph: self,
            distances: vec![f64::INFINITY; self.vertex_count()],
            reached: Vec::new(),
            queue: BinaryHeap::new(),
        }
    }

    fn straight(&self, from: u32, to: u32) -> f64 {
        (self.positions[from as usize] - self.positions[to as usize]).norm()
    }
}

impl Search<'_> {
    /// A* with the straight line as its bound. `None` if no path joins the vertices.
    pub fn distance(&mut self, from: u32, goal: u32) -> Option<f64> {
        for vertex in self.reached.drain(..) {
            self.distances[vertex as usize] = f64::INFINITY;
        }
        self.queue.clear();
        self.reach(from, 0.0, goal);
        let graph = self.graph;
        while let Some(Reverse((_, vertex))) = self.queue.pop() {
            let index = vertex as usize;
            if vertex == goal {
                return Some(self.distances[index]);
            }
            for &next in &graph.neighbours[index] {
                self.reach(
                    next,
                    self.distances[index] + graph.straight(vertex, next),
                    goal,
                );
            }
        }
        None
    }

    fn reach(&mut self, vertex: u32, distance: f64, goal: u32) {
        if distance < self.distances[vertex as usize] {
            self.distances[vertex as usize] = distance;
            self.reached.push(vertex);
            let bound = distance + self.graph.straight(vertex, goal);
            self.queue.push(Reverse((bound.to_bits(), vertex)));
        }
    }
}
