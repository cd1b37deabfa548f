//! Symmetric systems with a 3x3 block per pair of nodes.

use faer::MatMut;
use faer::sparse::linalg::SupernodalThreshold;

use super::{Factor, Lists, ScalarPattern};
use crate::algebra::{Mat3, Vec3};
use crate::error::Result;

/// The blocks on and above the diagonal, by rows, analysed once.
pub(crate) struct BlockPattern {
    pub rows: Lists,
    scalar: ScalarPattern,
}

impl BlockPattern {
    /// `rows` lists, sorted, each node and its later partners.
    pub fn new(rows: Lists) -> Result<Self> {
        let entries = rows.entries().flat_map(|(row, column)| {
            (0..9)
                .map(move |k| (3 * row as u32 + k / 3, 3 * column + k % 3))
                .filter(|(i, j)| i <= j)
        });
        let columns = Lists::grouped(3 * rows.len(), entries);
        let scalar = ScalarPattern::analysed(columns, SupernodalThreshold::FORCE_SUPERNODAL)?;
        Ok(Self { rows, scalar })
    }

    pub fn zeros(&self) -> Vec<Mat3> {
        vec![Mat3::zeros(); self.rows.items().len()]
    }

    #[inline]
    pub fn diagonal(&self, node: usize) -> usize {
        self.rows.span(node).start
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
            let blocks = &blocks[self.pattern.rows.span(row)];
            for axis in 0..3 {
                self.entries.extend((axis..3).map(|k| blocks[0][(axis, k)]));
                for block in &blocks[1..] {
                    self.entries
                        .extend([block[(axis, 0)], block[(axis, 1)], block[(axis, 2)]]);
                }
            }
        }
        self.factor.update(&self.entries)
    }

    /// The Newton step for a gradient: minus the solution.
    pub fn descent(&self, gradient: &[Vec3]) -> Vec<Vec3> {
        let mut flat: Vec<f64> = gradient.iter().flat_map(|g| [-g.x, -g.y, -g.z]).collect();
        self.factor.solve(MatMut::from_column_major_slice_mut(
            &mut flat,
            3 * gradient.len(),
            1,
        ));
        flat.chunks_exact(3).map(Vec3::from_column_slice).collect()
    }
}
