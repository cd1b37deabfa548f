//! A sequence of frames, each matched from the last result.

use hypermatch_shared::{Match, MatchSettings, Material};

use crate::body::material::Law;
use crate::deform::step::Stepper;
use crate::deform::{Schedule, Task};
use crate::error::Result;
use crate::prepare::{PreparedShape, Target, check_settings};
use crate::readout::confidence;
use crate::registration::register;

/// Follows a sequence in the source's coordinates and units: each frame starts from the last result.
pub struct Tracker<'a> {
    source: &'a PreparedShape,
    stepper: Stepper<'a>,
    settings: MatchSettings,
}

impl<'a> Tracker<'a> {
    /// Starts at the source's rest pose.
    pub fn new(
        source: &'a PreparedShape,
        material: Material,
        settings: &MatchSettings,
    ) -> Result<Self> {
        check_settings(settings)?;
        let (body, law) = (source.body()?, Law::new(material, settings));
        let stepper = Stepper::new(body, law, settings.solver, body.mesh.nodes.clone())?;
        Ok(Self {
            source,
            stepper,
            settings: settings.clone(),
        })
    }

    /// Deforms the source into the next frame.
    pub fn follow(&mut self, frame: &PreparedShape) -> Result<Match> {
        let placement = frame.fine.to_user.then(&self.source.fine.to_user.inverse());
        let task = Task::new(self.source, Target::new(frame, placement), &[])?;
        self.stepper.fallbacks = 0;
        let schedule = Schedule::from_last_frame();
        let (mut result, evidence) = register(&task, &mut self.stepper, schedule, &self.settings)?;
        result.summary.confidence = confidence(&result.summary, &evidence, None);
        Ok(result)
    }
}
