//! A pair of shapes from start to result: the stages of the method, in order.

use std::sync::Mutex;

use hypermatch_geometry::algebra::{Vec3, advanced};
use hypermatch_shared::{
    Match, MatchSettings, Material, Mesh, SiteMap, StageSeconds, Start, StartFamily,
};

use crate::body::material::Law;
use crate::deform::step::Stepper;
use crate::deform::{Schedule, Task, draw_to};
use crate::error::Result;
use crate::hints::Hints;
use crate::numerics::socp::Subproblem;
use crate::numerics::timing::timed;
use crate::prepare::{Landmark, PreparedShape, check_settings, working_landmarks};
use crate::readout::{Evidence, confidence};
use crate::registration::register;
use crate::start::{FirstPose, Initialisation};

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
    /// The task and its first nodes. Only a start at rest, mirrored, leaves two to try.
    sides: Vec<(Task<'a>, Vec<Vec3>)>,
    family: StartFamily,
    at_rest: bool,
    lead: Option<f64>,
    other_side: Option<bool>,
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
        check_settings(settings)?;
        let landmarks = working_landmarks(source, target, landmarks)?;
        let mut seconds = StageSeconds::default();
        let initialisation = match settings.start {
            Start::Paper => Initialisation::as_given(source, target, settings, &mut seconds)?,
            Start::Aligned => {
                Initialisation::aligned(source, target, &landmarks, settings, &mut seconds)?
            }
            _ => Initialisation::found(source, target, &landmarks, settings, &mut seconds)?,
        };
        Self::opened(source, initialisation, &landmarks, settings, seconds)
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
        check_settings(settings)?;
        let landmarks = working_landmarks(source, target, landmarks)?;
        let mut seconds = StageSeconds::default();
        let initialisation =
            Initialisation::answered(source, target, &landmarks, answer, settings, &mut seconds)?;
        Self::opened(source, initialisation, &landmarks, settings, seconds)
    }

    /// Finds the start with all that the caller knows.
    pub fn with_hints(
        source: &'a PreparedShape,
        target: &'a PreparedShape,
        hints: &Hints,
        settings: &MatchSettings,
    ) -> Result<Self> {
        hints.cancellation.check()?;
        let vertex = |shape: &PreparedShape, point: [f64; 3]| {
            let point = shape.fine.to_user.inverse().apply(&point.into());
            let gaps = (shape.fine.surface.points.iter()).map(|p| (p - point).norm_squared());
            let nearest = gaps
                .zip(&shape.fine.user_vertex)
                .min_by(|a, b| a.0.total_cmp(&b.0));
            nearest.map_or(0, |nearest| *nearest.1)
        };
        let landmarks: Vec<(u32, u32)> = (hints.guides.iter())
            .map(|&[from, to]| (vertex(source, from), vertex(target, to)))
            .collect();
        match &hints.answer {
            Some(answer) => Self::from_answer(source, target, &landmarks, answer, settings),
            None => Self::new(source, target, &landmarks, settings),
        }
    }

    fn opened(
        source: &'a PreparedShape,
        initialisation: Initialisation<'a>,
        landmarks: &[Landmark],
        settings: &MatchSettings,
        seconds: StageSeconds,
    ) -> Result<Self> {
        let side = |pose: FirstPose<'a>| {
            let mut task = Task::new(source, pose.target, landmarks)?;
            (task.overlap, task.close) = (pose.overlap, pose.close);
            task.free_scale = !settings.keep_size;
            Ok((task, pose.nodes))
        };
        Ok(Self {
            sides: initialisation
                .poses
                .into_iter()
                .map(side)
                .collect::<Result<_>>()?,
            family: initialisation.family,
            at_rest: initialisation.at_rest,
            lead: initialisation.lead,
            other_side: initialisation.other_side,
            settings: settings.clone(),
            shared_seconds: Mutex::new(seconds),
        })
    }

    /// Runs Algorithm 1 with one material and then the fine stage, on the current rayon pool.
    pub fn solve(&self, material: Material) -> Result<Match> {
        let law = Law::new(material, &self.settings);
        let (mut result, mut evidence) = self.solve_side(0, law)?;
        for side in 1..self.sides.len() {
            let (other, its_evidence) = self.solve_side(side, law)?;
            if its_evidence.misfit < evidence.misfit {
                (result, evidence) = (other, its_evidence);
            }
        }
        let summary = &mut result.summary;
        (summary.start, summary.other_side) = (self.family, self.other_side);
        summary.confidence = confidence(summary, &evidence, self.lead);
        if let Ok(mut shared) = self.shared_seconds.lock() {
            summary.stage_seconds.tets = std::mem::take(&mut shared.tets);
            summary.stage_seconds.start = std::mem::take(&mut shared.start);
        }
        Ok(result)
    }

    fn solve_side(&self, side: usize, law: Law) -> Result<(Match, Evidence)> {
        let mut setup = 0.0;
        let (task, mut stepper, schedule) = timed(&mut setup, || self.begin(side, law))?;
        let (mut result, evidence) = register(task, &mut stepper, schedule, &self.settings)?;
        result.summary.stage_seconds.equilibrium += setup;
        Ok((result, evidence))
    }

    /// The cone programs that a match solves, for tests and benchmarks.
    pub(crate) fn subproblems(&self, material: Material) -> Result<Vec<Subproblem<'a>>> {
        let (task, mut stepper, schedule) = self.begin(0, Law::new(material, &self.settings))?;
        stepper.recording = Some(Vec::new());
        register(task, &mut stepper, schedule, &self.settings)?;
        Ok(stepper.recording.unwrap_or_default())
    }

    /// The start as an equilibrium of the material.
    pub(crate) fn begin(
        &self,
        side: usize,
        law: Law,
    ) -> Result<(&Task<'a>, Stepper<'a>, Schedule)> {
        let (task, start) = &self.sides[side];
        let body = task.body;
        let stepper = |nodes| Stepper::new(body, law, self.settings.solver, nodes);
        if self.at_rest {
            return Ok((task, stepper(start.clone())?, Schedule::from_rest()));
        }
        // A start too knotted to untangle is drawn back towards the rest pose until it is not.
        let towards_rest = advanced(&body.mesh.nodes, start, -1.0);
        let untangled = |share| {
            let nodes = advanced(start, &towards_rest, share);
            stepper(body.all_nodes.untangle(&nodes)?).ok()
        };
        if let Some(stepper) = untangled(0.0) {
            return Ok((task, stepper, Schedule::from_fit()));
        }
        let loosened = [0.25, 0.5].into_iter().find_map(untangled);
        let mut stepper = loosened.map_or_else(|| stepper(body.mesh.nodes.clone()), Ok)?;
        draw_to(body, &mut stepper, start)?;
        Ok((task, stepper, Schedule::from_fit()))
    }
}
