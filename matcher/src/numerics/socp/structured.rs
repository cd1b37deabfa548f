//! A primal-dual Newton method for sums of norms, warm-started from the last program's duals.
//!
//! Each norm is smoothed to `sqrt(|z|^2 + s^2)` and `s` shrinks with the duality gap. The
//! interior's equalities enter by the method of multipliers. A step solves `(H + K'W K) d = r`,
//! with a 3x3 block of W per node, on a pattern that is fixed for the body.

use hypermatch_geometry::algebra::{Mat3, Vec3, advanced, dot, halvings};

use super::newton_system::NewtonSystem;
use super::{NEGLIGIBLE, Structure, Subproblem};

const MOST_STEPS: usize = 60;
/// The first smoothing, as a share of the objective per boundary node.
const FIRST_SMOOTHING: f64 = 0.025;
/// The next smoothing, as a share of the gap per boundary node, and its fastest fall.
const SMOOTHING_OF_GAP: f64 = 0.06;
const FASTEST_FALL: f64 = 0.02;
/// The interior's penalty, in units of the stiffest boundary weight.
const PENALTY: f64 = 10.0;
/// The relative error in a step's decrement from which single precision no longer serves.
const MOST_ROUNDING: f64 = 0.05;

/// Solves one body's programs, one after another.
pub(crate) struct StructuredSolver<'a> {
    structure: &'a Structure,
    /// Per boundary node, within the unit ball: the force's direction where there is a force.
    duals: Vec<Vec3>,
    weights: Vec<Mat3>,
    pub system: NewtonSystem<'a>,
    /// Newton steps after which it gives up.
    pub most_steps: usize,
}

impl<'a> StructuredSolver<'a> {
    pub fn new(structure: &'a Structure) -> Self {
        Self {
            structure,
            duals: vec![Vec3::zeros(); structure.neighbours.len()],
            weights: Vec::new(),
            system: NewtonSystem::new(structure),
            most_steps: MOST_STEPS,
        }
    }

    /// The increments, with the objective within a share `tolerance` of its least.
    pub fn solve(&mut self, problem: &Subproblem, tolerance: f64) -> Option<Vec<Vec3>> {
        let solution = self.iterate(problem, tolerance);
        if solution.is_none() {
            self.duals.fill(Vec3::zeros());
        }
        solution
    }

    fn iterate(&mut self, problem: &Subproblem, tolerance: f64) -> Option<Vec<Vec3>> {
        let structure = self.structure;
        let boundary = structure.boundary_count;
        let mut x = vec![Vec3::zeros(); problem.forces.len()];
        let mut forces = problem.forces.clone();
        // The springs' gradient and value at x.
        let (mut pull, mut springs) = (problem.springs.gradient.clone(), problem.springs.constant);
        let mut smoothing = FIRST_SMOOTHING
            * (structure.force_norm(&forces) + springs + NEGLIGIBLE)
            / boundary as f64;
        for _ in 0..self.most_steps {
            let slopes = self.linearise(problem, &forces, smoothing)?;
            let gradient = advanced(&pull, &problem.stiffness_times(&slopes), 1.0);
            let (step, change, pull_change) = self.newton_step(problem, &gradient)?;
            let decrement = -dot(&gradient, &step);
            let (linear, curvature) = (dot(&pull, &step), dot(&pull_change, &step));
            let springs_change = |t: f64| t * linear + t * t * curvature / 2.0;
            let merit =
                |t: f64| springs_change(t) + self.smoothed_norms(&forces, &change, t, smoothing);
            let before = merit(0.0);
            let length = halvings(12)
                .find(|&t| merit(t) <= before - 1e-4 * t * decrement)
                .unwrap_or(0.0);

            for (node, dual) in self.duals.iter_mut().enumerate() {
                *dual = slopes[node] + self.weights[node] * change[node];
                if node < boundary {
                    *dual /= dual.norm().max(1.0);
                }
            }
            x = advanced(&x, &step, length);
            forces = advanced(&forces, &change, length);
            pull = advanced(&pull, &pull_change, length);
            springs += springs_change(length);

            let objective = structure.force_norm(&forces) + springs;
            let gap = self.complementarity(&forces) + decrement.abs() * (1.0 - length / 2.0);
            if gap <= tolerance * objective + NEGLIGIBLE {
                return Some(x);
            }
            let wanted = SMOOTHING_OF_GAP * gap / boundary as f64;
            smoothing = wanted.max(FASTEST_FALL * smoothing).min(smoothing);
        }
        None
    }

    /// The step for a gradient, and its products with K and with H.
    fn newton_step(
        &mut self,
        problem: &Subproblem,
        gradient: &[Vec3],
    ) -> Option<(Vec<Vec3>, Vec<Vec3>, Vec<Vec3>)> {
        loop {
            let step = self.system.descent(gradient);
            let (change, pull_change) = (
                problem.stiffness_times(&step),
                problem.springs.hessian_times(self.structure, &step),
            );
            // The curvature along an exact step equals its decrement.
            let is_exact_enough = || {
                let terms = self
                    .weights
                    .iter()
                    .zip(&change)
                    .map(|(w, z)| z.dot(&(w * z)));
                let curvature = terms.sum::<f64>() + dot(&pull_change, &step);
                (curvature + dot(gradient, &step)).abs() <= MOST_ROUNDING * curvature
            };
            if !self.system.is_rough() || is_exact_enough() {
                return Some((step, change, pull_change));
            }
            self.system.factor_exactly().then_some(())?;
        }
    }

    /// The duality gap, were the duals stationary.
    fn complementarity(&self, forces: &[Vec3]) -> f64 {
        let boundary = self.structure.boundary_count;
        (forces.iter().zip(&self.duals).enumerate())
            .map(|(node, (z, y))| {
                if node < boundary {
                    z.norm() - z.dot(y)
                } else {
                    z.norm() * (1.0 + y.norm())
                }
            })
            .sum()
    }

    /// The force terms of the smoothed objective at `forces + length * change`.
    fn smoothed_norms(&self, forces: &[Vec3], change: &[Vec3], length: f64, smoothing: f64) -> f64 {
        let term = |node: usize| {
            let z = forces[node] + change[node] * length;
            if node < self.structure.boundary_count {
                (z.norm_squared() + smoothing * smoothing).sqrt()
            } else {
                self.duals[node].dot(&z) + PENALTY / smoothing * z.norm_squared() / 2.0
            }
        };
        (0..forces.len()).map(term).sum()
    }

    /// Factors the Newton system at these forces, and returns the slopes of their terms.
    fn linearise(
        &mut self,
        problem: &Subproblem,
        forces: &[Vec3],
        smoothing: f64,
    ) -> Option<Vec<Vec3>> {
        let slopes;
        (slopes, self.weights) = (forces.iter().zip(&self.duals).enumerate())
            .map(|(node, (z, y))| {
                if node >= self.structure.boundary_count {
                    let penalty = PENALTY / smoothing;
                    return (y + z * penalty, Mat3::from_diagonal_element(penalty));
                }
                let size = (z.norm_squared() + smoothing * smoothing).sqrt();
                let outer = y * z.transpose() / (2.0 * size);
                (
                    z / size,
                    (Mat3::identity() - outer - outer.transpose()) / size,
                )
            })
            .unzip();
        self.system.assemble(problem, &self.weights);
        self.system.factor().then_some(slopes)
    }

    /// Readies [`Self::correction`] for a solution that came from elsewhere.
    pub fn adopt(&mut self, problem: &Subproblem, x: &[Vec3], tolerance: f64) -> Option<()> {
        let smoothing =
            tolerance * (problem.objective(x) + NEGLIGIBLE) / self.structure.boundary_count as f64;
        let forces = problem.forces_after(x);
        self.duals = forces
            .iter()
            .map(|z| z / z.norm().hypot(smoothing))
            .collect();
        self.linearise(problem, &forces, smoothing).map(drop)
    }

    /// How the last solution shifts if the forces are off by `error`: a second-order correction.
    pub fn correction(&self, problem: &Subproblem, error: &[Vec3]) -> Vec<Vec3> {
        let weighted: Vec<Vec3> = self.weights.iter().zip(error).map(|(w, e)| w * e).collect();
        self.system.descent(&problem.stiffness_times(&weighted))
    }
}
