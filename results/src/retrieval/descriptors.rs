//! Likeness without a match, by the few numbers that describe each mesh.

use std::collections::HashSet;

use crate::{error::ReportError, store::Run};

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

    /// Fails unless the run stores descriptors, as one with `--nearest` or `--consistent` does.
    pub fn read(run: &Run) -> Result<Self, ReportError> {
        let cause = match run.setup().is_collection() {
            true => "the run has no descriptors yet: resume it",
            false => "the run has no descriptors: only one with --nearest or --consistent does",
        };
        Self::new(run.descriptors()?).ok_or_else(|| ReportError::input(run.folder(), cause))
    }

    /// The descriptors by which unmatched pairs rank. Only a run with `--nearest` has such.
    pub fn read_for_ranking(run: &Run) -> Result<Option<Self>, ReportError> {
        Ok(match run.setup().nearest {
            Some(_) => Self::new(run.descriptors()?),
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

fn distance(a: &[f32], b: &[f32]) -> f64 {
    let squares = a
        .iter()
        .zip(b)
        .map(|(&a, &b)| (f64::from(a) - f64::from(b)).powi(2));
    squares.sum::<f64>().sqrt()
}
