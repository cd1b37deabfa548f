//! Tries each limb turned about its axis. A limb is nearly round, so a fit that begins with the
//! hand the wrong way up stays so.

use std::f64::consts::PI;

use hypermatch_geometry::algebra::{Vec3, unit};

use nalgebra::Rotation3;
use rayon::prelude::*;

use super::fit::{Fit, Fitter};
use crate::correspond::{Metric, Search};
use crate::error::Result;
use crate::prepare::{Density, Limb};

/// In radians. The first is the limb as it is.
const ANGLES: [f64; 4] = [0.0, PI / 2.0, PI, -PI / 2.0];
/// Slices along a limb, whose centres trace its axis.
const SLICES: usize = 12;

/// A limb of the body, as a fit has it.
struct PosedLimb<'a> {
    limb: &'a Limb,
    /// The nodes that go with it, each with its place.
    nodes: Vec<(usize, f64)>,
    /// Of its slices.
    centres: Vec<Vec3>,
}

/// `fit` with those limbs turned that fit better so, if there are any. `fit` itself is left fitted
/// as far, with none turned. A trial shows which turn is best long before the limb has come to rest
/// in it, so both must go on afterwards.
pub(super) fn turn_limbs(fitter: &Fitter, fit: &mut Fit) -> Result<Option<Fit>> {
    let limbs = fitter.pair.source.limbs();
    let surface = fitter.body.skin(&fit.nodes, &fit.rotations);
    let posed = |limb| PosedLimb::new(limb, fitter, &surface);
    let limbs: Vec<PosedLimb> = limbs.iter().map(posed).collect();
    let search = Search::new(
        fitter.pair,
        Density::Working,
        fit.scale.unwrap_or(1.0),
        Metric::DESCRIBING,
    );
    let trial = |&angle: &f64| {
        let mut trial = fit.clone();
        limbs.iter().for_each(|limb| limb.rotate(&mut trial, angle));
        fitter.refine_in_place(&mut trial)?;
        Ok((costs(fitter, &trial, &search, &limbs), trial))
    };
    let trials: Vec<(Vec<f64>, Fit)> = ANGLES.par_iter().map(trial).collect::<Result<_>>()?;
    *fit = trials[0].1.clone();
    let mut turned = None;
    for (index, limb) in limbs.iter().enumerate() {
        let best =
            (0..trials.len()).min_by(|&a, &b| trials[a].0[index].total_cmp(&trials[b].0[index]));
        if let Some(best @ 1..) = best {
            let (turned, better) = (turned.get_or_insert_with(|| fit.clone()), &trials[best].1);
            for &(node, _) in &limb.nodes {
                (turned.nodes[node], turned.rotations[node]) =
                    (better.nodes[node], better.rotations[node]);
            }
        }
    }
    Ok(turned)
}

impl<'a> PosedLimb<'a> {
    /// The working vertices lie at `surface`.
    fn new(limb: &'a Limb, fitter: &Fitter, surface: &[Vec3]) -> Self {
        let mut sums = [(Vec3::zeros(), 1e-30); SLICES + 1];
        let vertices = surface.iter().zip(&fitter.pair.source.working.areas);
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
            nodes: places.enumerate().filter(|node| node.1 < 1.0).collect(),
            centres: sums.iter().map(|(sum, total)| sum / *total).collect(),
        }
    }

    /// Turns the outer half by `angle`, and the rest less and less towards the root.
    fn rotate(&self, fit: &mut Fit, angle: f64) {
        let centres = &self.centres;
        for &(node, place) in &self.nodes {
            let slice = ((place * SLICES as f64).round() as usize).clamp(2, SLICES - 1);
            let axis = unit(centres[slice + 1] - centres[slice - 1]);
            let rotation = Rotation3::new(axis * angle * (2.0 - 2.0 * place).min(1.0));
            fit.nodes[node] = centres[slice] + rotation * (fit.nodes[node] - centres[slice]);
            fit.rotations[node] = rotation * fit.rotations[node];
        }
    }
}

/// For each limb, how badly it meets the target. Each pair has its own logarithm,
/// so that a place which fits at no turn does not decide.
fn costs(fitter: &Fitter, fit: &Fit, search: &Search, limbs: &[PosedLimb]) -> Vec<f64> {
    let found = search.with_surface(fitter.body.skin(&fit.nodes, &fit.rotations));
    let floor = (found.source.spacing() / 4.0).powi(2);
    let cost = |PosedLimb { limb, .. }: &PosedLimb| {
        let (mut error, mut count) = (0.0, 0.0);
        for pair in found
            .map
            .pairs()
            .filter(|pair| limb.places[pair.source] < 1.0)
        {
            error += f64::from(((found.squared_distance(pair) + floor) as f32).ln());
            count += 1.0;
        }
        error / count
    };
    limbs.iter().map(cost).collect()
}
