//! How well distances retrieve shapes of the same class.

use std::collections::HashMap;

use serde::Serialize;

use super::{distances::Distances, labels::Labels};

/// Leave-one-out scores among the labelled shapes.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Retrieval {
    pub labelled: usize,
    /// Shapes whose nearest neighbour has their label. One that is alone in its class is wrong.
    pub right: usize,
    pub accuracy: f64,
    /// Over the shapes that are not alone in their class. A classmate without a distance
    /// counts as never found.
    pub mean_average_precision: Option<f64>,
    /// Unordered pairs of labelled shapes that have no distance.
    pub missing_pairs: usize,
}

impl Retrieval {
    pub fn score(distances: &Distances, labels: &Labels) -> Self {
        let mut class_sizes = HashMap::new();
        for (_, label) in labels.labelled() {
            *class_sizes.entry(label).or_insert(0) += 1;
        }
        let labelled = labels.labelled().count();
        let (mut right, mut links) = (0, 0);
        let mut precisions = Vec::new();
        for (shape, label) in labels.labelled() {
            let hits: Vec<bool> = (distances.nearest(shape).into_iter())
                .filter_map(|(other, _)| Some(labels.of(other)? == label))
                .collect();
            links += hits.len();
            right += usize::from(hits.first() == Some(&true));
            let ranks = (1..)
                .zip(hits)
                .filter_map(|(rank, hit)| hit.then_some(f64::from(rank)));
            let sum = (1..)
                .zip(ranks)
                .fold(0.0, |sum, (found, rank)| sum + f64::from(found) / rank);
            if class_sizes[label] > 1 {
                precisions.push(sum / f64::from(class_sizes[label] - 1));
            }
        }
        let mean = precisions.iter().sum::<f64>() / precisions.len() as f64;
        Self {
            labelled,
            right,
            accuracy: right as f64 / labelled.max(1) as f64,
            mean_average_precision: (!precisions.is_empty()).then_some(mean),
            missing_pairs: (labelled * labelled.saturating_sub(1) - links) / 2,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::retrieval::parts::Reading;

    #[test]
    fn scores_agree_with_a_count_on_paper() {
        // On a line: a, unlabelled, a, b, a, b.
        let places = [0.0f64, 0.4, 1.0, 3.0, 7.0, 15.0];
        let labels = Labels::from_names(&["a", "", "a", "b", "a", "b"]);
        let pairs = (0..6).flat_map(|a| (0..a).map(move |b| (a, b)));
        let link = |(a, b): (usize, usize)| {
            (
                a as u32,
                b as u32,
                Some(Reading::whole(places[a] - places[b])),
            )
        };
        let scores = Retrieval::score(&Distances::new(pairs.map(link).collect()), &labels);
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
            &Distances::new(vec![(0, 1, Some(Reading::whole(1.0))), (0, 2, None)]),
            &labels,
        );
        assert_eq!((scores.accuracy, scores.missing_pairs), (0.5, 5));
        assert_eq!(scores.mean_average_precision, Some(1.0 / 3.0));
    }
}
