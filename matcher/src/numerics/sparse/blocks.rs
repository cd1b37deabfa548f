//! Symmetric systems with a 3x3 block per pair of nodes.

use std::sync::OnceLock;

use super::Lists;
use super::elimination::Elimination;
use super::ordering::minimum_degree;
use super::panels::Panels;
use super::tiles::Real;
use crate::error::Result;
use crate::numerics::algebra::{Mat3, Vec3};

/// The blocks on and above the diagonal, by rows, analysed once.
pub(crate) struct BlockPattern {
    pub rows: Lists,
    elimination: Elimination,
    /// For factors in double precision, and in single.
    panels: [OnceLock<Panels>; 2],
}

impl BlockPattern {
    /// `rows` lists, sorted, each node and its later partners.
    pub fn new(rows: Lists) -> Result<Self> {
        Ok(Self {
            elimination: Elimination::new(&rows, minimum_degree(&rows)?),
            rows,
            panels: Default::default(),
        })
    }

    pub(super) fn panels<T: Real>(&self) -> &Panels {
        self.panels[usize::from(T::NODES != f64::NODES)]
            .get_or_init(|| Panels::new(&self.rows, &self.elimination, T::NODES))
    }

    pub fn zeros(&self) -> Vec<Mat3> {
        vec![Mat3::zeros(); self.rows.items().len()]
    }

    #[inline]
    pub fn diagonal(&self, node: usize) -> usize {
        self.rows.span(node).start
    }

    /// The floating-point operations that a factorisation needs, without those on padding.
    pub fn factor_operations(&self) -> u64 {
        self.elimination.operations(3)
    }

    /// The product of the whole symmetric matrix with `x`.
    pub fn multiply(&self, blocks: &[Mat3], x: &[Vec3]) -> Vec<Vec3> {
        let mut product = vec![Vec3::zeros(); x.len()];
        for row in 0..x.len() {
            let blocks = &blocks[self.rows.span(row)];
            let mut sum = blocks[0] * x[row];
            for (block, &column) in blocks.iter().zip(&self.rows[row]).skip(1) {
                sum += block * x[column as usize];
                product[column as usize] += block.tr_mul(&x[row]);
            }
            product[row] += sum;
        }
        product
    }
}

/// The product of a stiffness, laid out as `neighbours`, with a field of displacements.
pub(crate) fn multiply(neighbours: &Lists, stiffness: &[Mat3], x: &[Vec3]) -> Vec<Vec3> {
    (0..x.len())
        .map(|node| {
            stiffness[neighbours.span(node)]
                .iter()
                .zip(&neighbours[node])
                .map(|(block, &other)| block * x[other as usize])
                .sum()
        })
        .collect()
}
