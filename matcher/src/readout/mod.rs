//! Reads the map, the forces and the measures off a deformation, in the user's terms.

mod confidence;
mod map;
mod mechanics;

use std::time::Instant;

use hypermatch_shared::Match;

use crate::body::material::Law;
use crate::deform::step::Stepper;
use crate::deform::{Outcome, Task};
use crate::error::{MatchError, Result};
use crate::refine::Fitted;
pub(crate) use confidence::confidence;
use map::read_map;
use mechanics::{loaded_share, mechanics};

/// All of a match but what describes its start.
pub(crate) fn read_out(
    task: &Task,
    law: Law,
    stepper: &Stepper,
    outcome: Outcome,
    fitted: &Fitted,
) -> Result<Match> {
    let clock = Instant::now();
    let Task {
        source,
        body,
        target,
        ..
    } = task;
    let mut result = Match::default();
    result.deformation = mechanics(task, law, stepper, &outcome.pose);

    read_map(task, fitted, &mut result);
    result.sites = fitted.sites.clone();

    let summary = &mut result.summary;
    let volumes = body.elements.iter().map(|element| element.volume);
    let weighted = volumes
        .clone()
        .zip(&result.deformation.distortion)
        .map(|(v, d)| v * d);
    summary.conformal_distortion = weighted.sum::<f64>() / volumes.sum::<f64>();
    summary.stop = outcome.stop;
    summary.force_norm = stepper.force_norm();
    summary.iterations = outcome.history.len() as u32;
    summary.energy = stepper.state.response.energy.max(0.0);
    summary.misfit = outcome
        .pose
        .neighbours
        .misfit(source, &outcome.pose.surface, target);
    summary.inverted_tets = body
        .volume_ratios(&stepper.state.nodes)
        .filter(|&j| j <= 0.0)
        .count() as u32;
    summary.loaded_share = loaded_share(&stepper.state.response.forces[..body.mesh.boundary_count]);
    summary.mirrored = target.mirrored();
    summary.size_ratio = target.shape.size_over(source) / target.extent;
    summary.solver_fallbacks = stepper.fallbacks;
    summary.stage_seconds = outcome.seconds;
    summary.stage_seconds.map = clock.elapsed().as_secs_f64();
    result.deformation.history = outcome.history;

    let numbers = [
        summary.force_norm,
        summary.energy,
        summary.misfit,
        summary.conformal_distortion,
        summary.size_ratio,
        fitted.agreement,
    ];
    let measures = [
        summary.source_overlap,
        summary.target_overlap,
        summary.fine_gap,
        summary.roughness,
    ];
    if numbers
        .iter()
        .chain(measures.iter().flatten())
        .chain(result.deformation.surface.as_flattened())
        .all(|x| x.is_finite())
    {
        Ok(result)
    } else {
        Err(MatchError::Numerical("the result is not finite".into()))
    }
}
