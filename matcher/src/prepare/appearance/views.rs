//! The points of a surface that are seen from outside, in depth images from all around.

use std::f64::consts::PI;

use hypermatch_geometry::Surface;
use hypermatch_geometry::algebra::{Mat3, Vec3, tangent_to, unit};

/// Lines of sight, spread evenly. Each gives a view from either end.
const DIRECTIONS: usize = 24;
/// Pixels across the surface's bounding sphere.
const PIXELS: usize = 64;

/// A point that a pixel shows.
pub(super) struct SeenPoint {
    pub position: Vec3,
    /// Towards the viewer, whatever the triangle's winding.
    pub normal: Vec3,
}

/// Each patch gets points in proportion to its area and to the share of the sky that it sees.
pub(super) fn seen_points(surface: &Surface) -> Vec<SeenPoint> {
    let radius = surface.points.iter().map(Vec3::norm).fold(0.0, f64::max);
    let pixel_size = 2.0 * radius / PIXELS as f64;
    let centre = Vec3::new(1.0, 1.0, 0.0) * ((PIXELS - 1) as f64 / 2.0);
    let mut seen = Vec::new();
    for sight in lines_of_sight() {
        let across = tangent_to(&sight);
        let axes = Mat3::from_columns(&[across, sight.cross(&across), sight]);
        let projected: Vec<Vec3> = (surface.points.iter())
            .map(|point| axes.tr_mul(point) / pixel_size + centre)
            .collect();
        let image = depth_image(&projected, &surface.triangles);
        for (pixel, ends) in image.into_iter().enumerate() {
            let (column, row) = ((pixel % PIXELS) as f64, (pixel / PIXELS) as f64);
            for (hit, to_viewer) in ends.into_iter().flatten().zip([-sight, sight]) {
                let [a, b, c] = surface.corners(hit.triangle);
                let normal = unit((b - a).cross(&(c - a)));
                seen.push(SeenPoint {
                    position: axes * (Vec3::new(column, row, hit.depth) - centre) * pixel_size,
                    normal: normal * normal.dot(&to_viewer).signum(),
                });
            }
        }
    }
    seen
}

/// A golden spiral over half of the sphere.
fn lines_of_sight() -> impl Iterator<Item = Vec3> {
    (0..DIRECTIONS).map(|k| {
        let height = 1.0 - (k as f64 + 0.5) / DIRECTIONS as f64;
        let (sine, cosine) = (k as f64 * PI * (3.0 - 5.0_f64.sqrt())).sin_cos();
        let radius = (1.0 - height * height).sqrt();
        Vec3::new(radius * cosine, radius * sine, height)
    })
}

#[derive(Clone, Copy)]
struct Hit {
    depth: f64,
    triangle: u32,
}

/// Row by row, each pixel's hits of least and of greatest depth. `points` are in pixels.
fn depth_image(points: &[Vec3], triangles: &[[u32; 3]]) -> Vec<Option<[Hit; 2]>> {
    let mut image: Vec<Option<[Hit; 2]>> = vec![None; PIXELS * PIXELS];
    // The pixels' centres have whole coordinates.
    let between = |low: f64, high: f64| low.ceil() as usize..((high + 1.0) as usize).min(PIXELS);
    for (triangle, corners) in (0..).zip(triangles) {
        let mut corners = corners.map(|vertex| &points[vertex as usize]);
        corners.sort_unstable_by(|a, b| a.y.total_cmp(&b.y));
        let [low, middle, high] = corners;
        for row in between(low.y, high.y) {
            let y = row as f64;
            let crossing = |a: &Vec3, b: &Vec3| a.lerp(b, (y - a.y) / (b.y - a.y).max(1e-12));
            let short_side = match y < middle.y {
                true => crossing(low, middle),
                false => crossing(middle, high),
            };
            let mut ends = [crossing(low, high), short_side];
            ends.sort_unstable_by(|a, b| a.x.total_cmp(&b.x));
            let [left, right] = ends;
            let slope = (right.z - left.z) / (right.x - left.x).max(1e-12);
            for column in between(left.x, right.x) {
                let depth = left.z + slope * (column as f64 - left.x);
                let hit = Hit { depth, triangle };
                let [least, greatest] = image[row * PIXELS + column].get_or_insert([hit; 2]);
                if depth < least.depth {
                    *least = hit;
                } else if depth > greatest.depth {
                    *greatest = hit;
                }
            }
        }
    }
    image
}
