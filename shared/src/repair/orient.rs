//! Winds all triangles counter-clockwise as seen from outside.

use foldhash::{HashMap, HashMapExt};
use hypermatch_geometry::{
    DisjointSets,
    algebra::Vec3,
    points::{Point, positions, triangle_area},
};

use super::report::Repairs;
use super::topology::{Edges, ends};
use super::triangle::Triangle;

/// Below this volume over area^1.5 a patch is flat, and has no outside. A sphere has 0.094.
const FLAT_BELOW: f64 = 1e-6;
/// An open patch that bulges less may be a hollow in a larger surface.
const SHALLOW_BELOW: f64 = 0.02;

/// Triangles that reach each other across edges with two triangles.
#[derive(Default)]
struct Patch {
    /// A point on the patch. Volumes taken from it lose no digits far from the origin.
    origin: Vec3,
    area: f64,
    /// The area whose winding in the file opposes that of the patch's first triangle.
    opposed_area: f64,
    /// Enclosed once each hole has a cap; positive if the first triangle faces outward.
    volume: f64,
    is_open: bool,
}

impl Patch {
    fn add_cone(&mut self, corners: [Vec3; 3]) {
        let [a, b, c] = corners.map(|corner| corner - self.origin);
        self.volume += a.dot(&b.cross(&c)) / 6.0;
    }

    fn bulge(&self) -> f64 {
        self.volume.abs() / self.area.powf(1.5)
    }

    fn is_mostly_opposed(&self) -> bool {
        2.0 * self.opposed_area > self.area
    }
}

/// A triangle's patch, and whether its winding opposes that of the patch's first triangle.
type Membership = (u32, bool);

pub(super) fn orient(
    vertices: &[Point],
    triangles: &mut [Triangle],
    edges: &Edges,
    repairs: &mut Repairs,
) {
    let (members, mut patches) = grow_patches(vertices, triangles, edges, repairs);
    cap_holes(vertices, triangles, edges, &members, &mut patches);
    let inward = find_inward(&patches);
    for (triangle, &(patch, opposed)) in triangles.iter_mut().zip(&members) {
        if opposed != inward[patch as usize] {
            triangle.corners.reverse();
            triangle.origin.flipped = true;
            repairs.flipped_triangles += 1;
        }
    }
    repairs.boundary_edges = edges.open_sides.len();
    repairs.non_manifold_edges = edges.non_manifold;
}

fn grow_patches(
    vertices: &[Point],
    triangles: &[Triangle],
    edges: &Edges,
    repairs: &mut Repairs,
) -> (Vec<Membership>, Vec<Patch>) {
    let mut members: Vec<Option<Membership>> = vec![None; triangles.len()];
    let mut patches = Vec::new();
    let mut queue = std::collections::VecDeque::new();
    for seed in 0..triangles.len() {
        if members[seed].is_some() {
            continue;
        }
        let id = patches.len() as u32;
        let mut patch = Patch {
            origin: vertices[triangles[seed].corners[0] as usize].into(),
            ..Patch::default()
        };
        members[seed] = Some((id, false));
        queue.push_back((seed as u32, false));
        while let Some((index, opposed)) = queue.pop_front() {
            let [a, b, c] = positions(vertices, triangles[index as usize].corners);
            let area = triangle_area([a, b, c]);
            patch.area += area;
            patch.opposed_area += if opposed { area } else { 0.0 };
            patch.add_cone(if opposed { [c, b, a] } else { [a, b, c] });
            for side in 3 * index..3 * index + 3 {
                let Some(twin) = edges.twin(side) else {
                    continue;
                };
                // Neighbours that agree run along their common edge in opposite directions.
                let wanted = opposed != (ends(triangles, side) == ends(triangles, twin));
                match members[twin as usize / 3] {
                    Some((_, found)) => repairs.one_sided |= found != wanted,
                    None => {
                        members[twin as usize / 3] = Some((id, wanted));
                        queue.push_back((twin / 3, wanted));
                    }
                }
            }
        }
        patches.push(patch);
    }
    (members.into_iter().flatten().collect(), patches)
}

/// Closes each hole with a cone from its boundary's centre, so that volumes do not depend on position.
fn cap_holes(
    vertices: &[Point],
    triangles: &[Triangle],
    edges: &Edges,
    members: &[Membership],
    patches: &mut [Patch],
) {
    let boundary: Vec<u32> = (0..3 * triangles.len() as u32)
        .filter(|&side| edges.twin(side).is_none())
        .collect();
    let mut holes = DisjointSets::new(vertices.len());
    for &side in &boundary {
        let [from, to] = ends(triangles, side);
        holes.join(from, to);
    }
    let mut describe = |side: u32| {
        let [from, to] = ends(triangles, side);
        let (patch, opposed) = members[side as usize / 3];
        let ends = if opposed { [to, from] } else { [from, to] };
        (
            (patch, holes.find(from)),
            ends.map(|vertex| Vec3::from(vertices[vertex as usize])),
        )
    };

    let mut moments: HashMap<(u32, u32), (Vec3, f64)> = HashMap::new();
    for &side in &boundary {
        let (hole, [from, to]) = describe(side);
        let (moment, length) = moments.entry(hole).or_default();
        *moment += (from + to) * ((from - to).norm() / 2.0);
        *length += (from - to).norm();
    }
    for &side in &boundary {
        let (hole, [from, to]) = describe(side);
        let (moment, length) = moments[&hole];
        let patch = &mut patches[hole.0 as usize];
        patch.add_cone([to, from, moment * length.recip()]);
        patch.is_open = true;
    }
}

/// Per patch, whether its first triangle faces inward.
///
/// A patch whose shape does not tell keeps the file's winding relative to the largest patch.
fn find_inward(patches: &[Patch]) -> Vec<bool> {
    let Some(largest) = patches.iter().max_by(|a, b| a.area.total_cmp(&b.area)) else {
        return Vec::new();
    };
    let file_is_inside_out =
        largest.bulge() > FLAT_BELOW && (largest.volume < 0.0) != largest.is_mostly_opposed();
    let is_inward = |patch: &Patch| {
        if patch.bulge()
            > if patch.is_open {
                SHALLOW_BELOW
            } else {
                FLAT_BELOW
            }
        {
            patch.volume < 0.0
        } else {
            patch.is_mostly_opposed() != file_is_inside_out
        }
    };
    patches.iter().map(is_inward).collect()
}
