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
use crate::prepare::{Density, ShapePair};

/// The springs' final stiffness along the normal, per unit area and shear modulus.
const FULL_STIFFNESS: f64 = 30_000.0;
/// Their stiffness along the surface, as a share of that: from rest, where a smooth body would slide on
/// its long way; and once it fits, when they would hold it where samples happen to lie.
const TANGENT_SHARE: f64 = 0.18;
const FITTED_TANGENT_SHARE: f64 = 0.04;
/// Soft springs have this share of the full stiffness. From rest it takes so many iterations to reach it.
const SOFTNESS: f64 = 0.01;
const RAMP: u32 = 14;
/// The energy is stationary when it changes by less than this share, plus the floor.
pub(super) const STATIONARY: f64 = 0.02;
const ENERGY_FLOOR: f64 = 1e-9;
/// The relative gap of the first program after a fit. It only lets go of the fit's forces.
pub(super) const FIRST_TOLERANCE: f64 = 0.15;
/// From rest, a descriptor guides so many iterations, and first chooses among this share of the target.
const GUIDED: u32 = 6;
const DESCRIPTOR_SHARE: f64 = 0.03;

/// Where the body begins, which decides how the springs stiffen.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Schedule {
    /// As in the paper.
    Rest,
    /// A start that already fits. After one iteration that lets go of the fit's forces and one
    /// more, the fine stage gives nearly the same map as after any number.
    Fit,
    LastFrame,
}

impl Schedule {
    /// The first iteration that is solved closely and at the full stiffness.
    fn ramp(self) -> u32 {
        if self == Self::Rest { RAMP } else { 1 }
    }

    /// The relative gap to which an iteration's program is solved.
    fn tolerance(self, iteration: u32) -> f64 {
        match (self, iteration) {
            (Self::Fit, 0) => FIRST_TOLERANCE,
            _ => TOLERANCE,
        }
    }

    fn stiffness(self, iteration: u32) -> Stiffness {
        if self != Self::Rest {
            return Stiffness::new(FULL_STIFFNESS, FITTED_TANGENT_SHARE);
        }
        let remaining = f64::from(RAMP.saturating_sub(iteration)) / f64::from(RAMP);
        Stiffness::new(FULL_STIFFNESS * SOFTNESS.powf(remaining), TANGENT_SHARE)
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
        let mut springs = if schedule == Schedule::Rest && iteration < GUIDED {
            let share = DESCRIPTOR_SHARE * f64::from(GUIDED - iteration) / f64::from(GUIDED);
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
    let search = Search::new(&task.pair, Density::Working, 1.0, Metric::DESCRIBING);
    let mut pose = Pose::new(task, &search, &stepper.state.nodes);
    // A third of the iterations is kept for the forces.
    while progress.may_go_on(settings.max_iterations - settings.max_iterations / 3) {
        let iteration = progress.history.len() as u32;
        task.pair.cancellation.check()?;
        let stiffness = schedule.stiffness(iteration);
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

        let record = stepper.record(pose.found.misfit(task.overlap.as_ref()), stiffness.normal);
        let is_stationary =
            (record.energy - last_energy).abs() <= STATIONARY * record.energy + ENERGY_FLOOR;
        progress.history.push(record);
        let is_enough =
            schedule == Schedule::Fit && settings.refine && iteration == schedule.ramp();
        if stepped && (is_enough || iteration > schedule.ramp() && is_stationary) {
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
    for step in 1..=RAMP {
        let points = surface(&stepper.state.nodes);
        let spring = |(vertex, (point, goal)): (u32, (&Vec3, &Vec3))| Spring {
            vertex,
            gap: goal - point,
            normal: Vec3::x(),
            weight: 1.0 / points.len() as f64,
        };
        let springs: Vec<Spring> = (0..).zip(points.iter().zip(&goals)).map(spring).collect();
        let metric = Stiffness::new(FULL_STIFFNESS * SOFTNESS * f64::from(step), 1.0);
        stepper.advance(&spring_energy(body, &springs, metric), TOLERANCE)?;
    }
    Ok(())
}
