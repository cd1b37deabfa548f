//! Likeness without a match, by the few numbers that describe each mesh.

use std::collections::HashSet;

use crate::{
    error::ReportError,
    store::{Release, Run, Stage, StoreError},
};

/// A descriptor for each of a run's meshes, which go by their indices in [`Run::meshes`].
///
/// Like shapes lie near each other in Euclidean distance. That distance has nothing to do with
/// those of [`super::Distances`].
#[derive(Clone, Debug)]
pub struct Descriptors {
    length: usize,
    /// Row by row. A mesh without a descriptor has NaN.
    values: Vec<f32>,
}

impl Descriptors {
    /// Takes each mesh's descriptor, if it has one. `None` if none has, or their lengths differ.
    pub fn new(rows: Vec<Option<Vec<f32>>>) -> Option<Self> {
        let length = rows.iter().flatten().next()?.len();
        if length == 0 || rows.iter().flatten().any(|row| row.len() != length) {
            return None;
        }
        let filled =
            (rows.into_iter()).flat_map(|row| row.unwrap_or_else(|| vec![f32::NAN; length]));
        Some(Self {
            length,
            values: filled.collect(),
        })
    }

    /// For so many meshes, none of which has a descriptor yet. `length` is not 0.
    #[doc(hidden)]
    pub fn blank(meshes: usize, length: usize) -> Self {
        Self {
            length,
            values: vec![f32::NAN; meshes * length],
        }
    }

    /// Gives a mesh its descriptor, or none if that is of another length.
    #[doc(hidden)]
    pub fn set(&mut self, mesh: usize, descriptor: &[f32]) {
        let row = &mut self.values[mesh * self.length..][..self.length];
        match descriptor.len() == row.len() {
            true => row.copy_from_slice(descriptor),
            false => row.fill(f32::NAN),
        }
    }

    /// The vectors that the run stores, if any: the user's embeddings, or else descriptors.
    #[doc(hidden)]
    pub fn stored(run: &Run) -> Result<Option<Self>, StoreError> {
        match run.setup().vectors.as_ref().filter(|it| it.length > 0) {
            Some(stored) => Ok(Some(Self {
                length: stored.length,
                values: run.vectors(stored)?,
            })),
            None => Ok(Self::new(run.descriptors()?)),
        }
    }

    /// As [`Self::stored`], if they are descriptors that compare with those of this release.
    #[doc(hidden)]
    pub fn current(run: &Run) -> Result<Option<Self>, StoreError> {
        let (setup, release) = (run.setup(), Release::of(&run.setup().version));
        let differ = release.is_old() || release.is_later() || setup.has_embeddings();
        match differ || setup.unfinished == Some(Stage::Meshes) {
            true => Ok(None),
            false => Self::stored(run),
        }
    }

    /// Fails unless the run stores descriptors, as one with `--nearest` or `--consistent` does.
    pub fn read(run: &Run) -> Result<Self, ReportError> {
        let cause = match run.setup().is_collection() {
            true => "the run has no descriptors yet: resume it",
            false => "the run has no descriptors: only one with --nearest or --consistent does",
        };
        Self::stored(run)?.ok_or_else(|| ReportError::input(run.folder(), cause))
    }

    /// The descriptors by which unmatched pairs rank. Only a run with `--nearest` has such.
    pub fn read_for_ranking(run: &Run) -> Result<Option<Self>, ReportError> {
        Ok(match run.setup().nearest {
            Some(_) => Self::stored(run)?,
            None => None,
        })
    }

    /// How many numbers each descriptor has.
    pub fn length(&self) -> usize {
        self.length
    }

    /// All descriptors, row by row. A mesh that could not be described has NaN.
    pub fn values(&self) -> &[f32] {
        &self.values
    }

    /// `None` for a mesh that could not be described.
    pub fn of(&self, mesh: usize) -> Option<&[f32]> {
        (self.values.chunks_exact(self.length).nth(mesh)).filter(|row| !row[0].is_nan())
    }

    /// The `count` meshes that are likest a descriptor, with their distances from it, likest
    /// first. Only those count that `admits` takes. Empty for a descriptor of another length.
    pub fn likest(
        &self,
        descriptor: &[f32],
        count: usize,
        admits: impl Fn(usize) -> bool,
    ) -> Vec<(usize, f64)> {
        if count == 0 || descriptor.len() != self.length {
            return Vec::new();
        }
        let mut found: Vec<(usize, f64)> = (self.values.chunks_exact(self.length).enumerate())
            .filter(|&(mesh, row)| !row[0].is_nan() && admits(mesh))
            .map(|(mesh, row)| (mesh, distance(row, descriptor)))
            .collect();
        let order = |a: &(usize, f64), b: &(usize, f64)| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0));
        if count < found.len() {
            found.select_nth_unstable_by(count, order);
            found.truncate(count);
            found.shrink_to_fit();
        }
        found.sort_unstable_by(order);
        found
    }

    /// The meshes that are likest a mesh besides its `matched` neighbours, up to `count` with those.
    pub fn unmatched(
        &self,
        mesh: usize,
        matched: &[(usize, f64)],
        count: usize,
    ) -> Vec<(usize, f64)> {
        let taken: HashSet<usize> = matched.iter().map(|other| other.0).chain([mesh]).collect();
        let (own, wanted) = (self.of(mesh), count.saturating_sub(matched.len()));
        self.likest(own.unwrap_or_default(), wanted, |other| {
            !taken.contains(&other)
        })
    }

    pub(super) fn distance_to(&self, mesh: usize, descriptor: &[f32]) -> Option<f64> {
        Some(distance(self.of(mesh)?, descriptor))
    }
}

/// Sums side by side, for the vector units, and in an order on which every processor agrees.
fn distance(a: &[f32], b: &[f32]) -> f64 {
    const LANES: usize = 8;
    let square = |a: f32, b: f32| (f64::from(a) - f64::from(b)).powi(2);
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += square(a[lane], b[lane]);
        }
    }
    let rest = a_rest.iter().zip(b_rest).map(|(&a, &b)| square(a, b));
    sums.into_iter().chain(rest).sum::<f64>().sqrt()
}
