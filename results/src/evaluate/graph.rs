//! Shortest paths along a mesh's edges.

use std::{cmp::Reverse, collections::BinaryHeap};

use hypermatch_shared::Mesh;

/// The edges of a mesh that is scaled to unit area.
pub(super) struct Graph {
    positions: Vec<[f64; 3]>,
    /// Where each vertex's neighbours start, and where the last one's end.
    starts: Vec<usize>,
    neighbours: Vec<u32>,
}

/// The memory of a search, which later searches reuse.
pub(super) struct Search<'a> {
    graph: &'a Graph,
    distances: Vec<f64>,
    reached: Vec<u32>,
    /// The bits of numbers that are not negative sort as the numbers do.
    queue: BinaryHeap<Reverse<(u64, u32)>>,
}

impl Graph {
    pub fn new(mesh: &Mesh) -> Self {
        let mut edges: Vec<(u32, u32)> = (mesh.triangles.iter())
            .flat_map(|&[a, b, c]| [(a, b), (b, a), (b, c), (c, b), (c, a), (a, c)])
            .collect();
        edges.sort_unstable();
        edges.dedup();
        let size = mesh.area().sqrt();
        let start = |vertex| edges.partition_point(|edge| (edge.0 as usize) < vertex);
        Self {
            positions: mesh
                .vertices
                .iter()
                .map(|point| point.map(|x| x / size))
                .collect(),
            starts: (0..=mesh.vertices.len()).map(start).collect(),
            neighbours: edges.iter().map(|edge| edge.1).collect(),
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
        let (a, b) = (self.positions[from as usize], self.positions[to as usize]);
        ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)).sqrt()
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
            for &next in &graph.neighbours[graph.starts[index]..graph.starts[index + 1]] {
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

#[cfg(test)]
mod tests {
    use hypermatch_shared::shapes::beam_with_cells;

    use super::*;

    #[test]
    fn distances_are_those_of_floyd_and_warshall() {
        let mut mesh = beam_with_cells(2, 2.0, 4.0);
        mesh.vertices.push([9.0; 3]);
        let count = mesh.vertices.len();
        let mut table = vec![vec![f64::INFINITY; count]; count];
        for corners in &mesh.triangles {
            for (a, b) in corners
                .iter()
                .flat_map(|&a| corners.map(|b| (a as usize, b as usize)))
            {
                let squares =
                    (0..3).map(|axis| (mesh.vertices[a][axis] - mesh.vertices[b][axis]).powi(2));
                table[a][b] = (squares.sum::<f64>() / mesh.area()).sqrt();
            }
        }
        for step in 0..count.pow(3) {
            let (via, a, b) = (step / count / count, step / count % count, step % count);
            table[a][b] = table[a][b].min(table[a][via] + table[via][b]);
        }
        let graph = Graph::new(&mesh);
        let mut search = graph.search();
        for (from, row) in (0..).zip(&table).step_by(7) {
            for (to, expected) in (0..).zip(&row[..count - 1]) {
                assert!((search.distance(from, to).unwrap() - expected).abs() < 1e-12);
            }
        }
        assert_eq!(search.distance(0, count as u32 - 1), None);
    }
}
