//! How badly a fit explains a pair: a weighted sum of the logarithms of its errors, and a price for
//! each kind of area that it leaves without a counterpart.
//!
//! The weights are fitted so that a difference of costs is the logarithm of the odds that one
//! start is right and not the other.

use hypermatch_geometry::algebra::{Mat3, nearest_rotation};

use nalgebra::Vector2;

use super::fit::Fit;
use crate::body::Body;
use crate::correspond::{
    COMPARED, Correspondences, Metric, NO_IMAGE, PointPair, SAME_MAP, SampleMap, Search,
};
use crate::prepare::{COARSE_SAMPLES, Density, MESHING_GAP, ShapePair};
use crate::terms::Terms;
use crate::weights::SCORE;

/// So much turning is free: a rigid fit earns no unbounded reward.
const FREE_TURNING: f64 = 0.05;
/// Smaller errors say no more, since they come of where the samples happen to lie.
const LEAST_NORMAL_ERROR: f64 = 0.05;
const LEAST_SQUARED_ERROR: f64 = 1e-3;
/// The share of the area that the worst places have.
const BLEMISH_SHARE: f64 = 0.02;
/// The most of the logarithm of a resizing that counts: the files may be in different units.
pub(super) const MOST_RESIZING: f64 = 0.2;
/// The weights of the guides' mean miss, and of the logarithm of the features' squared error.
/// The user's word outweighs any likeness of shape.
const GUIDE_WEIGHT: f64 = 100.0;
const FEATURE_WEIGHT: f64 = 40.0;
/// The further weight of a resizing where a piece is missing. In a series of like pieces, such as
/// vertebrae, a shift by one changes little but the scale.
const SERIES_WEIGHT: f64 = 80.0;

pub(crate) struct Score {
    pub cost: f64,
    pub terms: Terms,
    /// Without the samples that have no counterpart.
    pub map: SampleMap,
    /// The greater share of the two areas that has none.
    pub loss: f64,
    /// The logarithm of how much worse the worst places fit than the good ones, over the body's typical
    /// strain: unlike shapes have bad places anyway.
    pub blemish: f64,
}

pub(super) struct Scorer<'a> {
    pair: &'a ShapePair<'a>,
    body: &'a Body,
    /// For two wholes.
    search: Search<'a>,
    density: Density,
}

impl<'a> Scorer<'a> {
    pub fn new(pair: &'a ShapePair, body: &'a Body, density: Density) -> Self {
        Self {
            pair,
            body,
            density,
            search: Search::new(pair, density, 1.0, Metric::GEOMETRIC),
        }
    }

    pub fn score(&self, fit: &Fit) -> Score {
        let Self {
            pair,
            body,
            density,
            ..
        } = *self;
        let partial = (fit.scale).map(|scale| Search::new(pair, density, scale, Metric::GEOMETRIC));
        let found = (partial.as_ref().unwrap_or(&self.search))
            .with_samples(fit.samples(pair, body, density), None);
        let map = if partial.is_some() {
            found.matched()
        } else {
            found.map.clone()
        };
        let (mut terms, mut loss) = (errors(&found, &map), 0.0);
        terms.distance = geodesic_distortion(&found, &map)
            .clamp(LEAST_SQUARED_ERROR, f64::MAX)
            .ln();
        terms.turning = logarithm(turning(pair, body, fit, &map) + FREE_TURNING);

        let scale = fit.scale.unwrap_or(1.0);
        terms.resizing = (scale / pair.given_scale()).ln().abs().min(MOST_RESIZING);
        if partial.is_some() {
            let lost = [0, 1].map(|side| {
                map.images(side)[..COARSE_SAMPLES]
                    .iter()
                    .filter(|&&image| image == NO_IMAGE)
                    .count()
            });
            loss = lost[0].max(lost[1]) as f64 / COARSE_SAMPLES as f64;
            terms = Terms {
                partial: 1.0,
                scale: scale.ln().abs(),
                unexplained: unexplained_share(&found, &map, usize::from(lost[1] < lost[0])),
                ..terms
            };
        }
        let mut cost = terms.weighed(&SCORE) + GUIDE_WEIGHT * f64::from(map.guide_miss(pair));
        if pair.differs_in_pieces() {
            // A whole piece is no small part that fits in many places.
            cost += SERIES_WEIGHT * terms.resizing - SCORE.scale * terms.scale;
        }
        if let Some([own, other]) = &pair.features {
            let vertex =
                |side: usize, sample: usize| found.side(side).sampling.vertices[sample] as usize;
            let squares = map
                .pairs()
                .map(|it| own.squared_distance(vertex(0, it.source), other, vertex(1, it.target)));
            cost += FEATURE_WEIGHT
                * logarithm(f64::from(squares.sum::<f32>()) / map.pairs().count() as f64);
        }
        let blemish = contrast(&found, &map) - logarithm(body.edges.stretch(&fit.nodes).1) / 2.0;
        Score {
            cost,
            terms,
            map,
            loss,
            blemish,
        }
    }
}

/// Of an error that may be 0.
fn logarithm(error: f64) -> f64 {
    (error + 1e-6).ln()
}

/// The terms that are means over the pairs of `map`.
fn errors(found: &Correspondences, map: &SampleMap) -> Terms {
    let (source, target) = (&found.source, found.target);
    let (mut sums, mut count) = (Terms::default(), 0.0);
    let (mut curvatures, mut squares) = (Vector2::zeros(), 0.0);
    for pair in map.pairs() {
        let finest = |row: &[f32]| Vector2::new(row[0], row[1]).cast::<f64>();
        let (own, other) = (
            finest(source.descriptors.row(pair.source)),
            finest(target.descriptors.row(pair.target)),
        );
        sums.gap += found.gap(pair).dot(&target.normals[pair.target]).abs();
        sums.normal += found.squared_normal_difference(pair).sqrt();
        sums.curvature += (own - other).norm_squared();
        count += 1.0;
        (curvatures, squares) = (curvatures + own, squares + own.norm_squared());
    }
    Terms {
        gap: (sums.gap / count / (target.size / source.size).min(1.0).sqrt())
            .clamp(MESHING_GAP, f64::MAX)
            .ln(),
        normal: (sums.normal / count)
            .clamp(LEAST_NORMAL_ERROR, f64::MAX)
            .ln(),
        curvature: (sums.curvature / count)
            .clamp(LEAST_SQUARED_ERROR, f64::MAX)
            .ln(),
        variety: logarithm(
            squares / count - (curvatures / count).norm_squared() + LEAST_SQUARED_ERROR,
        ),

        ..Terms::default()
    }
}

/// The logarithm of the mean squared error around the worst coarse samples, over that of the best quarter.
fn contrast(found: &Correspondences, map: &SampleMap) -> f64 {
    let mut cells = [[Vector2::zeros(); COARSE_SAMPLES]; 2];
    for pair in map.pairs() {
        let cell = found.side(pair.side).sampling.cells[pair.ends()[0]];
        cells[pair.side][cell as usize] += Vector2::new(found.squared_distance(pair), 1.0);
    }
    let mut errors: Vec<f64> = (cells.iter().flatten().filter(|sums| sums.y > 0.0))
        .map(|sums| sums.x / sums.y)
        .collect();
    errors.sort_unstable_by(f64::total_cmp);
    let at = |share: f64| {
        errors
            .get((share * errors.len() as f64) as usize)
            .map_or(0.0, |&error| logarithm(error))
    };
    at(1.0 - BLEMISH_SHARE) - at(0.25)
}

/// How much the map changes distances along the surfaces.
fn geodesic_distortion(found: &Correspondences, map: &SampleMap) -> f64 {
    let cells = |pair: PointPair| {
        [
            found.source.sampling.cells[pair.source],
            found.target.sampling.cells[pair.target],
        ]
        .map(|cell| cell as usize)
    };
    let pairs: Vec<[usize; 2]> = (0..2)
        .flat_map(|side| map.pairs_from(side).take(COMPARED))
        .map(cells)
        .collect();
    let [own, other] = [0, 1].map(|side| found.side(side).shape.distances());
    let scale = (found.target.size / found.source.size) as f32;
    let mut total = 0.0;
    for (k, &[s, t]) in pairs.iter().enumerate() {
        let (own, other) = (own.row(s), other.row(t));
        let distances = pairs[..k].iter().map(|&[i, j]| (own[i], scale * other[j]));
        total += distances
            .map(|(a, b)| (a - b).powi(2) / (a + b + SAME_MAP))
            .sum::<f32>();
    }
    2.0 * f64::from(total) / pairs.len().pow(2) as f64
}

/// The mean squared distance of the matched nodes' rotations from their mean.
fn turning(pair: &ShapePair, body: &Body, fit: &Fit, map: &SampleMap) -> f64 {
    let cells = &pair.source.distances().coarse_sample_of;
    let is_matched =
        |node: &usize| map.forward[cells[body.sites[*node] as usize] as usize] != NO_IMAGE;
    let rotations = (0..fit.nodes.len())
        .filter(is_matched)
        .map(|node| &fit.rotations[node]);
    let mean = nearest_rotation(&rotations.clone().sum::<Mat3>());
    rotations
        .clone()
        .map(|r| (r - mean).norm_squared())
        .sum::<f64>()
        / rotations.count().max(1) as f64
}

/// The share of one side's area that is lost for no reason.
fn unexplained_share(found: &Correspondences, map: &SampleMap, side: usize) -> f64 {
    let samples = found.explained(map, side).into_iter().zip(map.images(side));
    samples
        .filter(|&(is_explained, &image)| image == NO_IMAGE && !is_explained)
        .count() as f64
        / COARSE_SAMPLES as f64
}
