//! Orders of elimination that keep a Cholesky factor sparse.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::Lists;
use crate::error::{MatchError, Result};

/// By approximate minimum degree. `upper` lists, sorted, each index and its later partners.
pub(super) fn minimum_degree(upper: &Lists) -> Result<Vec<u32>> {
    let size = upper.len();
    let (mut order, mut rank) = (vec![0; size], vec![0; size]);
    let mut workspace = MemBuffer::new(amd::order_scratch::<u32>(size, upper.items().len()));
    amd::order(
        &mut order,
        &mut rank,
        SymbolicSparseColMatRef::new_checked(size, size, upper.starts(), None, upper.items()),
        Default::default(),
        MemStack::new(&mut workspace),
    )
    .map_err(|error| MatchError::Numerical(format!("sparse analysis: {error}")))?;
    Ok(order)
}
