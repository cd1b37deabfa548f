//! Tries each limb turned about its axis. A limb is nearly round, so a fit that begins with the
//! hand the wrong way up stays so.

use std::f64::consts::PI;
use std::sync::LazyLock;

use hypermatch_geometry::algebra::{Vec3, unit};
use hypermatch_geometry::nearest::Cloud;
use hypermatch_geometry::patches::{Layout, Patches};
use hypermatch_geometry::vertex_normals;
use nalgebra::Rotation3;
use rayon::prelude::*;

use super::approach::Approach;
use super::fit::{Fit, Fitter, Level};
use crate::ablation;
use crate::prepare::{Limb, Target};

/// Stiffer springs than in the search, so that a hand shows whether it fits.
pub(super) const LEVEL: Level = Level {
    seekers: 1200,
    candidates: 1200,
    stiffness: 160.0,
    normal_weight: 0.1,
    spectral_weight: 0.025,
    curvature_weight: 0.15,
    rounds: 3,
};
/// In radians. The first is the limb as it is.
const ANGLES: [f64; 4] = [0.0, PI / 2.0, PI, -PI / 2.0];
/// Slices along a limb, whose centres trace its axis.
const SLICES: usize = 12;
/// The nodes that go with a limb reach a little past its root.
const ROOT_PLACE: f64 = 1.1;
/// The lengths that a unit of normal and of curvature count for when turns are compared.
const NORMAL_WEIGHT: f64 = 0.08;
const CURVATURE_WEIGHT: f32 = 0.12;
const BENDING_WEIGHT: f64 = 0.15;
/// Added to a squared error, so that no one link can decide.
const ERROR_FLOOR: f32 = 2e-5;
/// By how much a turn must lower the cost.
const MARGIN: f64 = 0.01;

/// A limb of the body, as a fit has it.
struct PosedLimb<'a> {
    limb: &'a Limb,
    /// The nodes that go with it, each with its place.
    nodes: Vec<(usize, f64)>,
    /// Of its slices.
    centres: Vec<Vec3>,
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
    let limbs = fitter.source.limbs();
    if limbs.is_empty() || !ablation::runs("limbs") {
        return;
    }
    let surface = fitter.body.skin(&fit.nodes, &fit.rotations);
    let posed = |limb| PosedLimb::new(limb, fitter, &surface);
    let limbs: Vec<PosedLimb> = limbs.iter().map(posed).collect();
    let goals = Cloud::featured(
        &target.points,
        &target.normals,
        NORMAL_WEIGHT,
        &target.curvatures,
        CURVATURE_WEIGHT,
    );
    let patches = Patches::new(&goals);
    let layout = Layout::compact(&described(fitter, &surface));
    let trial = |&angle: &f64| {
        let mut trial = fit.clone();
        limbs.iter().for_each(|limb| limb.rotate(&mut trial, angle));
        refine(&mut trial);
        (
            costs(fitter, &trial, &layout, (&goals, &patches), &limbs),
            trial,
        )
    };
    let trials: Vec<(Vec<f64>, Fit)> = ANGLES.par_iter().map(trial).collect();
    *fit = trials[0].1.clone();
    let mut has_turned = false;
    for (index, limb) in limbs.iter().enumerate() {
        let best = trials
            .iter()
            .min_by(|a, b| a.0[index].total_cmp(&b.0[index]));
        if let Some((_, better)) = best.filter(|best| best.0[index] < trials[0].0[index] - MARGIN) {
            has_turned = true;
            for &(node, _) in &limb.nodes {
                (fit.nodes[node], fit.rotations[node]) =
                    (better.nodes[node], better.rotations[node]);
            }
        }
    }
    // A trial shows which turn is best long before the limb has come to rest in it.
    if has_turned {
        refine(fit);
    }
}

impl<'a> PosedLimb<'a> {
    /// The working vertices lie at `surface`.
    fn new(limb: &'a Limb, fitter: &Fitter, surface: &[Vec3]) -> Self {
        let mut sums = [(Vec3::zeros(), 1e-30); SLICES + 1];
        let vertices = surface.iter().zip(&fitter.source.working.areas);
        for ((point, area), &place) in vertices.zip(&limb.places) {
            let place = f64::from(place) * SLICES as f64;
            for (slice, sum) in sums
                .iter_mut()
                .enumerate()
                .skip((place - 1.0) as usize)
                .take(4)
            {
                let weight = area * (1.5 - (place - slice as f64).abs()).max(0.0);
                *sum = (sum.0 + point * weight, sum.1 + weight);
            }
        }
        let places = fitter
            .body
            .sites
            .iter()
            .map(|&v| f64::from(limb.places[v as usize]));
        Self {
            limb,
            nodes: places
                .enumerate()
                .filter(|node| node.1 < ROOT_PLACE)
                .collect(),
            centres: sums.iter().map(|(sum, total)| sum / *total).collect(),
        }
    }

    /// Turns the outer half by `angle`, and the rest less and less towards the root.
    fn rotate(&self, fit: &mut Fit, angle: f64) {
        let centres = &self.centres;
        for &(node, place) in self.nodes.iter().filter(|node| node.1 < 1.0) {
            let slice = ((place * SLICES as f64).round() as usize).clamp(2, SLICES - 1);
            let axis = unit(centres[slice + 1] - centres[slice - 1]);
            let rotation = Rotation3::new(axis * angle * (2.0 - 2.0 * place).min(1.0));
            fit.nodes[node] = centres[slice] + rotation * (fit.nodes[node] - centres[slice]);
            fit.rotations[node] = rotation * fit.rotations[node];
        }
    }
}

/// The source's working vertices at `points`, in the coordinates in which turns are compared.
fn described(fitter: &Fitter, points: &[Vec3]) -> Cloud {
    let source = fitter.source;
    let normals = vertex_normals(points, &source.working.triangles);
    Cloud::featured(
        points,
        &normals,
        NORMAL_WEIGHT,
        &source.curvatures,
        CURVATURE_WEIGHT,
    )
}

/// For each limb, how badly it meets the target and how much it is bent, in logarithms. Each link
/// has its own logarithm, so that a place which fits at no turn does not decide.
fn costs(
    fitter: &Fitter,
    fit: &Fit,
    layout: &Layout,
    (goals, patches): (&Cloud, &Patches),
    limbs: &[PosedLimb],
) -> Vec<f64> {
    let cloud = described(fitter, &fitter.body.skin(&fit.nodes, &fit.rotations));
    let (forward, backward) = Patches::laid_out(layout, &cloud).nearest_both_ways(patches);
    let cost = |PosedLimb { limb, nodes, .. }: &PosedLimb| {
        let ahead = limb
            .vertices
            .iter()
            .map(|&s| (s as usize, forward[s as usize] as usize));
        let back = backward.iter().enumerate().map(|(t, &s)| (s as usize, t));
        let links = ahead.chain(back.filter(|link| limb.places[link.0] < 1.0));
        let (mut error, mut count) = (0.0, 0.0);
        for (s, t) in links {
            error += f64::from((cloud.squared_distance(s, goals, t) + ERROR_FLOOR).ln());
            count += 1.0;
        }
        let bends = nodes.iter().flat_map(|&(a, _)| {
            let others = fitter.body.structure.neighbours[a].iter();
            others.map(move |&b| (fit.rotations[a] - fit.rotations[b as usize]).norm_squared())
        });
        error / count + BENDING_WEIGHT * (bends.sum::<f64>() + 1e-9).ln()
    };
    limbs.iter().map(cost).collect()
}
