//! Sparse structures: lists of lists, and symmetric systems factored by faer.

mod blocks;
mod cholesky;
mod lists;

pub(crate) use blocks::{BlockFactor, BlockPattern, multiply};
pub(crate) use cholesky::{Factor, ScalarPattern};
pub(crate) use lists::Lists;
