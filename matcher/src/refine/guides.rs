//! Closes what the springs have left of the guides' gaps.

use hypermatch_geometry::Projection;
use hypermatch_geometry::algebra::Vec3;

use crate::prepare::{Guide, ShapePair};

/// A correction spreads over so many times its own length, so that it folds nothing.
const SPREAD: f64 = 6.0;
/// A guide between vertices is met by the blend of their images, which takes a few rounds.
const ROUNDS: usize = 4;

/// Moves the source's vertices, which are at `positions` and have their images at `projections`,
/// so that each guide is met. The shifts are blended by Shepard's weights, which interpolate.
pub(super) fn meet_guides(
    pair: &ShapePair,
    positions: &mut [Vec3],
    projections: &mut [Projection],
) {
    let [own, other] = pair.shapes().map(|shape| &shape.fine.surface);
    let placement = pair.target.placement;
    for _ in (0..ROUNDS).filter(|_| !pair.guides.is_empty()) {
        let gaps = guide_gaps(pair, projections);
        let radius = |(guide, gap): (&Guide, &Vec3)| {
            let corners = own.corners(guide.source.place.triangle);
            SPREAD * gap.norm()
                + corners
                    .iter()
                    .map(|p| 2.0 * (p - guide.source.point).norm())
                    .fold(0.0, f64::max)
        };
        let radii: Vec<f64> = pair.guides.iter().zip(&gaps).map(radius).collect();
        for (v, point) in own.points.iter().enumerate() {
            let (mut shift, mut total, mut start) = (Vec3::zeros(), 1.0, None);
            for ((guide, gap), radius) in pair.guides.iter().zip(&gaps).zip(&radii) {
                let distance = (point - guide.source.point).norm();
                if distance < *radius {
                    let weight = ((radius - distance) / (distance + 1e-12)).powi(2);
                    (shift, total) = (shift + gap * weight, total + weight);
                    // No walk is needed, and none might lead there.
                    if own.triangles[guide.source.place.triangle as usize].contains(&(v as u32)) {
                        start = Some(guide.target.place.triangle);
                    }
                }
            }
            if total > 1.0 {
                let goal = image(pair, &projections[v]) + shift / total;
                let moved = other.walk(start.unwrap_or(projections[v].triangle), &goal);
                positions[v] += placement.apply(&image(pair, &moved))
                    - placement.apply(&image(pair, &projections[v]));
                projections[v] = Projection {
                    squared_distance: projections[v].squared_distance,
                    ..moved
                };
            }
        }
    }
}

/// The greatest gap that is left at a guide.
pub(super) fn guide_residual(pair: &ShapePair, projections: &[Projection]) -> Option<f64> {
    (guide_gaps(pair, projections).iter().map(Vec3::norm)).reduce(f64::max)
}

/// From each guide's image to where it belongs, in the target's own coordinates.
fn guide_gaps(pair: &ShapePair, projections: &[Projection]) -> Vec<Vec3> {
    let [own, other] = pair.shapes().map(|shape| &shape.fine.surface);
    let gap = |Guide { source, target, .. }: &Guide| {
        let blend = own
            .surface_point(&source.place)
            .blend(|v| image(pair, &projections[v]));
        target.point - image(pair, &other.walk(target.place.triangle, &blend))
    };
    pair.guides.iter().map(gap).collect()
}

fn image(pair: &ShapePair, projection: &Projection) -> Vec3 {
    let surface = &pair.target.shape.fine.surface;
    surface
        .surface_point(projection)
        .blend(|v| surface.points[v])
}
