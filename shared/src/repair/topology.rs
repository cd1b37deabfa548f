//! Which triangles share an edge, and which vertices hang together.

use hypermatch_geometry::DisjointSets;

use super::triangle::Triangle;

/// The sets of vertices that triangles connect. Each goes by its first vertex.
pub(super) fn components(vertex_count: usize, triangles: &[Triangle]) -> DisjointSets {
    let mut sets = DisjointSets::new(vertex_count);
    for triangle in triangles {
        let [a, b, c] = triangle.corners;
        sets.join(a, b);
        sets.join(a, c);
    }
    sets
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
    /// Per side, the other side on its edge, or `ALONE`, or `CROWDED` if there are several.
    twins: Vec<u32>,
    /// The sides that have an edge to themselves.
    pub open_sides: Vec<u32>,
    /// Edges with three triangles or more.
    pub non_manifold: usize,
}

const ALONE: u32 = u32::MAX;
const CROWDED: u32 = u32::MAX - 1;

impl Edges {
    pub fn new(vertex_count: usize, triangles: &[Triangle]) -> Self {
        // Each side under its lower end, with its higher one: a counting sort.
        let mut next = vec![0_u32; vertex_count + 1];
        for_each_side(triangles, |low, _, _| next[low as usize + 1] += 1);
        (0..vertex_count).for_each(|vertex| next[vertex + 1] += next[vertex]);
        let mut sorted = vec![[0; 2]; 3 * triangles.len()];
        for_each_side(triangles, |low, high, side| {
            sorted[next[low as usize] as usize] = [high, side];
            next[low as usize] += 1;
        });

        let (mut twins, mut non_manifold) = (vec![ALONE; sorted.len()], 0);
        // For each higher end, one more than the last place in `sorted` that began an edge to it.
        let mut begun_at = vec![0_u32; vertex_count];
        let mut start = 0;
        for &end in &next[..vertex_count] {
            for place in start..end {
                let [high, side] = sorted[place as usize];
                let begun = &mut begun_at[high as usize];
                *begun = if *begun > start { *begun } else { place + 1 };
                let first = sorted[*begun as usize - 1][1];
                match twins[first as usize] {
                    ALONE => {
                        let known = first != side;
                        twins[first as usize] = if known { side } else { ALONE };
                        twins[side as usize] = if known { first } else { ALONE };
                    }
                    CROWDED => twins[side as usize] = CROWDED,
                    second => {
                        for side in [first, second, side] {
                            twins[side as usize] = CROWDED;
                        }
                        non_manifold += 1;
                    }
                }
            }
            start = end;
        }
        let sides = 0..twins.len() as u32;
        Self {
            open_sides: sides
                .filter(|&side| twins[side as usize] == ALONE)
                .collect(),
            twins,
            non_manifold,
        }
    }

    pub fn twin(&self, side: u32) -> Option<u32> {
        Some(self.twins[side as usize]).filter(|&twin| twin < CROWDED)
    }

    /// Whether the side's edge has three triangles or more.
    pub fn is_crowded(&self, side: u32) -> bool {
        self.twins[side as usize] == CROWDED
    }

    /// False only if no two triangles have the same corners: those meet at all three edges.
    pub fn may_hide_repeats(&self) -> bool {
        let doubled = |twins: &[u32]| twins[0] < CROWDED && twins[0] / 3 == twins[1] / 3;
        self.non_manifold > 0 || self.twins.chunks_exact(3).any(doubled)
    }
}

/// Calls `visit` with each side's lower end, higher end and number.
#[inline]
fn for_each_side(triangles: &[Triangle], mut visit: impl FnMut(u32, u32, u32)) {
    for (index, triangle) in triangles.iter().enumerate() {
        let ([a, b, c], first) = (triangle.corners, 3 * index as u32);
        visit(a.min(b), a.max(b), first);
        visit(b.min(c), b.max(c), first + 1);
        visit(c.min(a), c.max(a), first + 2);
    }
}
