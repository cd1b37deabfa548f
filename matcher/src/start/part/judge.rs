//! How badly the fit of a part explains the pair: its errors on the overlap, and a charge for
//! what it leaves unexplained, without which the overlap would shrink to a patch.

use super::fit::PartFit;
use super::meeting::{Link, Meeting, NEAR_BOUNDARY};
use crate::prepare::{COARSE_SAMPLES, PreparedShape, Target};
use crate::start::fit::{Fitter, Level};
use crate::start::judge::{
    FREE_TURNING, JUDGE_NORMAL_WEIGHT, JUDGED_SAMPLES, LANDMARK_COST, rotation_spread,
};

/// Links whose mutual distances are compared.
const COMPARED_LINKS: usize = 96;

/// The weights of the errors' logarithms. Errors count relative to the variety of the overlap's
/// curvatures, since anything fits a featureless patch.
const GAP_WEIGHT: f64 = 0.18;
const NORMAL_WEIGHT: f64 = 0.3;
const CURVATURE_WEIGHTS: [f64; 3] = [0.12, 0.18, 0.13];
const VARIETY_WEIGHT: f64 = -0.55;
const DISTANCE_WEIGHT: f64 = 0.04;
const TURNING_WEIGHT: f64 = 0.02;
const BENDING_WEIGHT: f64 = 0.07;
const STRAIN_WEIGHT: f64 = 0.05;
/// For the part and for the other shape, the prices of a unit of area that is lost, that is lost
/// with no boundary to explain it, and that also lies right at the overlap.
const LOSS_PRICES: [[f64; 3]; 2] = [[0.5, 0.3, 2.0], [0.0, 0.65, 0.4]];
/// The price of a unit of the logarithm of the relative scale, over the one that the files suggest,
/// and the most of it that counts: the files may be in different units.
const RESIZING_PRICE: f64 = 0.8;
const MOST_RESIZING: f64 = 0.2;
/// The price of a unit of the logarithm of the relative scale itself: a small part fits in many
/// places.
const SCALE_PRICE: f64 = 0.12;

pub(super) struct Verdict {
    pub cost: f64,
    /// The errors on the overlap alone, as a weighted mean of logarithms.
    pub misfit: f64,
    /// For each coarse sample of the part and of the other shape, its partner's coarse sample, if
    /// it has one.
    pub images: [Vec<Option<u32>>; 2],
}

/// `given_scale` is the one that the files' own sizes suggest.
pub(super) fn judge(fitter: &Fitter, part: &PartFit, target: &Target, given_scale: f64) -> Verdict {
    let (source, other) = (fitter.source, target.shape);
    let level = Level {
        candidates: JUDGED_SAMPLES,
        normal_weight: JUDGE_NORMAL_WEIGHT,
        curvature_weight: 0.0,
        ..fitter.level
    };
    let meeting = Meeting::new(fitter, &part.fit, target, part.relative_scale, &level);
    let met = Link::is_met;
    let images: [Vec<Option<u32>>; 2] = [
        meeting.forward[..COARSE_SAMPLES]
            .iter()
            .map(|link| met(link).then(|| other.sketch.coarse_sample_of(link.other) as u32))
            .collect(),
        meeting.backward[..COARSE_SAMPLES]
            .iter()
            .map(|link| met(link).then(|| source.sketch.coarse_sample_of(link.own) as u32))
            .collect(),
    ];

    let links: Vec<&Link> = meeting
        .forward
        .iter()
        .chain(&meeting.backward)
        .filter(|link| met(link))
        .collect();
    let mean = |error: &dyn Fn(&Link) -> f64| {
        links.iter().map(|link| error(link)).sum::<f64>() / links.len() as f64
    };
    let bend = |link: &Link, scale: usize| f64::from(meeting.own.curvatures.row(link.own)[scale]);
    let curvature = |scale: usize| {
        mean(&|link| {
            (bend(link, scale) - f64::from(meeting.other.curvatures.row(link.other)[scale])).powi(2)
        })
    };
    let variety = |scale: usize| {
        mean(&|link| bend(link, scale).powi(2)) - mean(&|link| bend(link, scale)).powi(2)
    };
    let (turning, bending) = rotation_spread(fitter, &part.fit);
    let (stretch, strain) = fitter.stretch(&part.fit);
    // Each error with its weight in the cost, and in the misfit.
    let errors = [
        (
            mean(&|link| link.gap.dot(&meeting.other.normals[link.other]).abs()),
            GAP_WEIGHT,
            0.2,
        ),
        (mean(&|link| meeting.normal_error(link)), NORMAL_WEIGHT, 0.2),
        (curvature(0), CURVATURE_WEIGHTS[0], 0.15),
        (curvature(1), CURVATURE_WEIGHTS[1], 0.15),
        (curvature(2), CURVATURE_WEIGHTS[2], 0.1),
        (
            distortion(source, other, part.relative_scale as f32, &images[0]),
            DISTANCE_WEIGHT,
            0.1,
        ),
        (strain + (stretch - 1.0).powi(2) + 1e-5, STRAIN_WEIGHT, 0.1),
        (variety(0) + variety(1) + 2e-4, VARIETY_WEIGHT, 0.0),
        (turning + FREE_TURNING, TURNING_WEIGHT, 0.0),
        (bending + 1e-4, BENDING_WEIGHT, 0.0),
    ]
    .map(|(error, in_cost, in_misfit)| {
        [in_cost, in_misfit].map(|weight| weight * (error + 1e-9).ln())
    });

    let losses = loss_cost(source, other, &images[0], LOSS_PRICES[0])
        + loss_cost(other, source, &images[1], LOSS_PRICES[1]);
    let size = RESIZING_PRICE
        * (part.relative_scale / given_scale)
            .ln()
            .abs()
            .min(MOST_RESIZING)
        + SCALE_PRICE * part.relative_scale.ln();
    let image = |coarse_sample: usize| meeting.forward[coarse_sample].other;
    let misses = (fitter.landmarks.iter())
        .map(|l| part.relative_scale * f64::from(l.miss([source, other], image)));
    let misses = LANDMARK_COST * misses.sum::<f64>() / fitter.landmarks.len().max(1) as f64;
    Verdict {
        cost: errors.iter().map(|terms| terms[0]).sum::<f64>() + losses + size + misses,
        misfit: errors.iter().map(|terms| terms[1]).sum(),
        images,
    }
}

/// The charge for the coarse samples of `shape` that have no image on `other`.
fn loss_cost(
    shape: &PreparedShape,
    other: &PreparedShape,
    images: &[Option<u32>],
    [lost, unexplained, adjoining]: [f64; 3],
) -> f64 {
    let met: Vec<(usize, u32)> = images
        .iter()
        .enumerate()
        .filter_map(|(coarse_sample, image)| Some((coarse_sample, (*image)?)))
        .collect();
    let price = |coarse_sample: usize| {
        let row = shape.distances().row(coarse_sample);
        match met.iter().min_by(|a, b| row[a.0].total_cmp(&row[b.0])) {
            Some(&(_, image))
                if other.boundary.distances[other.sketch.samples[image as usize] as usize]
                    < NEAR_BOUNDARY =>
            {
                lost
            }
            Some(&(nearest, _)) if row[nearest] >= NEAR_BOUNDARY => lost + unexplained,
            _ => lost + unexplained + adjoining,
        }
    };
    (0..COARSE_SAMPLES)
        .filter(|&coarse_sample| images[coarse_sample].is_none())
        .map(price)
        .sum::<f64>()
        / COARSE_SAMPLES as f64
}

/// How much the map changes distances. A way around a hole only bounds the true one.
fn distortion(
    source: &PreparedShape,
    target: &PreparedShape,
    relative_scale: f32,
    images: &[Option<u32>],
) -> f64 {
    let pairs = images
        .iter()
        .enumerate()
        .filter_map(|(coarse_sample, image)| Some((coarse_sample, (*image)? as usize)));
    let pairs: Vec<(usize, usize)> = pairs.take(COMPARED_LINKS).collect();
    let mut total = 1e-3;
    for (k, &(s, t)) in pairs.iter().enumerate() {
        let [own_closed, own_open] =
            [&source.bearings().closed, source.distances()].map(|table| table.row(s));
        let [closed, open] =
            [&target.bearings().closed, target.distances()].map(|table| table.row(t));
        for &(i, j) in &pairs[..k] {
            let excess = (own_closed[i] - relative_scale * open[j])
                .max(relative_scale * closed[j] - own_open[i])
                .max(0.0);
            let difference = own_closed[i] - relative_scale * closed[j];
            total +=
                (excess * excess + 0.1 * difference * difference) / (2.0 * own_closed[i] + 0.1);
        }
    }
    f64::from(total) / (pairs.len().pow(2) / 2).max(1) as f64
}
