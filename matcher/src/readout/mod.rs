//! Reads the map, the forces and the measures off a deformation, in the user's terms.

mod confidence;
mod map;
mod mechanics;

use std::time::Instant;

use hypermatch_geometry::Similarity;
use hypermatch_shared::Match;

use crate::deform::step::Stepper;
use crate::deform::{Explanation, Progress, Task};
use crate::error::{MatchError, Result};
use crate::refine::Fitted;
pub(crate) use confidence::{Evidence, confidence, doubts};
use map::read_map;
pub(crate) use mechanics::conformal_distortion;
use mechanics::{loaded_share, mechanics};

/// All of a match but its confidence, and what describes its start.
pub(crate) fn read_out(
    task: &Task,
    stepper: &Stepper,
    fitted: &Fitted,
    explanation: &Explanation,
    progress: Progress,
) -> Result<Match> {
    let clock = Instant::now();
    let (body, source, target) = (task.body, task.pair.source, &task.pair.target);
    let mut result = Match::default();
    let resized = target.moved(&Similarity::scaling(explanation.scale));
    let rotations = body.rotations(&stepper.state.nodes);
    result.deformation = mechanics(task, stepper, &rotations, resized.to_user());

    read_map(task, fitted, &mut result);
    result.sites = fitted.sites.clone();

    let summary = &mut result.summary;
    let volumes = body.elements.iter().map(|element| element.volume);
    let weighted = volumes
        .clone()
        .zip(&result.deformation.distortion)
        .map(|(v, d)| v * d);
    summary.conformal_distortion = weighted.sum::<f64>() / volumes.sum::<f64>();
    summary.stop = progress.stop;
    summary.guide_residual = fitted.guide_residual;
    summary.force_norm = stepper.force_norm();
    summary.iterations = progress.history.len() as u32;
    summary.energy = stepper.state.response.energy.max(0.0);
    summary.misfit = explanation.misfit;
    summary.force_floor = Some(explanation.force_floor);
    summary.inverted_tets = body
        .volume_ratios(&stepper.state.nodes)
        .filter(|&j| j <= 0.0)
        .count() as u32;
    summary.loaded_share = loaded_share(&stepper.state.response.forces[..body.mesh.boundary_count]);
    summary.mirrored = target.mirrored();
    summary.size_ratio = target.shape.size_over(source) / target.relative_scale;
    summary.solver_fallbacks = stepper.fallbacks;
    summary.stage_seconds = progress.seconds;
    summary.stage_seconds.map = clock.elapsed().as_secs_f64();
    result.deformation.history = progress.history;

    let numbers = [
        summary.force_norm,
        summary.energy,
        summary.misfit,
        summary.conformal_distortion,
        summary.size_ratio,
        fitted.agreement,
    ];
    let measures = [
        summary.guide_residual,
        summary.force_floor,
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
