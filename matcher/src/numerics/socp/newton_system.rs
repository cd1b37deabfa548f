//! The matrix `H + K'W K` of a Newton step, and its factor.

use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_geometry::simd::vectorised;

use super::{Structure, Subproblem};
use crate::numerics::sparse::BlockFactor;

/// One body's systems, one after another.
pub(crate) struct NewtonSystem<'a> {
    structure: &'a Structure,
    /// Laid out as [`Structure::pattern`].
    blocks: Vec<Mat3>,
    factor: BlockFactor<'a>,
}

impl<'a> NewtonSystem<'a> {
    pub fn new(structure: &'a Structure) -> Self {
        Self {
            structure,
            blocks: Vec::new(),
            factor: BlockFactor::rough(&structure.pattern),
        }
    }

    /// Assembles the matrix, with a block of W for each node.
    pub fn assemble(&mut self, problem: &Subproblem, weights: &[Mat3]) -> &[Mat3] {
        let structure = self.structure;
        self.blocks.clear();
        (self.blocks).resize(structure.pattern.rows.items().len(), Mat3::zeros());
        for (&slot, block) in structure.coupled_slots.iter().zip(&problem.springs.hessian) {
            self.blocks[slot as usize] = *block;
        }
        add_weighted_square(structure, &problem.stiffness, weights, &mut self.blocks);
        &self.blocks
    }

    /// Factors what was assembled; false if it is not positive definite.
    #[must_use]
    pub fn factor(&mut self) -> bool {
        self.factor.update(&self.blocks)
    }

    /// As [`Self::factor`], in double precision from now on.
    #[must_use]
    pub fn factor_exactly(&mut self) -> bool {
        self.factor.update_exactly(&self.blocks)
    }

    pub fn is_rough(&self) -> bool {
        self.factor.is_rough()
    }

    /// The Newton step for a gradient.
    pub fn descent(&self, gradient: &[Vec3]) -> Vec<Vec3> {
        self.factor.descent(gradient)
    }
}

/// A block's three columns or rows, each repeated so that it lines up with a product's entries.
type Spread = [[f64; 9]; 3];

/// Adds `K'W K` to `system`.
fn add_weighted_square(
    structure: &Structure,
    stiffness: &[Mat3],
    weights: &[Mat3],
    system: &mut [Mat3],
) {
    vectorised(
        #[inline(always)]
        || {
            let (mut slots, system) = (&structure.product_slots[..], &mut *system);
            let mut rights: Vec<Spread> = Vec::new();
            for (node, weight) in weights.iter().enumerate() {
                let row = &stiffness[structure.neighbours.span(node)];
                rights.clear();
                for block in row {
                    let [a, b, c] = block.data.0;
                    let spread = |k: usize| [a[k], a[k], a[k], b[k], b[k], b[k], c[k], c[k], c[k]];
                    rights.push([spread(0), spread(1), spread(2)]);
                }
                for (first, block) in row.iter().enumerate() {
                    let [a, b, c] = block.data.0;
                    let spread = |[x, y, z]: [f64; 3]| {
                        let dot = |v: [f64; 3]| v[0] * x + v[1] * y + v[2] * z;
                        let (a, b, c) = (dot(a), dot(b), dot(c));
                        [a, b, c, a, b, c, a, b, c]
                    };
                    let [u, v, w] = weight.data.0;
                    let left: Spread = [spread(u), spread(v), spread(w)];
                    let own;
                    (own, slots) = slots.split_at(row.len() - first);
                    for (right, &slot) in rights[first..].iter().zip(own) {
                        let mut sum = system[slot as usize];
                        for (k, entry) in sum.as_mut_slice().iter_mut().enumerate() {
                            *entry += left[0][k] * right[0][k]
                                + left[1][k] * right[1][k]
                                + left[2][k] * right[2][k];
                        }
                        system[slot as usize] = sum;
                    }
                }
            }
        },
    );
}
