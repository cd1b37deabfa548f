//! How badly a fitted start explains the target.
//!
//! The elastic energy alone favours a body turned back to front whenever proportions differ.
//! What tells the two apart is whether normals and curvatures agree once the surfaces meet.

use super::fit::{Fit, Fitter};
use super::links::{Links, sampled};
use crate::numerics::algebra::{Mat3, nearest_rotation, squared_distance_to_disk};
use crate::numerics::nearest::Cloud;
use crate::prepare::{PreparedShape, Target};

/// Samples among which the seekers find their partners, and half the spacing of those.
pub(super) const JUDGED_SAMPLES: usize = 1200;
const SAMPLE_RADIUS: f64 = 0.02;
pub(super) const JUDGE_NORMAL_WEIGHT: f64 = 0.04;
/// Links from each side whose mutual distances are compared.
const COMPARED_LINKS: usize = 96;
/// The cost of a landmark's miss, per unit of distance along the target.
pub(super) const LANDMARK_COST: f64 = 2.0;

/// The weights of the errors' logarithms. They sum to 1.
const GAP_WEIGHT: f64 = 0.16;
const STRAY_WEIGHT: f64 = 0.02;
const NORMAL_WEIGHT: f64 = 0.17;
const CURVATURE_WEIGHTS: [f64; 3] = [0.14, 0.11, 0.09];
const DISTANCE_WEIGHT: f64 = 0.10;
const REMOTENESS_WEIGHT: f64 = 0.11;
const TURNING_WEIGHT: f64 = 0.05;
const BENDING_WEIGHT: f64 = 0.05;
/// So much turning of the parts is free: a rigid fit earns no unbounded reward.
pub(super) const FREE_TURNING: f64 = 0.05;

/// A weighted mean of the logarithms of several mean errors, so that none needs a unit.
pub(super) fn cost(fitter: &Fitter, fit: &Fit, target: &Target) -> f64 {
    let (source, other) = (fitter.source, target.shape);
    let (points, normals) = fitter.surface(fit, JUDGED_SAMPLES);
    let (goals, goal_normals) = sampled(target, JUDGED_SAMPLES);
    let links = Links::near(
        &source.sample_patches(&Cloud::oriented(&points, &normals, JUDGE_NORMAL_WEIGHT)),
        &other.sample_patches(&Cloud::oriented(&goals, &goal_normals, JUDGE_NORMAL_WEIGHT)),
        fitter.level.seekers,
    );
    let mean = |error: &dyn Fn(usize, usize) -> f64| {
        links.pairs().map(|(s, t)| error(s, t)).sum::<f64>() / links.pairs().count() as f64
    };
    let curvature = |scale: usize| {
        let at = |shape: &PreparedShape, sample: usize| {
            shape.curvatures.row(shape.sketch.samples[sample] as usize)[scale]
        };
        mean(&|s, t| f64::from(at(source, s) - at(other, t)).powi(2))
    };
    let remoteness =
        |shape: &PreparedShape, sample: usize| shape.sketch.remoteness[shape.sketch.hub_of(sample)];
    let (turning, bending) = rotation_spread(fitter, fit);
    let gap = |s: usize, t: usize| points[s] - goals[t];
    let terms = [
        (
            GAP_WEIGHT,
            mean(&|s, t| gap(s, t).dot(&goal_normals[t]).abs()),
        ),
        (
            STRAY_WEIGHT,
            mean(&|s, t| squared_distance_to_disk(&gap(s, t), &goal_normals[t], SAMPLE_RADIUS)),
        ),
        (
            NORMAL_WEIGHT,
            mean(&|s, t| (normals[s] - goal_normals[t]).norm_squared()),
        ),
        (CURVATURE_WEIGHTS[0], curvature(0)),
        (CURVATURE_WEIGHTS[1], curvature(1)),
        (CURVATURE_WEIGHTS[2], curvature(2)),
        (DISTANCE_WEIGHT, geodesic_distortion(source, other, &links)),
        (
            REMOTENESS_WEIGHT,
            mean(&|s, t| f64::from(remoteness(source, s) - remoteness(other, t)).powi(2)),
        ),
        (TURNING_WEIGHT, turning + FREE_TURNING),
        (BENDING_WEIGHT, bending),
    ];
    let image = |hub: usize| links.forward[hub] as usize;
    let misses = (fitter.landmarks.iter()).map(|l| f64::from(l.miss([source, other], image)));
    terms
        .iter()
        .map(|(weight, error)| weight * (error + 1e-9).ln())
        .sum::<f64>()
        + LANDMARK_COST * misses.sum::<f64>() / fitter.landmarks.len().max(1) as f64
}

/// How much the links change distances along the surface.
fn geodesic_distortion(source: &PreparedShape, target: &PreparedShape, links: &Links) -> f64 {
    let pairs: Vec<(usize, usize)> = (0..COMPARED_LINKS)
        .flat_map(|k| {
            [
                (k, target.sketch.hub_of(links.forward[k] as usize)),
                (source.sketch.hub_of(links.backward[k] as usize), k),
            ]
        })
        .collect();
    let rows = pairs.iter().enumerate().map(|(k, &(s, t))| {
        let (a, b) = (source.distances().row(s), target.distances().row(t));
        pairs[..k]
            .iter()
            .map(|&(i, j)| (a[i] - b[j]).powi(2) / (a[i] + b[j] + 0.1))
            .sum::<f32>()
    });
    f64::from(rows.sum::<f32>()) / (pairs.len() * pairs.len() / 2) as f64
}

/// How far the nodes' rotations lie from their mean, and from their neighbours'.
pub(super) fn rotation_spread(fitter: &Fitter, fit: &Fit) -> (f64, f64) {
    let (rotations, neighbours) = (&fit.rotations, &fitter.body.assembly.neighbours);
    let mean = nearest_rotation(&rotations.iter().sum::<Mat3>());
    let turning: f64 = rotations.iter().map(|r| (r - mean).norm_squared()).sum();
    let bending: f64 = neighbours
        .entries()
        .map(|(a, b)| (rotations[a] - rotations[b as usize]).norm_squared())
        .sum();
    (
        turning / rotations.len() as f64,
        bending / neighbours.items().len() as f64,
    )
}
