//! Algorithm 1 of Simon, Sheorey, Jacobs and Basri: the outer loop and its schedules.

use hypermatch_geometry::algebra::{Mat3, Vec3, advanced};
use hypermatch_shared::{Iteration, MatchSettings, Solver, StageSeconds, Stop};

use super::guesses::descriptor_guided;
use super::springs::{Stiffness, spring_energy};
use super::step::{Stepper, TOLERANCE};
use crate::ablation;
use crate::body::Body;
use crate::body::material::Law;
use crate::correspond::{
    Correspondences, Deformed, Metric, Overlap, Search, Spring, guide_springs,
};
use crate::error::Result;
use crate::numerics::timing::timed;
use crate::prepare::{Density, LIKENESS_LENGTH, ShapePair};

/// The springs' final stiffness along the normal, per unit area and shear modulus.
const FULL_STIFFNESS: f64 = 30_000.0;
/// Their stiffness along the surface as a share of that; and for a close pair, whose guesses say nothing along it.
const TANGENT_SHARE: f64 = 0.2;
const CLOSE_TANGENT_SHARE: f64 = 0.02;

/// The energy is stationary when it changes by less than this share, plus the floor.
const STATIONARY: f64 = 0.02;
const ENERGY_FLOOR: f64 = 1e-9;
/// The relative gap of the first program after a fit. It only lets go of the fit's forces.
pub(super) const FIRST_TOLERANCE: f64 = 0.15;
/// The share of the target among which the descriptor first chooses.
const DESCRIPTOR_SHARE: f64 = 0.03;

/// The steps that draw a body to a given pose, and the share of the full stiffness that each adds.
const DRAWING_STEPS: u32 = 10;
const DRAWING_SOFTNESS: f64 = 0.01;

/// How the springs stiffen.
#[derive(Clone, Copy)]
pub(crate) struct Schedule {
    /// The first stiffness as a share of the full one, and the iterations that lie between.
    softness: f64,
    ramp: u32,
    /// Iterations with descriptor-guided guesses.
    guided: u32,
    /// Whether the start already fits. Once the springs are stiff, the fine stage then gives
    /// nearly the same map as after more iterations.
    is_fitted: bool,
}

impl Schedule {
    /// From the rest pose, as in the paper.
    pub fn from_rest() -> Self {
        Self {
            softness: 0.01,
            ramp: 14,
            guided: 6,
            is_fitted: false,
        }
    }

    /// From a start that already fits.
    pub fn from_fit() -> Self {
        Self {
            softness: 0.35,
            ramp: 1,
            guided: 0,
            is_fitted: true,
        }
    }

    /// From the last frame of a sequence.
    pub fn from_last_frame() -> Self {
        Self {
            softness: 1.0,
            ramp: 2,
            guided: 0,
            is_fitted: false,
        }
    }

    /// The relative gap to which an iteration's program is solved.
    fn tolerance(&self, iteration: u32) -> f64 {
        match iteration {
            0 if self.is_fitted => FIRST_TOLERANCE,
            _ => TOLERANCE,
        }
    }

    fn stiffness(&self, iteration: u32, task: &Task) -> Stiffness {
        let remaining = 1.0 - (f64::from(iteration) / f64::from(self.ramp)).min(1.0);
        let normal = FULL_STIFFNESS * self.softness.powf(remaining);
        let share = if task.close {
            CLOSE_TANGENT_SHARE
        } else {
            TANGENT_SHARE
        };
        Stiffness {
            normal,
            tangent: normal * share,
        }
    }
}

/// A source and a placed target.
pub(crate) struct Task<'a> {
    pub pair: ShapePair<'a>,
    pub body: &'a Body,
    /// Whether the shapes differ by little more than a stretch.
    pub close: bool,
    /// Whether the target's size says nothing of the load, so that the forces may choose it.
    pub free_scale: bool,
    /// Absent if both shapes are whole.
    pub overlap: Option<Overlap>,
}

impl<'a> Task<'a> {
    /// For two whole shapes that may differ in any way.
    pub fn new(pair: ShapePair<'a>, settings: &MatchSettings) -> Result<Self> {
        Ok(Self {
            body: pair.source.body()?,
            close: false,
            free_scale: !settings.keep_size,
            overlap: None,
            pair,
        })
    }
}

/// The deformed working surface, and how it lies to the target.
struct Pose<'a> {
    found: Correspondences<'a>,
    /// The rotation at each working vertex.
    rotations: Vec<Mat3>,
}

impl<'a> Pose<'a> {
    fn new(task: &Task, search: &'a Search, nodes: &[Vec3]) -> Self {
        let (surface, rotations) = task.body.carry(nodes, &task.body.rotations(nodes));
        Self {
            found: search.with_surface(surface),
            rotations,
        }
    }

    /// The springs to the guesses of an iteration, and to the guides.
    fn springs(&self, task: &Task, schedule: Schedule, iteration: u32) -> Result<Vec<Spring>> {
        let (Self { found, rotations }, ShapePair { source, target, .. }) = (self, &task.pair);
        let (points, overlap) = (&found.source.points, task.overlap.as_ref());
        let mut springs = if iteration < schedule.guided {
            let share = DESCRIPTOR_SHARE * f64::from(schedule.guided - iteration)
                / f64::from(schedule.guided);
            descriptor_guided(source, points, target, share)?
        } else if task.close {
            // Vertices of two simplifications never coincide, so springs between them would drag the
            // body along the surface. A close pair needs no feature to guide it.
            Deformed {
                shape: source,
                points,
                rotations,
            }
            .springs(target, &found.map.backward, overlap)
        } else {
            let weighting = found.weighting();
            found
                .shared(overlap)
                .map(|pair| found.spring(pair, weighting))
                .collect()
        };
        springs.extend(guide_springs(&task.pair, points, rotations));
        Ok(springs)
    }
}

/// The iterations so far, and why they ended. The deformation itself is in the stepper.
#[derive(Default)]
pub(crate) struct Progress {
    pub stop: Stop,
    pub history: Vec<Iteration>,
    pub seconds: StageSeconds,
}

impl Progress {
    pub(super) fn may_go_on(&self, most_iterations: u32) -> bool {
        self.history.len() < most_iterations as usize && ablation::runs("elastic")
    }
}

/// Deforms the body, from the stepper's state, into the target, and returns the misfit that is left.
pub(crate) fn deform(
    task: &Task,
    stepper: &mut Stepper,
    schedule: Schedule,
    progress: &mut Progress,
    settings: &MatchSettings,
) -> Result<f64> {
    let search = Search::new(
        &task.pair,
        Density::Working,
        1.0,
        Metric::describing(LIKENESS_LENGTH),
    );
    let mut pose = Pose::new(task, &search, &stepper.state.nodes);
    // A third of the iterations is kept for the forces.
    while progress.may_go_on(settings.max_iterations - settings.max_iterations / 3) {
        let iteration = progress.history.len() as u32;
        task.pair.cancellation.check()?;
        let stiffness = schedule.stiffness(iteration, task);
        let springs = spring_energy(
            task.body,
            &pose.springs(task, schedule, iteration)?,
            stiffness,
        );

        let last_energy = stepper.state.response.energy;
        let stepped = timed(&mut progress.seconds.equilibrium, || {
            stepper.advance(&springs, schedule.tolerance(iteration))
        })?;
        pose = Pose::new(task, &search, &stepper.state.nodes);

        let mut record = Iteration::default();
        record.force_norm = stepper.force_norm();
        record.energy = stepper.state.response.energy.max(0.0);
        record.misfit = pose.found.misfit(task.overlap.as_ref());
        record.stiffness = stiffness.normal;
        let is_stationary =
            (record.energy - last_energy).abs() <= STATIONARY * record.energy + ENERGY_FLOOR;
        progress.history.push(record);
        let is_enough = schedule.is_fitted && settings.refine && iteration == schedule.ramp;
        if stepped && (is_enough || iteration > schedule.ramp && is_stationary) {
            progress.stop = Stop::Converged;
            break;
        }
    }
    Ok(pose.found.misfit(task.overlap.as_ref()))
}

/// An equilibrium near `start`. A start too knotted to untangle is set back towards the rest pose
/// until it is not, and drawn home from there.
pub(crate) fn untangled<'a>(
    body: &'a Body,
    law: Law,
    solver: Solver,
    start: &[Vec3],
) -> Result<Stepper<'a>> {
    let towards_rest = advanced(&body.mesh.nodes, start, -1.0);
    let from = |share| {
        let nodes = body
            .all_nodes
            .untangle(&advanced(start, &towards_rest, share))?;
        Stepper::new(body, law, solver, nodes).ok()
    };
    if let Some(stepper) = from(0.0) {
        return Ok(stepper);
    }
    let at_rest = || Stepper::new(body, law, solver, body.mesh.nodes.clone());
    let mut stepper = [0.25, 0.5]
        .into_iter()
        .find_map(from)
        .map_or_else(at_rest, Ok)?;
    draw_to(body, &mut stepper, start)?;
    Ok(stepper)
}

/// Draws the body's surface towards where it is with the nodes at `goal`, as far as steps that
/// invert no tet take it.
pub(crate) fn draw_to(body: &Body, stepper: &mut Stepper, goal: &[Vec3]) -> Result<()> {
    let surface = |nodes: &[Vec3]| body.skin(nodes, &body.rotations(nodes));
    let goals = surface(goal);
    for step in 0..DRAWING_STEPS {
        let points = surface(&stepper.state.nodes);
        let spring = |(vertex, (point, goal)): (u32, (&Vec3, &Vec3))| Spring {
            vertex,
            gap: goal - point,
            normal: Vec3::x(),
            weight: 1.0 / points.len() as f64,
        };
        let springs: Vec<Spring> = (0..).zip(points.iter().zip(&goals)).map(spring).collect();
        let stiffness = FULL_STIFFNESS * DRAWING_SOFTNESS * f64::from(step + 1);
        let metric = Stiffness {
            normal: stiffness,
            tangent: stiffness,
        };
        stepper.advance(&spring_energy(body, &springs, metric), TOLERANCE)?;
    }
    Ok(())
}
