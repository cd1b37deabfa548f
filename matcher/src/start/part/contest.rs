//! Fits many placements of a part, in rounds of rising resolution, and keeps the best.

use rayon::prelude::*;

use super::anchors::{self, Placement};
use super::fit::PartFit;
use super::judge::{Verdict, judge};
use super::way::Way;
use crate::error::Result;
use crate::prepare::COARSE_SAMPLES;
use crate::start::fit::{Fit, Fitter, Level};
use crate::start::links::RIVAL_START;

pub(super) const COARSE: Level = Level {
    seekers: COARSE_SAMPLES,
    candidates: 700,
    stiffness: 25.0,
    normal_weight: 0.06,
    spectral_weight: 0.0,
    curvature_weight: 0.08,
    rounds: 4,
};
const MEDIUM: Level = Level {
    candidates: 900,
    stiffness: 50.0,
    normal_weight: 0.07,
    curvature_weight: 0.1,
    rounds: 8,
    ..COARSE
};
pub(super) const FINE: Level = Level {
    seekers: 1200,
    candidates: 1200,
    stiffness: 100.0,
    normal_weight: 0.1,
    curvature_weight: 0.15,
    ..MEDIUM
};

/// The relative scales of a whole search. The largest suits a quarter of an object.
const SCALES: [f64; 6] = [1.02, 1.16, 1.33, 1.51, 1.72, 1.96];
/// The files' own ratio is tried too if it lies here.
const PLAUSIBLE_SCALES: std::ops::Range<f64> = 0.9..4.0;
/// The relative scale at which a fit of the shapes as wholes is let go: without the files' word,
/// and at most.
const FIRST_SCALE: f64 = 1.05;
const MOST_FIRST_SCALE: f64 = 1.25;
/// Two fits whose maps differ by less are one.
const SAME_FIT: f32 = 0.07;
/// Coarse samples at which two maps are compared, and the distance that counts where only one has
/// an image.
const COMPARED_COARSE_SAMPLES: usize = 128;
const UNSHARED_DISTANCE: f32 = 0.2;

/// How much is tried.
pub(super) struct Effort {
    /// The relative scales that are tried whatever the files say.
    relative_scales: &'static [f64],
    /// Placements of anchors for each way: at those relative scales, and at the one that the files
    /// suggest.
    placements: [usize; 2],
    /// Each round's level, and the fits that go on from it.
    pub rounds: &'static [(Level, usize)],
}

impl Effort {
    /// Enough to tell whether a small loss explains the pair better than none.
    pub const GLANCE: Self = Self {
        relative_scales: &[1.08],
        placements: [3, 0],
        rounds: &[(COARSE, 2), (MEDIUM, 1)],
    };
    pub const PART_TO_WHOLE: Self = Self {
        relative_scales: &SCALES,
        placements: [10, 4],
        rounds: &[(COARSE, 6), (MEDIUM, 3), (FINE, 1)],
    };
    /// Less of two parts is shared, so more wrong placements look right at first.
    pub const PART_TO_PART: Self = Self {
        relative_scales: &SCALES,
        placements: [20, 24],
        rounds: &[(COARSE, 20), (MEDIUM, 6), (FINE, 1)],
    };

    pub fn last_level(&self) -> Level {
        self.rounds.last().map_or(COARSE, |round| round.0)
    }
}

pub(super) struct Candidate<'a> {
    pub way: &'a Way<'a>,
    pub part: PartFit,
    pub verdict: Verdict,
}

impl Candidate<'_> {
    /// The root mean square distance between the images under two maps.
    fn separation(&self, other: &Self) -> f32 {
        let distances = self.way.other.shape.distances();
        let theirs = &other.verdict.images[usize::from(self.way.reversed != other.way.reversed)];
        let images = self.verdict.images[0]
            .iter()
            .zip(theirs)
            .take(COMPARED_COARSE_SAMPLES);
        let gaps = images.filter_map(|(own, theirs)| {
            let row = distances.row((*own)? as usize);
            Some(
                theirs
                    .map_or(UNSHARED_DISTANCE, |coarse_sample| {
                        row[coarse_sample as usize]
                    })
                    .powi(2),
            )
        });
        (gaps.clone().sum::<f32>() / gaps.count().max(1) as f32).sqrt()
    }
}

/// The best fit, and its lead over the best distinct one. `wholes` are fits of the shapes as
/// wholes, each with its side.
pub(super) fn contest<'a>(
    ways: &'a [Way<'a>],
    wholes: &[(usize, &Fit)],
    effort: &Effort,
) -> Result<Option<(Candidate<'a>, Option<f64>)>> {
    contest_of(ways, |way| placements(way, wholes, effort), effort.rounds)
}

/// The same for given `placements`.
pub(super) fn contest_of<'a>(
    ways: &'a [Way<'a>],
    placements: impl Fn(&Way) -> Vec<Placement>,
    rounds: &[(Level, usize)],
) -> Result<Option<(Candidate<'a>, Option<f64>)>> {
    let fitters = |level: Level| {
        ways.iter()
            .map(|way| way.fitter(level))
            .collect::<Result<Vec<Fitter>>>()
    };
    let coarse = fitters(COARSE)?;
    let proposed: Vec<(usize, Placement)> = (ways.iter().enumerate())
        .flat_map(|(index, way)| {
            placements(way)
                .into_iter()
                .map(move |placement| (index, placement))
        })
        .collect();
    let mut fits: Vec<(usize, PartFit)> = (proposed.par_iter())
        .map(|(way, placement)| {
            Ok((
                *way,
                PartFit::posed(&coarse[*way], &ways[*way].other, placement)?,
            ))
        })
        .collect::<Result<_>>()?;
    let (mut kept, mut lead): (Vec<(usize, Candidate)>, _) = (Vec::new(), None);
    for &(level, most) in rounds {
        fits.extend(
            kept.drain(..)
                .map(|(index, candidate)| (index, candidate.part)),
        );
        let fitters = fitters(level)?;
        // A fit that has lost all hold on the other shape breaks down, and drops out.
        let refined = |(index, mut part): (usize, PartFit)| {
            let (way, fitter) = (&ways[index], &fitters[index]);
            part.refine(fitter, &way.other).ok()?;
            let verdict = judge(fitter, &part, &way.other, way.given_scale());
            verdict
                .cost
                .is_finite()
                .then_some((index, Candidate { way, part, verdict }))
        };
        let mut candidates: Vec<(usize, Candidate)> =
            fits.par_drain(..).filter_map(refined).collect();
        candidates.sort_by(|a, b| a.1.verdict.cost.total_cmp(&b.1.verdict.cost));
        if let Some((_, best)) = candidates.first() {
            let rival = candidates
                .iter()
                .find(|other| best.separation(&other.1) > RIVAL_START);
            lead = rival
                .map(|rival| rival.1.verdict.cost - best.verdict.cost)
                .or(lead);
        }
        for (index, candidate) in candidates {
            let differs = |(_, other): &(usize, Candidate)| {
                other.way.reversed != candidate.way.reversed
                    || other.separation(&candidate) > SAME_FIT
            };
            if kept.len() < most && kept.iter().all(differs) {
                kept.push((index, candidate));
            }
        }
    }
    Ok(kept.pop().map(|(_, best)| (best, lead)))
}

fn placements(way: &Way, wholes: &[(usize, &Fit)], effort: &Effort) -> Vec<Placement> {
    let given =
        Some(way.given_scale()).filter(|relative_scale| PLAUSIBLE_SCALES.contains(relative_scale));
    let released = wholes
        .iter()
        .filter(|whole| whole.0 == way.side)
        .map(|(_, fit)| {
            let links = if way.reversed {
                &fit.links.backward
            } else {
                &fit.links.forward
            };
            Placement {
                relative_scale: given.map_or(FIRST_SCALE, |relative_scale| {
                    relative_scale.min(MOST_FIRST_SCALE)
                }),
                images: links[..COARSE_SAMPLES].iter().copied().map(Some).collect(),
            }
        });
    let anchored = [effort.relative_scales, given.as_slice()]
        .into_iter()
        .zip(effort.placements);
    let anchored =
        anchored.filter(|&(relative_scales, most)| most > 0 && !relative_scales.is_empty());
    released
        .chain(anchored.flat_map(|(relative_scales, most)| {
            anchors::propose(way.part, &way.other, relative_scales, most)
        }))
        .collect()
}
