//! One round of edge collapses, the cheapest first, which keeps topology, creases and boundaries.

use crate::algebra::Vec3;
use crate::lists::Lists;
use crate::surface::Surface;

/// How much longer a collapse seems across a crease: keeps fingers, ears and cusps.
const CREASE_WEIGHT: f64 = 2.0;
/// A large surface is worked through in runs of this many vertices, which stay in the cache.
const RUN: usize = 8192;
const REMOVED: [u32; 3] = [u32::MAX; 3];

pub(crate) struct Survivors {
    /// The new index of each old vertex, or of the one that it was merged into.
    pub index_of: Vec<u32>,
    /// The old index of each new vertex.
    pub old: Vec<u32>,
}

/// Collapses at most `most` of the cheapest edges, no two of which share a vertex.
pub(crate) fn collapse_round(surface: &Surface, most: usize) -> (Survivors, Surface) {
    let mut state = Collapses::new(surface);
    let mut into: Vec<u32> = (0..surface.len() as u32).collect();
    let mut locked = vec![false; surface.len()];
    let mut done = 0;
    let mut edges = cheapest_third(surface);
    // The order hardly matters if every edge gets its turn.
    if surface.len() > 3 * RUN && most >= surface.len() / 2 {
        let run = |&edge: &u64| ((edge >> 32) as u32 / RUN as u32, edge);
        let runs = Lists::grouped(surface.len().div_ceil(RUN), edges.iter().map(run));
        edges.copy_from_slice(runs.items());
    }
    for edge in edges {
        let (a, b) = ((edge >> 32) as u32, edge as u32);
        if done == most {
            break;
        }
        if locked[a as usize] | locked[b as usize] {
            continue;
        }
        if let Some((gone, stays)) = state.try_collapse(a, b) {
            into[gone as usize] = stays;
            (locked[a as usize], locked[b as usize]) = (true, true);
            done += 1;
        }
    }
    let old: Vec<u32> = (0..surface.len() as u32)
        .filter(|&v| into[v as usize] == v)
        .collect();
    let mut rank = vec![0; surface.len()];
    (0..).zip(&old).for_each(|(new, &v)| rank[v as usize] = new);
    let index_of: Vec<u32> = into.iter().map(|&v| rank[v as usize]).collect();
    let mut triangles = state.triangles;
    triangles.retain(|triangle| *triangle != REMOVED);
    for corner in triangles.as_flattened_mut() {
        *corner = index_of[*corner as usize];
    }
    let points = old.iter().map(|&v| surface.points[v as usize]).collect();
    (Survivors { index_of, old }, Surface::new(points, triangles))
}

/// Edges by cost and then by their ends, with the lower end in the high half of a word.
fn cheapest_third(surface: &Surface) -> Vec<u64> {
    // Half of all sides ascend, at random, so they are picked without a branch.
    let (mut edges, mut count) = (vec![0; 3 * surface.triangles.len()], 0);
    surface.sides().for_each(|(a, b)| {
        edges[count] = u64::from(a) << 32 | u64::from(b);
        count += usize::from(a < b);
    });
    edges.truncate(count);
    let cost = |&edge: &u64| {
        let (a, b) = ((edge >> 32) as usize, edge as u32 as usize);
        let crease = 1.0 - surface.normals[a].dot(&surface.normals[b]);
        let cost =
            (surface.points[a] - surface.points[b]).norm_squared() * (1.0 + CREASE_WEIGHT * crease);
        // Dropping the last bits makes equal edges tie, whatever the rounding of the input.
        (cost as f32).to_bits() >> 14
    };
    let costs: Vec<u32> = edges.iter().map(cost).collect();
    // So few costs are left that counting sorts them.
    let least = costs.iter().copied().min().unwrap_or(0);
    let mut ends = vec![0_u32; costs.iter().max().map_or(0, |most| most - least + 1) as usize];
    (costs.iter()).for_each(|cost| ends[(cost - least) as usize] += 1);
    let mut total = 0;
    (ends.iter_mut()).for_each(|end| total += std::mem::replace(end, total));
    let mut sorted = vec![0; count];
    for (&edge, cost) in edges.iter().zip(&costs) {
        let end = &mut ends[(cost - least) as usize];
        sorted[*end as usize] = edge;
        *end += 1;
    }
    let mut start = 0;
    for end in ends {
        if start >= count / 3 {
            break;
        }
        sorted[start..end as usize].sort_unstable();
        start = end as usize;
    }
    sorted.truncate(count / 3);
    sorted
}

/// A surface during a round. Its lists of incident triangles stay right for the vertices that no
/// collapse has involved.
struct Collapses<'a> {
    surface: &'a Surface,
    triangles: Vec<[u32; 3]>,
    /// How many of each vertex's listed triangles are left.
    left: Vec<u32>,
    /// For both ends of the edge at hand, the far side of each triangle there.
    fans: [Vec<[u32; 2]>; 2],
    /// For each vertex, the last fan that held it; and how many fans there have been.
    seen_in: Vec<u32>,
    fan_count: u32,
}

impl<'a> Collapses<'a> {
    fn new(surface: &'a Surface) -> Self {
        let starts = surface.incident.starts();
        Self {
            surface,
            triangles: surface.triangles.clone(),
            left: starts.windows(2).map(|span| span[1] - span[0]).collect(),
            fans: Default::default(),
            seen_in: vec![0; surface.len()],
            fan_count: 0,
        }
    }

    /// Fills one of the fans. Returns how many neighbours the vertex has, and how many of them
    /// were in the fan before this one.
    #[inline]
    fn spread_fan(&mut self, end: usize, vertex: u32) -> (usize, usize) {
        let (fan, incident) = (&mut self.fans[end], &self.surface.incident[vertex as usize]);
        fan.resize(incident.len(), [0; 2]);
        let mut count = 0;
        for &index in incident {
            let [a, b, c] = self.triangles[index as usize];
            let first = usize::from(b == vertex) + 2 * usize::from(c == vertex);
            let following = [b, c, a, b];
            fan[count] = [following[first], following[first + 1]];
            count += usize::from(a != REMOVED[0]);
        }
        fan.truncate(count);
        self.fan_count += 1;
        let (mut neighbours, mut shared) = (0, 0);
        for &other in fan.as_flattened() {
            let last = std::mem::replace(&mut self.seen_in[other as usize], self.fan_count);
            neighbours += usize::from(last != self.fan_count);
            shared += usize::from(last + 1 == self.fan_count);
        }
        (neighbours, shared)
    }

    /// Merges one end into the other if that keeps the topology; returns (gone, stays).
    fn try_collapse(&mut self, a: u32, b: u32) -> Option<(u32, u32)> {
        let (around_a, _) = self.spread_fan(0, a);
        let (around_b, shared) = self.spread_fan(1, b);
        let faces = self.fans[0].as_flattened().iter().filter(|&&v| v == b);
        let faces = faces.count();
        if shared != faces || around_a + around_b - shared < 5 || self.strands(a, b, faces) {
            return None;
        }
        // A boundary vertex may only slide along the boundary.
        let score = |gone, stays, fan: &[[u32; 2]], neighbours: usize| {
            if neighbours != fan.len() && faces != 1 {
                0.0
            } else {
                shape_after(&self.surface.points, fan, gone, stays)
            }
        };
        let forward = score(a, b, &self.fans[0], around_a);
        let backward = score(b, a, &self.fans[1], around_b);
        if forward.max(backward) <= 0.0 {
            return None;
        }
        let (gone, stays) = if forward * 1.000_001 >= backward {
            (a, b)
        } else {
            (b, a)
        };
        self.merge(gone, stays);
        Some((gone, stays))
    }

    /// Whether a vertex has no triangle but the `faces` at this edge.
    fn strands(&self, a: u32, b: u32, faces: usize) -> bool {
        let is_stranded = |&v: &u32| {
            self.left[v as usize] as usize <= faces
                && v != b
                && self.fans[0]
                    .iter()
                    .any(|side| *side == [v, b] || *side == [b, v])
                && (self.surface.incident[v as usize].iter())
                    .map(|&index| self.triangles[index as usize])
                    .all(|t| t == REMOVED || t.contains(&a) && t.contains(&b))
        };
        self.fans[0].as_flattened().iter().any(is_stranded)
    }

    fn merge(&mut self, gone: u32, stays: u32) {
        for &index in &self.surface.incident[gone as usize] {
            let triangle = &mut self.triangles[index as usize];
            let [a, b, c] = *triangle;
            if (a == stays) | (b == stays) | (c == stays) {
                *triangle = REMOVED;
                let listed_at = self.surface.triangles[index as usize];
                listed_at.iter().for_each(|&v| self.left[v as usize] -= 1);
            } else {
                *triangle = triangle.map(|v| if v == gone { stays } else { v });
            }
        }
    }
}

/// The worst shape among the changed triangles, lowered by how far they turn; 0 if one folds.
#[inline]
fn shape_after(points: &[Vec3], fan: &[[u32; 2]], gone: u32, stays: u32) -> f64 {
    let (from, to) = (points[gone as usize], points[stays as usize]);
    let (mut worst, mut folds) = (f64::INFINITY, false);
    for &[q, r] in fan {
        let remains = (q != stays) & (r != stays);
        let (q, r) = (points[q as usize], points[r as usize]);
        let (before, after) = ((q - from).cross(&(r - from)), (q - to).cross(&(r - to)));
        let (agreement, size) = (before.dot(&after), before.norm_squared());
        folds |= remains
            & ((agreement <= 0.0) | (agreement * agreement < 0.1 * size * after.norm_squared()));
        let lengths = (q - to).norm_squared() + (r - to).norm_squared() + (r - q).norm_squared();
        let shape = agreement * agreement / (size * lengths * lengths);
        worst = if remains & (shape < worst) {
            shape
        } else {
            worst
        };
    }
    // A vertex whose triangles would all vanish is a corner of the boundary.
    if folds || worst.is_infinite() {
        0.0
    } else {
        worst
    }
}
