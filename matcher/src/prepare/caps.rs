//! The flat caps with which a scanner's software closes the ends of a scan.

use hypermatch_geometry::algebra::{Vec3, unit};
use hypermatch_geometry::{Surface, area_vector};
use hypermatch_shared::Mesh;

use super::canonical::Canonical;

/// A cap's triangles lie within this distance of one plane, and face its way to within 8 degrees.
const FLATNESS: f64 = 0.002;
const LEAST_COSINE: f64 = 0.99;
/// Within this depth under its plane, the surface has less than twice its area.
const RIM_DEPTH: f64 = 0.01;
/// The share of the area that a cap can have.
const CAP_SHARE: std::ops::Range<f64> = 0.005..0.3;

/// Whether a mesh looks like a scan that was cut off: it has one or two flat caps, and is curved
/// elsewhere.
pub fn looks_cut(mesh: &Mesh) -> bool {
    Canonical::new(mesh).is_ok_and(|mesh| matches!(caps(&mesh.surface).len(), 1 | 2))
}

/// The triangles of each flat region that the rest of a surface of unit area lies behind.
pub(super) fn caps(surface: &Surface) -> Vec<Vec<u32>> {
    let faces: Vec<Vec3> = (surface.triangles.iter())
        .map(|triangle| area_vector(&surface.points, triangle))
        .collect();
    // A fan's centre has thousands, which its rim reaches too.
    let neighbours = |triangle: u32| {
        (surface.triangles[triangle as usize].into_iter())
            .flat_map(|v| surface.incident[v as usize].iter().take(12))
    };
    let facings: Vec<Vec3> = faces.iter().copied().map(unit).collect();
    let mut is_taken = vec![false; faces.len()];
    let mut largest_first: Vec<usize> = (0..faces.len()).collect();
    largest_first.sort_by_cached_key(|&triangle| !faces[triangle].norm_squared().to_bits());
    let mut caps = Vec::new();
    for seed in largest_first {
        if std::mem::replace(&mut is_taken[seed], true) {
            continue;
        }
        let (origin, mut sum) = (surface.corners(seed as u32)[0], faces[seed]);
        let (mut region, mut next) = (vec![seed as u32], 0);
        while let Some(&triangle) = region.get(next) {
            let normal = unit(sum);
            for &other in neighbours(triangle) {
                let is_level = |p: &Vec3| (p - origin).dot(&normal).abs() < FLATNESS;
                if !is_taken[other as usize]
                    && facings[other as usize].dot(&normal) > LEAST_COSINE
                    && surface.corners(other).iter().all(is_level)
                {
                    is_taken[other as usize] = true;
                    sum += faces[other as usize];
                    region.push(other);
                }
            }
            next += 1;
        }
        let is_behind = |p: &Vec3| (p - origin).dot(&unit(sum)) < 2.0 * FLATNESS;
        // On a round end, the area goes on growing with the depth.
        let is_near = |triangle: &u32| {
            (surface.corners(*triangle).iter()).all(|p| (origin - p).dot(&unit(sum)) < RIM_DEPTH)
        };
        let near_area = || {
            (0..faces.len() as u32)
                .filter(is_near)
                .map(|t| faces[t as usize].norm())
                .sum::<f64>()
        };
        if CAP_SHARE.contains(&sum.norm())
            && surface.points.iter().all(is_behind)
            && near_area() < 2.0 * sum.norm()
        {
            caps.push(region);
        }
    }
    caps
}
