//! A sequence of frames, each matched from the last result.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_shared::{Match, MatchSettings, Material, Start};

use crate::body::material::Law;
use crate::correspond::SAME_MAP;
use crate::deform::step::Stepper;
use crate::deform::{Schedule, Task};
use crate::error::Result;
use crate::pairing::Pairing;
use crate::prepare::{PreparedShape, ShapePair, Target, check_settings};
use crate::readout::{confidence, doubts};
use crate::registration::Registration;
use crate::terms::Doubts;
use crate::weights::DOUBT;

/// By how much less a fresh match must be doubted if it is another map than the one that was followed.
const CONTINUITY: f64 = 2.0;

/// Follows a sequence in the source's coordinates and units: each frame starts from the last result.
///
/// With the automatic start each frame is also matched afresh, and the better of the two stands.
pub struct Tracker<'a> {
    source: &'a PreparedShape,
    material: Material,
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
        let mut settings = settings.clone();
        (settings.keep_size, settings.mirror) = (true, false);
        Ok(Self {
            source,
            material,
            stepper,
            settings,
        })
    }

    /// Deforms the source into the next frame.
    pub fn follow(&mut self, frame: &PreparedShape) -> Result<Match> {
        let (followed, its_doubts) = self.continued(frame)?;
        if self.settings.start != Start::Auto {
            return Ok(followed);
        }
        let pairing = Pairing::new(self.source, frame, &[], &self.settings);
        let Ok((fresh, doubts)) = pairing.and_then(|it| it.solve_with_doubts(self.material)) else {
            return Ok(followed);
        };
        let to_own = self.source.fine.to_user.inverse();
        let nodes = |result: &Match| -> Vec<Vec3> {
            (result.deformation.nodes.iter())
                .map(|&node| to_own.apply(&node.into()))
                .collect()
        };
        let (stayed, jumped) = (nodes(&followed), nodes(&fresh));
        let jump = stayed
            .iter()
            .zip(&jumped)
            .map(|(a, b)| (a - b).norm())
            .sum::<f64>()
            / stayed.len() as f64;
        let doubt = Doubts {
            lead: its_doubts.lead,
            ..doubts
        }
        .weighed(&DOUBT)
            + CONTINUITY * (jump / f64::from(SAME_MAP)).min(1.0);
        if doubt >= its_doubts.weighed(&DOUBT) {
            return Ok(followed);
        }
        if let Ok(stepper) = Stepper::new(
            self.source.body()?,
            self.stepper.law,
            self.settings.solver,
            jumped,
        ) {
            self.stepper = stepper;
        }
        Ok(fresh)
    }

    fn continued(&mut self, frame: &PreparedShape) -> Result<(Match, Doubts)> {
        let placement = frame.fine.to_user.then(&self.source.fine.to_user.inverse());
        let pair = ShapePair::new(self.source, frame).with_target(Target::new(frame, placement));
        let task = Task::new(pair, &self.settings)?;
        self.stepper.fallbacks = 0;
        let (stepper, settings) = (&mut self.stepper, &self.settings);
        let (mut result, evidence) =
            Registration::new(&task, stepper, Schedule::LastFrame, settings)?
                .with_forces(&task, stepper, settings)?;
        let doubts = doubts(&result.summary, &evidence, None);
        result.summary.confidence = confidence(&result.summary, &doubts, evidence.appearance);
        Ok((result, doubts))
    }
}
