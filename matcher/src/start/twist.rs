//! Tries each limb turned about its axis. A limb is nearly round, so a fit that begins with the
//! hand the wrong way up stays so.

use std::f64::consts::PI;
use std::sync::LazyLock;

use nalgebra::Rotation3;
use rayon::prelude::*;

use super::approach::Approach;
use super::fit::{Fit, Fitter, Level};
use crate::numerics::algebra::{Vec3, unit};
use crate::numerics::geometry::vertex_normals;
use crate::numerics::nearest::Cloud;
use crate::numerics::patches::Patches;
use crate::prepare::Target;

/// Stiffer springs than in the search, so that a hand shows whether it fits.
pub(super) const LEVEL: Level = Level {
    seekers: 1200,
    candidates: 1200,
    stiffness: 200.0,
    normal_weight: 0.1,
    spectral_weight: 0.015,
    curvature_weight: 0.15,
    rounds: 4,
};
/// In radians. The first is the limb as it is.
const TURNS: [f64; 4] = [0.0, PI / 2.0, PI, -PI / 2.0];
/// A limb is measured in steps from its tip, up to so many, for as long as its girth stays under
/// the limit. It needs the least number.
const STEP: f64 = 0.05;
const LEAST_STEPS: u32 = 4;
const MOST_STEPS: u32 = 10;
const MOST_GIRTH: f64 = 0.33;
/// Slices along a limb, whose centres trace its axis.
const SLICES: usize = 12;
/// The nodes that go with a limb reach a little past its root.
const ROOT_PLACE: f64 = 1.1;
/// The lengths that a unit of normal and of curvature count for when turns are compared.
const NORMAL_WEIGHT: f64 = 0.05;
const CURVATURE_WEIGHT: f32 = 0.08;
const BENDING_WEIGHT: f64 = 0.15;
/// By how much a turn must lower the cost.
const MARGIN: f64 = 0.03;

/// A thin end of a shape.
struct Limb {
    /// For each working vertex and each node: 0 at the tip, and 1 at the root.
    vertex_places: Vec<f64>,
    node_places: Vec<f64>,
}

/// [`untwist`] for two whole shapes.
pub(super) fn untwist_whole(fitter: &Fitter, fit: &mut Fit, target: &Target) {
    let approach = LazyLock::new(|| Approach::new(fitter, target));
    untwist(fitter, fit, target, |fit| approach.refine(fit));
}

/// Replaces each limb of `fit` by a turned one that fits clearly better. `refine` fits a trial.
pub(super) fn untwist(
    fitter: &Fitter,
    fit: &mut Fit,
    target: &Target,
    refine: impl Fn(&mut Fit) + Sync,
) {
    let limbs = limbs(fitter);
    if limbs.is_empty() {
        return;
    }
    let surface = fitter.body.skin(&fit.nodes, &fit.rotations);
    let goals = Cloud::featured(
        &target.points,
        &target.normals,
        NORMAL_WEIGHT,
        &target.curvatures,
        CURVATURE_WEIGHT,
    );
    let patches = Patches::new(&goals);
    let trial = |&angle: &f64| {
        let mut trial = fit.clone();
        limbs
            .iter()
            .for_each(|limb| limb.turn(&mut trial, &surface, &fitter.source.working.areas, angle));
        refine(&mut trial);
        (costs(fitter, &trial, (&goals, &patches), &limbs), trial)
    };
    let trials: Vec<(Vec<f64>, Fit)> = TURNS.par_iter().map(trial).collect();
    *fit = trials[0].1.clone();
    for (index, limb) in limbs.iter().enumerate() {
        let best = trials
            .iter()
            .min_by(|a, b| a.0[index].total_cmp(&b.0[index]));
        if let Some((_, better)) = best.filter(|best| best.0[index] < trials[0].0[index] - MARGIN) {
            for node in (0..fit.nodes.len()).filter(|&node| limb.node_places[node] < ROOT_PLACE) {
                (fit.nodes[node], fit.rotations[node]) =
                    (better.nodes[node], better.rotations[node]);
            }
        }
    }
}

fn limbs(fitter: &Fitter) -> Vec<Limb> {
    let source = fitter.source;
    let mut limbs: Vec<Limb> = Vec::new();
    for &hub in &source.sketch.extremities {
        let tip = source.sketch.samples[hub];
        let distances = source.graph.cells(&[tip]).distance;
        // A band's area over its width is the girth there.
        let is_thin = |&step: &u32| {
            let areas = distances.iter().zip(&source.working.areas);
            let band = areas.filter(|entry| (f64::from(*entry.0) / STEP) as u32 == step);
            band.map(|entry| entry.1).sum::<f64>() / STEP < MOST_GIRTH
        };
        let steps = (2..=MOST_STEPS).take_while(is_thin).last().unwrap_or(0);
        if steps >= LEAST_STEPS
            && limbs
                .iter()
                .all(|limb| limb.vertex_places[tip as usize] >= 1.0)
        {
            let place = |&distance: &f32| f64::from(distance) / (STEP * f64::from(steps));
            limbs.push(Limb {
                vertex_places: distances.iter().map(place).collect(),
                node_places: fitter
                    .body
                    .sites
                    .iter()
                    .map(|&v| place(&distances[v as usize]))
                    .collect(),
            });
        }
    }
    limbs
}

impl Limb {
    /// Turns the outer half by `angle`, and the rest less and less towards the root.
    fn turn(&self, fit: &mut Fit, surface: &[Vec3], areas: &[f64], angle: f64) {
        let centre = |slice: usize| {
            let (mut sum, mut total) = (Vec3::zeros(), 1e-30);
            for ((point, area), place) in surface.iter().zip(areas).zip(&self.vertex_places) {
                let weight = area * (1.5 - (place * SLICES as f64 - slice as f64).abs()).max(0.0);
                (sum, total) = (sum + point * weight, total + weight);
            }
            sum / total
        };
        let centres: Vec<Vec3> = (0..=SLICES).map(centre).collect();
        for (node, &place) in self
            .node_places
            .iter()
            .enumerate()
            .filter(|entry| *entry.1 < 1.0)
        {
            let slice = ((place * SLICES as f64).round() as usize).clamp(2, SLICES - 1);
            let axis = unit(centres[slice + 1] - centres[slice - 1]);
            let turn = Rotation3::new(axis * angle * (2.0 - 2.0 * place).min(1.0));
            fit.nodes[node] = centres[slice] + turn * (fit.nodes[node] - centres[slice]);
            fit.rotations[node] = turn * fit.rotations[node];
        }
    }
}

/// For each limb, how badly it meets the target and how much it is bent, in logarithms.
fn costs(
    fitter: &Fitter,
    fit: &Fit,
    (goals, patches): (&Cloud, &Patches),
    limbs: &[Limb],
) -> Vec<f64> {
    let source = fitter.source;
    let points = fitter.body.skin(&fit.nodes, &fit.rotations);
    let normals = vertex_normals(&points, &source.working.triangles);
    let cloud = Cloud::featured(
        &points,
        &normals,
        NORMAL_WEIGHT,
        &source.curvatures,
        CURVATURE_WEIGHT,
    );
    let (forward, backward) = Patches::new(&cloud).nearest_both_ways(patches);
    let [forward, backward] = [forward, backward].map(|found| found.into_iter().enumerate());
    let links = forward
        .map(|(s, t)| (s, t as usize))
        .chain(backward.map(|(t, s)| (s as usize, t)));
    let errors: Vec<(usize, f64)> = links
        .map(|(s, t)| (s, cloud.squared_distance(s, goals, t).into()))
        .collect();
    let cost = |limb: &Limb| {
        let own = errors
            .iter()
            .filter(|error| limb.vertex_places[error.0] < 1.0);
        let error = own.clone().map(|error| error.1).sum::<f64>() / own.count() as f64;
        let edges = fitter
            .body
            .assembly
            .neighbours
            .entries()
            .filter(|edge| limb.node_places[edge.0] < ROOT_PLACE);
        let bending: f64 = edges
            .map(|(a, b)| (fit.rotations[a] - fit.rotations[b as usize]).norm_squared())
            .sum();
        (error + 1e-12).ln() + BENDING_WEIGHT * (bending + 1e-9).ln()
    };
    limbs.iter().map(cost).collect()
}
