//! How well a fitted start explains the target.

use super::fit::{Fit, Fitter};
use super::sketch::HUBS;
use super::{Links, sample_cloud};
use crate::nearest::Cloud;
use crate::shape::Target;

const JUDGE_NORMAL_WEIGHT: f64 = 0.04;
const W_STRAIN: f64 = 0.3;
const W_GAP: f64 = 3.0;
const W_NORMAL: f64 = 8.0;
const W_GEO: f64 = 0.8;
const W_CURV0: f64 = 5.0;
const W_CURV1: f64 = 0.0;
const W_TURN: f64 = 0.0;
const W_BEND: f64 = 1.2;

pub(super) fn cues(fitter: &Fitter, fit: &Fit, target: &Target) -> [f64; 8] {
    let (own, other) = (&fitter.source.sketch, &target.shape.sketch);
    let (points, normals) = fitter.surface(fit, 1200);
    let links = Links::between(
        &Cloud::oriented(&points, &normals, JUDGE_NORMAL_WEIGHT),
        &sample_cloud(target, 1200, JUDGE_NORMAL_WEIGHT),
        HUBS,
    );
    let mut c = [0.0; 8];
    c[0] = fitter.strain(fit);
    for (s, t) in links.pairs() {
        let v = other.samples[t] as usize;
        let gap = points[s] - target.points[v];
        let across = gap.dot(&target.normals[v]).powi(2);
        c[1] += across
            + ((gap.norm_squared() - across).max(0.0).sqrt() - 0.02)
                .max(0.0)
                .powi(2);
        c[2] += (normals[s] - target.normals[v]).norm_squared();
        for k in 0..2 {
            c[4 + k] += f64::from(own.curvatures.row(s)[k] - other.curvatures.row(t)[k]).powi(2);
        }
    }
    for k in [1, 2, 4, 5] {
        c[k] /= (2 * HUBS) as f64;
    }
    let hubs: Vec<(usize, usize)> = (0..128)
        .flat_map(|k| {
            [
                (k, links.forward[k] as usize),
                (links.backward[k] as usize, k),
            ]
        })
        .map(|(s, t)| {
            (
                own.distances.hub_of[own.samples[s] as usize] as usize,
                other.distances.hub_of[other.samples[t] as usize] as usize,
            )
        })
        .collect();
    for (k, &(s, t)) in hubs.iter().enumerate() {
        let (a, b) = (own.distances.row(s), other.distances.row(t));
        c[3] += f64::from(
            hubs[..k]
                .iter()
                .map(|&(i, j)| (a[i] - b[j]).powi(2) / (a[i] + b[j] + 0.1))
                .sum::<f32>(),
        ) / 32640.0;
    }
    let mean: crate::algebra::Mat3 =
        fit.rotations.iter().sum::<crate::algebra::Mat3>() / fit.rotations.len() as f64;
    let turn = crate::algebra::nearest_rotation(&mean);
    c[6] = 0.05
        + fit
            .rotations
            .iter()
            .map(|r| (r - turn).norm_squared())
            .sum::<f64>()
            / fit.rotations.len() as f64;
    let nb = &fitter.body.assembly.neighbours;
    c[7] = nb
        .entries()
        .map(|(a, b)| (fit.rotations[a] - fit.rotations[b as usize]).norm_squared())
        .sum::<f64>()
        / nb.items().len() as f64;
    c
}

pub(super) fn cost(c: &[f64; 8]) -> f64 {
    [
        W_STRAIN, W_GAP, W_NORMAL, W_GEO, W_CURV0, W_CURV1, W_TURN, W_BEND,
    ]
    .iter()
    .zip(c)
    .map(|(w, c)| w * (c + 1e-9).ln())
    .sum()
}
