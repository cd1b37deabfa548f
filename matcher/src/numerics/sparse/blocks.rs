//! Symmetric systems with a 3x3 block per pair of nodes.

use std::sync::OnceLock;

use hypermatch_geometry::Lists;
use hypermatch_geometry::algebra::{Mat3, Vec3};
use rayon::prelude::*;

use super::elimination::Elimination;
use super::fronts::Fronts;
use super::ordering::{least_mean_fill, minimum_degree};
use super::panels::Panels;
use super::tiles::Real;
use crate::error::Result;

/// A second, slower ordering pays if a factorisation takes more operations than the first number,
/// and than the second for each pair of nodes.
const CAREFUL_ORDER_FROM: u64 = 40_000_000;
const CAREFUL_ORDER_PRICE: u64 = 10;
/// The fewest rows of a product that are worth a thread's while.
const ROWS_OF_A_TASK: usize = 1024;

/// The blocks on and above the diagonal, by rows, analysed once.
pub(crate) struct BlockPattern {
    pub rows: Lists,
    elimination: Elimination,
    /// For factors in double precision, and in single.
    panels: [OnceLock<Panels>; 2],
    fronts: OnceLock<Fronts>,
    operations: u64,
}

impl BlockPattern {
    /// `rows` lists, sorted, each node and its later partners.
    pub fn new(rows: Lists) -> Result<Self> {
        let mut elimination = Elimination::new(&rows, minimum_degree(&rows)?);
        let operations = elimination.operations(3);
        if operations > CAREFUL_ORDER_FROM.max(CAREFUL_ORDER_PRICE * (rows.len() as u64).pow(2)) {
            let careful = Elimination::new(&rows, least_mean_fill(&rows));
            if careful.operations(3) < operations {
                elimination = Elimination::new(&rows, careful.depth_first_order());
            }
        }
        Ok(Self {
            operations: elimination.operations(3),
            elimination,
            rows,
            panels: Default::default(),
            fronts: OnceLock::new(),
        })
    }

    pub(super) fn panels<T: Real>(&self) -> &Panels {
        self.panels[usize::from(T::NODES != f64::NODES)]
            .get_or_init(|| Panels::new(&self.rows, &self.elimination, T::NODES))
    }

    pub(super) fn fronts(&self) -> &Fronts {
        (self.fronts).get_or_init(|| Fronts::new(&self.rows, &self.elimination))
    }

    #[inline]
    pub fn diagonal(&self, node: usize) -> usize {
        self.rows.span(node).start
    }

    /// The floating-point operations that a factorisation needs, without those on padding.
    pub fn factor_operations(&self) -> u64 {
        self.operations
    }
}

/// The product of a symmetric matrix with `x`. `upper` lists each node and its later partners.
pub(crate) fn multiply_symmetric(upper: &Lists, blocks: &[Mat3], x: &[Vec3]) -> Vec<Vec3> {
    let mut product = vec![Vec3::zeros(); x.len()];
    for (row, own) in x.iter().enumerate() {
        let blocks = &blocks[upper.span(row)];
        let mut sum = blocks[0] * own;
        for (block, &column) in blocks.iter().zip(&upper[row]).skip(1) {
            sum += block * x[column as usize];
            product[column as usize] += block.transpose() * own;
        }
        product[row] += sum;
    }
    product
}

/// A symmetric matrix in full, laid out as `neighbours`, from its `blocks` on and above the diagonal.
pub(crate) fn mirrored(neighbours: &Lists, upper: &Lists, blocks: &[Mat3]) -> Vec<Mat3> {
    let mut full = Vec::with_capacity(neighbours.items().len());
    // Of each row, the block that the next row to refer to it needs.
    let mut next = upper.starts().to_vec();
    for row in 0..upper.len() {
        for &earlier in &neighbours[row][..neighbours[row].len() - upper[row].len()] {
            next[earlier as usize] += 1;
            full.push(blocks[next[earlier as usize] as usize].transpose());
        }
        full.extend_from_slice(&blocks[upper.span(row)]);
    }
    full
}

/// The product of a stiffness, laid out as `neighbours`, with a field of displacements.
pub(crate) fn multiply(neighbours: &Lists, stiffness: &[Mat3], x: &[Vec3]) -> Vec<Vec3> {
    (0..x.len())
        .into_par_iter()
        .with_min_len(ROWS_OF_A_TASK)
        .map(|node| {
            stiffness[neighbours.span(node)]
                .iter()
                .zip(&neighbours[node])
                .map(|(block, &other)| block * x[other as usize])
                .sum()
        })
        .collect()
}
