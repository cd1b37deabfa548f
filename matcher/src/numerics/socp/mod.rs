//! The cone program of one step, in the nodes' increments `x`:
//!
//! minimise `sum over boundary nodes |f + K x| + x'H x / 2 + g'x + c`,
//! subject to `f + K x = 0` at the interior nodes.
//!
//! This is the paper's problem with the interior kept, which keeps it sparse.

mod conic;
mod newton_system;
mod structured;

pub(crate) use conic::solve_with_clarabel;
pub(crate) use newton_system::NewtonSystem;
pub(crate) use structured::StructuredSolver;

use hypermatch_geometry::Lists;
use hypermatch_geometry::algebra::{Mat3, Vec3, advanced, dot};

use crate::error::Result;
use crate::numerics::sparse::{BlockPattern, multiply, multiply_symmetric};

/// An objective this small is rounding error.
pub(crate) const NEGLIGIBLE: f64 = 1e-11;

/// What all the programs of one body have in common.
pub(crate) struct Structure {
    /// The pattern of K.
    pub neighbours: Lists,
    pub boundary_count: usize,
    /// The upper pattern of H: each node and its later partners, sorted.
    pub coupled: Lists,
    /// The pattern of `H + K'W K`, for block-diagonal W.
    pub pattern: BlockPattern,
}

impl Structure {
    /// `neighbours` is symmetric.
    pub fn new(neighbours: &Lists, coupled: &Lists, boundary_count: usize) -> Result<Self> {
        let count = neighbours.len();
        let mut last_row = vec![usize::MAX; count];
        let rows = Lists::from_fn(count, |row, items| {
            let products = neighbours[row]
                .iter()
                .flat_map(|&between| &neighbours[between as usize]);
            let is_new = |&&column: &&u32| {
                column as usize >= row
                    && std::mem::replace(&mut last_row[column as usize], row) != row
            };
            items.extend(products.chain(&coupled[row]).filter(is_new));
        })
        .sorted();
        Ok(Self {
            coupled: coupled.clone(),
            neighbours: neighbours.clone(),
            boundary_count,
            pattern: BlockPattern::new(rows)?,
        })
    }

    /// An H without any springs.
    #[cfg(test)]
    pub fn zero_hessian(&self) -> Vec<Mat3> {
        vec![Mat3::zeros(); self.coupled.items().len()]
    }

    pub fn force_norm(&self, forces: &[Vec3]) -> f64 {
        forces[..self.boundary_count].iter().map(Vec3::norm).sum()
    }
}

/// `x'H x / 2 + g'x + c`, with H laid out as [`Structure::coupled`].
#[derive(Clone)]
pub(crate) struct Quadratic {
    pub hessian: Vec<Mat3>,
    pub gradient: Vec<Vec3>,
    pub constant: f64,
}

impl Quadratic {
    fn hessian_times(&self, structure: &Structure, x: &[Vec3]) -> Vec<Vec3> {
        multiply_symmetric(&structure.coupled, &self.hessian, x)
    }

    pub fn value(&self, structure: &Structure, x: &[Vec3]) -> f64 {
        dot(&self.hessian_times(structure, x), x) / 2.0 + dot(&self.gradient, x) + self.constant
    }
}

/// One cone program.
#[derive(Clone)]
pub(crate) struct Subproblem<'a> {
    pub structure: &'a Structure,
    pub forces: Vec<Vec3>,
    pub stiffness: Vec<Mat3>,
    pub springs: Quadratic,
}

impl Subproblem<'_> {
    fn stiffness_times(&self, x: &[Vec3]) -> Vec<Vec3> {
        multiply(&self.structure.neighbours, &self.stiffness, x)
    }

    /// `f + K x`.
    pub fn forces_after(&self, x: &[Vec3]) -> Vec<Vec3> {
        advanced(&self.forces, &self.stiffness_times(x), 1.0)
    }

    pub fn objective(&self, x: &[Vec3]) -> f64 {
        self.structure.force_norm(&self.forces_after(x)) + self.springs.value(self.structure, x)
    }
}
