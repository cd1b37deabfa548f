//! Drops the back of a surface that is modelled on both sides.
//!
//! Front and back have the same polygons, but seldom the same triangles: a reversed quad is split
//! along its other diagonal.

use foldhash::{HashMap, HashSet};
use hypermatch_geometry::points::{Point, positions};

use super::topology::{Edges, ends};
use super::triangle::Triangle;
use crate::formats::RawMesh;

/// A lone quad with a back is a tetrahedron, unless its halves' normals have this cosine or more.
const LONE_QUAD_FLATNESS: f64 = 0.95;

/// Keeps the first of the polygons with the same welded corners, and counts the dropped triangles.
pub(super) fn drop_repeated_polygons(
    raw: &RawMesh,
    representatives: &[u32],
    triangles: &mut Vec<Triangle>,
) -> usize {
    let mut seen = HashSet::default();
    let is_repeat = |polygon: &[u32]| {
        let welded = polygon
            .iter()
            .map(|&vertex| representatives[vertex as usize]);
        polygon.len() > 3 && {
            let mut corners: Box<[u32]> = welded.collect();
            corners.sort_unstable();
            !seen.insert(corners)
        }
    };
    let repeats: Vec<bool> = raw.faces().map(is_repeat).collect();
    let before = triangles.len();
    triangles.retain(|triangle| !repeats[triangle.origin.face as usize]);
    before - triangles.len()
}

/// Two triangles that alone share an edge, the diagonal.
#[derive(Clone, Copy)]
struct Quad {
    triangles: [u32; 2],
    /// The cosine between their normals.
    flatness: f64,
}

/// Where a file of triangles has a quad split along both diagonals, keeps the first split. Counts
/// the dropped triangles, none of which may be repeated.
pub(super) fn drop_other_diagonals(
    vertices: &[Point],
    triangles: &mut Vec<Triangle>,
    edges: &Edges,
) -> usize {
    let apex = |side: u32| triangles[side as usize / 3].corners[(side as usize + 2) % 3];
    let sorted = |[a, b]: [u32; 2]| [a.min(b), a.max(b)];
    // By the diagonal, and the corners beside it.
    let mut quads: HashMap<[[u32; 2]; 2], Quad> = HashMap::default();
    let mut doubled = Vec::new();
    for side in 0..3 * triangles.len() as u32 {
        let Some(twin) = edges.twin(side).filter(|&twin| twin > side) else {
            continue;
        };
        // The quad's outer edges lie on its back too, or else on further faces.
        let others = |side: u32| [1, 2].map(|step| side - side % 3 + (side + step) % 3);
        let beside = [others(side), others(twin)];
        let may_be_doubled = |&outer: &u32| match edges.twin(outer) {
            Some(neighbour) => [apex(side), apex(twin)].contains(&apex(neighbour)),
            None => edges.is_crowded(outer),
        };
        if !beside.as_flattened().iter().all(may_be_doubled) {
            continue;
        }
        let (diagonal, across) = (ends(triangles, side), [apex(side), apex(twin)]);
        let quad = Quad {
            triangles: [side / 3, twin / 3],
            flatness: flatness(vertices, diagonal, across),
        };
        let is_lone = !beside
            .as_flattened()
            .iter()
            .any(|&outer| edges.is_crowded(outer));
        if quad.flatness > if is_lone { LONE_QUAD_FLATNESS } else { 0.0 } {
            match quads.get(&[sorted(across), sorted(diagonal)]) {
                Some(&first) => doubled.push([first, quad]),
                None => drop(quads.insert([sorted(diagonal), sorted(across)], quad)),
            }
        }
    }
    // At a boundary the four triangles pair up in several ways, of which the flattest is meant.
    doubled.sort_by(|a, b| b[0].flatness.total_cmp(&a[0].flatness));
    let mut is_kept: Vec<Option<bool>> = vec![None; triangles.len()];
    for [front, back] in doubled {
        let four = [front.triangles, back.triangles];
        if (four.as_flattened().iter()).all(|&triangle| is_kept[triangle as usize].is_none()) {
            for (index, &triangle) in four.as_flattened().iter().enumerate() {
                is_kept[triangle as usize] = Some(index < 2);
            }
        }
    }
    let mut verdicts = is_kept.iter();
    triangles.retain(|_| verdicts.next() != Some(&Some(false)));
    is_kept.len() - triangles.len()
}

fn flatness(vertices: &[Point], [from, to]: [u32; 2], [left, right]: [u32; 2]) -> f64 {
    let [one, other] = [[from, to, left], [to, from, right]].map(|corners| {
        let [a, b, c] = positions(vertices, corners);
        (b - a).cross(&(c - a))
    });
    one.dot(&other) / (one.norm() * other.norm())
}
