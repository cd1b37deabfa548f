//! Drops the triangles that are no part of the surface.

use hypermatch_geometry::{
    DisjointSets,
    algebra::Vec3,
    points::{Point, positions, triangle_area},
};

use super::report::Repairs;
use super::topology::for_each_group;
use super::triangle::Triangle;
use crate::Edition;

/// A triangle is flat if its area is under this share of its longest side squared.
const FLAT_BELOW: f64 = 1e-12;
/// A speck has under this share of the largest component's area: the first that fits the budget.
const SPECK_SHARES: [f64; 3] = [1e-2, 1e-3, 1e-4];
/// The share of the area that all specks together may have. More is a shape made of small parts.
const SPECK_BUDGET: f64 = 0.05;

/// Drops triangles without area, and counts them.
pub(super) fn drop_degenerate(vertices: &[Point], triangles: &mut Vec<Triangle>) -> usize {
    let before = triangles.len();
    triangles.retain(|triangle| {
        let [a, b, c] = positions(vertices, triangle.corners);
        let squared = |from: Vec3, to: Vec3| (to - from).norm_squared();
        let longest = squared(a, b).max(squared(b, c)).max(squared(c, a));
        triangle_area([a, b, c]) > FLAT_BELOW * longest
    });
    before - triangles.len()
}

/// Keeps the first of the triangles with the same corners, in either winding, and counts the rest.
pub(super) fn drop_repeated(vertex_count: usize, triangles: &mut Vec<Triangle>) -> usize {
    let entries = triangles
        .iter()
        .zip(0..triangles.len() as u32)
        .map(|(triangle, index)| {
            let [a, b, c] = triangle.corners;
            let (low, high) = (a.min(b).min(c), a.max(b).max(c));
            (low, (a ^ b ^ c ^ low ^ high, high), index)
        });
    let mut is_first = vec![false; triangles.len()];
    for_each_group(vertex_count, entries, |group| {
        is_first[group[0].1 as usize] = true
    });
    let mut verdicts = is_first.iter();
    triangles.retain(|_| verdicts.next() == Some(&true));
    is_first.len() - triangles.len()
}

/// Drops components that are tiny beside the largest, and returns their triangles.
pub(super) fn drop_specks(
    vertices: &[Point],
    triangles: &mut Vec<Triangle>,
    components: &mut DisjointSets,
    repairs: &mut Repairs,
) -> Vec<Triangle> {
    let mut area_at_root = vec![0.0; vertices.len()];
    let mut count_at_root = vec![0_u32; vertices.len()];
    for triangle in triangles.iter() {
        let root = components.find(triangle.corners[0]) as usize;
        count_at_root[root] += 1;
        area_at_root[root] += triangle_area(positions(vertices, triangle.corners));
    }
    let areas: Vec<f64> = area_at_root
        .iter()
        .copied()
        .filter(|&area| area > 0.0)
        .collect();
    let (total, largest) = (
        areas.iter().sum::<f64>(),
        areas.iter().copied().fold(0.0, f64::max),
    );
    // A piece with nine tenths of the triangles is the object, however large its scenery is.
    let main = (count_at_root.iter()).position(|&count| 10 * count as usize >= 9 * triangles.len());
    let main_area = (main.filter(|_| repairs.edition > Edition::First))
        .map_or(f64::MAX, |root| area_at_root[root]);
    let under = |threshold: f64| areas.iter().filter(move |&&area| area < threshold);
    let fits = |&threshold: &f64| under(threshold).sum::<f64>() <= SPECK_BUDGET * total;
    let threshold = SPECK_SHARES
        .map(|share| main_area.min(share * largest))
        .into_iter()
        .find(fits)
        .unwrap_or(0.0);

    repairs.specks = under(threshold).count();
    repairs.components = areas.len() - repairs.specks;
    if repairs.specks == 0 {
        return Vec::new();
    }
    repairs.speck_area_share = under(threshold).sum::<f64>() / total;
    let is_speck = |triangle: &mut Triangle| {
        area_at_root[components.find(triangle.corners[0]) as usize] < threshold
    };
    triangles.extract_if(.., is_speck).collect()
}
