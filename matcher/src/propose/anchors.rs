//! Proposals from placed anchors: for parts, and for wholes of unlike proportions.

use hypermatch_shared::StartFamily;
use rayon::prelude::*;

use super::placer::{Growth, Placer, SCALE_STEP};
use super::proposal::Proposal;
use crate::correspond::SampleMap;
use crate::prepare::ShapePair;

/// The number of scales that are tried. The last suits a quarter of an object.
const SCALES: i32 = 6;
/// The slack of distances: for a part, which has little else to go by, and for wholes, whose
/// proportions may differ widely.
const PART_SLACK: f32 = 0.04;
const WHOLE_SLACK: f32 = 0.09;

/// Proposes starts for two wholes, with each in turn as the one whose points are placed.
pub(crate) struct Wholes<'a>([Placer<'a>; 2]);

impl<'a> Wholes<'a> {
    pub fn new(pair: &ShapePair<'a>) -> Self {
        let placer = |pair: &ShapePair<'a>| Placer::new(pair, &[1.0], WHOLE_SLACK);
        Self(rayon::join(|| placer(pair), || placer(&pair.reversed())).into())
    }

    /// Up to `most`, the best first.
    pub fn proposals(&self, most: usize) -> Vec<Proposal> {
        let family = match self.0[0].guided.is_empty() {
            true => StartFamily::Extremities,
            false => StartFamily::Landmarks,
        };
        self.both_ways(family, |side| self.0[side].placements(most / 2))
    }

    /// Two, whose anchors begin where a fitted `map` has them. So a limb that the fit has lost
    /// follows those that it has found.
    pub fn regrown(&self, map: &SampleMap) -> Vec<Proposal> {
        let regrown =
            |side: usize| vec![self.0[side].regrown(self.0[1 - side].part, map.images(side))];
        self.both_ways(StartFamily::Extremities, regrown)
    }

    fn both_ways(
        &self,
        family: StartFamily,
        grow: impl Fn(usize) -> Vec<Growth> + Sync,
    ) -> Vec<Proposal> {
        let maps = |side: usize| Vec::from_iter(grow(side).iter().map(|it| self.0[side].map(it)));
        let (forward, backward) = rayon::join(|| maps(0), || maps(1));
        let both = forward
            .into_iter()
            .zip(backward)
            .flat_map(|(forward, backward)| [forward, backward.reversed()]);
        both.map(|map| Proposal::new(family, map)).collect()
    }
}

/// Up to `most` starts for each shape that can be the part: one that is open, or else either.
pub(crate) fn parts(pair: &ShapePair, most: usize) -> Vec<Proposal> {
    let mut all = Vec::new();
    let [source, target] = pair.shapes().map(|shape| shape.boundary.is_open);
    if source || !target {
        all.extend(source_as_part(pair, most));
    }
    if target || !source {
        let reversed = |it: Proposal| Proposal {
            map: it.map.reversed(),
            scale: it.scale.map(f64::recip),
            ..it
        };
        all.extend(
            source_as_part(&pair.reversed(), most)
                .into_iter()
                .map(reversed),
        );
    }
    all
}

/// Half of them have the scale that the files suggest, if that is in reach: they may have any units.
fn source_as_part(pair: &ShapePair, most: usize) -> Vec<Proposal> {
    let placements = |sizes: &[f64], most: usize| -> Vec<Proposal> {
        let placer = Placer::new(pair, sizes, PART_SLACK);
        let proposal = |growth: &Growth| Proposal {
            scale: Some(growth.relative_scale.into()),
            ..Proposal::new(StartFamily::Features, placer.map(growth))
        };
        placer.placements(most).par_iter().map(proposal).collect()
    };
    let scales: Vec<f64> = (0..SCALES).map(|k| SCALE_STEP.powi(k)).collect();
    let given = Some(pair.given_scale())
        .filter(|scale| (SCALE_STEP.recip()..SCALE_STEP.powi(2 * SCALES)).contains(scale));
    let mut all = given.map_or(Vec::new(), |scale| placements(&[scale], most / 2));
    all.extend(placements(&scales, most - all.len()));
    all
}
