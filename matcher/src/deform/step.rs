//! One step of the inner loop: linearise, solve the cone program, and control the step.

use std::time::Instant;

use hypermatch_geometry::algebra::{Mat3, Vec3, advanced, halvings};
use hypermatch_shared::{Iteration, Solver};

use crate::body::Body;
use crate::body::assembly::Response;
use crate::body::material::Law;
use crate::error::{MatchError, Result};
use crate::numerics::socp::{
    NEGLIGIBLE, Quadratic, StructuredSolver, Subproblem, solve_with_clarabel,
};

/// The relative gap to which a step's program is solved. The next guesses move it by more.
pub(crate) const TOLERANCE: f64 = 0.01;
/// The price of a step's squared change of edges, at first and its bounds: a trust region.
const FIRST_DAMPING: f64 = 0.3;
const LEAST_DAMPING: f64 = 0.01;
const MOST_DAMPING: f64 = 1e4;
/// The lengths of a step that are tried.
const HALVINGS: i32 = 6;

/// A deformation, and the forces that hold it.
#[derive(Clone)]
pub(crate) struct State {
    pub nodes: Vec<Vec3>,
    pub response: Response,
}

impl State {
    fn at(body: &Body, law: Law, nodes: Vec<Vec3>) -> Self {
        Self {
            response: body.response(law, &nodes),
            nodes,
        }
    }

    /// Restores the interior's equilibrium; `None` if there is none, or the material is undefined.
    fn settled(self, body: &Body, law: Law) -> Option<Self> {
        let defined = |state: Self| state.response.energy.is_finite().then_some(state);
        let state = defined(self)?;
        let Some(interior) = &body.interior else {
            return Some(state);
        };
        let force_norm = body.structure.force_norm(&state.response.forces);
        defined(Self::at(
            body,
            law,
            interior.equilibrate(law, state.nodes, force_norm)?,
        ))
    }
}

/// Takes a body from one equilibrium to the next, never raising the true objective.
pub(crate) struct Stepper<'a> {
    body: &'a Body,
    pub law: Law,
    solver: Solver,
    pub structured: StructuredSolver<'a>,
    damping: f64,
    pub state: State,
    pub fallbacks: u32,
    pub socp_seconds: f64,
    /// If present, receives every program.
    pub recording: Option<Vec<Subproblem<'a>>>,
}

impl<'a> Stepper<'a> {
    /// Starts at the equilibrium nearest to `nodes`.
    pub fn new(body: &'a Body, law: Law, solver: Solver, nodes: Vec<Vec3>) -> Result<Self> {
        let state = State::at(body, law, nodes)
            .settled(body, law)
            .ok_or_else(|| MatchError::Numerical("the start has no interior equilibrium".into()))?;
        Ok(Self {
            body,
            law,
            solver,
            structured: StructuredSolver::new(&body.structure),
            damping: FIRST_DAMPING,
            state,
            fallbacks: 0,
            socp_seconds: 0.0,
            recording: None,
        })
    }

    pub fn force_norm(&self) -> f64 {
        self.body.structure.force_norm(&self.state.response.forces)
    }

    /// The state as a row of the history.
    pub fn record(&self, misfit: f64, stiffness: f64) -> Iteration {
        let mut record = Iteration::default();
        (record.force_norm, record.energy) =
            (self.force_norm(), self.state.response.energy.max(0.0));
        (record.misfit, record.stiffness) = (misfit, stiffness);
        record
    }

    /// Lowers the force norm plus the energy of `springs`. Returns false if the linearisation
    /// promised a gain that no step delivered.
    pub fn advance(&mut self, springs: &Quadratic, tolerance: f64) -> Result<bool> {
        let structure = &self.body.structure;
        let problem = self.linearised(springs);
        let (step, correctable) = self.solve(&problem, tolerance)?;
        let before = self.force_norm() + springs.constant;
        let predicted = before
            - structure.force_norm(&problem.forces_after(&step))
            - springs.value(structure, &step);
        let objective = |state: &State| {
            structure.force_norm(&state.response.forces)
                + springs.value(structure, &advanced(&state.nodes, &self.state.nodes, -1.0))
        };
        let accepted = halvings(if predicted > 0.0 { HALVINGS } else { 0 }).find_map(|length| {
            let step: Vec<Vec3> = step.iter().map(|d| d * length).collect();
            let moved = if correctable {
                self.corrected(&problem, &step, &objective)?
            } else {
                State::at(self.body, self.law, advanced(&self.state.nodes, &step, 1.0))
            };
            let state = moved.settled(self.body, self.law)?;
            let gain = before - objective(&state);
            (gain > 0.0).then_some((state, length, gain / predicted))
        });
        let stalled = accepted.is_none() && predicted > tolerance * before + NEGLIGIBLE;
        let factor = match accepted {
            Some((state, length, agreement)) => {
                self.state = state;
                // A step that gains half of its promise leaves the price as it is.
                let shortfall = 2.0 * (1.0 - agreement.min(1.0));
                if length < 1.0 {
                    2.0 / length
                } else {
                    shortfall.max(1.0 / 3.0)
                }
            }
            None if stalled => f64::from(1 << (HALVINGS - 1)),
            None => 1.0,
        };
        self.damping = (self.damping * factor).clamp(LEAST_DAMPING, MOST_DAMPING);
        if let Some(recording) = &mut self.recording {
            recording.push(problem);
        }
        Ok(!stalled)
    }

    fn linearised(&self, springs: &Quadratic) -> Subproblem<'a> {
        let structure = &self.body.structure;
        let mut damped = springs.clone();
        let edge = Mat3::from_diagonal_element(self.damping);
        for (a, b) in structure
            .neighbours
            .entries()
            .filter(|&(a, b)| a < b as usize)
        {
            damped.hessian[structure.coupled.span(a).start] += edge;
            damped.hessian[structure.coupled.span(b as usize).start] += edge;
            damped.hessian[structure.coupled.slot(a as u32, b)] -= edge;
        }
        Subproblem {
            structure,
            forces: self.state.response.forces.clone(),
            stiffness: self.body.stiffness(self.law, &self.state.nodes),
            springs: damped,
        }
    }

    /// The program's solution, and whether the structured solver can correct it.
    fn solve(&mut self, problem: &Subproblem, tolerance: f64) -> Result<(Vec<Vec3>, bool)> {
        let clock = Instant::now();
        let mut solution = None;
        if self.solver != Solver::Clarabel {
            solution = self
                .structured
                .solve(problem, tolerance)
                .map(|step| (step, true));
            self.fallbacks += u32::from(solution.is_none());
        }
        let solution = solution.or_else(|| {
            let step = solve_with_clarabel(problem, TOLERANCE * TOLERANCE)?;
            let correctable = self.structured.adopt(problem, &step, TOLERANCE).is_some();
            Some((step, correctable))
        });
        self.socp_seconds += clock.elapsed().as_secs_f64();
        solution
            .ok_or_else(|| MatchError::Numerical("Clarabel could not solve a cone program".into()))
    }

    /// The body after a step, nudged so that the true forces come near the linearised ones.
    /// Without this, every node that should be free of force pays for the step's curvature.
    fn corrected(
        &self,
        problem: &Subproblem,
        step: &[Vec3],
        objective: &impl Fn(&State) -> f64,
    ) -> Option<State> {
        let evaluated = |nodes: Vec<Vec3>| {
            let state = State::at(self.body, self.law, nodes);
            let unbalanced: f64 = state.response.forces[self.body.mesh.boundary_count..]
                .iter()
                .map(Vec3::norm)
                .sum();
            state
                .response
                .energy
                .is_finite()
                .then(|| (objective(&state) + unbalanced, state))
        };
        let (value, plain) = evaluated(advanced(&self.state.nodes, step, 1.0))?;
        if self.law.is_linear() {
            return Some(plain);
        }
        let error = advanced(&plain.response.forces, &problem.forces_after(step), -1.0);
        let shift = advanced(step, &self.structured.correction(problem, &error), 1.0);
        Some(match evaluated(advanced(&self.state.nodes, &shift, 1.0)) {
            Some((lower, nudged)) if lower < value => nudged,
            _ => plain,
        })
    }
}
