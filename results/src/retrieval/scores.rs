//! How well distances retrieve shapes of the same class.

use std::collections::HashMap;

use rayon::prelude::*;
use serde::Serialize;

use super::{distances::Distances, labels::Labels, ranking::Ranker};

/// A whole ranking compares a descriptor with all others. Beyond this many comparisons, which take
/// some seconds, a sample of the shapes gives the mean average precision.
const MOST_COMPARISONS: usize = 50_000_000;
/// Its standard error is then at most 0.016.
const LEAST_SAMPLE: usize = 1000;

/// Leave-one-out scores among the labelled shapes.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Retrieval {
    pub labelled: usize,
    /// Shapes whose nearest neighbour has their label. One that is alone in its class is wrong.
    pub right: usize,
    pub accuracy: f64,
    /// Over the shapes that are not alone in their class. A classmate that is not ranked
    /// counts as never found.
    pub mean_average_precision: Option<f64>,
    /// Unordered pairs of labelled shapes that have no distance.
    pub missing_pairs: usize,
    /// Whether those rank after the others by their descriptors, and so are found.
    pub by_descriptor: bool,
    /// Over how many evenly spaced shapes the mean average precision is taken, if not over all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample: Option<usize>,
}

impl Retrieval {
    pub fn score(distances: &Distances, ranker: &Ranker, labels: &Labels) -> Self {
        let descriptors = ranker.descriptors();
        let shapes: Vec<_> = labels.labelled().collect();
        let mut class_sizes = HashMap::new();
        for &(_, label) in &shapes {
            *class_sizes.entry(label).or_insert(0) += 1;
        }
        let is_labelled = |shape: usize| labels.of(shape).is_some();
        // Whether each of a shape's first neighbours has its label.
        let hits = |(shape, label): (usize, &str), count: usize| -> Vec<bool> {
            let ranking = ranker.rank(&ranker.member(distances, shape), count, is_labelled);
            (ranking.iter())
                .map(|neighbour| labels.of(neighbour.mesh) == Some(label))
                .collect()
        };
        let right = (shapes.par_iter().filter(|&&shape| hits(shape, 1) == [true])).count();

        let mut queries = shapes.clone();
        queries.retain(|(_, label)| class_sizes[label] > 1);
        let most = descriptors.map_or(usize::MAX, |_| {
            (MOST_COMPARISONS / shapes.len().max(1)).max(LEAST_SAMPLE)
        });
        let count = queries.len().min(most);
        let precisions: Vec<f64> = (0..count)
            .into_par_iter()
            .map(|index| queries[index * queries.len() / count])
            .map(|query| {
                precision_sum(&hits(query, usize::MAX)) / f64::from(class_sizes[query.1] - 1)
            })
            .collect();

        let labelled = shapes.len();
        let links = (shapes
            .iter()
            .flat_map(|shape| distances.known_from(shape.0)))
        .filter(|link| is_labelled(link.0));
        Self {
            labelled,
            right,
            accuracy: right as f64 / labelled.max(1) as f64,
            mean_average_precision: (count > 0)
                .then(|| precisions.iter().sum::<f64>() / count as f64),
            missing_pairs: (labelled * labelled.saturating_sub(1) - links.count()) / 2,
            by_descriptor: descriptors.is_some(),
            sample: (count < queries.len()).then_some(count),
        }
    }
}

/// The sum of the precision at each hit's rank.
fn precision_sum(hits: &[bool]) -> f64 {
    let ranks = (1..)
        .zip(hits)
        .filter_map(|(rank, &hit)| hit.then_some(f64::from(rank)));
    (1..)
        .zip(ranks)
        .fold(0.0, |sum, (found, rank)| sum + f64::from(found) / rank)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scores_agree_with_a_count_on_paper() {
        // On a line: a, unlabelled, a, b, a, b.
        let places = [0.0f64, 0.4, 1.0, 3.0, 7.0, 15.0];
        let labels = Labels::from_names(&["a", "", "a", "b", "a", "b"]);
        let pairs = (0..6).flat_map(|a| (0..a).map(move |b| (a, b)));
        let link = |(a, b): (usize, usize)| ([a as u32, b as u32], Some(places[a] - places[b]));
        let scores = Retrieval::score(
            &Distances::new(pairs.map(link)),
            &Ranker::among(0..6, None),
            &labels,
        );
        assert_eq!(
            (scores.labelled, scores.right, scores.missing_pairs),
            (5, 2, 0)
        );
        let expected = (5.0 / 6.0 + 5.0 / 6.0 + 1.0 / 4.0 + 7.0 / 12.0 + 1.0 / 2.0) / 5.0;
        assert!((scores.mean_average_precision.unwrap() - expected).abs() < 1e-12);
    }

    #[test]
    fn missing_distances_count_against_the_scores() {
        let labels = Labels::from_names(&["a", "a", "a", "b"]);
        let scores = Retrieval::score(
            &Distances::new([([0, 1], Some(1.0)), ([0, 2], None)].into_iter()),
            &Ranker::among(0..4, None),
            &labels,
        );
        assert_eq!((scores.accuracy, scores.missing_pairs), (0.5, 5));
        assert_eq!(scores.mean_average_precision, Some(1.0 / 3.0));
    }
}
