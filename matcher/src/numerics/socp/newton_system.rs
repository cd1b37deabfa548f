//! The matrix `H + K'W K` of a Newton step, and its factor.

use std::ops::Range;

use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_geometry::simd::dispatch_narrow;
use pulp::bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::{Structure, Subproblem};
use crate::numerics::sparse::BlockFactor;

/// The rows that one task assembles.
const ROWS_OF_A_TASK: usize = 128;

/// One body's systems, one after another.
pub(crate) struct NewtonSystem<'a> {
    structure: &'a Structure,
    /// Laid out as [`Structure::pattern`].
    blocks: Vec<Mat3>,
    factor: BlockFactor<'a>,
}

impl<'a> NewtonSystem<'a> {
    pub fn new(structure: &'a Structure) -> Self {
        Self {
            structure,
            blocks: Vec::new(),
            factor: BlockFactor::rough(&structure.pattern),
        }
    }

    /// Assembles the matrix, with a block of W for each node.
    pub fn assemble(&mut self, problem: &Subproblem, weights: &[Mat3]) -> &[Mat3] {
        let rows = &self.structure.pattern.rows;
        self.blocks.resize(rows.items().len(), Mat3::zeros());
        let (mut rest, mut tasks) = (&mut self.blocks[..], Vec::new());
        for first in (0..rows.len()).step_by(ROWS_OF_A_TASK) {
            let end = rows.len().min(first + ROWS_OF_A_TASK);
            let blocks;
            (blocks, rest) = rest.split_at_mut(rows.span(end - 1).end - rows.span(first).start);
            tasks.push(Rows {
                problem,
                weights,
                rows: first..end,
                blocks,
            });
        }
        tasks.into_par_iter().for_each(dispatch_narrow);
        &self.blocks
    }

    /// Factors what was assembled; false if it is not positive definite.
    #[must_use]
    pub fn factor(&mut self) -> bool {
        self.factor.update(&self.blocks)
    }

    /// As [`Self::factor`], in double precision from now on.
    #[must_use]
    pub fn factor_exactly(&mut self) -> bool {
        self.factor.update_exactly(&self.blocks)
    }

    pub fn is_rough(&self) -> bool {
        self.factor.is_rough()
    }

    /// The Newton step for a gradient.
    pub fn descent(&self, gradient: &[Vec3]) -> Vec<Vec3> {
        self.factor.descent(gradient)
    }
}

/// A block with a spare row, so that each column fills a register.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Wide([[f64; 4]; 3]);

/// The task of filling `blocks` with some `rows` of `H + K'W K`.
struct Rows<'a> {
    problem: &'a Subproblem<'a>,
    weights: &'a [Mat3],
    rows: Range<usize>,
    blocks: &'a mut [Mat3],
}

impl WithSimd for Rows<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Structure {
            neighbours,
            coupled,
            pattern,
            ..
        } = self.problem.structure;
        let (stiffness, hessian) = (&self.problem.stiffness, &self.problem.springs.hessian);
        let (mut place_of, mut sums) = (vec![0_u32; neighbours.len()], Vec::new());
        let mut blocks = self.blocks.iter_mut();
        for row in self.rows {
            for (&column, place) in pattern.rows[row].iter().zip(0..) {
                place_of[column as usize] = place;
            }
            sums.clear();
            sums.resize(pattern.rows[row].len(), Wide::default());
            for (&column, spring) in coupled[row].iter().zip(&hessian[coupled.span(row)]) {
                sums[place_of[column as usize] as usize] = widened(spring);
            }
            for (&between, block) in neighbours[row].iter().zip(&stiffness[neighbours.span(row)]) {
                let (between, mut left) = (between as usize, Wide::default());
                add_product(simd, &mut left, &widened(block), &self.weights[between]);
                let onward = neighbours[between]
                    .iter()
                    .zip(&stiffness[neighbours.span(between)]);
                for (&column, right) in onward.rev() {
                    if (column as usize) < row {
                        break;
                    }
                    add_product(
                        simd,
                        &mut sums[place_of[column as usize] as usize],
                        &left,
                        right,
                    );
                }
            }
            for (sum, block) in sums.iter().zip(&mut blocks) {
                for (column, wide) in block.data.0.iter_mut().zip(&sum.0) {
                    column.copy_from_slice(&wide[..3]);
                }
            }
        }
    }
}

#[inline(always)]
fn widened(block: &Mat3) -> Wide {
    let [[a, b, c], [d, e, f], [g, h, i]] = block.data.0;
    Wide([[a, b, c, 0.0], [d, e, f, 0.0], [g, h, i, 0.0]])
}

#[inline(always)]
fn add_product<S: Simd>(simd: S, sums: &mut Wide, left: &Wide, right: &Mat3) {
    let mut held = *sums;
    for (sums, factors) in held.0.iter_mut().zip(&right.data.0) {
        for (part, sum) in cast_slice_mut::<_, S::f64s>(sums).iter_mut().enumerate() {
            for (column, &factor) in left.0.iter().zip(factors) {
                *sum = simd.mul_add_e_f64s(cast_slice(column)[part], simd.splat_f64s(factor), *sum);
            }
        }
    }
    *sums = held;
}
