//! Brings a surface of any resolution to a working one, by splitting and collapsing edges.

use std::collections::HashMap;

use super::surface::{Surface, area_vector};
use crate::numerics::algebra::{Mat3, Vec3};
use crate::numerics::nearest::Cloud;
use crate::numerics::sparse::Lists;

/// How much longer a collapse seems across a crease: keeps fingers, ears and cusps.
const CREASE_WEIGHT: f64 = 2.0;
/// The height of [`rippled`], at unit area.
const RIPPLE: f64 = 5e-5;

/// A surface at another resolution, and how it relates to the one that it was made from.
#[derive(Clone)]
pub(crate) struct Remeshed {
    pub surface: Surface,
    /// For each vertex, an original triangle that holds it.
    pub home_triangle: Vec<u32>,
    /// For each original vertex, the vertex that it is, or was merged into.
    pub parent: Vec<u32>,
}

impl Remeshed {
    /// `original` with no edge too long for a surface of `budget` vertices.
    pub fn split(original: &Surface, budget: usize) -> Self {
        let mut points: Vec<Vec3> = original.points.iter().map(rippled).collect();
        let mut triangles = original.triangles.clone();
        let mut home: Vec<u32> = (0..points.len()).map(|v| original.incident[v][0]).collect();
        let longest = 2.2 / (budget as f64).sqrt();
        home.extend(split_long_edges(&mut points, &mut triangles, longest));
        points[original.len()..]
            .iter_mut()
            .for_each(|midpoint| *midpoint = rippled(midpoint));
        Self {
            surface: Surface::new(points, triangles),
            home_triangle: home,
            parent: (0..original.len() as u32).collect(),
        }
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
        let mut became =
            Cloud::from_points(&all.points).nearest_in_coherent(&Cloud::from_points(&points));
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

/// Regular and symmetric meshes are full of equal lengths, among which rounding would choose. A
/// fixed ripple, far above rounding and far below any detail, makes those choices repeatable.
fn rippled(point: &Vec3) -> Vec3 {
    let phases = Mat3::new(83.0, 47.0, -61.0, -53.0, 89.0, 43.0, 59.0, -41.0, 97.0) * point
        + Vec3::new(0.4, 1.1, 2.3);
    point + phases.map(f64::sin) * RIPPLE
}

/// Halves edges until none exceeds `longest`. Returns an old triangle for each new vertex.
pub(super) fn split_long_edges(
    points: &mut Vec<Vec3>,
    triangles: &mut Vec<[u32; 3]>,
    longest: f64,
) -> Vec<u32> {
    let mut origin: Vec<u32> = (0..triangles.len() as u32).collect();
    let mut midpoints: HashMap<(u32, u32), u32> = HashMap::new();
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

struct Survivors {
    /// The new index of each old vertex, or of the one that it was merged into.
    index_of: Vec<u32>,
    /// The old index of each new vertex.
    old: Vec<u32>,
}

/// Collapses at most `most` of the cheapest edges, no two of which share a vertex.
fn collapse_round(surface: &Surface, most: usize) -> (Survivors, Surface) {
    let mut edges: Vec<(u32, u32, u32)> = (surface.sides().filter(|(a, b)| a < b))
        .map(|(a, b)| {
            let (i, j) = (a as usize, b as usize);
            let crease = 1.0 - surface.normals[i].dot(&surface.normals[j]);
            let cost = (surface.points[i] - surface.points[j]).norm_squared()
                * (1.0 + CREASE_WEIGHT * crease);
            // Dropping the last bits makes equal edges tie, whatever the rounding of the input.
            ((cost as f32).to_bits() >> 14, a, b)
        })
        .collect();
    let cheapest = edges.len() / 3;
    edges.select_nth_unstable(cheapest);
    edges.truncate(cheapest);
    edges.sort_unstable();

    let mut state = Collapses {
        points: &surface.points,
        incident: &surface.incident,
        triangles: surface.triangles.clone(),
        rings: Default::default(),
    };
    let mut into: Vec<u32> = (0..surface.len() as u32).collect();
    let mut locked = vec![false; surface.len()];
    let mut done = 0;
    for (_, a, b) in edges {
        if done == most {
            break;
        }
        if locked[a as usize] || locked[b as usize] {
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
    let triangles = state
        .triangles
        .iter()
        .filter(|t| **t != REMOVED)
        .map(|t| t.map(|v| index_of[v as usize]))
        .collect();
    let points = old.iter().map(|&v| surface.points[v as usize]).collect();
    (Survivors { index_of, old }, Surface::new(points, triangles))
}

const REMOVED: [u32; 3] = [u32::MAX; 3];

struct Collapses<'a> {
    points: &'a [Vec3],
    /// Stays right for the vertices that no collapse of this round has involved.
    incident: &'a Lists,
    triangles: Vec<[u32; 3]>,
    rings: [Vec<u32>; 2],
}

impl Collapses<'_> {
    fn around(&self, vertex: u32) -> impl Iterator<Item = &[u32; 3]> {
        self.incident[vertex as usize]
            .iter()
            .map(|&t| &self.triangles[t as usize])
            .filter(|t| **t != REMOVED)
    }

    /// Merges one end into the other if that keeps the topology; returns (gone, stays).
    fn try_collapse(&mut self, a: u32, b: u32) -> Option<(u32, u32)> {
        let mut rings = std::mem::take(&mut self.rings);
        let mut on_rim = [false; 2];
        for ((ring, rim), vertex) in rings.iter_mut().zip(&mut on_rim).zip([a, b]) {
            ring.clear();
            let mut faces = 0;
            for triangle in self.around(vertex) {
                faces += 1;
                for &v in triangle {
                    if v != vertex && !ring.contains(&v) {
                        ring.push(v);
                    }
                }
            }
            *rim = ring.len() != faces;
        }
        let shared = rings[0].iter().filter(|v| rings[1].contains(v)).count();
        let neighbours = rings[0].len() + rings[1].len() - shared;
        self.rings = rings;
        let has_edge = |triangle: &&[u32; 3]| triangle.contains(&a) && triangle.contains(&b);
        let faces = self.around(a).filter(has_edge).count();
        let stranded = |&v: &u32| v != a && v != b && self.around(v).all(|t| has_edge(&t));
        if shared != faces
            || neighbours < 5
            || self.around(a).filter(has_edge).flatten().any(stranded)
        {
            return None;
        }
        // A rim vertex may only slide along the rim.
        let score = |gone, stays, rim: bool| {
            if rim && faces != 1 {
                0.0
            } else {
                self.shape_after(gone, stays)
            }
        };
        let (forward, backward) = (score(a, b, on_rim[0]), score(b, a, on_rim[1]));
        if forward.max(backward) <= 0.0 {
            return None;
        }
        let (gone, stays) = if forward * 1.000_001 >= backward {
            (a, b)
        } else {
            (b, a)
        };
        for &index in &self.incident[gone as usize] {
            let triangle = &mut self.triangles[index as usize];
            *triangle = if triangle.contains(&stays) {
                REMOVED
            } else {
                triangle.map(|v| if v == gone { stays } else { v })
            };
        }
        Some((gone, stays))
    }

    /// The worst shape among the changed triangles, lowered by how far they turn; 0 if one folds.
    fn shape_after(&self, gone: u32, stays: u32) -> f64 {
        let mut worst = f64::INFINITY;
        for triangle in self.around(gone).filter(|t| !t.contains(&stays)) {
            let moved = triangle.map(|v| if v == gone { stays } else { v });
            let (before, after) = (
                area_vector(self.points, triangle),
                area_vector(self.points, &moved),
            );
            let agreement = before.dot(&after);
            if agreement <= 0.0
                || agreement * agreement < 0.1 * before.norm_squared() * after.norm_squared()
            {
                return 0.0;
            }
            let [p, q, r] = moved.map(|v| self.points[v as usize]);
            let lengths = (p - q).norm_squared() + (q - r).norm_squared() + (r - p).norm_squared();
            worst = worst.min(agreement * agreement / (before.norm_squared() * lengths * lengths));
        }
        // A vertex whose triangles would all vanish is a corner of the rim.
        if worst.is_finite() { worst } else { 0.0 }
    }
}
