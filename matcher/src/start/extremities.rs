//! Starts from paired points: the tips of limbs, or the user's landmarks.
//!
//! Distances to the points serve as coordinates, and cross products of their gradients tell the
//! front from the back. Strong where proportions differ.

use hypermatch_geometry::nearest::Cloud;
use hypermatch_geometry::patches::Patches;
use hypermatch_shared::StartFamily;
use rayon::prelude::*;

use super::links::{Links, Proposal, SAME_START, distinct};
use crate::prepare::{COARSE_SAMPLES, Fields, Landmark, PreparedShape, Sketch, Target};

/// Starts that this family puts forward.
pub(super) const STARTS: usize = 14;
/// Extremities that an assignment pairs.
const PAIRED: usize = 5;
/// Assignments that are turned into maps. Where limbs differ in length, the right one ranks low.
const ASSIGNMENTS: usize = 100;
/// Coarse samples on which those maps are first compared.
const SCREENING_COARSE_SAMPLES: usize = 192;
/// The length that a unit cross product counts for.
const REACH_CROSS_WEIGHT: f32 = 0.15;
/// Landmarks beyond this many only pull, and give no coordinates.
const MOST_LANDMARK_FIELDS: usize = 12;

/// Maps from the assignments of extremities that best keep their distances, the best first.
pub(super) fn propose(source: &PreparedShape, target: &Target) -> Vec<Proposal> {
    let (own, other) = (&source.sketch, &target.shape.sketch);
    let leading: Vec<usize> = (0..PAIRED).collect();
    // Either shape may have a tip that the other lacks, so each in turn supplies the five.
    let forward = assignments(own, other)
        .into_iter()
        .map(|(cost, chosen)| (cost, leading.clone(), chosen));
    let backward = assignments(other, own)
        .into_iter()
        .filter(|entry| entry.1.iter().any(|&k| k >= PAIRED));
    let mut all: Vec<_> = forward
        .chain(backward.map(|(cost, chosen)| (cost, chosen, leading.clone())))
        .collect();
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    let reaches = [source, target.shape].map(PreparedShape::reaches);
    let linked = |from: &[usize], to: &[usize], coarse_samples| {
        link((reaches[0], from), (reaches[1], to), target, coarse_samples)
    };
    let mut maps: Vec<_> = (all.par_iter().take(ASSIGNMENTS))
        .map(|(_, from, to)| (linked(from, to, SCREENING_COARSE_SAMPLES), from, to))
        .collect();
    maps.sort_by(|a, b| a.0.residual.total_cmp(&b.0.residual));
    (distinct(maps, |map| &map.0, target.shape, SAME_START, STARTS).into_iter())
        .map(|(_, from, to)| Proposal {
            family: StartFamily::Extremities,
            links: linked(from, to, COARSE_SAMPLES),
            motion: None,
        })
        .collect()
}

/// The map that the user's landmarks imply, if they are enough to imply one.
pub(super) fn from_landmarks(
    source: &PreparedShape,
    target: &Target,
    landmarks: &[Landmark],
) -> Option<Proposal> {
    let spread: Vec<&Landmark> = landmarks
        .iter()
        .step_by(landmarks.len().div_ceil(MOST_LANDMARK_FIELDS).max(1))
        .collect();
    if spread.len() < 2 {
        return None;
    }
    let fields = |shape: &PreparedShape, origins: Vec<u32>| {
        Fields::of_distances(
            &shape.working,
            &shape.graph,
            shape.sketch.coarse_samples(),
            &origins,
        )
    };
    let own = fields(source, spread.iter().map(|l| l.source).collect());
    let other = fields(target.shape, spread.iter().map(|l| l.target).collect());
    let all: Vec<usize> = (0..spread.len()).collect();
    Some(Proposal {
        family: StartFamily::Landmarks,
        links: link((&own, &all), (&other, &all), target, COARSE_SAMPLES),
        motion: None,
    })
}

/// Every way to pair the leading extremities of `from` with any of `to`, with its distortion.
fn assignments(from: &Sketch, to: &Sketch) -> Vec<(f32, Vec<usize>)> {
    let mismatch = |a: f32, b: f32| (a - b).powi(2) / (a + b + 1e-6);
    let mut partial = vec![(0.0, Vec::new())];
    for (next, &own) in from.extremities[..PAIRED].iter().enumerate() {
        let mut longer = Vec::new();
        for (cost, chosen) in &partial {
            for (k, &other) in to
                .extremities
                .iter()
                .enumerate()
                .filter(|(k, _)| !chosen.contains(k))
            {
                let earlier = from.extremities[..next].iter().zip(chosen);
                let apart = earlier.map(|(&a, &b): (_, &usize)| {
                    mismatch(
                        from.distances.row(own)[a],
                        to.distances.row(other)[to.extremities[b]],
                    )
                });
                let added = apart.sum::<f32>()
                    + 2.0 * mismatch(from.average_distance[own], to.average_distance[other]);
                longer.push((cost + added, [chosen.as_slice(), &[k]].concat()));
            }
        }
        partial = longer;
    }
    partial
}

/// Links coarse samples by their distances to paired points, which `from` and `to` list among the
/// fields.
fn link(
    (own, from): (&Fields, &[usize]),
    (other, to): (&Fields, &[usize]),
    target: &Target,
    coarse_samples: usize,
) -> Links {
    let count = from.len();
    let crosses = count * (count - 1) / 2;
    let weight = REACH_CROSS_WEIGHT * (2.0 * count as f32 / crosses as f32).sqrt();
    let coordinates = |fields: &Fields, chosen: &[usize], sign: f32| {
        // Limbs differ in length, so each distance counts relative to its mean.
        let means: Vec<f32> = chosen
            .iter()
            .map(|&k| {
                (0..coarse_samples)
                    .map(|coarse_sample| fields.values.row(coarse_sample)[k])
                    .sum::<f32>()
                    / coarse_samples as f32
            })
            .collect();
        Cloud::from_fn(coarse_samples, count + crosses, |coarse_sample, row| {
            let (values, u, v) = (
                fields.values.row(coarse_sample),
                fields.slopes[0].row(coarse_sample),
                fields.slopes[1].row(coarse_sample),
            );
            let plain = chosen
                .iter()
                .zip(&means)
                .map(|(&k, mean)| 0.7 * values[k] / mean);
            let pairs =
                (0..count).flat_map(|i| chosen[i + 1..].iter().map(move |&b| (chosen[i], b)));
            let crosses = pairs.map(|(a, b)| sign * weight * (u[a] * v[b] - v[a] * u[b]));
            row.iter_mut()
                .zip(plain.chain(crosses))
                .for_each(|(x, value)| *x = value);
        })
    };
    let sign = target.handedness();
    Links::between(
        &Patches::in_order(&coordinates(own, from, 1.0)),
        &Patches::in_order(&coordinates(other, to, sign)),
    )
}
