//! The Cholesky factor of a large matrix of 3x3 blocks, front by front with faer's dense kernels.
//!
//! Threads share the tree's branches and each front's strips. No sum depends on their number.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use hypermatch_geometry::algebra::{Mat3, Vec3};
use rayon::prelude::*;

use super::fronts::{Front, Fronts};

/// The most nodes of a strip. Wider ones make better use of the cache, but waste more above the diagonal.
const STRIP_NODES: usize = 32;

/// Some nodes' columns of a front, from their own rows down. It is stored by rows, so that any
/// run of them is one stretch of memory.
struct Strip {
    /// Places in the front.
    columns: Range<usize>,
    values: Vec<f64>,
}

/// The numeric factor `L` of one block matrix.
pub(super) struct FrontFactor<'a> {
    fronts: &'a Fronts,
    /// For each front, the strips of its eliminated nodes; and until its parent takes them, the others.
    strips: Vec<Mutex<Vec<Strip>>>,
}

impl<'a> FrontFactor<'a> {
    pub fn new(fronts: &'a Fronts) -> Self {
        Self {
            fronts,
            strips: fronts.all.iter().map(|_| Mutex::default()).collect(),
        }
    }

    /// Factors anew; false if the matrix is not positive definite.
    #[must_use]
    pub fn update(&mut self, blocks: &[Mat3]) -> bool {
        let all = &self.fronts.all;
        self.fronts.upwards(&|index| {
            let (front, mut strips) = (&all[index], locked(&self.strips[index]));
            let own = spans(0..front.eliminated).count();
            strips.truncate(own);
            let spans =
                spans(0..front.eliminated).chain(spans(front.eliminated..front.nodes.len()));
            let new = Vec::from_iter(spans.skip(strips.len()).map(Strip::new));
            strips.extend(new);
            let left_by = |&child: &usize| {
                let own = all[child].eliminated.div_ceil(STRIP_NODES);
                (&all[child], locked(&self.strips[child]).split_off(own))
            };
            let left = Vec::from_iter(front.children.iter().map(left_by));
            let assemble = |strip: &mut Strip| {
                strip.gather(front, blocks);
                left.iter().for_each(|(child, from)| strip.add(child, from));
            };
            assemble(&mut strips[0]);
            (0..own).all(|done| {
                let (earlier, later) = strips.split_at_mut(done + 1);
                let is_definite = earlier[done].eliminate();
                later.par_iter_mut().for_each(|strip| {
                    // Only now, so that it is in the cache for its first product.
                    if done == 0 {
                        assemble(strip);
                    }
                    strip.subtract(&earlier[done]);
                });
                is_definite
            })
        })
    }

    /// The Newton step for a gradient: minus the solution. The last update must have succeeded.
    pub fn descent(&self, gradient: &[Vec3]) -> Vec<Vec3> {
        let all = &self.fronts.all;
        let values = Vec::from_iter(all.iter().map(|_| Mutex::<Vec<[f64; 3]>>::default()));
        self.fronts.upwards(&|index| {
            let (front, mut own) = (&all[index], locked(&values[index]));
            let nodes = front.nodes[..front.eliminated].iter();
            own.extend(nodes.map(|&node| <[f64; 3]>::from(-gradient[node as usize])));
            own.resize(front.nodes.len(), [0.0; 3]);
            for &child in &front.children {
                let left = &locked(&values[child])[all[child].eliminated..];
                for (&place, value) in all[child].places.iter().zip(left) {
                    (0..3).for_each(|axis| own[place as usize][axis] += value[axis]);
                }
            }
            for strip in locked(&self.strips[index]).iter() {
                let ((square, below), (mut known, later)) = (strip.parts(), strip.split(&mut own));
                multiply_in_place(square, known.as_mut());
                matmul(later, Accum::Add, below, known.as_ref(), -1.0, Par::Seq);
            }
            true
        });
        self.fronts.downwards(&|index| {
            let (front, mut own) = (&all[index], locked(&values[index]));
            if let Some(parent) = front.parent.map(|parent| locked(&values[parent])) {
                for (value, &place) in own[front.eliminated..].iter_mut().zip(&front.places) {
                    *value = parent[place as usize];
                }
            }
            for strip in locked(&self.strips[index]).iter().rev() {
                let ((square, below), (mut wanted, later)) = (strip.parts(), strip.split(&mut own));
                let (below, later) = (below.transpose(), later.as_ref());
                matmul(wanted.as_mut(), Accum::Add, below, later, -1.0, Par::Seq);
                multiply_in_place(square.transpose(), wanted);
            }
        });
        let mut step = vec![Vec3::zeros(); gradient.len()];
        for (front, values) in all.iter().zip(&values) {
            for (&node, &value) in front.nodes[..front.eliminated].iter().zip(&*locked(values)) {
                step[node as usize] = value.into();
            }
        }
        step
    }
}

fn multiply_in_place(square: MatRef<f64>, columns: MatMut<f64>) {
    let given = columns.to_owned();
    matmul(
        columns,
        Accum::Replace,
        square,
        given.as_ref(),
        1.0,
        Par::Seq,
    );
}

fn locked<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The columns of the strips that cover some `places`.
fn spans(Range { start, end }: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    (start..end)
        .step_by(STRIP_NODES)
        .map(move |first| first..end.min(first + STRIP_NODES))
}

impl Strip {
    fn new(columns: Range<usize>) -> Self {
        Self {
            columns,
            values: Vec::new(),
        }
    }

    /// Its numbers of rows and of columns.
    fn shape(&self) -> (usize, usize) {
        let width = 3 * self.columns.len();
        (self.values.len() / width, width)
    }

    /// The square on the diagonal, and the rows below it.
    fn parts(&self) -> (MatRef<'_, f64>, MatRef<'_, f64>) {
        let (height, width) = self.shape();
        MatRef::from_row_major_slice(&self.values, height, width).split_at_row(width)
    }

    fn matrix(&mut self) -> MatMut<'_, f64> {
        let (height, width) = self.shape();
        MatMut::from_row_major_slice_mut(&mut self.values, height, width)
    }

    /// The `values` of a front that go with these [`Self::parts`].
    fn split<'v>(&self, values: &'v mut [[f64; 3]]) -> (MatMut<'v, f64>, MatMut<'v, f64>) {
        let ((height, width), values) = (self.shape(), &mut values[self.columns.start..]);
        MatMut::from_column_major_slice_mut(values.as_flattened_mut(), height, 1)
            .split_at_row_mut(width)
    }

    /// Begins anew with the matrix's own blocks.
    fn gather(&mut self, front: &Front, blocks: &[Mat3]) {
        let Range { start, end } = self.columns;
        let (height, width) = (front.nodes.len() - start, end - start);
        self.values.clear();
        self.values.resize(9 * height * width, 0.0);
        let triples = self.values.as_chunks_mut().0;
        for node in start..end.min(front.eliminated) {
            for entry in &front.entries[node] {
                let block = blocks[entry.slot as usize];
                let transpose = if entry.transposed {
                    block
                } else {
                    block.transpose()
                };
                for (axis, row) in transpose.data.0.into_iter().enumerate() {
                    triples[(3 * (entry.row as usize - start) + axis) * width + node - start] = row;
                }
            }
        }
    }

    /// Adds its share of the strips that are `left` of a `child`.
    fn add(&mut self, child: &Front, left: &[Self]) {
        let (width, first) = (self.shape().1, self.columns.start);
        for (from, places) in left
            .iter()
            .zip((0..).map(|k| &child.places[k * STRIP_NODES..]))
        {
            let columns = &places[..from.columns.len()];
            let before = |place: usize| columns.partition_point(|&it| (it as usize) < place);
            let shared = before(first)..before(self.columns.end);
            if shared.is_empty() {
                continue;
            }
            // Columns that are neighbours in both fronts are added at a stretch.
            let runs = columns[shared.clone()].chunk_by(|&a, &b| a + 1 == b);
            let runs =
                Vec::from_iter(runs.map(|run| (3 * (run[0] as usize - first), 3 * run.len())));
            let rows = from.values.chunks_exact(3 * columns.len()).enumerate();
            for (row, terms) in rows.skip(3 * shared.start) {
                let row = 3 * (places[row / 3] as usize - first) + row % 3;
                let (sums, mut terms) =
                    (&mut self.values[row * width..], &terms[3 * shared.start..]);
                for &(column, count) in &runs {
                    (sums[column..].iter_mut().zip(&terms[..count]))
                        .for_each(|(sum, term)| *sum += term);
                    terms = &terms[count..];
                }
            }
        }
    }

    /// Turns it into columns of `L`, with the square inverted; false if a pivot is not positive.
    fn eliminate(&mut self) -> bool {
        let width = self.shape().1;
        let mut root = self.parts().0.to_owned();
        let workspace = cholesky_in_place_scratch::<f64>(width, Par::Seq, Default::default());
        let factored = cholesky_in_place(
            root.as_mut(),
            Default::default(),
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(workspace)),
            Default::default(),
        );
        let mut inverse = Mat::zeros(width, width);
        invert_lower_triangular(inverse.as_mut(), root.as_ref(), Par::Seq);
        self.matrix().subrows_mut(0, width).copy_from(&inverse);
        let below = self.values[width * width..].par_chunks_mut(width * 6 * STRIP_NODES);
        below.for_each(|rows| {
            let count = rows.len() / width;
            multiply_in_place(
                inverse.as_ref(),
                MatMut::from_column_major_slice_mut(rows, width, count),
            );
        });
        factored.is_ok() && (0..width).all(|k| root[(k, k)].is_normal())
    }

    /// Subtracts the product of an `earlier` strip of `L` with its transpose.
    fn subtract(&mut self, earlier: &Self) {
        let ((height, width), below) = (self.shape(), earlier.parts().1);
        let rows = below.subrows(below.nrows() - height, height);
        let own = rows.subrows(0, width).transpose();
        matmul(self.matrix(), Accum::Add, rows, own, -1.0, Par::Seq);
    }
}
