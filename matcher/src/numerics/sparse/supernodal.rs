//! The Cholesky factor of a large matrix of 3x3 blocks, by faer's supernodal method.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::simplicial::{
    prefactorize_symbolic_cholesky, prefactorize_symbolic_cholesky_scratch,
};
use faer::sparse::linalg::cholesky::supernodal::{
    SupernodalLltRef, SymbolicSupernodalCholesky, factorize_supernodal_numeric_llt,
    factorize_supernodal_numeric_llt_scratch, factorize_supernodal_symbolic_cholesky,
    factorize_supernodal_symbolic_cholesky_scratch,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat, SymbolicSparseColMatRef};
use faer::traits::RealField;
use faer::{Conj, MatMut, Par};
use hypermatch_geometry::Lists;
use hypermatch_geometry::algebra::{Mat3, Vec3};

use super::elimination::Elimination;
use super::tiles::Real;

/// faer's parallel products split their sums by this number, so it must not be that of the threads.
const SHARES: usize = 4;
/// The matrix is scaled to this largest entry, far above the denormal numbers, which are slow.
const LARGEST_ENTRY: f64 = 1e30;

/// A block of the lower triangle, once the nodes are in their order of elimination.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    row: u32,
    slot: u32,
    transposed: bool,
}

/// The analysis of one pattern.
pub(super) struct Supernodes {
    step_of: Vec<u32>,
    /// The blocks of each column, the diagonal one first.
    columns: Lists<Entry>,
    /// The same, number by number.
    lower: SymbolicSparseColMat<u32>,
    symbolic: SymbolicSupernodalCholesky<u32>,
}

impl Supernodes {
    /// `None` if the factor is too large to index.
    pub fn new(upper: &Lists, elimination: &Elimination) -> Option<Self> {
        let mut step_of = vec![0; upper.len()];
        for (step, node) in (0..).zip(elimination.depth_first_order()) {
            step_of[node as usize] = step;
        }
        let entries = upper.entries().zip(0..).map(|((a, b), slot)| {
            let (a, b) = (step_of[a], step_of[b as usize]);
            let entry = Entry {
                row: a.max(b),
                slot,
                transposed: a < b,
            };
            (a.min(b), entry)
        });
        let columns = Lists::grouped(upper.len(), entries).sorted();
        let size = 3 * upper.len();
        let lower = Lists::from_fn(size, |column, rows| {
            let blocks = columns[column / 3].iter();
            rows.extend(blocks.flat_map(|entry| 3 * entry.row..3 * entry.row + 3));
        });
        let upper = lower.transposed(size);
        let upper =
            SymbolicSparseColMatRef::new_checked(size, size, upper.starts(), None, upper.items());
        let mut workspace = MemBuffer::new(
            prefactorize_symbolic_cholesky_scratch::<u32>(size, upper.compute_nnz())
                .or(factorize_supernodal_symbolic_cholesky_scratch::<u32>(size)),
        );
        let stack = MemStack::new(&mut workspace);
        let (mut tree, mut counts) = (vec![0; size], vec![0; size]);
        let tree = prefactorize_symbolic_cholesky(&mut tree, &mut counts, upper, stack);
        let symbolic =
            factorize_supernodal_symbolic_cholesky(upper, tree, &counts, stack, Default::default());
        let (starts, rows) = (lower.starts().to_vec(), lower.items().to_vec());
        Some(Self {
            symbolic: symbolic.ok()?,
            lower: SymbolicSparseColMat::new_checked(size, size, starts, None, rows),
            step_of,
            columns,
        })
    }
}

/// The numeric factor of one block matrix.
pub(super) struct SupernodalFactor<'a, T> {
    supernodes: &'a Supernodes,
    /// Of the matrix times `scale`.
    values: Vec<T>,
    scale: f64,
}

impl<'a, T: Real + RealField> SupernodalFactor<'a, T> {
    pub fn new(supernodes: &'a Supernodes) -> Self {
        Self {
            supernodes,
            values: vec![T::default(); supernodes.symbolic.len_val()],
            scale: 1.0,
        }
    }

    /// Factors anew; false if the matrix is not positive definite.
    #[must_use]
    pub fn update(&mut self, blocks: &[Mat3]) -> bool {
        let Supernodes {
            columns,
            lower,
            symbolic,
            ..
        } = self.supernodes;
        let diagonal =
            |index: usize| blocks[columns[index / 3][0].slot as usize][(index % 3, index % 3)];
        self.scale = LARGEST_ENTRY / (0..lower.ncols()).map(diagonal).fold(0.0, f64::max);
        let mut matrix = Vec::with_capacity(lower.compute_nnz());
        for column in 0..lower.ncols() {
            for entry in &columns[column / 3] {
                let block = &blocks[entry.slot as usize];
                matrix.extend((0..3).map(|row| match entry.transposed {
                    true => T::rounded(self.scale * block[(column % 3, row)]),
                    false => T::rounded(self.scale * block[(row, column % 3)]),
                }));
            }
        }
        let parallelism = Par::rayon(SHARES);
        let workspace = factorize_supernodal_numeric_llt_scratch::<u32, T>(
            symbolic,
            parallelism,
            Default::default(),
        );
        let factored = factorize_supernodal_numeric_llt(
            &mut self.values,
            SparseColMatRef::new(lower.as_ref(), &matrix),
            Default::default(),
            symbolic,
            parallelism,
            MemStack::new(&mut MemBuffer::new(workspace)),
            Default::default(),
        );
        let factor = SupernodalLltRef::new(symbolic, &self.values);
        let has_sound_pivots = |supernode: usize| {
            let supernode = factor.supernode(supernode);
            let roots = supernode.val().diagonal().column_vector().iter();
            (supernode.start()..).zip(roots).all(|(index, &root)| {
                let pivot = Into::<f64>::into(root).powi(2);
                pivot.is_normal() && pivot > T::LEAST_PIVOT * self.scale * diagonal(index)
            })
        };
        factored.is_ok() && (0..symbolic.n_supernodes()).all(has_sound_pivots)
    }

    /// The Newton step for a gradient: minus the solution. The last update must have succeeded.
    pub fn descent(&self, gradient: &[Vec3]) -> Vec<Vec3> {
        let (step_of, symbolic) = (&self.supernodes.step_of, &self.supernodes.symbolic);
        // Keeps the solution, too, within the range of single precision.
        let largest = gradient.iter().map(Vec3::amax).fold(1e-100, f64::max);
        let gain = LARGEST_ENTRY.sqrt() / largest;
        let mut values = vec![[T::default(); 3]; gradient.len()];
        for (&step, slope) in step_of.iter().zip(gradient) {
            values[step as usize] = [slope.x, slope.y, slope.z].map(|x| T::rounded(-gain * x));
        }
        let mut workspace = MemBuffer::new(symbolic.solve_in_place_scratch::<T>(1, Par::Seq));
        SupernodalLltRef::new(symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(values.as_flattened_mut(), symbolic.nrows(), 1),
            Par::Seq,
            MemStack::new(&mut workspace),
        );
        let step = |&step: &u32| Vec3::from(values[step as usize].map(Into::<f64>::into));
        step_of
            .iter()
            .map(|s| step(s) * (self.scale / gain))
            .collect()
    }
}
