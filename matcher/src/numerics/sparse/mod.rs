//! Sparse symmetric systems with their Cholesky factors.

mod block_factor;
mod blocks;
mod elimination;
mod front_factor;
mod fronts;
mod ordering;
mod panel_factor;
mod panels;
mod scalar;
#[cfg(test)]
mod tests;
mod tiles;

pub(crate) use block_factor::{BlockFactor, Method};
pub(crate) use blocks::{BlockPattern, mirrored, multiply, multiply_symmetric};
pub(crate) use scalar::{Factor, ScalarPattern};
