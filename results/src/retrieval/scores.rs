//! How well a ranking retrieves shapes of the same class, by the scores of Shilane et al., "The
//! Princeton Shape Benchmark".

use std::{
    collections::{BTreeMap, HashMap},
    ops::Range,
};

use rayon::prelude::*;
use serde::Serialize;

use super::{distances::Distances, labels::Labels, ranking::Ranker};
use crate::store::Run;

/// A whole ranking compares a descriptor with all others. Beyond this many comparisons, which take
/// some seconds, a sample of the shapes gives the scores that need one.
const MOST_COMPARISONS: usize = 50_000_000;
/// Their standard errors are then at most 0.016.
const LEAST_SAMPLE: usize = 1000;
/// The curve has a precision at the recalls 0, 0.1, ..., 1.
const RECALL_STEPS: usize = 10;

/// Which labelled shapes search, and among which.
pub(crate) struct Task<'a> {
    labels: &'a Labels,
    queries: Vec<usize>,
    gallery: Range<usize>,
    /// For each mesh, the first of the gallery that it is a copy of, or else itself. A query does
    /// not find its own copies.
    originals: Vec<usize>,
}

/// The scores of one way to rank.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Retrieval {
    #[serde(flatten)]
    pub overall: Means,
    /// The highest precision at each recall or beyond, averaged over the queries.
    pub precision_recall: Vec<CurvePoint>,
    /// In the order of their names.
    pub classes: Vec<Class>,
    /// Unordered pairs of a query and a shape that it ranks, which have no distance.
    pub missing_pairs: usize,
    /// Whether those rank after the others by their descriptors, and so are found.
    pub by_descriptor: bool,
    /// Over how many evenly spaced queries the whole rankings are scored, if not over all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample: Option<usize>,
}

/// Scores over some queries. The last four are over those that have `C > 0` classmates to find, and
/// a classmate that is not ranked counts as never found.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Means {
    pub labelled: usize,
    /// Queries whose nearest neighbour has their label. One without classmates is wrong.
    pub right: usize,
    pub accuracy: f64,
    pub mean_average_precision: Option<f64>,
    /// The share of the classmates that are among the first `C` neighbours.
    pub first_tier: Option<f64>,
    /// The same among the first `2 C`.
    pub second_tier: Option<f64>,
    /// A classmate at rank `r > 1` gains `1 / log2(r)`, and at the first 1. As a share of the most.
    pub discounted_cumulative_gain: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Class {
    pub label: String,
    #[serde(flatten)]
    pub scores: Means,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct CurvePoint {
    pub recall: f64,
    pub precision: f64,
}

/// What one query found.
#[derive(Clone, Copy)]
struct Answer {
    is_right: bool,
    /// `None` if it has no classmates, or is not of the sample.
    whole: Option<Whole>,
}

/// The scores of a whole ranking.
#[derive(Clone, Copy)]
struct Whole {
    average_precision: f64,
    tiers: [f64; 2],
    gain: f64,
    precisions: [f64; RECALL_STEPS + 1],
}

impl<'a> Task<'a> {
    pub fn new(run: &Run, labels: &'a Labels) -> Self {
        let mut task = Self::among(labels, run.queries(), run.gallery());
        if run.setup().gallery.is_some() {
            let mut firsts = HashMap::new();
            for mesh in run.gallery().chain(run.queries()) {
                let hash = &run.meshes()[mesh].hash;
                if run.gallery().contains(&mesh) && !hash.is_empty() {
                    firsts.entry(hash).or_insert(mesh);
                }
                task.originals[mesh] = firsts.get(hash).copied().unwrap_or(mesh);
            }
        }
        task
    }

    fn among(labels: &'a Labels, queries: Range<usize>, gallery: Range<usize>) -> Self {
        Self {
            labels,
            queries: queries.filter(|&mesh| labels.of(mesh).is_some()).collect(),
            originals: (0..gallery.end).collect(),
            gallery,
        }
    }

    /// The queries that the gallery holds too, as another entry with the same content.
    pub fn copies(&self) -> usize {
        let is_copy = |&&query: &&usize| self.originals[query] != query;
        self.queries.iter().filter(is_copy).count()
    }

    /// Whether `other` counts in the query's ranking.
    pub fn admits(&self, query: usize, other: usize) -> bool {
        self.labels.of(other).is_some() && self.originals[other] != self.originals[query]
    }

    /// Without `distances`, the descriptors alone rank.
    pub fn score(&self, ranker: &Ranker, distances: Option<&Distances>) -> Retrieval {
        let ranked: Vec<(usize, &str)> = (self.labels.labelled())
            .filter(|(mesh, _)| self.gallery.contains(mesh))
            .collect();
        let (mut in_class, mut own) = (HashMap::new(), HashMap::new());
        for &(mesh, label) in &ranked {
            *in_class.entry(Some(label)).or_insert(0) += 1;
            *own.entry((self.originals[mesh], Some(label))).or_insert(0) += 1;
        }
        let classmates = |query: usize| -> usize {
            let label = self.labels.of(query);
            in_class.get(&label).unwrap_or(&0)
                - own.get(&(self.originals[query], label)).unwrap_or(&0)
        };

        let most = (ranker.descriptors()).map_or(usize::MAX, |_| {
            (MOST_COMPARISONS / ranked.len().max(1)).max(LEAST_SAMPLE)
        });
        let (total, sample) = (self.queries.len(), self.queries.len().min(most));
        let mut is_sampled = vec![false; total];
        (0..sample).for_each(|step| is_sampled[step * total / sample] = true);
        let no_distances = Distances::new(std::iter::empty());
        let answer = |(&query, is_sampled): (&usize, bool)| {
            // Without a match, even the first neighbour costs all comparisons.
            (is_sampled || distances.is_some()).then_some(())?;
            let (label, classmates) = (self.labels.of(query)?, classmates(query));
            let is_whole = is_sampled && classmates > 0;
            let ranking = ranker.rank(
                &ranker.member(distances.unwrap_or(&no_distances), query),
                if is_whole { usize::MAX } else { 1 },
                |other| self.admits(query, other),
            );
            let hits: Vec<usize> = ((1..).zip(ranking))
                .filter_map(|(rank, it)| (self.labels.of(it.mesh) == Some(label)).then_some(rank))
                .collect();
            let answer = Answer {
                is_right: hits.first() == Some(&1),
                whole: is_whole.then(|| Whole::of(&hits, classmates)),
            };
            Some((label, answer))
        };
        let answers: Vec<(&str, Answer)> =
            (self.queries.par_iter().zip(is_sampled).filter_map(answer)).collect();

        let mut classes = BTreeMap::<&str, Vec<Answer>>::new();
        for &(label, answer) in &answers {
            classes.entry(label).or_default().push(answer);
        }
        let answers: Vec<Answer> = answers.into_iter().map(|(_, answer)| answer).collect();
        let point = |step: usize| {
            Some(CurvePoint {
                recall: step as f64 / RECALL_STEPS as f64,
                precision: mean(&answers, |whole| whole.precisions[step])?,
            })
        };
        let class = |(label, answers): (&str, Vec<Answer>)| Class {
            label: label.into(),
            scores: Means::of(&answers),
        };
        Retrieval {
            overall: Means::of(&answers),
            precision_recall: (0..=RECALL_STEPS).filter_map(point).collect(),
            classes: classes.into_iter().map(class).collect(),
            missing_pairs: self.missing_pairs(distances.unwrap_or(&no_distances), ranked.len()),
            by_descriptor: ranker.descriptors().is_some(),
            sample: (sample < total).then_some(sample),
        }
    }

    /// `ranked` counts the labelled shapes of the gallery.
    fn missing_pairs(&self, distances: &Distances, ranked: usize) -> usize {
        let links = (self
            .queries
            .iter()
            .flat_map(|&query| distances.known_from(query)))
        .filter(|&(other, _)| self.labels.of(other).is_some())
        .count();
        match self.gallery.start {
            0 => (ranked * ranked.saturating_sub(1) - links) / 2,
            _ => self.queries.len() * ranked - links,
        }
    }
}

impl Whole {
    /// `hits` are the ranks, from 1, at which classmates were found.
    fn of(hits: &[usize], classmates: usize) -> Self {
        let share = |count: f64| count / classmates as f64;
        let precision = |(found, &rank): (usize, &usize)| (found + 1) as f64 / rank as f64;
        let precisions = || hits.iter().enumerate().map(precision);
        let discount = |rank: usize| 1.0 / (rank.max(2) as f64).log2();
        Self {
            average_precision: share(precisions().fold(0.0, |sum, it| sum + it)),
            tiers: [1, 2]
                .map(|tier| share(hits.partition_point(|&rank| rank <= tier * classmates) as f64)),
            gain: hits.iter().fold(0.0, |sum, &rank| sum + discount(rank))
                / (1..=classmates).map(discount).sum::<f64>(),
            precisions: std::array::from_fn(|step| {
                let needed = (step * classmates).div_ceil(RECALL_STEPS);
                (precisions().skip(needed.saturating_sub(1))).fold(0.0, f64::max)
            }),
        }
    }
}

impl Means {
    fn of(answers: &[Answer]) -> Self {
        let right = answers.iter().filter(|answer| answer.is_right).count();
        Self {
            labelled: answers.len(),
            right,
            accuracy: right as f64 / answers.len().max(1) as f64,
            mean_average_precision: mean(answers, |whole| whole.average_precision),
            first_tier: mean(answers, |whole| whole.tiers[0]),
            second_tier: mean(answers, |whole| whole.tiers[1]),
            discounted_cumulative_gain: mean(answers, |whole| whole.gain),
        }
    }
}

fn mean(answers: &[Answer], score: impl Fn(&Whole) -> f64) -> Option<f64> {
    let scores = || {
        answers
            .iter()
            .filter_map(|it| it.whole.as_ref())
            .map(&score)
    };
    let count = scores().count();
    (count > 0).then(|| scores().sum::<f64>() / count as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn score(labels: &[&str], distances: &Distances) -> Retrieval {
        let (all, labels) = (0..labels.len(), Labels::from_names(labels));
        let ranker = Ranker::among(all.clone(), None);
        Task::among(&labels, all.clone(), all).score(&ranker, Some(distances))
    }

    fn assert_near(found: Option<f64>, expected: f64) {
        assert!((found.unwrap() - expected).abs() < 1e-12, "{found:?}");
    }

    #[test]
    fn scores_agree_with_a_count_on_paper() {
        let places = [0.0f64, 0.4, 1.0, 3.0, 7.0, 15.0];
        let pairs = (0..6).flat_map(|a| (0..a).map(move |b| (a, b)));
        let link = |(a, b): (usize, usize)| ([a as u32, b as u32], Some(places[a] - places[b]));
        // The classmates' ranks are 1 and 3, 1 and 3, 4, 2 and 3, and 2.
        let scores = score(
            &["a", "", "a", "b", "a", "b"],
            &Distances::new(pairs.map(link)),
        );
        let all = &scores.overall;
        assert_eq!((all.labelled, all.right, scores.missing_pairs), (5, 2, 0));
        let expected = (5.0 / 6.0 + 5.0 / 6.0 + 1.0 / 4.0 + 7.0 / 12.0 + 1.0 / 2.0) / 5.0;
        assert_near(all.mean_average_precision, expected);
        assert_near(all.first_tier, 1.5 / 5.0);
        assert_near(all.second_tier, 4.0 / 5.0);
        let third = (1.0 + 1.0 / 3f64.log2()) / 2.0;
        assert_near(
            all.discounted_cumulative_gain,
            (3.0 * third + 0.5 + 1.0) / 5.0,
        );
        let precision = |step: usize| Some(scores.precision_recall[step].precision);
        assert_near(precision(5), (2.0 + 0.25 + 2.0 / 3.0 + 0.5) / 5.0);
        assert_near(precision(6), (2.0 + 0.25 + 0.5) / 5.0);
        assert_eq!(
            (&*scores.classes[1].label, scores.classes[1].scores.labelled),
            ("b", 2)
        );
        assert_near(scores.classes[1].scores.mean_average_precision, 0.375);
    }

    #[test]
    fn missing_distances_count_against_the_scores() {
        let distances = Distances::new([([0, 1], Some(1.0)), ([0, 2], None)].into_iter());
        let scores = score(&["a", "a", "a", "b"], &distances);
        assert_eq!((scores.overall.accuracy, scores.missing_pairs), (0.5, 5));
        assert_eq!(scores.overall.mean_average_precision, Some(1.0 / 3.0));
        assert_eq!(scores.precision_recall[RECALL_STEPS].precision, 0.0);
    }
}
