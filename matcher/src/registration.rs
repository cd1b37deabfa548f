//! From a start to a result: fit the body, fit the detail, and find the forces of that map.

use std::time::Instant;

use hypermatch_shared::{Match, MatchSettings, Stop};

use crate::deform::step::Stepper;
use crate::deform::{Progress, Schedule, Task, deform, explain};
use crate::error::Result;
use crate::numerics::timing::timed;
use crate::readout::{Evidence, conformal_distortion, read_out};
use crate::refine::{Fitted, refine};

/// A map whose forces are yet to be found.
pub(crate) struct Registration {
    pub fitted: Fitted,
    pub progress: Progress,
    evidence: Evidence,
    appearance_distance: Option<f64>,
    clock: Instant,
}

impl Registration {
    pub fn new(
        task: &Task,
        stepper: &mut Stepper,
        schedule: Schedule,
        settings: &MatchSettings,
    ) -> Result<Self> {
        let clock = Instant::now();
        let mut progress = Progress::default();
        let misfit = deform(task, stepper, schedule, &mut progress, settings)?;
        let nodes = &stepper.state.nodes;
        let fitted = timed(&mut progress.seconds.refine, || {
            refine(task, nodes, settings)
        })?;
        let mut appearance = None;
        if settings.rigid {
            let motion = task.body.nearest_rigid_motion(nodes).0;
            let rotation = task.pair.target.placement.rotation.tr_mul(&motion.rotation);
            let target = task.pair.target.shape.appearance()?;
            appearance = Some(task.pair.source.appearance()?.distances(target, &rotation));
        }
        Ok(Self {
            evidence: Evidence {
                appearance: appearance.map(|distances| distances.as_matched),
                misfit,
                distortion: conformal_distortion(task.body, nodes),
                agreement: fitted.agreement,
                partial: task.overlap.is_some(),
            },
            appearance_distance: appearance.map(|distances| distances.least),
            fitted,
            progress,
            clock,
        })
    }

    /// The match, and what speaks for its map. The stepper is left at the stiff fit, from which the
    /// next frame of a sequence starts best.
    pub fn with_forces(
        self,
        task: &Task,
        stepper: &mut Stepper,
        settings: &MatchSettings,
    ) -> Result<(Match, Evidence)> {
        let Self {
            fitted,
            mut progress,
            ..
        } = self;
        let (has_fitted, stiff) = (progress.stop == Stop::Converged, stepper.state.clone());
        let explanation = explain(task, &fitted.images, stepper, &mut progress, settings)?;
        if !has_fitted {
            progress.stop = Stop::IterationLimit;
        }
        let seconds = &mut progress.seconds;
        seconds.guesses =
            (self.clock.elapsed().as_secs_f64() - seconds.equilibrium - seconds.refine).max(0.0);
        seconds.socp = std::mem::take(&mut stepper.socp_seconds);
        seconds.equilibrium -= seconds.socp;
        let mut result = read_out(task, stepper, &fitted, &explanation, progress)?;
        result.summary.appearance_distance = self.appearance_distance;
        stepper.state = stiff;
        Ok((result, self.evidence))
    }
}
