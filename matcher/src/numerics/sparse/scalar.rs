//! Symmetric systems with one number per pair of indices, factored as `L D L'` column by column.
//!
//! Their factors are too thin for dense blocks to pay, so the vector lanes go to the right-hand sides.

use std::ops::{Mul, SubAssign};

use hypermatch_geometry::Lists;
use hypermatch_geometry::simd::{subtract_multiple, vectorised};

use super::elimination::Elimination;
use super::ordering::minimum_degree;
use crate::error::{MatchError, Result};

/// The lower triangle of a symmetric matrix by columns, analysed once.
pub(crate) struct ScalarPattern {
    columns: Lists,
    elimination: Elimination,
    /// For each step's column, the matrix's entries in it: (step of the row, slot).
    entries: Lists<(u32, u32)>,
    /// For each step's row of the factor, the earlier steps in it.
    left: Lists,
}

impl ScalarPattern {
    /// `columns` lists, sorted, the rows on and below each diagonal entry.
    pub fn new(columns: Lists) -> Result<Self> {
        let elimination = Elimination::new(&columns, minimum_degree(&columns)?);
        let entries = columns.entries().zip(0..).map(|((a, b), slot)| {
            let (a, b) = (elimination.step_of[a], elimination.step_of[b as usize]);
            (a.min(b), (a.max(b), slot))
        });
        Ok(Self {
            entries: Lists::grouped(columns.len(), entries),
            left: elimination.below.transposed(columns.len()),
            columns,
            elimination,
        })
    }

    /// Where the entry of two indices, in either order, is stored.
    #[inline]
    pub fn slot(&self, a: u32, b: u32) -> usize {
        self.columns.slot(a.min(b), a.max(b))
    }

    #[inline]
    pub fn diagonal(&self, index: u32) -> usize {
        self.columns.span(index as usize).start
    }

    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.columns.items().len()]
    }
}

/// The numeric factor of one matrix with a given pattern.
pub(crate) struct Factor<'a, T = f64> {
    elimination: &'a Elimination,
    /// L below its unit diagonal, laid out as [`Elimination::below`].
    lower: Vec<T>,
    inverse_pivots: Vec<T>,
}

impl<'a> Factor<'a> {
    /// Factors a matrix that is positive definite by construction.
    pub fn of(pattern: &'a ScalarPattern, entries: &[f64], name: &str) -> Result<Self> {
        let below = &pattern.elimination.below;
        let mut lower: Vec<f64> = Vec::with_capacity(below.items().len());
        let mut pivots: Vec<f64> = Vec::with_capacity(below.len());
        let mut column = vec![0.0; below.len()];
        // For each finished column, its first entry in a row that is still to come.
        let mut next = below.starts().to_vec();
        for step in 0..below.len() {
            for &(row, slot) in &pattern.entries[step] {
                column[row as usize] = entries[slot as usize];
            }
            for earlier in pattern.left[step].iter().map(|&k| k as usize) {
                let rest = next[earlier] as usize..below.span(earlier).end;
                next[earlier] += 1;
                let scale = lower[rest.start] * pivots[earlier];
                for (&row, value) in below.items()[rest.clone()].iter().zip(&lower[rest]) {
                    column[row as usize] -= value * scale;
                }
            }
            let pivot = std::mem::take(&mut column[step]);
            if !(pivot.is_normal() && pivot > 0.0) {
                return Err(MatchError::Numerical(format!(
                    "{name} is not positive definite"
                )));
            }
            pivots.push(pivot);
            let rows = below[step].iter();
            lower.extend(rows.map(|&row| std::mem::take(&mut column[row as usize]) / pivot));
        }
        Ok(Self {
            elimination: &pattern.elimination,
            lower,
            inverse_pivots: pivots.iter().map(|pivot| pivot.recip()).collect(),
        })
    }

    /// The same, for solutions in single precision.
    pub fn rounded(&self) -> Factor<'a, f32> {
        let rounded = |values: &[f64]| values.iter().map(|&x| x as f32).collect();
        Factor {
            elimination: self.elimination,
            lower: rounded(&self.lower),
            inverse_pivots: rounded(&self.inverse_pivots),
        }
    }
}

impl<T: Copy + SubAssign + Mul<Output = T>> Factor<'_, T> {
    /// Solves for `LANES` right-hand sides at once: `load` gives those at an index, and `store`
    /// takes the solutions there.
    #[inline]
    pub fn solve_lanes<const LANES: usize>(
        &self,
        load: impl Fn(usize) -> [T; LANES],
        mut store: impl FnMut(usize, [T; LANES]),
    ) {
        let Elimination { order, step_of, .. } = self.elimination;
        let mut values: Vec<_> = order.iter().map(|&index| load(index as usize)).collect();
        self.substitute(&mut values);
        for (index, &step) in step_of.iter().enumerate() {
            store(index, values[step as usize]);
        }
    }

    /// Forward and back substitution, on values in the order of elimination.
    fn substitute<const LANES: usize>(&self, values: &mut [[T; LANES]]) {
        let below = &self.elimination.below;
        vectorised(
            #[inline(always)]
            || {
                let values = &mut *values;
                let column = |step: usize| below[step].iter().zip(&self.lower[below.span(step)]);
                for step in 0..values.len() {
                    let known = values[step];
                    for (&row, &entry) in column(step) {
                        subtract_multiple(&mut values[row as usize], entry, &known);
                    }
                }
                for step in (0..values.len()).rev() {
                    let (mut sum, scale) = (values[step], self.inverse_pivots[step]);
                    sum.iter_mut().for_each(|x| *x = *x * scale);
                    // The rows that were solved last come last, so that columns overlap in time.
                    for (&row, &entry) in column(step).rev() {
                        subtract_multiple(&mut sum, entry, &values[row as usize]);
                    }
                    values[step] = sum;
                }
            },
        );
    }
}
