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
use crate::springs::Pin;
use crate::start::{Evidence, Landmark, choose_start};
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
    evidence: Option<Evidence>,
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
        let body = timed(&mut seconds.tets, || source.body())?;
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
        let reflections = [
            Mat3::identity(),
            Mat3::from_diagonal(&Vec3::new(-1.0, 1.0, 1.0)),
        ];
        let reflections = &reflections[..if settings.mirror { 2 } else { 1 }];
        let (from_source, from_target) = (source.fine.to_user.turn, target.fine.to_user.turn);
        let as_given = reflections
            .iter()
            .map(|m| Similarity::turning(from_source.tr_mul(m) * from_target));

        let (sides, family, evidence) = if settings.start == Start::Paper {
            (
                as_given
                    .map(|placement| (task(placement), body.mesh.nodes.clone()))
                    .collect(),
                StartFamily::Given,
                None,
            )
        } else {
            let targets: Vec<Target> = reflections
                .iter()
                .map(|&m| Target::new(target, Similarity::turning(m)))
                .collect();
            let start = timed(&mut seconds.start, || {
                choose_start(source, body, &targets, &landmarks)
            })?;
            // The linear material would take the pair's overall rotation for strain.
            let back = Similarity::rigid_fit(
                start
                    .nodes
                    .iter()
                    .copied()
                    .zip(body.mesh.nodes.iter().copied()),
            );
            let nodes = start.nodes.iter().map(|p| back.apply(p) * size).collect();
            (
                vec![(task(targets[start.side].placement.then(&back)), nodes)],
                start.family,
                Some(start.evidence),
            )
        };
        Ok(Self {
            sides,
            family,
            evidence,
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
        summary.confidence = confidence(summary, self.evidence.as_ref());
        if let Ok(mut shared) = self.shared_seconds.lock() {
            summary.stage_seconds.tets = std::mem::take(&mut shared.tets);
            summary.stage_seconds.start = std::mem::take(&mut shared.start);
        }
        Ok(result)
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
