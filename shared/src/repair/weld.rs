//! Merges copies of a vertex, where that closes a seam or joins separate pieces.
//!
//! Coincident vertices inside one connected surface stay apart: they are limbs that touch.

use foldhash::{HashMap, HashMapExt};
use hypermatch_geometry::{
    DisjointSets,
    points::{Point, distance, positions, triangle_area},
};

use super::topology::{Edges, components, ends, for_each_group};
use super::triangle::Triangle;

/// Seams up to this wide are closed, as a share of the root of the area.
const GAP_BY_SIZE: f64 = 1e-5;
/// And up to this share of the median open edge, so that fine detail survives.
const GAP_BY_EDGE: f64 = 1e-2;

/// Welds the triangles' corners. Returns the vertex that stands for each vertex, and the edges.
pub(super) fn weld(vertices: &[Point], triangles: &mut [Triangle]) -> (Vec<u32>, Edges) {
    let count = vertices.len();
    let mut welded = DisjointSets::new(count);
    let mut edges = Edges::new(count, triangles);

    if let Some(places) = exact_places(vertices) {
        collapse_empty_edges(triangles, &places, &mut welded);
        zip_seams(triangles, &edges, &places, &mut welded);
        apply(&mut welded, triangles);
        join_pieces(triangles, &places, &mut welded);
        apply(&mut welded, triangles);
        edges = Edges::new(count, triangles);
    }
    if let Some(places) = nearby_places(vertices, triangles, &edges) {
        zip_seams(triangles, &edges, &places, &mut welded);
        apply(&mut welded, triangles);
        edges = Edges::new(count, triangles);
    }
    (
        (0..count as u32)
            .map(|vertex| welded.find(vertex))
            .collect(),
        edges,
    )
}

fn apply(welded: &mut DisjointSets, triangles: &mut [Triangle]) {
    for corner in triangles
        .iter_mut()
        .flat_map(|triangle| &mut triangle.corners)
    {
        *corner = welded.find(*corner);
    }
}

/// Per vertex, the first vertex at the same position; `None` if all positions differ.
fn exact_places(vertices: &[Point]) -> Option<Vec<u32>> {
    let mut first_at = HashMap::with_capacity(vertices.len().min(1 << 20));
    let place = |(position, vertex): (&Point, u32)| {
        // Adding zero turns -0 into 0.
        let bits = position.map(|coordinate| (coordinate + 0.0).to_bits());
        *first_at.entry(bits).or_insert(vertex)
    };
    let places = vertices.iter().zip(0..).map(place).collect();
    (first_at.len() < vertices.len()).then_some(places)
}

/// Per vertex on an open edge, an earlier one that only rounding sets apart; `None` if none is.
fn nearby_places(vertices: &[Point], triangles: &[Triangle], edges: &Edges) -> Option<Vec<u32>> {
    let open_edges = edges.open_sides.iter().map(|&side| ends(triangles, side));
    let mut lengths: Vec<f64> = open_edges
        .clone()
        .map(|[a, b]| distance(vertices[a as usize], vertices[b as usize]))
        .collect();
    let middle = lengths.len().checked_sub(1)? / 2;
    let median = *lengths.select_nth_unstable_by(middle, f64::total_cmp).1;
    let area: f64 = triangles
        .iter()
        .map(|t| triangle_area(positions(vertices, t.corners)))
        .sum();
    let gap = (GAP_BY_SIZE * area.sqrt()).min(GAP_BY_EDGE * median);
    if gap == 0.0 {
        return None;
    }

    let mut boundary: Vec<u32> = open_edges.flatten().collect();
    boundary.sort_unstable();
    boundary.dedup();
    let mut grid = Grid {
        vertices,
        gap,
        cells: HashMap::new(),
    };
    let mut places: Vec<u32> = (0..vertices.len() as u32).collect();
    for &vertex in &boundary {
        places[vertex as usize] = grid.find_or_insert(vertex);
    }
    boundary
        .iter()
        .any(|&vertex| places[vertex as usize] != vertex)
        .then_some(places)
}

/// Vertices more than `gap` apart, in cells of four gaps, so that each cell holds few.
struct Grid<'a> {
    vertices: &'a [Point],
    gap: f64,
    cells: HashMap<[i64; 3], Vec<u32>>,
}

impl Grid<'_> {
    fn find_or_insert(&mut self, vertex: u32) -> u32 {
        /// More only crowd into a cell where coordinates are too large to resolve the gap.
        const CELL_CAPACITY: usize = 64;
        let position = self.vertices[vertex as usize];
        let cell = |shift: f64| position.map(|x| ((x + shift) / (4.0 * self.gap)).floor() as i64);
        let (low, home, high) = (cell(-self.gap), cell(0.0), cell(self.gap));
        for corner in 0..8 {
            let is_high = |axis: usize| corner >> axis & 1 == 1;
            if (0..3).any(|axis| is_high(axis) && high[axis] == low[axis]) {
                continue;
            }
            let key =
                std::array::from_fn(|axis| if is_high(axis) { high[axis] } else { low[axis] });
            let is_near =
                |&&other: &&u32| distance(self.vertices[other as usize], position) <= self.gap;
            if let Some(&other) = self
                .cells
                .get(&key)
                .into_iter()
                .flatten()
                .take(CELL_CAPACITY)
                .find(is_near)
            {
                return other;
            }
        }
        self.cells.entry(home).or_default().push(vertex);
        vertex
    }
}

/// Merges the ends of edges without length, so that dropping their triangles leaves no hole.
fn collapse_empty_edges(triangles: &[Triangle], places: &[u32], welded: &mut DisjointSets) {
    for side in 0..3 * triangles.len() as u32 {
        let [a, b] = ends(triangles, side);
        if places[a as usize] == places[b as usize] {
            welded.join(a, b);
        }
    }
}

/// Merges the open edges that run between the same two places.
fn zip_seams(triangles: &[Triangle], edges: &Edges, places: &[u32], welded: &mut DisjointSets) {
    let ordered_ends = |side| {
        let [a, b] = ends(triangles, side);
        if places[a as usize] <= places[b as usize] {
            [a, b]
        } else {
            [b, a]
        }
    };
    let entries = edges.open_sides.iter().map(|&side| {
        let [a, b] = ordered_ends(side);
        (places[a as usize], places[b as usize], side)
    });
    for_each_group(places.len(), entries, |group| {
        let [a, b] = ordered_ends(group[0].1);
        for &(_, side) in &group[1..] {
            let [other_a, other_b] = ordered_ends(side);
            welded.join(a, other_a);
            welded.join(b, other_b);
        }
    });
}

/// Merges coincident vertices of pieces that nothing else connects, such as a repeated shell.
fn join_pieces(triangles: &[Triangle], places: &[u32], welded: &mut DisjointSets) {
    let mut components = components(places.len(), triangles);
    let mut first_used = vec![None; places.len()];
    for vertex in triangles.iter().flat_map(|triangle| triangle.corners) {
        let first = *first_used[places[vertex as usize] as usize].get_or_insert(vertex);
        if components.find(first) != components.find(vertex) {
            welded.join(first, vertex);
        }
    }
}
