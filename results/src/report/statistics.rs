//! The numbers in one cell of Table 1.

use hypermatch_shared::{Material, Stop};
use serde::Serialize;

use super::marks::Mark;
use super::tally::{Entry, Failure};
use crate::evaluate::GROSS_ERROR;

/// A sample's centre and spread.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(super) struct Spread {
    pub count: usize,
    pub mean: f64,
    /// With `count - 1` in the denominator; `None` for a single value.
    pub standard_deviation: Option<f64>,
    pub median: f64,
    pub min: f64,
    pub max: f64,
}

impl Spread {
    /// `None` for an empty sample.
    pub fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let mut values: Vec<f64> = values.collect();
        values.sort_unstable_by(f64::total_cmp);
        let (&min, &max, count) = (values.first()?, values.last()?, values.len());
        let mean = values.iter().sum::<f64>() / count as f64;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        Some(Self {
            count,
            mean,
            standard_deviation: (count > 1).then(|| (squares / (count - 1) as f64).sqrt()),
            median: (values[(count - 1) / 2] + values[count / 2]) / 2.0,
            min,
            max,
        })
    }
}

/// The rows of one material, in one group or in all.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Cell {
    pub material: Material,
    pub matched: usize,
    pub converged: usize,
    pub failed: usize,
    pub doubtful: usize,
    /// Rows in which either shape has a large part that the other lacks.
    pub partial: usize,
    /// Rows whose mirror image fits clearly better.
    pub other_side: usize,
    /// Rows whose force norm is not clearly above its floor.
    pub force_is_noise: usize,
    /// Rows of releases up to 0.4, whose forces are not comparable with later ones.
    #[serde(skip)]
    pub without_force_floor: usize,
    pub with_inverted_tets: usize,
    pub force_norm: Option<Spread>,
    pub iterations: Option<Spread>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accuracy: Option<Accuracy>,
}

/// Errors against ground truth. A failed row counts as an error of 100, and as flagged.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Accuracy {
    pub geodesic_error: Spread,
    /// Rows with an error above [`GROSS_ERROR`].
    pub gross: usize,
    /// How many of those are flagged as doubtful.
    pub gross_flagged: usize,
    /// How many of the other rows are.
    pub others_flagged: usize,
    /// Over the rows whose target lacks some of the source's true points.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub overlap_iou: Option<Spread>,
}

impl Cell {
    /// Takes the rows of `material` from both slices.
    pub fn new(material: Material, matched: &[Entry], failed: &[Failure]) -> Self {
        let matched = || {
            matched
                .iter()
                .filter(|entry| entry.key.material == material)
        };
        let failed = || {
            failed
                .iter()
                .filter(|failure| failure.key.material == material)
        };
        let count = |test: fn(&&Entry) -> bool| matched().filter(test).count();
        let scored = || {
            let matched = matched().map(|entry| (entry.geodesic_error, entry.is(Mark::Doubtful)));
            let failed = failed().map(|failure| (failure.geodesic_error, true));
            (matched.chain(failed))
                .filter_map(|(error, flagged)| Some((f64::from(error.get()?), flagged)))
        };
        let count_scored = |gross: bool, flagged: bool| {
            scored()
                .filter(|row| (row.0 > GROSS_ERROR, row.1) == (gross, flagged))
                .count()
        };
        Self {
            material,
            matched: matched().count(),
            converged: count(|entry| entry.stop == Stop::Converged),
            failed: failed().count(),
            doubtful: count(|entry| entry.is(Mark::Doubtful)),
            partial: count(|entry| entry.is(Mark::Partial)),
            other_side: count(|entry| entry.is(Mark::OtherSide)),
            force_is_noise: count(|entry| entry.is(Mark::ForceIsNoise)),
            without_force_floor: count(|entry| entry.is(Mark::WithoutForceFloor)),
            with_inverted_tets: count(|entry| entry.is(Mark::Inverted)),
            force_norm: Spread::of(matched().map(|entry| entry.force_norm)),
            iterations: Spread::of(matched().map(|entry| entry.iterations.into())),
            accuracy: Spread::of(scored().map(|row| row.0)).map(|geodesic_error| Accuracy {
                geodesic_error,
                gross: count_scored(true, true) + count_scored(true, false),
                gross_flagged: count_scored(true, true),
                others_flagged: count_scored(false, true),
                overlap_iou: Spread::of(
                    matched().filter_map(|entry| Some(entry.overlap_iou.get()?.into())),
                ),
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spread_has_the_textbook_values() {
        let spread = Spread::of([9.0, 2.0, 4.0, 4.0, 5.0, 4.0, 5.0, 7.0].into_iter()).unwrap();
        assert_eq!(
            (spread.mean, spread.median, spread.min, spread.max),
            (5.0, 4.5, 2.0, 9.0)
        );
        assert_eq!(spread.standard_deviation, Some((32.0f64 / 7.0).sqrt()));
        assert_eq!(
            Spread::of([3.0].into_iter()).unwrap().standard_deviation,
            None
        );
        assert_eq!(Spread::of(std::iter::empty()), None);
    }
}
