//! The directions along which descriptors differ most.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// The axes only speed a search up, so rough ones from a sample will do.
const MOST_SAMPLES: usize = 1000;
const ROUNDS: usize = 4;

/// The points' coordinates along `count` orthonormal axes, one point after another. No distance
/// between two of them is longer than that between their points. Axes beyond the points' length
/// give zeros.
pub(super) fn along_principal_axes(points: &[&[f32]], count: usize) -> Vec<f32> {
    let length = points.first().map_or(0, |point| point.len());
    let mut turned = vec![0.0; points.len() * count];
    if length == 0 {
        return turned;
    }
    let column =
        |point: &[f32]| DVector::from_iterator(length, point.iter().map(|&x| f64::from(x)));
    let sample = points.iter().step_by(points.len().div_ceil(MOST_SAMPLES));
    let mut arms = DMatrix::from_columns(&Vec::from_iter(sample.map(|point| column(point))));
    let mean = arms.column_mean();
    arms.column_iter_mut().for_each(|mut arm| arm -= &mean);
    // Subspace iteration, from some of the points themselves.
    let mut axes = DMatrix::from_fn(length, count.min(length), |row, axis| {
        arms[(row, axis * arms.ncols() / count)]
    });
    for _ in 0..ROUNDS {
        axes = (&arms * arms.tr_mul(&axes)).qr().q();
    }
    if !axes.is_orthogonal(1e-9) {
        axes.fill_with_identity();
    }
    (turned.par_chunks_mut(count).zip(points)).for_each(|(coordinates, point)| {
        let along = axes.tr_mul(&(column(point) - &mean));
        (coordinates.iter_mut().zip(&along)).for_each(|(place, &x)| *place = x as f32);
    });
    turned
}
