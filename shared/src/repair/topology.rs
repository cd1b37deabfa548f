//! Which triangles share an edge, and which vertices hang together.

use super::triangle::Triangle;

/// Union-find whose representative is the lowest member, so the file's first copy survives.
pub(super) struct Sets(Vec<u32>);

impl Sets {
    pub fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    /// The sets of vertices that triangles connect.
    pub fn of_components(vertex_count: usize, triangles: &[Triangle]) -> Self {
        let mut sets = Self::new(vertex_count);
        for &Triangle {
            corners: [a, b, c], ..
        } in triangles
        {
            sets.join(a, b);
            sets.join(a, c);
        }
        sets
    }

    pub fn find(&mut self, mut member: u32) -> u32 {
        while self.0[member as usize] != member {
            let grandparent = self.0[self.0[member as usize] as usize];
            self.0[member as usize] = grandparent;
            member = grandparent;
        }
        member
    }

    pub fn join(&mut self, a: u32, b: u32) {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.max(b) as usize] = a.min(b);
    }
}

/// Calls `visit` with the items of each distinct key. A key is a vertex and anything further.
///
/// A counting sort on the vertex keeps this linear, and several times faster than hashing.
pub(super) fn for_each_group<Rest: Copy + Ord + Default>(
    vertex_count: usize,
    entries: impl Iterator<Item = (u32, Rest, u32)> + Clone,
    mut visit: impl FnMut(&[(Rest, u32)]),
) {
    let mut cursors = vec![0u32; vertex_count];
    entries
        .clone()
        .for_each(|(vertex, ..)| cursors[vertex as usize] += 1);
    let mut total = 0;
    for cursor in &mut cursors {
        total += std::mem::replace(cursor, total);
    }
    let mut sorted = vec![(Rest::default(), 0); total as usize];
    entries.for_each(|(vertex, rest, item)| {
        sorted[cursors[vertex as usize] as usize] = (rest, item);
        cursors[vertex as usize] += 1;
    });
    let mut start = 0;
    for end in cursors {
        let bucket = &mut sorted[start..end as usize];
        bucket.sort_unstable();
        bucket.chunk_by(|a, b| a.0 == b.0).for_each(&mut visit);
        start = end as usize;
    }
}

/// The ends of a side. Side `3 t + k` runs from corner `k` of triangle `t` to the next corner.
pub(super) fn ends(triangles: &[Triangle], side: u32) -> [u32; 2] {
    let (corners, k) = (&triangles[side as usize / 3].corners, side as usize % 3);
    [corners[k], corners[(k + 1) % 3]]
}

/// How the sides of the triangles meet.
pub(super) struct Edges {
    /// Per side, the other side on its edge, or `ALONE` unless there is exactly one.
    twins: Vec<u32>,
    /// The sides that have an edge to themselves.
    pub open_sides: Vec<u32>,
    /// Edges with three triangles or more.
    pub non_manifold: usize,
}

const ALONE: u32 = u32::MAX;

impl Edges {
    pub fn new(vertex_count: usize, triangles: &[Triangle]) -> Self {
        let twins = vec![ALONE; 3 * triangles.len()];
        let mut edges = Self {
            twins,
            open_sides: Vec::new(),
            non_manifold: 0,
        };
        let sides = triangles
            .iter()
            .zip((0..).step_by(3))
            .flat_map(|(triangle, first)| {
                let [a, b, c] = triangle.corners;
                let entry = |from: u32, to: u32, side: u32| (from.min(to), from.max(to), side);
                [
                    entry(a, b, first),
                    entry(b, c, first + 1),
                    entry(c, a, first + 2),
                ]
            });
        for_each_group(vertex_count, sides, |group| match *group {
            [(_, side)] => edges.open_sides.push(side),
            [(_, first), (_, second)] => {
                edges.twins[first as usize] = second;
                edges.twins[second as usize] = first;
            }
            _ => edges.non_manifold += 1,
        });
        edges
    }

    pub fn twin(&self, side: u32) -> Option<u32> {
        Some(self.twins[side as usize]).filter(|&twin| twin != ALONE)
    }
}
