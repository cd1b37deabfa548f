//! Even remeshing (Botsch and Kobbelt, 2004), and smoothing that does not shrink (Taubin, 1995).

use foldhash::HashSet;

use crate::algebra::{Vec3, unit};
use crate::lists::Lists;
use crate::remesh::{Remeshed, split_long_edges};
use crate::surface::{Surface, area_vector};

/// Rounds of splitting, collapsing, flipping and relaxing. More no longer narrow the edges' range.
const ROUNDS: usize = 8;
const RELAXATIONS_PER_ROUND: usize = 2;
/// An edge is split above this many times the length that all would have.
const LONGEST: f64 = 4.0 / 3.0;
/// No edge is flipped if a triangle leans from the common normal by a smaller cosine: it is a crease.
const FLAT_ENOUGH: f64 = 0.7;
/// A squared distance over the area around a vertex: about a third of an edge.
const FAR_WALK: f64 = 0.04;
/// Taubin's step towards the neighbours, and the one back. Waves of over 17 edges keep their height.
const SMOOTHING_STEPS: [f64; 2] = [0.6, -0.638];

/// The same surface and topology, in about `vertices` vertices and nearly equilateral triangles.
pub fn evenly_remeshed(original: &Surface, vertices: usize) -> Surface {
    let area: f64 = original.areas.iter().sum();
    let length = (2.0 * area / (3_f64.sqrt() * vertices as f64)).sqrt();
    let mut even = Remeshed {
        surface: original.clone(),
        home_triangle: (0..original.len())
            .map(|vertex| original.incident[vertex][0])
            .collect(),
        parent: Vec::new(),
    };
    for round in 0..ROUNDS {
        split(&mut even, LONGEST * length, round == 0);
        even.collapse(vertices, vertices);
        for _ in 0..RELAXATIONS_PER_ROUND {
            even.surface = flipped(&even.surface);
            relax(&mut even, original);
        }
    }
    even.surface
}

fn split(even: &mut Remeshed, longest: f64, is_original: bool) {
    let old = &even.surface;
    let (mut points, mut triangles) = (old.points.clone(), old.triangles.clone());
    for holder in split_long_edges(&mut points, &mut triangles, longest) {
        even.home_triangle.push(match is_original {
            true => holder,
            false => even.home_triangle[old.triangles[holder as usize][0] as usize],
        });
    }
    even.surface = Surface::new(points, triangles);
}

/// Flips each edge whose opposite angles sum to over half a turn, in one pass.
fn flipped(surface: &Surface) -> Surface {
    let (points, mut triangles) = (&surface.points, surface.triangles.clone());
    let mut is_changed = vec![false; triangles.len()];
    let mut new_edges = HashSet::default();
    for (a, b) in surface.sides().filter(|(a, b)| a < b) {
        let Some([left, right]) = both_sides(surface, a, b) else {
            continue;
        };
        let (c, d) = (
            surface.starting_at(left, a as usize)[2],
            surface.starting_at(right, b as usize)[2],
        );
        let cotangent = |apex: u32| {
            let [u, v] = [a, b].map(|end| points[end as usize] - points[apex as usize]);
            u.dot(&v) / u.cross(&v).norm().max(f64::MIN_POSITIVE)
        };
        // The margin keeps the diagonal of a rectangle from flipping for ever.
        if is_changed[left as usize]
            || is_changed[right as usize]
            || cotangent(c) + cotangent(d) > -1e-6
            || c == d
            || triangles_at(surface, c, d).next().is_some()
        {
            continue;
        }
        let (old, new) = ([[a, b, c], [b, a, d]], [[c, a, d], [d, b, c]]);
        let [before, after] = [old, new].map(|two| two.map(|one| area_vector(points, &one)));
        let usual = unit(before[0] + before[1]);
        let is_flat = (before.iter().chain(&after))
            .all(|normal| normal.dot(&usual) >= FLAT_ENOUGH * normal.norm());
        if is_flat && new_edges.insert((c.min(d), c.max(d))) {
            for (index, corners) in [left, right].into_iter().zip(new) {
                (triangles[index as usize], is_changed[index as usize]) = (corners, true);
            }
        }
    }
    Surface::new(points.clone(), triangles)
}

/// Moves each inner vertex along the surface to the centroid of its triangles, and onto `original`.
fn relax(even: &mut Remeshed, original: &Surface) {
    let (surface, along_boundary) = (&even.surface, boundary_neighbours(&even.surface));
    let moved = |(vertex, home): (usize, &mut u32)| {
        let here = surface.points[vertex];
        let (mut pull, mut total) = (Vec3::zeros(), f64::MIN_POSITIVE);
        for &triangle in &surface.incident[vertex] {
            let corners = &surface.triangles[triangle as usize];
            let area = area_vector(&surface.points, corners).norm();
            pull += (surface.corners(triangle).iter().sum::<Vec3>() / 3.0 - here) * area;
            total += area;
        }
        let (shift, normal) = (pull / total, surface.normals[vertex]);
        let is_inner = along_boundary[vertex].is_empty();
        let goal = here + (shift - normal * shift.dot(&normal)) * f64::from(is_inner);
        let projection = original.walk(*home, &goal);
        *home = projection.triangle;
        // On a rough surface the walk may end in a hollow, far from the closest point.
        match is_inner && projection.squared_distance < FAR_WALK * total {
            true => (original.surface_point(&projection)).blend(|corner| original.points[corner]),
            false => goal,
        }
    };
    let points = even.home_triangle.iter_mut().enumerate().map(moved);
    even.surface = Surface::new(points.collect(), surface.triangles.clone());
}

/// Damps what is only a few edges wide. A boundary is smoothed as a curve.
pub fn smoothed(surface: &Surface, passes: usize) -> Surface {
    let both_ways = surface.sides().flat_map(|(a, b)| [(a, b), (b, a)]);
    let (around, along_boundary) = (
        Lists::sets(surface.len(), both_ways),
        boundary_neighbours(surface),
    );
    let mut points = surface.points.clone();
    for step in SMOOTHING_STEPS.repeat(passes) {
        let moved = |(vertex, here): (usize, &Vec3)| {
            let others = match &along_boundary[vertex] {
                [] => &around[vertex],
                others => others,
            };
            let pull: Vec3 = others.iter().map(|&v| points[v as usize] - here).sum();
            here + pull * (step / others.len().max(1) as f64)
        };
        points = points.iter().enumerate().map(moved).collect();
    }
    Surface::new(points, surface.triangles.clone())
}

fn triangles_at(surface: &Surface, a: u32, b: u32) -> impl Iterator<Item = u32> {
    let has_both = move |triangle: &u32| surface.triangles[*triangle as usize].contains(&b);
    (surface.incident[a as usize].iter().copied()).filter(has_both)
}

/// The triangle that leads from `a` to `b`, and the one that leads back. `None` at a boundary, or
/// where the surface is no oriented manifold.
pub(crate) fn both_sides(surface: &Surface, a: u32, b: u32) -> Option<[u32; 2]> {
    let mut triangles = triangles_at(surface, a, b);
    let (Some(one), Some(other), None) = (triangles.next(), triangles.next(), triangles.next())
    else {
        return None;
    };
    match [one, other].map(|triangle| surface.starting_at(triangle, a as usize)[1] == b) {
        [true, false] => Some([one, other]),
        [false, true] => Some([other, one]),
        _ => None,
    }
}

/// Each vertex's neighbours along the edges that lack [`both_sides`].
fn boundary_neighbours(surface: &Surface) -> Lists {
    let open = (surface.sides()).filter(|&(a, b)| both_sides(surface, a, b).is_none());
    let both_ways: Vec<_> = open.flat_map(|(a, b)| [(a, b), (b, a)]).collect();
    Lists::sets(surface.len(), both_ways.into_iter())
}

#[cfg(test)]
pub(crate) mod tests {
    use std::f64::consts::TAU;

    use super::*;

    /// A ring of radius 3 about the z axis, from a grid of so many steps along it and around its tube.
    pub(crate) fn torus(tube: f64, [along, around]: [u32; 2]) -> Surface {
        let index = |i: u32, j: u32| i % along * around + j % around;
        let (mut points, mut triangles) = (Vec::new(), Vec::new());
        for (i, j) in (0..along).flat_map(|i| (0..around).map(move |j| (i, j))) {
            let (u, v) = (
                TAU * f64::from(i) / f64::from(along),
                TAU * f64::from(j) / f64::from(around),
            );
            let radius = 3.0 + tube * v.cos();
            points.push(Vec3::new(
                radius * u.cos(),
                radius * u.sin(),
                tube * v.sin(),
            ));
            triangles.push([index(i, j), index(i + 1, j), index(i + 1, j + 1)]);
            triangles.push([index(i, j), index(i + 1, j + 1), index(i, j + 1)]);
        }
        Surface::new(points, triangles)
    }

    fn from_core(point: &Vec3) -> f64 {
        (point.xy().norm() - 3.0).hypot(point.z)
    }

    #[test]
    fn slivers_become_even_triangles_on_the_same_surface() {
        for vertices in [800, 6000] {
            let even = evenly_remeshed(&torus(1.0, [40, 120]), vertices);
            assert_eq!((even.len(), even.triangles.len()), (vertices, 2 * vertices));
            assert!((even.sides()).all(|(a, b)| both_sides(&even, a, b).is_some()));
            assert!((even.points.iter()).all(|point| (from_core(point) - 1.0).abs() < 0.02));
            let ideal = (2.0 * TAU * TAU * 3.0 / (3_f64.sqrt() * vertices as f64)).sqrt();
            for (a, b) in even.sides() {
                let length = (even.points[a as usize] - even.points[b as usize]).norm() / ideal;
                assert!((0.55..1.5).contains(&length), "{length}");
            }
        }
    }

    #[test]
    fn a_boundary_stays_where_it_is() {
        let whole = torus(1.0, [60, 40]);
        let is_upper = |corners: &&[u32; 3]| corners.iter().all(|corner| corner % 40 <= 20);
        let triangles = whole.triangles.iter().filter(is_upper);
        let half = Surface::new(
            (whole
                .points
                .chunks(40)
                .flat_map(|ring| &ring[..21])
                .copied())
            .collect(),
            (triangles.map(|corners| corners.map(|v| v / 40 * 21 + v % 40))).collect(),
        );
        let even = evenly_remeshed(&smoothed(&half, 5), 900);
        let area = |surface: &Surface| surface.areas.iter().sum::<f64>();
        assert!((area(&even) / area(&half) - 1.0).abs() < 0.02);
        for (a, b) in even.sides() {
            let is_boundary = both_sides(&even, a, b).is_none();
            assert!(!is_boundary || even.points[a as usize].z.abs() < 1e-9);
        }
    }

    #[test]
    fn smoothing_removes_noise_and_keeps_the_thickness() {
        let (mut noisy, mut random) = (torus(1.0, [120, 40]), fastrand::Rng::with_seed(2));
        for (point, normal) in noisy.points.iter_mut().zip(&noisy.normals) {
            *point += normal * 0.1 * (random.f64() - 0.5);
        }
        let error = |surface: &Surface, power| {
            let errors = (surface.points.iter()).map(|point| (from_core(point) - 1.0).powi(power));
            errors.sum::<f64>() / surface.len() as f64
        };
        let smooth = smoothed(&noisy, 10);
        assert!(error(&smooth, 2) < 0.2 * error(&noisy, 2));
        assert!(error(&smooth, 1).abs() < 0.005);
    }
}
