//! Signs, in the best fit of two shapes as wholes, that one of them is not whole. They spare whole
//! pairs the search for a part.

use hypermatch_geometry::algebra::{Vec3, median};
use hypermatch_geometry::nearest::Cloud;
use hypermatch_geometry::patches::Patches;
use hypermatch_geometry::vertex_normals;

use crate::body::Body;
use crate::prepare::{PreparedShape, Target};
use crate::start::fit::Fit;

/// The lengths that a unit of normal and of curvature count for.
const NORMAL_WEIGHT: f64 = 0.05;
const CURVATURE_WEIGHT: f32 = 0.06;
/// A hole of fewer vertices is a flaw of the scan, not a loss.
const LEAST_HOLE: usize = 8;
/// A vertex of a boundary is lone if its partner lies this far from the other shape's.
const LONE_DISTANCE: f32 = 0.08;
/// A boundary has no partner if so many of its vertices, and this share of them, are lone.
const LEAST_LONE: usize = 10;
const LEAST_LONE_SHARE: f64 = 0.25;
/// Rounds of smoothing, after which errors and stretches speak of places, not of vertices.
const SMOOTHING_ROUNDS: usize = 10;
/// The worst place is a blemish if its error is this many times that of the good quarter, plus
/// so many for each unit of typical stretch: unlike shapes have bad places anyway.
const LEAST_CONTRAST: f64 = 2.35;
const CONTRAST_PER_STRETCH: f64 = 10.0;
/// A place with a smaller error is none, however well the rest fits.
const LEAST_BLEMISH: f64 = 0.039;
/// And this much more if both are open, since no two boundaries are cut alike.
const OPEN_CONTRAST: f64 = 0.8;

#[derive(Clone, Copy)]
pub(super) enum Sign {
    /// A boundary that the other shape does not have.
    LoneBoundary,
    /// The shapes are alike but for one place: a closed break or a stand, or merely a poor fit.
    Blemish {
        /// How much the fit typically stretches the source: a measure of unlikeness.
        stretch: f64,
        /// Whether the place lies on the source, which then has what the target lacks.
        on_source: bool,
    },
}

pub(super) fn sign_of_damage(
    source: &PreparedShape,
    body: &Body,
    fit: &Fit,
    target: &Target,
) -> Option<Sign> {
    let points = body.skin(&fit.nodes, &fit.rotations);
    let normals = vertex_normals(&points, &source.working.triangles);
    let own = Cloud::featured(
        &points,
        &normals,
        NORMAL_WEIGHT,
        &source.curvatures,
        CURVATURE_WEIGHT,
    );
    let other = Cloud::featured(
        &target.points,
        &target.normals,
        NORMAL_WEIGHT,
        &target.curvatures,
        CURVATURE_WEIGHT,
    );
    let (ahead, back) = Patches::new(&own).nearest_both_ways(&Patches::new(&other));
    let (mut contrast, mut worst_errors) = (0.0_f64, Vec::new());
    for (shape, cloud, partner, goals, nearest) in [
        (source, &own, target.shape, &other, ahead),
        (target.shape, &other, source, &own, back),
    ] {
        let on_boundary = (0..cloud.len()).map(|v| shape.boundary.holds(v)).collect();
        let loops = shape
            .graph
            .edges
            .components(on_boundary, |edge| edge.0 as usize);
        let boundary = loops
            .iter()
            .filter(|hole| hole.len() >= LEAST_HOLE)
            .flatten()
            .copied();
        let lone = boundary
            .clone()
            .filter(|&v| partner.boundary.distances[nearest[v] as usize] > LONE_DISTANCE)
            .count();
        if lone >= LEAST_LONE && lone as f64 > LEAST_LONE_SHARE * boundary.count() as f64 {
            return Some(Sign::LoneBoundary);
        }
        let errors =
            (0..cloud.len()).map(|v| cloud.squared_distance(v, goals, nearest[v] as usize).into());
        let mut errors = shape.graph.smoothed(errors.collect(), SMOOTHING_ROUNDS);
        errors.sort_by(f64::total_cmp);
        let (good, worst) = (errors[errors.len() / 4], errors[errors.len() * 98 / 100]);
        worst_errors.push(worst);
        contrast = contrast.max((worst / (good + 1e-6)).sqrt());
    }
    let stretch = typical_stretch(source, &points);
    let open = OPEN_CONTRAST * f64::from(source.boundary.is_open && target.shape.boundary.is_open);
    let on_source = worst_errors[0] > worst_errors[1];
    let large = worst_errors
        .iter()
        .any(|&square| square > LEAST_BLEMISH.powi(2));
    (large && contrast > LEAST_CONTRAST + CONTRAST_PER_STRETCH * stretch + open)
        .then_some(Sign::Blemish { stretch, on_source })
}

/// The median of how far the logarithm of a place's growth lies from the usual one.
fn typical_stretch(source: &PreparedShape, points: &[Vec3]) -> f64 {
    let growths = (0..points.len()).map(|v| {
        let size = |points: &[Vec3]| {
            let edges = source.graph.edges[v].iter();
            edges
                .map(|edge| (points[edge.0 as usize] - points[v]).norm())
                .sum::<f64>()
                + 1e-12
        };
        (size(points) / size(&source.working.points)).ln()
    });
    let growths = source.graph.smoothed(growths.collect(), SMOOTHING_ROUNDS);
    let usual = median(growths.clone());
    median(
        growths
            .iter()
            .map(|growth| (growth - usual).abs())
            .collect(),
    )
}
