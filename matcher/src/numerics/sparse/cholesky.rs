//! Sparse Cholesky factors that keep their symbolic part and their workspace.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LltRef, SymbolicCholesky, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, SymbolicSupernodalParams, amd};
use faer::sparse::{FaerError, SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};

use super::Lists;
use crate::error::{MatchError, Result};

/// Up to how many columns supernodes merge, and what share of zeros they may then hold.
const SUPERNODE_MERGING: [(usize, f64); 3] = [(12, 0.3), (48, 0.1), (usize::MAX, 0.05)];

/// The lower triangle of a symmetric matrix by columns, analysed once.
pub(crate) struct ScalarPattern {
    structure: SymbolicSparseColMat<u32>,
    symbolic: SymbolicCholesky<u32>,
}

fn structure(columns: &Lists) -> SymbolicSparseColMat<u32> {
    let size = columns.len();
    SymbolicSparseColMat::new_checked(
        size,
        size,
        columns.starts().to_vec(),
        None,
        columns.items().to_vec(),
    )
}

fn analysis_failed(error: FaerError) -> MatchError {
    MatchError::Numerical(format!("sparse analysis: {error}"))
}

/// An order of elimination that keeps the factor sparse, and each index's place in it.
pub(super) fn elimination_order(columns: &Lists) -> Result<(Vec<u32>, Vec<u32>)> {
    let (mut order, mut rank) = (vec![0; columns.len()], vec![0; columns.len()]);
    let mut workspace = MemBuffer::new(amd::order_scratch::<u32>(
        columns.len(),
        columns.items().len(),
    ));
    amd::order(
        &mut order,
        &mut rank,
        structure(columns).as_ref(),
        Default::default(),
        MemStack::new(&mut workspace),
    )
    .map_err(analysis_failed)?;
    Ok((order, rank))
}

impl ScalarPattern {
    /// `columns` lists, sorted, the rows on and below each diagonal entry.
    pub fn new(columns: Lists) -> Result<Self> {
        Self::analysed(&columns, SymmetricOrdering::Amd, SupernodalThreshold::AUTO)
    }

    /// For a matrix of dense blocks that is already in a good order of elimination.
    pub(super) fn in_given_order(columns: Lists) -> Result<Self> {
        Self::analysed(
            &columns,
            SymmetricOrdering::Identity,
            SupernodalThreshold::FORCE_SUPERNODAL,
        )
    }

    fn analysed(
        columns: &Lists,
        ordering: SymmetricOrdering<'_, u32>,
        threshold: SupernodalThreshold,
    ) -> Result<Self> {
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: threshold,
            supernodal_params: SymbolicSupernodalParams {
                relax: Some(&SUPERNODE_MERGING),
            },
            ..Default::default()
        };
        // Without an ordering, faer's analysis reads the upper triangle whichever side it is told.
        let upper = Lists::grouped(
            columns.len(),
            columns.entries().map(|(column, row)| (row, column as u32)),
        );
        let symbolic =
            factorize_symbolic_cholesky(structure(&upper).as_ref(), Side::Upper, ordering, params)
                .map_err(analysis_failed)?;
        Ok(Self {
            structure: structure(columns),
            symbolic,
        })
    }

    /// Where the entry of two indices, in either order, is stored.
    pub fn slot(&self, a: u32, b: u32) -> usize {
        let span = self.structure.col_range(a.min(b) as usize);
        span.start + self.structure.row_idx()[span].partition_point(|&row| row < a.max(b))
    }

    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.structure.row_idx().len()]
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
                SparseColMatRef::new(self.pattern.structure.as_ref(), entries),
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
