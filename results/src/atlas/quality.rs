//! Compactness, generalisation and specificity of a shape model (Davies, 2002).
//!
//! The components are orthonormal, so all three follow from the scores, without a vertex.

use std::f64::consts::TAU;

use hypermatch_geometry::algebra::noise;
use serde::{Deserialize, Serialize};

use super::components::{Components, sum_of_squares};

/// Models of up to so many components are judged.
pub(super) const MOST_COMPONENTS: usize = 20;
/// Random shapes for the specificity, whose mean is then right to about 2%.
const SAMPLES: usize = 500;
const BISECTIONS: usize = 56;
/// A squared score counts as at least this share of its component's sum of squares. That keeps an
/// eigenvalue far enough from its pole for a double to tell them apart.
const LEAST_SQUARE: f64 = 1e-12;
/// A component is gone once its sum of squares falls to this share.
const GONE: f64 = 1e-9;

/// How good a model of the first few components is. Distances are root mean squares over the surface.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quality {
    /// Their share of the whole variance.
    pub compactness: f64,
    /// The mean distance of a specimen from its best fit by as many components of the others.
    pub generalisation: f64,
    /// The mean distance of a random shape of the model from the nearest specimen.
    pub specificity: f64,
}

/// For one component, for two, and so on.
pub(super) fn judge(components: &Components) -> Vec<Quality> {
    let count = components.variances.len().min(MOST_COMPONENTS);
    let total = components.total_variance().max(f64::MIN_POSITIVE);
    let (generalisation, specificity) = (
        generalisation(components, count),
        specificity(components, count),
    );
    let quality = |last: usize| Quality {
        compactness: (components.variances[..=last].iter().sum::<f64>() / total).min(1.0),
        generalisation: generalisation[last],
        specificity: specificity[last],
    };
    (0..count).map(quality).collect()
}

/// Without a specimen with the scores `x`, the scatter matrix `diag(s)` loses `c x x'`, where
/// `c = n / (n - 1)`, and the specimen lies at `c x` from the others' mean. The new eigenvalues `m`
/// solve `c sum(x² / (s - m)) = 1`, one below each `s`, and the specimen's squared score along
/// each is `1 / sum(x² / (s - m)²)` (Bunch, Nielsen and Sorensen, 1978).
fn generalisation(components: &Components, count: usize) -> Vec<f64> {
    let specimens = components.scores.len() as f64;
    let factor = specimens / (specimens - 1.0);
    let variances = components.variances.iter().take_while(|&&it| it > 0.0);
    let mut scatters = Vec::from_iter(variances.map(|it| it * (specimens - 1.0)));
    let found = scatters.len();
    // The components that were not found stand in as one, with their mean scatter.
    let others = (specimens - 1.0 - components.variances.len() as f64).max(1.0);
    let rest = components.remainders.iter().sum::<f64>() / others;
    scatters.push(rest.min(scatters.last().copied().unwrap_or(0.0)));

    let mut means = vec![0.0; count];
    for (scores, &remainder) in components.scores.iter().zip(&components.remainders) {
        let squares = scores[..found].iter().map(|x| x * x).chain([remainder]);
        let terms: Vec<(f64, f64)> = (squares.zip(&scatters))
            .map(|(square, &scatter)| (square.max(LEAST_SQUARE * scatter), scatter))
            .filter(|&(square, _)| square > 0.0)
            .collect();
        let sum = |value: f64, term: fn(f64, f64) -> f64| -> f64 {
            (terms
                .iter()
                .map(|&(square, scatter)| term(square, scatter - value)))
            .sum()
        };
        let mut left = factor * factor * (sum_of_squares(scores) + remainder);
        for (component, mean) in means.iter_mut().enumerate() {
            if component < found {
                let (mut low, mut high) = (scatters[component + 1], scatters[component]);
                for _ in 0..BISECTIONS {
                    let middle = low.midpoint(high);
                    let is_above = factor * sum(middle, |square, gap| square / gap) > 1.0;
                    *if is_above { &mut high } else { &mut low } = middle;
                }
                if high > GONE * scatters[component] {
                    left -= 1.0 / sum(high, |square, gap| square / (gap * gap));
                }
            }
            *mean += left.max(0.0).sqrt() / specimens;
        }
    }
    means
}

fn specificity(components: &Components, count: usize) -> Vec<f64> {
    let specimens = components.scores.iter().zip(&components.remainders);
    let from_mean = Vec::from_iter(specimens.map(|(scores, rest)| sum_of_squares(scores) + rest));
    let mut means = vec![0.0; count];
    for sample in 0..SAMPLES {
        let mut squares = from_mean.clone();
        for (component, mean) in means.iter_mut().enumerate() {
            let amount =
                components.variances[component].sqrt() * normal(component * SAMPLES + sample);
            let mut least = f64::INFINITY;
            for (square, scores) in squares.iter_mut().zip(&components.scores) {
                *square += amount * (amount - 2.0 * scores[component]);
                least = least.min(*square);
            }
            *mean += least.max(0.0).sqrt() / SAMPLES as f64;
        }
    }
    means
}

/// A fixed pseudo-random number of the standard normal distribution, by Box and Muller's formula.
fn normal(index: usize) -> f64 {
    (-2.0 * (0.5 - noise(2 * index)).ln()).sqrt() * (TAU * noise(2 * index + 1)).cos()
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

    fn centred(mut rows: DMatrix<f64>) -> DMatrix<f64> {
        let mean = rows.row_mean();
        rows.row_iter_mut().for_each(|mut row| row -= &mean);
        rows
    }

    #[test]
    fn generalisation_is_that_of_models_made_anew_without_each_specimen() {
        for (specimens, dimensions) in [(2, 5), (7, 12), (15, 4)] {
            let value = |row, column: usize| noise(99 * row + column) / (1 + column) as f64;
            let data = centred(DMatrix::from_fn(specimens, dimensions, value));
            let count = dimensions.min(specimens - 1);
            let axes = |rows: DMatrix<f64>| rows.svd(false, true).v_t.unwrap();
            let scores = &data * axes(data.clone()).rows(0, count).transpose();
            let variances = scores
                .column_iter()
                .map(|it| it.norm_squared() / (specimens - 1) as f64);
            let judged = judge(&Components {
                variances: variances.collect(),
                scores: (scores.row_iter().map(|row| row.iter().copied().collect())).collect(),
                remainders: vec![0.0; specimens],
                modes: Vec::new(),
            });
            for (quality, used) in judged.iter().zip(1..) {
                let error = |specimen: usize| {
                    let others = data.clone().remove_row(specimen);
                    let wanted = data.row(specimen) - others.row_mean();
                    let axes = axes(centred(others));
                    let axes = axes.rows(0, used.min(specimens - 2));
                    (&wanted - &wanted * axes.transpose() * axes).norm()
                };
                let expected = (0..specimens).map(error).sum::<f64>() / specimens as f64;
                assert!(
                    (quality.generalisation - expected).abs() < 1e-6,
                    "{quality:?} {expected}"
                );
            }
        }
    }

    #[test]
    fn the_specificity_of_two_specimens_is_the_known_integral() {
        let judged = judge(&Components {
            variances: vec![2.0],
            scores: vec![vec![1.0], vec![-1.0]],
            remainders: vec![0.0; 2],
            modes: Vec::new(),
        });
        // The mean of ||x| - 1| for a normal x of variance 2.
        assert!((judged[0].specificity - 0.6708).abs() < 0.05, "{judged:?}");
    }
}
