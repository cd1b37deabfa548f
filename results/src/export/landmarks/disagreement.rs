//! Finds the landmarks that do not mean the same point on all templates, as when a person swapped
//! left and right on one.

use std::collections::HashMap;

use hypermatch_geometry::points::{Point, distance};

use super::template::Template;
use crate::statistics::quantile;

/// Two templates dispute a landmark that they take this share of a specimen's diagonal apart,
const FAR_APART: f64 = 0.05;
/// and this many times as far as they typically take the others.
const TIMES_TYPICAL: f64 = 5.0;
/// Or one that they take this share apart,
const APART: f64 = 0.01;
/// if it and another landmark each lie this many times closer to the other's place.
const TIMES_CLOSER: f64 = 3.0;
/// A template's landmarks are the same for every specimen, so that many specimens are enough.
const MOST_SPECIMENS: usize = 25;

/// A template's index, and where it puts each landmark on one specimen.
pub(super) type Places = (usize, Vec<Option<Point>>);

#[derive(Default)]
pub(super) struct Disagreement {
    /// By two templates, the lower first: on how many specimens they were compared, and on how
    /// many of those they dispute each landmark.
    tallies: HashMap<[usize; 2], (usize, Vec<usize>)>,
}

impl Disagreement {
    /// Compares the templates on one specimen, whose box has this diagonal.
    pub fn add(&mut self, places: &[Places], diagonal: f64) {
        for (one, ours) in places {
            for (other, theirs) in places.iter().filter(|(other, _)| other > one) {
                let (specimens, disputes) = (self.tallies.entry([*one, *other]))
                    .or_insert_with(|| (0, vec![0; ours.len()]));
                if *specimens < MOST_SPECIMENS {
                    *specimens += 1;
                    disputed(ours, theirs, diagonal).for_each(|landmark| disputes[landmark] += 1);
                }
            }
        }
    }

    /// One for each template that disputes landmarks with most of the others. Of two, only the
    /// second is named first, since nothing tells which is right.
    pub fn warnings(&self, templates: &[Template]) -> Vec<String> {
        let warning = |(index, template): (usize, &Template)| {
            let tally = |other: usize| {
                Some((
                    other,
                    self.tallies.get(&[index.min(other), index.max(other)])?,
                ))
            };
            let others: Vec<_> = (0..templates.len()).filter_map(tally).collect();
            let mut is_opponent = vec![false; templates.len()];
            let mut names = Vec::new();
            for landmark in 0..template.set.landmarks.len() {
                let opponents = (others.iter())
                    .filter(|(_, (specimens, disputes))| 2 * disputes[landmark] > *specimens);
                let has_it =
                    |other: usize| templates[other].set.landmarks[landmark].position.is_some();
                let voters = others.iter().filter(|(other, _)| has_it(*other)).count();
                let is_first_of_two =
                    voters == 1 && opponents.clone().any(|(other, _)| *other > index);
                if 2 * opponents.clone().count() > voters && !is_first_of_two {
                    opponents.for_each(|(other, _)| is_opponent[*other] = true);
                    names.push(template.name(landmark));
                }
            }
            let opponents: Vec<&str> = (templates.iter().zip(is_opponent))
                .filter_map(|(other, is_opponent)| {
                    is_opponent.then_some(other.set.specimen.as_str())
                })
                .collect();
            (!names.is_empty()).then(|| {
                format!(
                    "{}: template `{}` disagrees with `{}` on landmarks {}; check that none is \
                     swapped or misplaced, since the specimens get a blend",
                    template.file.display(),
                    template.set.specimen,
                    opponents.join("`, `"),
                    names.join(", ")
                )
            })
        };
        templates.iter().enumerate().filter_map(warning).collect()
    }
}

/// The landmarks on which two templates' places on one specimen disagree.
fn disputed(
    ours: &[Option<Point>],
    theirs: &[Option<Point>],
    diagonal: f64,
) -> impl Iterator<Item = usize> {
    let gap = move |one: usize, other: usize| Some(distance(ours[one]?, theirs[other]?) / diagonal);
    let landmarks = 0..ours.len();
    // The lower quartile holds even if most landmarks are disputed; it is about 2/3 of the median.
    let gaps = landmarks.clone().filter_map(|index| gap(index, index));
    let typical = 1.5 * quantile(gaps, 0.25).unwrap_or(0.0);
    landmarks.clone().filter(move |&index| {
        let Some(own) = gap(index, index) else {
            return false;
        };
        let is_closer = |gap: Option<f64>| gap.is_some_and(|gap| TIMES_CLOSER * gap < own);
        let is_swapped =
            |other: usize| is_closer(gap(index, other)) && is_closer(gap(other, index));
        own > FAR_APART.max(TIMES_TYPICAL * typical)
            || (own > APART && landmarks.clone().any(is_swapped))
    })
}
