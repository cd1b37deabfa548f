//! Sparse Cholesky factors that keep their symbolic part and their workspace.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LltRef, SymbolicCholesky, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::Lists;
use crate::error::{MatchError, Result};

/// The lower triangle of a symmetric matrix by columns, analysed once.
pub(crate) struct ScalarPattern {
    pub columns: Lists,
    symbolic: SymbolicCholesky<u32>,
}

fn structure(columns: &Lists) -> SymbolicSparseColMatRef<'_, u32> {
    let size = columns.len();
    SymbolicSparseColMatRef::new_checked(size, size, columns.starts(), None, columns.items())
}

impl ScalarPattern {
    /// `columns` lists, sorted, the rows on and below each diagonal entry.
    pub fn new(columns: Lists) -> Result<Self> {
        Self::analysed(columns, SupernodalThreshold::AUTO)
    }

    pub(super) fn analysed(columns: Lists, threshold: SupernodalThreshold) -> Result<Self> {
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: threshold,
            ..Default::default()
        };
        let symbolic = factorize_symbolic_cholesky(
            structure(&columns),
            Side::Lower,
            SymmetricOrdering::Amd,
            params,
        )
        .map_err(|error| MatchError::Numerical(format!("sparse analysis: {error}")))?;
        Ok(Self { columns, symbolic })
    }

    /// Where the entry of two indices, in either order, is stored.
    pub fn slot(&self, a: u32, b: u32) -> usize {
        self.columns.slot(a.min(b), a.max(b))
    }

    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.columns.items().len()]
    }
}

/// The numeric factor of one matrix with a given pattern.
pub(crate) struct Factor<'a> {
    pattern: &'a ScalarPattern,
    values: Vec<f64>,
    workspace: Option<MemBuffer>,
}

impl<'a> Factor<'a> {
    pub fn new(pattern: &'a ScalarPattern) -> Self {
        Self {
            pattern,
            values: vec![0.0; pattern.symbolic.len_val()],
            workspace: None,
        }
    }

    /// Factors a matrix that is positive definite by construction.
    pub fn of(pattern: &'a ScalarPattern, entries: &[f64], name: &str) -> Result<Self> {
        let mut factor = Self::new(pattern);
        if factor.update(entries) {
            Ok(factor)
        } else {
            Err(MatchError::Numerical(format!(
                "{name} is not positive definite"
            )))
        }
    }

    /// Factors anew; false if the matrix is not positive definite.
    #[must_use]
    pub fn update(&mut self, entries: &[f64]) -> bool {
        let symbolic = &self.pattern.symbolic;
        let workspace = self.workspace.get_or_insert_with(|| {
            MemBuffer::new(
                symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()),
            )
        });
        symbolic
            .factorize_numeric_llt(
                &mut self.values,
                SparseColMatRef::new(structure(&self.pattern.columns), entries),
                Side::Lower,
                Default::default(),
                Par::Seq,
                MemStack::new(workspace),
                Default::default(),
            )
            .is_ok()
    }

    /// Replaces each column by its solution.
    pub fn solve(&self, columns: MatMut<'_, f64>) {
        let symbolic = &self.pattern.symbolic;
        let mut workspace =
            MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(columns.ncols(), Par::Seq));
        LltRef::new(symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            columns,
            Par::Seq,
            MemStack::new(&mut workspace),
        );
    }
}
