//! Sparse structures: lists of lists, and symmetric systems with their Cholesky factors.

mod adaptive;
mod block_factor;
mod blocks;
mod elimination;
mod lists;
mod ordering;
mod panels;
mod scalar;
#[cfg(test)]
mod tests;
mod tiles;

pub(crate) use adaptive::AdaptiveFactor;
pub(crate) use block_factor::BlockFactor;
pub(crate) use blocks::{BlockPattern, multiply, multiply_symmetric};
pub(crate) use lists::Lists;
pub(crate) use scalar::{Factor, ScalarPattern};
