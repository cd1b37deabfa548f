//! A pair of shapes from start to result, and a sequence of frames.

use std::sync::Mutex;

use hypermatch_shared::{Match, MatchSettings, Material, Mesh, StageSeconds, Start, StartFamily};

use crate::algebra::{Mat3, Similarity, Vec3, advanced};
use crate::algorithm::{Schedule, Task, deform, timed};
use crate::confidence::confidence;
use crate::error::{MatchError, Result};
use crate::material::Law;
use crate::readout::read_out;
use crate::shape::{PreparedShape, Target, check_settings};
use crate::socp::Subproblem;
use crate::springs::Pin;
use crate::start::{FirstProposals, Landmark, choose_start};
use crate::step::Stepper;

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
    /// The task and its first nodes. Only the paper's start, mirrored, leaves two to try.
    sides: Vec<(Task<'a>, Vec<Vec3>)>,
    family: StartFamily,
    lead: Option<f64>,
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
        let reflections = [
            Mat3::identity(),
            Mat3::from_diagonal(&Vec3::new(-1.0, 1.0, 1.0)),
        ];
        let reflections = &reflections[..if settings.mirror { 2 } else { 1 }];
        let targets: Vec<Target> = reflections
            .iter()
            .map(|&m| Target::new(target, Similarity::turning(m)))
            .collect();
        let propose = || {
            (settings.start != Start::Paper)
                .then(|| FirstProposals::new(source, &targets, &landmarks))
        };
        let build = || timed(&mut seconds.tets, || source.body());
        let (body, first) = timed(&mut seconds.start, || rayon::join(build, propose));
        seconds.start = (seconds.start - seconds.tets).max(0.0);
        let body = body?;
        let size = if settings.keep_size {
            target.fine.to_user.scale / source.fine.to_user.scale
        } else {
            1.0
        };
        let task = |placement: Similarity| {
            let target = Target::new(target, placement.then(&Similarity::scaling(size)));
            let pin = |landmark: &Landmark| Pin {
                vertex: landmark.source,
                point: target.placement.apply(&landmark.point),
            };
            Task {
                source,
                body,
                pins: landmarks.iter().map(pin).collect(),
                target,
            }
        };
        let (sides, family, lead) = if let Some(first) = first {
            let choose = || choose_start(source, &targets, &landmarks, first);
            let start = timed(&mut seconds.start, choose)?;
            // The linear material would take the pair's overall rotation for strain.
            let rest = body.mesh.nodes.iter().copied();
            let back = Similarity::rigid_fit(start.nodes.iter().copied().zip(rest));
            let nodes = start.nodes.iter().map(|p| back.apply(p) * size).collect();
            let task = task(targets[start.side].placement.then(&back));
            (vec![(task, nodes)], start.family, Some(start.lead))
        } else {
            let (own, other) = (source.fine.to_user.turn, target.fine.to_user.turn);
            let as_given = |m: &Mat3| task(Similarity::turning(own.tr_mul(m) * other));
            let sides = reflections
                .iter()
                .map(|m| (as_given(m), body.mesh.nodes.clone()));
            (sides.collect(), StartFamily::Given, None)
        };
        Ok(Self {
            sides,
            family,
            lead,
            settings: settings.clone(),
            shared_seconds: Mutex::new(seconds),
        })
    }

    /// Runs Algorithm 1 with one material, on the current rayon pool.
    pub fn solve(&self, material: Material) -> Result<Match> {
        let law = Law::from(material);
        let solve_side = |side: usize| {
            let mut setup = 0.0;
            let (task, mut stepper, schedule) = timed(&mut setup, || self.begin(side, law))?;
            let mut outcome = deform(task, &mut stepper, schedule, &self.settings)?;
            outcome.seconds.equilibrium += setup;
            read_out(task, law, &stepper, outcome)
        };
        let mut result = solve_side(0)?;
        for side in 1..self.sides.len() {
            let other = solve_side(side)?;
            if other.summary.misfit < result.summary.misfit {
                result = other;
            }
        }
        let summary = &mut result.summary;
        summary.start = self.family;
        summary.confidence = confidence(summary, self.lead);
        if let Ok(mut shared) = self.shared_seconds.lock() {
            summary.stage_seconds.tets = std::mem::take(&mut shared.tets);
            summary.stage_seconds.start = std::mem::take(&mut shared.start);
        }
        Ok(result)
    }

    /// The cone programs that a match solves, for tests and benchmarks.
    pub(crate) fn subproblems(&self, material: Material) -> Result<Vec<Subproblem<'a>>> {
        let (task, mut stepper, schedule) = self.begin(0, material.into())?;
        stepper.recording = Some(Vec::new());
        deform(task, &mut stepper, schedule, &self.settings)?;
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
        if self.settings.start == Start::Paper {
            return Ok((task, stepper(start.clone())?, Schedule::from_rest()));
        }
        // A start too knotted to untangle is drawn back towards the rest pose until it is not.
        let towards_rest = advanced(&body.mesh.nodes, start, -1.0);
        let untangled = [0.0, 0.25, 0.5].iter().find_map(|&share| {
            stepper(
                body.all_nodes
                    .untangle(&advanced(start, &towards_rest, share))?,
            )
            .ok()
        });
        Ok((
            task,
            untangled.map_or_else(|| stepper(body.mesh.nodes.clone()), Ok)?,
            Schedule::from_fit(),
        ))
    }
}

fn working_landmarks(
    source: &PreparedShape,
    target: &PreparedShape,
    pairs: &[(u32, u32)],
) -> Result<Vec<Landmark>> {
    (pairs.iter().zip(1..))
        .map(|(&(from, to), position)| {
            let own = |shape: &PreparedShape, vertex: u32, side| {
                let count = shape.fine.own_vertex.len();
                let own = shape
                    .fine
                    .own_vertex
                    .get(vertex as usize)
                    .map(|&v| v as usize);
                own.ok_or(MatchError::Landmark {
                    position,
                    side,
                    vertex,
                    count,
                })
            };
            let (from, to) = (own(source, from, "source")?, own(target, to, "target")?);
            Ok(Landmark {
                source: source.parent[from],
                target: target.parent[to],
                point: target.fine.surface.points[to],
            })
        })
        .collect()
}

/// Follows a sequence in the source's coordinates and units: each frame starts from the last result.
pub struct Tracker<'a> {
    source: &'a PreparedShape,
    law: Law,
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
        let (body, law) = (source.body()?, Law::from(material));
        let stepper = Stepper::new(body, law, settings.solver, body.mesh.nodes.clone())?;
        Ok(Self {
            source,
            law,
            stepper,
            settings: settings.clone(),
        })
    }

    /// Deforms the source into the next frame.
    pub fn follow(&mut self, frame: &PreparedShape) -> Result<Match> {
        let placement = frame.fine.to_user.then(&self.source.fine.to_user.inverse());
        let task = Task {
            source: self.source,
            body: self.source.body()?,
            target: Target::new(frame, placement),
            pins: Vec::new(),
        };
        self.stepper.fallbacks = 0;
        let outcome = deform(
            &task,
            &mut self.stepper,
            Schedule::from_last_frame(),
            &self.settings,
        )?;
        let mut result = read_out(&task, self.law, &self.stepper, outcome)?;
        result.summary.confidence = confidence(&result.summary, None);
        Ok(result)
    }
}
