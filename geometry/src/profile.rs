//! A few numbers that tell like shapes from unlike ones, before anything is matched.

use crate::algebra::{Mat3, Vec3};
use crate::points::{Point, positions, triangle_area};

const QUANTILES: usize = 16;
pub const PROFILE_LENGTH: usize = 3 * QUANTILES;

struct Facet {
    centre: Vec3,
    area: f64,
}

/// How the area is spread about the centroid: outwards, along the long axes, and across them.
/// Position, orientation, side, unit and meshing do not change it. All numbers are finite.
pub fn area_profile(vertices: &[Point], triangles: &[[u32; 3]]) -> Vec<f64> {
    let facet = |&corners: &[u32; 3]| {
        let corners = positions(vertices, corners);
        Facet {
            centre: corners.iter().sum::<Vec3>() / 3.0,
            area: triangle_area(corners),
        }
    };
    let facets: Vec<Facet> = triangles.iter().map(facet).collect();
    let total: f64 = facets.iter().map(|facet| facet.area).sum();
    let centroid: Vec3 = (facets.iter().map(|it| it.centre * (it.area / total))).sum();
    let moment = |facet: &Facet| {
        let arm = facet.centre - centroid;
        arm * arm.transpose() * (facet.area / total)
    };
    let moments: Mat3 = facets.iter().map(moment).sum();
    let square_size = moments.trace();
    let reaches = |facet: &Facet| {
        let arm = facet.centre - centroid;
        let outwards = arm.norm_squared() / square_size;
        let along = arm.dot(&(moments * arm / square_size)) / square_size;
        [outwards, along, outwards - along].map(|square| square.max(0.0).sqrt())
    };
    let means_by_quantile = |kind: usize| {
        let mut values = Vec::from_iter(facets.iter().map(|it| (reaches(it)[kind], it.area)));
        values.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (mut means, mut passed) = ([0.0; QUANTILES], 0.0);
        for (value, area) in values {
            let start = passed;
            passed += area / total * QUANTILES as f64;
            for (bin, mean) in (0..).map(f64::from).zip(&mut means) {
                *mean += value * (passed.min(bin + 1.0) - start.max(bin)).max(0.0);
            }
        }
        means.map(|mean| if mean.is_finite() { mean } else { 0.0 })
    };
    (0..3).flat_map(means_by_quantile).collect()
}
