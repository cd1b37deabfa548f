//! Newton-Raphson for the body's interior, and the untangling of a start.

use hypermatch_geometry::Lists;
use hypermatch_geometry::algebra::{Mat3, Vec3, advanced, dot, halvings};

use super::assembly::Assembly;
use super::element::Element;
use super::material::Law;
use crate::error::Result;
use crate::numerics::sparse::{BlockFactor, BlockPattern};

/// Interior forces, summed, that count as none: this share of the boundary's, plus the floor.
const RESIDUAL_SHARE: f64 = 1e-6;
const RESIDUAL_FLOOR: f64 = 1e-12;
const NEWTON_STEPS: usize = 60;
/// The stiffness of the spring that holds each node to the start, as untangling begins.
const UNTANGLE_HOLD: f64 = 0.1;
/// A start is untangled when no tet has less than this share of its rest volume.
const LEAST_VOLUME_RATIO: f64 = 0.05;
/// If the steps run out, this share will do. With less, a tet is too stiff for any cone solver.
const CRUSHED_VOLUME_RATIO: f64 = 1e-3;
const UNTANGLE_STEPS: usize = 60;

/// The nodes from `first` on, as the unknowns of a system.
pub(crate) struct FreeNodes {
    first: usize,
    pub assembly: Assembly,
    pattern: BlockPattern,
}

impl FreeNodes {
    pub fn new(
        elements: &[Element],
        rest: &[Vec3],
        neighbours: &Lists,
        first: usize,
    ) -> Result<Self> {
        let assembly = Assembly::new(elements, rest, neighbours, first);
        Ok(Self {
            first,
            pattern: BlockPattern::new(assembly.upper.clone())?,
            assembly,
        })
    }

    fn moved(&self, positions: &[Vec3], step: &[Vec3], length: f64) -> Vec<Vec3> {
        let (fixed, free) = positions.split_at(self.first);
        [fixed, &advanced(free, step, length)].concat()
    }

    /// Minimises the stored energy over the free nodes; `None` if no equilibrium is reached.
    /// `force_norm` is about that of the fixed nodes, and sets the tolerance.
    pub fn equilibrate(
        &self,
        law: Law,
        mut positions: Vec<Vec3>,
        force_norm: f64,
    ) -> Option<Vec<Vec3>> {
        let mut factor = BlockFactor::exact(&self.pattern);
        let mut response = self.assembly.response(law, &positions);
        let mut last_residual = 0.0;
        for _ in 0..NEWTON_STEPS {
            let forces = &response.forces[self.first..];
            let residual: f64 = forces.iter().map(Vec3::norm).sum();
            if !response.energy.is_finite() {
                return None;
            }
            if residual <= RESIDUAL_SHARE * force_norm + RESIDUAL_FLOOR {
                return Some(positions);
            }
            // The last factor serves for as long as it converges fast.
            if residual > 0.1 * last_residual {
                self.factor_definite(&mut factor, self.assembly.stiffness(law, &positions))?;
            }
            last_residual = residual;
            let step = factor.descent(forces);
            // Near the solution the gain is lost in the rounding of the energy.
            let (slope, rounding) = (dot(forces, &step), 1e-12 * response.energy.abs() + 1e-17);
            (positions, response) = halvings(30).find_map(|length| {
                let trial = self.moved(&positions, &step, length);
                let result = self.assembly.response(law, &trial);
                (result.energy <= response.energy + 1e-4 * length * slope + rounding)
                    .then_some((trial, result))
            })?;
        }
        None
    }

    /// Factors the blocks, raising their diagonal as far as that takes.
    fn factor_definite(&self, factor: &mut BlockFactor, mut blocks: Vec<Mat3>) -> Option<()> {
        let diagonal: Vec<usize> = (0..self.pattern.rows.len())
            .map(|node| self.pattern.diagonal(node))
            .collect();
        let mut sizes: Vec<f64> = diagonal.iter().map(|&slot| blocks[slot].norm()).collect();
        let middle = sizes.len() / 2;
        let mut shift = 0.01 * *sizes.select_nth_unstable_by(middle, f64::total_cmp).1;
        for _ in 0..20 {
            if factor.update(&blocks) {
                return Some(());
            }
            diagonal
                .iter()
                .for_each(|&slot| blocks[slot] += Mat3::from_diagonal_element(shift));
            shift *= 4.0;
        }
        None
    }

    /// Positions near `start` with no tet inverted or crushed. All nodes must be free.
    ///
    /// The Neo-Hookean barrier is tightened step by step while a hold on the start is loosened.
    pub fn untangle(&self, start: &[Vec3]) -> Option<Vec<Vec3>> {
        let mut factor = BlockFactor::exact(&self.pattern);
        let mut positions = start.to_vec();
        let mut hold = UNTANGLE_HOLD;
        let mut slack = 0.5;
        for _ in 0..UNTANGLE_STEPS {
            let worst = self.assembly.volume_ratios(&positions).fold(1.0, f64::min);
            if worst > LEAST_VOLUME_RATIO {
                return Some(positions);
            }
            slack = f64::max(slack * 0.6, 0.02 + 0.1 * (-worst).max(0.0));
            let law = Law::untangling(slack);
            let held = |x: &[Vec3]| {
                hold / 2.0
                    * x.iter()
                        .zip(start)
                        .map(|(x, s)| (x - s).norm_squared())
                        .sum::<f64>()
            };
            let response = self.assembly.response(law, &positions);
            let gradient = advanced(&response.forces, &advanced(&positions, start, -1.0), hold);
            let mut blocks = self.assembly.stiffness(law, &positions);
            (0..start.len()).for_each(|node| {
                blocks[self.pattern.diagonal(node)] += Mat3::from_diagonal_element(hold)
            });
            self.factor_definite(&mut factor, blocks)?;
            let step = factor.descent(&gradient);
            let before = response.energy + held(&positions);
            // The tangent errs on the stiff side, so a longer step often gains more.
            let mut trials = halvings(12).map(|length| advanced(&positions, &step, 1.5 * length));
            if let Some(better) =
                trials.find(|x| self.assembly.response(law, x).energy + held(x) < before)
            {
                positions = better;
            }
            hold *= 0.8;
        }
        let upright = self
            .assembly
            .volume_ratios(&positions)
            .all(|ratio| ratio > CRUSHED_VOLUME_RATIO);
        upright.then_some(positions)
    }
}
