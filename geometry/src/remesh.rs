//! Brings a surface of any resolution to a working one, by splitting and collapsing edges.

use foldhash::HashMap;

use crate::algebra::{Mat3, Vec3};
use crate::collapse::collapse_round;
use crate::kd_tree::nearest_points;
use crate::surface::Surface;

/// The height of [`rippled`], at unit area.
const RIPPLE: f64 = 5e-5;
/// The most cuts of long edges, for each vertex of the budget.
const MOST_CUTS: usize = 4;

/// A surface at another resolution, and how it relates to the one that it was made from.
#[derive(Clone)]
pub struct Remeshed {
    pub surface: Surface,
    /// For each vertex, an original triangle that holds it.
    pub home_triangle: Vec<u32>,
    /// For each original vertex, the vertex that it is, or was merged into.
    pub parent: Vec<u32>,
}

impl Remeshed {
    /// `original` with no edge too long for a surface of `budget` vertices.
    pub fn split(original: &Surface, budget: usize) -> Self {
        let longest = 2.2 / (budget as f64).sqrt();
        let merged = Self::with_slivers_merged(original, longest, MOST_CUTS * budget);
        let is_merged = merged.is_some();
        let (mut points, mut triangles, mut home, parent) = match merged {
            Some(it) => (
                it.surface.points,
                it.surface.triangles,
                it.home_triangle,
                it.parent,
            ),
            None => (
                original.points.iter().map(rippled).collect(),
                original.triangles.clone(),
                first_triangles(original),
                (0..original.len() as u32).collect(),
            ),
        };
        let (corners, first_new) = (is_merged.then(|| triangles.clone()), points.len());
        let holders = split_long_edges(&mut points, &mut triangles, longest);
        for (midpoint, holder) in points[first_new..].iter_mut().zip(holders) {
            home.push(corners.as_ref().map_or(holder, |corners| {
                let starts = corners[holder as usize]
                    .map(|v| original.project_on(home[v as usize], midpoint));
                let closest = Vec3::from(starts.map(|start| start.squared_distance)).imin();
                let near = original.walk(starts[closest].triangle, midpoint);
                original.walk_over_creases(near.triangle, midpoint).triangle
            }));
            *midpoint = rippled(midpoint);
        }
        Self {
            surface: Surface::new(points, triangles),
            home_triangle: home,
            parent,
        }
    }

    /// Each of many long slivers would be cut into many more, so they are merged first. `None` if the
    /// edges need no more than `most_cuts` as they are.
    fn with_slivers_merged(original: &Surface, longest: f64, most_cuts: usize) -> Option<Self> {
        let has_slivers = |surface: &Surface| cuts(surface, longest) > most_cuts;
        let mut merged = has_slivers(original).then(|| Self {
            surface: Surface::new(
                original.points.iter().map(rippled).collect(),
                original.triangles.clone(),
            ),
            home_triangle: first_triangles(original),
            parent: (0..original.len() as u32).collect(),
        })?;
        let mut before = usize::MAX;
        while has_slivers(&merged.surface) && merged.surface.len() < before - before / 50 {
            before = merged.surface.len();
            merged.collapse(0, before - 1);
        }
        Some(merged)
    }

    /// Drops the triangles at vertices that are not `kept`. Returns the vertex that each former one
    /// became: itself, or the nearest that is left.
    pub fn keep(&mut self, kept: &[bool]) -> Vec<u32> {
        let all = &self.surface;
        let triangles = all
            .triangles
            .iter()
            .filter(|t| t.iter().all(|&v| kept[v as usize]));
        let mut old: Vec<u32> = triangles.clone().flatten().copied().collect();
        old.sort_unstable();
        old.dedup();
        let points: Vec<Vec3> = old.iter().map(|&v| all.points[v as usize]).collect();
        let mut became = nearest_points(&all.points, &points);
        (0..)
            .zip(&old)
            .for_each(|(new, &v)| became[v as usize] = new);
        let triangles = triangles.map(|t| t.map(|v| became[v as usize])).collect();
        self.surface = Surface::new(points, triangles);
        self.home_triangle = old
            .iter()
            .map(|&v| self.home_triangle[v as usize])
            .collect();
        self.parent
            .iter_mut()
            .for_each(|v| *v = became[*v as usize]);
        became
    }

    /// Collapses edges towards `budget` vertices, until at most `enough` are left or no edge can go.
    /// Returns the vertex that each former one became.
    pub fn collapse(&mut self, budget: usize, enough: usize) -> Vec<u32> {
        let mut became: Vec<u32> = (0..self.surface.len() as u32).collect();
        while self.surface.len() > enough {
            let before = self.surface.len();
            let (survivor, coarser) = collapse_round(&self.surface, before - budget);
            became
                .iter_mut()
                .for_each(|v| *v = survivor.index_of[*v as usize]);
            self.home_triangle = survivor
                .old
                .iter()
                .map(|&v| self.home_triangle[v as usize])
                .collect();
            self.surface = coarser;
            if before - self.surface.len() < before / 50 {
                break;
            }
        }
        self.parent
            .iter_mut()
            .for_each(|v| *v = became[*v as usize]);
        became
    }
}

/// One at each vertex.
fn first_triangles(surface: &Surface) -> Vec<u32> {
    (0..surface.len()).map(|v| surface.incident[v][0]).collect()
}

/// Regular and symmetric meshes are full of equal lengths, among which rounding would choose. A
/// fixed ripple, far above rounding and far below any detail, makes those choices repeatable.
fn rippled(point: &Vec3) -> Vec3 {
    let phases = Mat3::new(83.0, 47.0, -61.0, -53.0, 89.0, 43.0, 59.0, -41.0, 97.0) * point
        + Vec3::new(0.4, 1.1, 2.3);
    point + phases.map(f64::sin) * RIPPLE
}

/// How often the edges must be cut at least, so that none exceeds `longest`.
fn cuts(surface: &Surface, longest: f64) -> usize {
    let length = |(a, b)| (surface.points[a as usize] - surface.points[b as usize]).norm();
    let of_sides = surface
        .sides()
        .map(|side: (u32, u32)| (length(side) / longest) as usize);
    of_sides.sum::<usize>() / 2
}

/// Halves edges until none exceeds `longest`. Returns an old triangle for each new vertex.
pub(crate) fn split_long_edges(
    points: &mut Vec<Vec3>,
    triangles: &mut Vec<[u32; 3]>,
    longest: f64,
) -> Vec<u32> {
    let mut origin: Vec<u32> = (0..triangles.len() as u32).collect();
    let mut midpoints: HashMap<(u32, u32), u32> = HashMap::default();
    let mut homes = Vec::new();
    let mut index = 0;
    // Both triangles at a long edge halve it in their own time, so the result conforms.
    while index < triangles.len() {
        let mut corners = triangles[index];
        let side = |k: usize| {
            (points[corners[k] as usize] - points[corners[(k + 1) % 3] as usize]).norm_squared()
        };
        let (length, first) = (0..3)
            .map(|k| (side(k), k))
            .fold((0.0, 0), |a, b| if b.0 > a.0 * 1.000_001 { b } else { a });
        if length <= longest * longest {
            index += 1;
            continue;
        }
        corners.rotate_left(first);
        let [a, b, c] = corners;
        let middle = *midpoints.entry((a.min(b), a.max(b))).or_insert_with(|| {
            points.push((points[a as usize] + points[b as usize]) / 2.0);
            homes.push(origin[index]);
            points.len() as u32 - 1
        });
        triangles[index] = [a, middle, c];
        triangles.push([middle, b, c]);
        origin.push(origin[index]);
    }
    homes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cylinder_of_slivers_is_split_into_few_vertices_that_each_know_their_triangle() {
        const AROUND: u32 = 5000;
        let rim = |k: u32| {
            let angle = std::f64::consts::TAU * f64::from(k / 2) / f64::from(AROUND);
            Vec3::new(angle.cos(), angle.sin(), 3.0 * f64::from(k % 2)) * 0.2
        };
        let centres = [0.0, 0.6].map(|z| Vec3::z() * z);
        let sector = |k: u32| {
            let [a, b, c, d] = [0, 1, 2, 3].map(|corner| (2 * k + corner) % (2 * AROUND));
            [
                [a, c, b],
                [b, c, d],
                [c, a, 2 * AROUND],
                [b, d, 2 * AROUND + 1],
            ]
        };
        let cylinder = Surface::new(
            (0..2 * AROUND).map(rim).chain(centres).collect(),
            (0..AROUND).flat_map(sector).collect(),
        );
        let split = Remeshed::split(&cylinder, 2500);
        assert!(split.surface.len() < 30_000, "{}", split.surface.len());
        let area = |surface: &Surface| surface.areas.iter().sum::<f64>();
        assert!((area(&split.surface) / area(&cylinder) - 1.0).abs() < 0.01);
        for (point, &home) in split.surface.points.iter().zip(&split.home_triangle) {
            assert!(cylinder.project_on(home, point).squared_distance.sqrt() < 1e-3);
        }
    }
}
