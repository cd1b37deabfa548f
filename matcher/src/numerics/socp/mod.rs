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
    /// Where each block of H lies in that pattern.
    coupled_slots: Vec<u32>,
    /// Where each pair of each node's neighbours lies in that pattern.
    product_slots: Vec<u32>,
}

impl Structure {
    /// `neighbours` is symmetric.
    pub fn new(neighbours: &Lists, coupled: &Lists, boundary_count: usize) -> Result<Self> {
        let count = neighbours.len();
        let pairs = |node: usize| {
            let row = &neighbours[node];
            (0..row.len()).flat_map(move |k| row[k..].iter().map(move |&later| (row[k], later)))
        };
        let products = (0..count).flat_map(pairs);
        let springs = coupled.entries().map(|(a, b)| (a as u32, b));
        let rows = Lists::sets(count, products.chain(springs.clone()));
        // Row by row, with the row's slots spread out by column; a search for each pair is slower.
        let mut next = vec![0; count + 1];
        for node in 0..count {
            let size = neighbours[node].len();
            next[node + 1] = next[node] + size * (size + 1) / 2;
        }
        let (mut product_slots, mut slot_of) = (vec![0; next[count]], vec![0; count]);
        for first in 0..count {
            for (&second, slot) in rows[first].iter().zip(rows.span(first)) {
                slot_of[second as usize] = slot as u32;
            }
            for &node in &neighbours[first] {
                let row = &neighbours[node as usize];
                for &second in &row[row.partition_point(|&other| (other as usize) < first)..] {
                    product_slots[next[node as usize]] = slot_of[second as usize];
                    next[node as usize] += 1;
                }
            }
        }
        Ok(Self {
            coupled: coupled.clone(),
            coupled_slots: springs.map(|(a, b)| rows.slot(a, b) as u32).collect(),
            product_slots,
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
