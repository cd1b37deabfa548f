//! A pair of shapes from start to result: the stages of the method, in order.

use std::sync::{Arc, Mutex};

use hypermatch_shared::{Match, MatchSettings, Material, Mesh, SiteMap, StageSeconds, Start};

use crate::body::material::Law;

use crate::deform::step::Stepper;
use crate::deform::{Schedule, Task, untangled};
use crate::error::Result;
use crate::hints::Hints;
use crate::initialisation::{FirstPose, Initialisation};
use crate::numerics::socp::Subproblem;
use crate::numerics::timing::timed;
use crate::parting::inverted;
use crate::prepare::{Guide, PreparedShape, ShapePair, check_settings, working_features};
use crate::propose::GivenMap;
use crate::readout::{Evidence, confidence, doubts};
use crate::registration::Registration;
use crate::select::{Tournament, refuted_guides};
use crate::terms::Doubts;

/// Matches one pair. For many pairs, prepare each mesh once and use [`Pairing`].
pub fn match_meshes(
    source: &Mesh,
    target: &Mesh,
    material: Material,
    settings: &MatchSettings,
) -> Result<Match> {
    let (source, target) = rayon::join(
        || PreparedShape::new(source, settings),
        || PreparedShape::new(target, settings),
    );
    Pairing::new(&source?, &target?, &[], settings)?.solve(material)
}

/// Two shapes and their start, which all materials share.
pub struct Pairing<'a> {
    start: Initialisation<'a>,
    contradicted_guides: Vec<u32>,
    settings: MatchSettings,
    /// Goes to the first result.
    shared_seconds: Mutex<StageSeconds>,
}

impl<'a> Pairing<'a> {
    /// Finds the start. `landmarks` holds (source vertex, target vertex) pairs and may be empty.
    pub fn new(
        source: &'a PreparedShape,
        target: &'a PreparedShape,
        landmarks: &[(u32, u32)],
        settings: &MatchSettings,
    ) -> Result<Self> {
        let guides = Guide::at_vertices([source, target], landmarks)?;
        Self::begun(
            ShapePair {
                guides,
                ..ShapePair::new(source, target)
            },
            None,
            settings,
        )
    }

    /// Starts from `answer`, a rough map between the same two shapes, whatever start the settings
    /// name. A collection repairs a map in this way. An answer that contradicts the landmarks gives way
    /// to the automatic start.
    pub fn from_answer(
        source: &'a PreparedShape,
        target: &'a PreparedShape,
        landmarks: &[(u32, u32)],
        answer: &SiteMap,
        settings: &MatchSettings,
    ) -> Result<Self> {
        let guides = Guide::at_vertices([source, target], landmarks)?;
        let given = GivenMap::of_sites([source, target], answer)?;
        Self::begun(
            ShapePair {
                guides,
                ..ShapePair::new(source, target)
            },
            Some(given),
            settings,
        )
    }

    /// Finds the start with all that the caller knows.
    pub fn with_hints(
        source: &'a PreparedShape,
        target: &'a PreparedShape,
        hints: &Hints,
        settings: &MatchSettings,
    ) -> Result<Self> {
        let shapes = [source, target];
        let given = match (&hints.answer, &hints.initial_map[..]) {
            (Some(answer), _) => Some(GivenMap::of_sites(shapes, answer)?),
            (None, []) => None,
            (None, images) => Some(GivenMap::of_vertices(shapes, images)?),
        };
        let pair = ShapePair {
            guides: Guide::at_points(shapes, &hints.guides)?,
            features: working_features(shapes, &hints.features)?.map(|both| both.map(Arc::new)),
            cancellation: hints.cancellation.clone(),
            ..ShapePair::new(source, target)
        };
        Self::begun(pair, given, settings)
    }

    fn begun(
        mut pair: ShapePair<'a>,
        given: Option<GivenMap>,

        settings: &MatchSettings,
    ) -> Result<Self> {
        check_settings(settings)?;
        pair.cancellation.check()?;
        let mut contradicted_guides = Guide::inconsistent(pair.shapes(), &pair.guides);
        (pair.guides).retain(|it| !contradicted_guides.contains(&it.number));
        let given = given.filter(|given| given.honours(&pair));
        let mut pairs = match given.as_ref().and_then(|given| given.is_mirrored) {
            Some(true) => vec![pair.mirrored()],
            Some(false) => vec![pair],
            None => pair.reflections(settings),
        };
        let mut seconds = StageSeconds::default();
        let start = match matches!(settings.start, Start::Paper | Start::Aligned) && given.is_none()
        {
            true => Initialisation::at_rest(&pairs, settings, &mut seconds)?,
            false => {
                contradicted_guides.extend(refuted_guides(&pairs, settings)?);
                contradicted_guides.sort_unstable();
                for pair in &mut pairs {
                    (pair.guides).retain(|it| !contradicted_guides.contains(&it.number));
                }
                let tournament = Tournament {
                    given: given.as_ref(),
                    ..Tournament::new(&pairs, settings)
                };
                Initialisation::found(&pairs, &tournament, &mut seconds)?
            }
        };
        Ok(Self {
            start,
            contradicted_guides,
            settings: settings.clone(),
            shared_seconds: Mutex::new(seconds),
        })
    }

    /// Runs Algorithm 1 with one material and then the fine stage, on the current rayon pool.
    pub fn solve(&self, material: Material) -> Result<Match> {
        Ok(self.solve_with_doubts(material)?.0)
    }

    pub(crate) fn solve_with_doubts(&self, material: Material) -> Result<(Match, Doubts)> {
        let law = Law::new(material, &self.settings);
        let (mut result, mut evidence) = self.solve_side(0, law)?;
        for side in 1..self.start.poses.len() {
            let (other, its_evidence) = self.solve_side(side, law)?;
            if its_evidence.misfit < evidence.misfit {
                (result, evidence) = (other, its_evidence);
            }
        }
        let summary = &mut result.summary;
        (summary.start, summary.other_side) = (self.start.family, self.start.other_side);
        summary.contradicted_guides = self.contradicted_guides.clone();
        let doubts = doubts(summary, &evidence, self.start.lead);
        summary.confidence = confidence(summary, &doubts, evidence.appearance);
        if let Ok(mut shared) = self.shared_seconds.lock() {
            summary.stage_seconds.tets = std::mem::take(&mut shared.tets);
            summary.stage_seconds.start = std::mem::take(&mut shared.start);
        }
        Ok((result, doubts))
    }

    fn solve_side(&self, side: usize, law: Law) -> Result<(Match, Evidence)> {
        let mut setup = 0.0;
        let (task, mut stepper, schedule) = timed(&mut setup, || self.begin(side, law))?;
        let settings = &self.settings;
        let registration = Registration::new(task, &mut stepper, schedule, settings)?;
        let (mut result, evidence) = match &self.start.inverse_of {
            None => registration.with_forces(task, &mut stepper, settings)?,
            Some(pair) => inverted(pair, (task, &stepper), registration, law, settings)?,
        };
        result.summary.stage_seconds.equilibrium += setup;
        Ok((result, evidence))
    }

    /// The cone programs that a match solves, for tests and benchmarks.
    pub(crate) fn subproblems(&self, material: Material) -> Result<Vec<Subproblem<'a>>> {
        let (task, mut stepper, schedule) = self.begin(0, Law::new(material, &self.settings))?;
        stepper.recording = Some(Vec::new());
        Registration::new(task, &mut stepper, schedule, &self.settings)?.with_forces(
            task,
            &mut stepper,
            &self.settings,
        )?;
        Ok(stepper.recording.unwrap_or_default())
    }

    /// The start as an equilibrium of the material.
    pub(crate) fn begin(
        &self,
        side: usize,
        law: Law,
    ) -> Result<(&Task<'a>, Stepper<'a>, Schedule)> {
        let FirstPose { task, nodes: start } = &self.start.poses[side];
        let (body, solver) = (task.body, self.settings.solver);
        Ok(match self.start.lead {
            None => (
                task,
                Stepper::new(body, law, solver, start.clone())?,
                Schedule::Rest,
            ),
            Some(_) => (task, untangled(body, law, solver, start)?, Schedule::Fit),
        })
    }
}
