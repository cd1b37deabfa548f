//! Counting the handles of a surface, and cutting the smallest.
//!
//! Each edge gets a *mark*, such that the exclusive or of the marks along a loop is zero if the loop
//! parts the surface, and otherwise almost never. Holes count as filled. This is a tree and a
//! cotree (Eppstein, 2003), with a random word for each edge that is in neither.

use foldhash::{HashMap, HashSet};

use crate::algebra::{Vec3, noise};
use crate::disjoint_sets::DisjointSets;
use crate::even::both_sides;
use crate::lists::Lists;
use crate::surface::Surface;

/// A loop of at most so many edges is too narrow for the mesh to show its shape.
const UNRESOLVED_EDGES: usize = 4;
/// No longer loop is cut: its handle is a part of the shape, and no flaw.
const MOST_EDGES: usize = 32;
/// Well under the bits of a mark, so that marks tell which loops are independent.
const MOST_CUTS_AT_ONCE: usize = 32;

struct Marks {
    /// By an edge's ends, the lower first. Only those that are not zero.
    of_edges: HashMap<(u32, u32), u64>,
    handles: usize,
}

/// A closed path of distinct vertices that does not part the surface.
struct Loop {
    vertices: Vec<u32>,
    mark: u64,
}

/// The genus of the surface, with its holes filled.
pub fn count_handles(surface: &Surface) -> usize {
    Marks::new(surface).handles
}

/// Cuts and closes the narrowest handles of an evenly meshed surface until `most` are left, and any
/// that is too narrow for its mesh. Both sides of a cut lie in one place until they are smoothed.
pub fn without_narrow_handles(mut surface: Surface, most: usize) -> Surface {
    let mut longest = UNRESOLVED_EDGES;
    loop {
        let marks = Marks::new(&surface);
        let wanted = match longest {
            UNRESOLVED_EDGES => marks.handles,
            _ => marks.handles.saturating_sub(most),
        };
        if wanted == 0 || longest > MOST_EDGES {
            return surface;
        }
        let loops = marks.short_loops(&surface, longest);
        match cut_apart(&surface, loops, wanted.min(MOST_CUTS_AT_ONCE)) {
            // Where the surface is no manifold, a cut may fail to remove a handle.
            Some(cut) if count_handles(&cut) < marks.handles => surface = cut,
            _ => longest *= 2,
        }
    }
}

/// Cuts and closes each handle that a loop of at most so many edges goes around. A sponge keeps
/// some, since each few cuts take a pass over the whole surface.
pub(crate) fn without_handles_within(mut surface: Surface, edges: usize) -> Surface {
    const MOST_PASSES: usize = 12;
    for _ in 0..MOST_PASSES {
        let loops = Marks::new(&surface).short_loops(&surface, edges);
        match cut_apart(&surface, loops, MOST_CUTS_AT_ONCE) {
            Some(cut) => surface = cut,
            None => break,
        }
    }
    surface
}

/// The vertices of loops of at most so many edges, each around another handle, the shortest first.
pub(crate) fn narrow_loops(surface: &Surface, edges: usize) -> Vec<Vec<u32>> {
    let mut basis = Vec::<u64>::new();
    let mut loops = Marks::new(surface).short_loops(surface, edges);
    loops.retain(|found| {
        let reduced = (basis.iter()).fold(found.mark, |rest, known| rest.min(rest ^ known));
        let is_new = reduced != 0 && basis.len() < MOST_CUTS_AT_ONCE;
        basis.extend(is_new.then_some(reduced));
        is_new
    });
    loops.into_iter().map(|found| found.vertices).collect()
}

impl Marks {
    fn new(surface: &Surface) -> Self {
        let (mut vertices, mut inner) = (DisjointSets::new(surface.len()), Vec::new());
        for (a, b) in surface.sides() {
            match both_sides(surface, a, b) {
                Some(triangles) if a < b => inner.push(((a, b), triangles)),
                Some(_) => {}
                None => drop(vertices.join(a, b)),
            }
        }
        inner.retain(|&((a, b), _)| !vertices.join(a, b));
        let count = surface.triangles.len();
        let mut triangles = DisjointSets::new(count);
        let (cotree, generators): (Vec<_>, Vec<_>) =
            (inner.into_iter()).partition(|&(_, [left, right])| triangles.join(left, right));

        // The marks around each triangle must cancel, which settles the cotree's from its leaves in.
        let (mut of_edges, mut sums) = (HashMap::default(), vec![0; count]);
        for (index, &(edge, sides)) in generators.iter().enumerate() {
            let mark = (noise(index) * 2_f64.powi(53)) as i64 as u64;
            of_edges.insert(edge, mark);
            sides.iter().for_each(|&side| sums[side as usize] ^= mark);
        }
        let links = (cotree.iter())
            .flat_map(|&(edge, [left, right])| [(left, (right, edge)), (right, (left, edge))]);
        let links = Lists::grouped(count, links);
        let mut is_settled = vec![false; count];
        for tree in links.components(vec![true; count], |link| link.0 as usize) {
            for &triangle in tree.iter().rev() {
                is_settled[triangle] = true;
                let inwards = (links[triangle].iter()).find(|link| !is_settled[link.0 as usize]);
                if let Some(&(parent, edge)) = inwards.filter(|_| sums[triangle] != 0) {
                    of_edges.insert(edge, sums[triangle]);
                    sums[parent as usize] ^= sums[triangle];
                }
            }
        }
        Self {
            of_edges,
            handles: generators.len() / 2,
        }
    }

    /// Loops of at most `longest` edges, the shortest first. Each such loop has a marked edge, so
    /// only the ends of those are searched from.
    fn short_loops(&self, surface: &Surface, longest: usize) -> Vec<Loop> {
        let mut starts: Vec<u32> = self.of_edges.keys().map(|edge| edge.0).collect();
        starts.sort_unstable();
        starts.dedup();
        let around = Lists::grouped(surface.len(), surface.sides()).map(|vertex, next| {
            let edge = (next.min(vertex as u32), next.max(vertex as u32));
            (next, self.of_edges.get(&edge).copied().unwrap_or(0))
        });
        let found = (starts.into_iter()).filter_map(|start| loop_near(&around, start, longest));
        let mut loops: Vec<Loop> = found.collect();
        loops.sort_by_key(|found| found.vertices.len());
        loops
    }
}

/// A search by breadth, until two paths meet whose marks differ. `around` has each vertex's
/// neighbours, with the marks of the edges to them.
fn loop_near(around: &Lists<(u32, u64)>, start: u32, longest: usize) -> Option<Loop> {
    #[derive(Clone, Copy)]
    struct Path {
        previous: u32,
        edges: usize,
        mark: u64,
    }
    let at_start = Path {
        previous: start,
        edges: 0,
        mark: 0,
    };
    let mut paths = HashMap::from_iter([(start, at_start)]);
    let mut queue = std::collections::VecDeque::from([start]);
    while let Some(vertex) = queue.pop_front() {
        let here = paths[&vertex];
        for &(next, mark) in &around[vertex as usize] {
            let longer = Path {
                previous: vertex,
                edges: here.edges + 1,
                mark: here.mark ^ mark,
            };
            match paths.get(&next) {
                None if 2 * longer.edges <= longest => {
                    paths.insert(next, longer);
                    queue.push_back(next);
                }
                Some(other)
                    if other.mark != longer.mark && other.edges + longer.edges <= longest =>
                {
                    let (mut out, mut back, mut ends) = (Vec::new(), Vec::new(), [vertex, next]);
                    while ends[0] != ends[1] {
                        let side = usize::from(paths[&ends[0]].edges < paths[&ends[1]].edges);
                        [&mut out, &mut back][side].push(ends[side]);
                        ends[side] = paths[&ends[side]].previous;
                    }
                    out.push(ends[0]);
                    out.extend(back.into_iter().rev());
                    return Some(Loop {
                        vertices: out,
                        mark: other.mark ^ longer.mark,
                    });
                }
                _ => {}
            }
        }
    }
    None
}

/// Cuts along the first `most` loops that share no vertex and together leave the surface in one
/// piece, and closes each side with a fan. `None` if no loop can be cut.
fn cut_apart(surface: &Surface, loops: Vec<Loop>, most: usize) -> Option<Surface> {
    let (mut points, mut triangles) = (surface.points.clone(), surface.triangles.clone());
    let (mut basis, mut used) = (Vec::<u64>::new(), HashSet::default());
    for Loop { vertices, mark } in loops {
        let reduced = basis
            .iter()
            .fold(mark, |rest, known| rest.min(rest ^ known));
        if basis.len() == most || reduced == 0 || vertices.iter().any(|v| used.contains(v)) {
            continue;
        }
        let count = vertices.len();
        let fan = |k: usize| {
            left_fan(
                surface,
                [count - 1, 0, 1].map(|d| vertices[(k + d) % count]),
            )
        };
        let Some(fans) = (0..count).map(fan).collect::<Option<Vec<_>>>() else {
            continue;
        };
        basis.push(reduced);
        used.extend(vertices.iter().copied());
        let copy = {
            let first = points.len();
            move |k: usize| (first + k % count) as u32
        };
        points.extend(vertices.iter().map(|&v| surface.points[v as usize]));
        let centre = points[points.len() - count..].iter().sum::<Vec3>() / count as f64;
        let [left, right] = [0, 1].map(|side| points.len() as u32 + side);
        points.extend([centre; 2]);
        for (k, fan) in fans.into_iter().enumerate() {
            for triangle in fan {
                let corners = &mut triangles[triangle as usize];
                *corners = corners.map(|v| if v == vertices[k] { copy(k) } else { v });
            }
            triangles.push([copy(k + 1), copy(k), left]);
            triangles.push([vertices[k], vertices[(k + 1) % count], right]);
        }
    }
    (!basis.is_empty()).then(|| Surface::new(points, triangles))
}

/// The triangles at the middle one of three vertices, on the left of the path through them. `None`
/// unless its triangles form one closed fan.
fn left_fan(surface: &Surface, [previous, vertex, next]: [u32; 3]) -> Option<Vec<u32>> {
    let (mut fan, mut on_left, mut spoke) = (Vec::new(), None, next);
    while fan.is_empty() || spoke != next {
        let [triangle, _] = both_sides(surface, vertex, spoke)?;
        fan.push(triangle);
        spoke = surface.starting_at(triangle, vertex as usize)[2];
        if spoke == previous {
            on_left = Some(fan.len());
        }
    }
    let is_whole = fan.len() == surface.incident[vertex as usize].len();
    fan.truncate(on_left.filter(|_| is_whole)?);
    Some(fan)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::even::tests::torus;

    /// By Euler's formula, for a closed manifold in one piece.
    fn genus(surface: &Surface) -> usize {
        assert!((surface.sides()).all(|(a, b)| both_sides(surface, a, b).is_some()));
        (4 + surface.triangles.len() - 2 * surface.len()) / 4
    }

    #[test]
    fn a_handle_goes_if_it_is_one_too_many_or_too_narrow_for_its_mesh() {
        for (around, most, left) in [(12, 1, 1), (12, 0, 0), (4, 1, 0), (40, 0, 1)] {
            let ring = torus(0.5, [50, around]);
            assert_eq!(count_handles(&ring), 1);
            let cut = without_narrow_handles(ring.clone(), most);
            assert_eq!((genus(&cut), count_handles(&cut)), (left, left));
            assert_eq!(cut.len() - ring.len(), (1 - left) * (around as usize + 2));
        }
    }

    #[test]
    fn a_narrow_tube_with_open_ends_is_no_handle() {
        let mut tube = torus(0.5, [50, 4]);
        tube.triangles.drain(..8);
        let tube = Surface::new(tube.points, tube.triangles);
        assert_eq!(count_handles(&tube), 0);
        assert_eq!(without_narrow_handles(tube.clone(), 0).len(), tube.len());
    }
}
