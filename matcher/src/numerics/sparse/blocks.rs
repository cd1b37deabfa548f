//! Symmetric systems with a 3x3 block per pair of nodes.

use faer::MatMut;

use super::cholesky::elimination_order;
use super::{Factor, Lists, ScalarPattern};
use crate::error::Result;
use crate::numerics::algebra::{Mat3, Vec3};

/// The blocks on and above the diagonal, by rows, analysed once.
pub(crate) struct BlockPattern {
    pub rows: Lists,
    /// The nodes in the order of their elimination. Ordering whole nodes, and handing faer the
    /// matrix in that order, spares it a permuted copy at each factorisation.
    order: Vec<u32>,
    /// For each row in that order: (column in that order, block, whether to transpose it).
    reordered: Lists<(u32, u32, bool)>,
    scalar: ScalarPattern,
}

impl BlockPattern {
    /// `rows` lists, sorted, each node and its later partners.
    pub fn new(rows: Lists) -> Result<Self> {
        let (order, rank) = elimination_order(&rows)?;
        let blocks = rows.entries().zip(0..).map(|((row, column), slot)| {
            let (a, b) = (rank[row], rank[column as usize]);
            (a.max(b), (a.min(b), slot, a > b))
        });
        let by_column = Lists::grouped(rows.len(), blocks);
        let by_row = by_column
            .entries()
            .map(|(column, (row, slot, flip))| (row, (column as u32, slot, flip)));
        let reordered = Lists::grouped(rows.len(), by_row);
        let columns = Lists::from_fn(3 * rows.len(), |index, items| {
            for &(column, ..) in &reordered[index / 3] {
                items.extend((3 * column).max(index as u32)..3 * column + 3);
            }
        });
        Ok(Self {
            rows,
            order,
            reordered,
            scalar: ScalarPattern::in_given_order(columns)?,
        })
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
        let mut inherited: Vec<Vec<u32>> = vec![Vec::new(); self.rows.len()];
        let mut operations = 0;
        for row in 0..self.rows.len() {
            let mut later = std::mem::take(&mut inherited[row]);
            later.extend(self.reordered[row].iter().map(|entry| entry.0));
            later.sort_unstable();
            later.dedup();
            operations += (0..3)
                .map(|k| (3 * later.len() as u64 - k).pow(2))
                .sum::<u64>();
            if let Some(&parent) = later.get(1) {
                inherited[parent as usize].extend(&later[1..]);
            }
        }
        operations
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

/// The numeric factor of one block matrix.
pub(crate) struct BlockFactor<'a> {
    pattern: &'a BlockPattern,
    entries: Vec<f64>,
    factor: Factor<'a>,
}

impl<'a> BlockFactor<'a> {
    pub fn new(pattern: &'a BlockPattern) -> Self {
        Self {
            pattern,
            entries: Vec::new(),
            factor: Factor::new(&pattern.scalar),
        }
    }

    /// Factors anew; false if the matrix is not positive definite.
    #[must_use]
    pub fn update(&mut self, blocks: &[Mat3]) -> bool {
        self.entries.clear();
        for row in 0..self.pattern.rows.len() {
            for axis in 0..3 {
                for &(column, slot, flip) in &self.pattern.reordered[row] {
                    let block = &blocks[slot as usize].data.0;
                    let values = if flip {
                        block[axis]
                    } else {
                        block.map(|column| column[axis])
                    };
                    if column as usize == row {
                        self.entries.extend_from_slice(&values[axis..]);
                    } else {
                        self.entries.extend_from_slice(&values);
                    }
                }
            }
        }
        self.factor.update(&self.entries)
    }

    /// The Newton step for a gradient: minus the solution.
    pub fn descent(&self, gradient: &[Vec3]) -> Vec<Vec3> {
        let order = &self.pattern.order;
        let mut values: Vec<[f64; 3]> = order
            .iter()
            .map(|&node| (-gradient[node as usize]).into())
            .collect();
        self.factor.solve(MatMut::from_column_major_slice_mut(
            values.as_flattened_mut(),
            3 * order.len(),
            1,
        ));
        let mut step = vec![Vec3::zeros(); order.len()];
        order
            .iter()
            .zip(values)
            .for_each(|(&node, value)| step[node as usize] = value.into());
        step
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
