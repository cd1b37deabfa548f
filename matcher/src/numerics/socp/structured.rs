//! A primal-dual Newton method for sums of norms, warm-started from the last program's duals.
//!
//! Each norm is smoothed to `sqrt(|z|^2 + s^2)` and `s` shrinks with the duality gap. The
//! interior's equalities enter by the method of multipliers. A step solves `(H + K'W K) d = r`,
//! with a 3x3 block of W per node, on a pattern that is fixed for the body.

use super::{NEGLIGIBLE, Structure, Subproblem};
use crate::numerics::algebra::{Mat3, Vec3, advanced, dot, halvings};
use crate::numerics::simd::vectorised;
use crate::numerics::sparse::BlockFactor;

const MOST_STEPS: usize = 60;
/// The first smoothing, as a share of the objective per boundary node.
const FIRST_SMOOTHING: f64 = 0.025;
/// The next smoothing, as a share of the gap per boundary node, and its fastest fall.
const SMOOTHING_OF_GAP: f64 = 0.06;
const FASTEST_FALL: f64 = 0.02;
/// The interior's penalty, in units of the stiffest boundary weight.
const PENALTY: f64 = 10.0;

/// Solves one body's programs, one after another.
pub(crate) struct StructuredSolver<'a> {
    structure: &'a Structure,
    /// Per boundary node, within the unit ball: the force's direction where there is a force.
    duals: Vec<Vec3>,
    weights: Vec<Mat3>,
    system: Vec<Mat3>,
    factor: BlockFactor<'a>,
    /// Newton steps after which it gives up.
    pub most_steps: usize,
}

impl<'a> StructuredSolver<'a> {
    pub fn new(structure: &'a Structure) -> Self {
        Self {
            structure,
            duals: vec![Vec3::zeros(); structure.neighbours.len()],
            weights: Vec::new(),
            system: Vec::new(),
            factor: BlockFactor::new(&structure.pattern),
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
            let step = self.factor.descent(&gradient);
            let decrement = -dot(&gradient, &step);
            let (change, pull_change) = (
                problem.stiffness_times(&step),
                structure.pattern.multiply(&problem.springs.hessian, &step),
            );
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
        self.system.clone_from(&problem.springs.hessian);
        add_weighted_square(
            self.structure,
            &problem.stiffness,
            &self.weights,
            &mut self.system,
        );
        self.factor.update(&self.system).then_some(slopes)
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
        self.factor.descent(&problem.stiffness_times(&weighted))
    }
}

/// Adds `K'W K` to `system`.
fn add_weighted_square(
    structure: &Structure,
    stiffness: &[Mat3],
    weights: &[Mat3],
    system: &mut [Mat3],
) {
    let mut slots = structure.product_slots.iter();
    vectorised(
        #[inline(always)]
        || {
            for (node, weight) in weights.iter().enumerate() {
                let row = &stiffness[structure.neighbours.span(node)];
                for (k, block) in row.iter().enumerate() {
                    let left = (block.transpose() * weight).data.0;
                    for (right, &slot) in row[k..].iter().zip(&mut slots) {
                        for (sum, by) in system[slot as usize].data.0.iter_mut().zip(&right.data.0)
                        {
                            for axis in 0..3 {
                                sum[axis] += left[0][axis] * by[0]
                                    + left[1][axis] * by[1]
                                    + left[2][axis] * by[2];
                            }
                        }
                    }
                }
            }
        },
    );
}
