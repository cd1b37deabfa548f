//! Fits and scores starts at one level, and keeps them in order.

use hypermatch_shared::StartFamily;
use rayon::prelude::*;

use super::fit::{Fit, Fitter, Level};
use super::score::{Score, Scorer};
use crate::correspond::{SAME_MAP, distinct};
use crate::error::Result;
use crate::prepare::{PreparedShape, ShapePair};
use crate::propose::{GivenMap, Proposal};

/// A lead in cost, in the logarithm of the odds, that further fitting seldom overturns.
pub(crate) const CLEAR_LEAD: f64 = 12.0;
/// A pair is whole unless one shape loses this share of its area.
const LEAST_LOSS: f64 = 0.04;

/// A fitted start.
pub(crate) struct Candidate {
    /// Index of the pair, among its reflections.
    pub side: usize,
    pub family: StartFamily,
    pub fit: Fit,
    pub score: Score,
}

/// A start that is yet to be fitted at a level.
pub(super) struct Entry {
    pub side: usize,
    pub family: StartFamily,
    pub fit: Fit,
}

impl From<&Candidate> for Entry {
    fn from(it: &Candidate) -> Self {
        Self {
            side: it.side,
            family: it.family,
            fit: it.fit.clone(),
        }
    }
}

/// Proposals, each with the index of the pair that it is for.
pub(super) type Sided = Vec<(usize, Proposal)>;
/// Is shown each candidate, with the index of its level.
pub(crate) type Observer<'a> = &'a (dyn Fn(usize, &Candidate) + Sync);

/// The candidates that are still in the running, the best first.
pub(super) struct Field<'a> {
    pub target: &'a PreparedShape,
    pub candidates: Vec<Candidate>,
}

impl Field<'_> {
    pub fn best(&self) -> Option<&Candidate> {
        self.candidates.first()
    }

    pub fn separation(&self, a: &Candidate, b: &Candidate) -> f32 {
        a.score.map.separation(&b.score.map, self.target)
    }

    /// How much more than the best one the best costs whose `separation` from it is greater.
    pub fn lead(&self, separation: f32) -> Option<f64> {
        let best = self.best()?;
        let rival =
            (self.candidates.iter()).find(|other| self.separation(best, other) > separation)?;
        Some(rival.score.cost - best.score.cost)
    }

    /// The best `most` that are `wanted`, no two of which are one start.
    pub fn distinct(&self, most: usize, wanted: impl Fn(&Candidate) -> bool) -> Vec<&Candidate> {
        let same = |a: &&Candidate, b: &&Candidate| {
            a.fit.is_partial() == b.fit.is_partial() && self.separation(a, b) < SAME_MAP
        };
        distinct(
            self.candidates.iter().filter(|it| wanted(it)).collect(),
            most,
            same,
        )
    }
}

pub(super) struct Round<'a> {
    level: Level,
    sides: Vec<(Fitter<'a>, Scorer<'a>)>,
    given: Option<&'a GivenMap>,

    observer: Option<Observer<'a>>,
}

impl<'a> Round<'a> {
    pub fn new(
        pairs: &'a [ShapePair],
        level: Level,
        given: Option<&'a GivenMap>,

        observer: Option<Observer<'a>>,
    ) -> Result<Self> {
        let side = |pair: &'a ShapePair| {
            Ok((
                Fitter::new(pair, level)?,
                Scorer::new(pair, pair.source.coarse_body()?, level.density().denser()),
            ))
        };
        Ok(Self {
            sides: pairs.iter().map(side).collect::<Result<_>>()?,
            level,
            given,
            observer,
        })
    }

    pub fn propose(&self, field: &mut Field, proposals: Sided) -> Result<()> {
        let posed = |(side, proposal): (usize, Proposal)| {
            Some(Entry {
                side,
                family: proposal.family,
                fit: self.sides[side].0.pose(&proposal).ok()?,
            })
        };
        self.enter(field, proposals.into_par_iter().filter_map(posed).collect())
    }

    /// A fit that has lost all hold on the target breaks down, and drops out.
    pub fn enter(&self, field: &mut Field, entries: Vec<Entry>) -> Result<()> {
        let fitted = |Entry {
                          side,
                          family,
                          mut fit,
                      }| {
            let (fitter, scorer) = &self.sides[side];
            fitter.refine(&mut fit).ok()?;
            let score = scorer.score(&fit);

            score.cost.is_finite().then_some(Candidate {
                side,
                family,
                fit,
                score,
            })
        };
        let fitted: Vec<Candidate> = entries.into_par_iter().filter_map(fitted).collect();
        let (admitted, refused): (Vec<_>, Vec<_>) =
            fitted.into_iter().partition(|it| self.admits(it));
        if let Some(observer) = self.observer {
            admitted
                .iter()
                .for_each(|it| observer(self.level as usize, it));
        }
        field.candidates.extend(admitted);
        if field.candidates.is_empty() {
            field.candidates = refused;
        }
        (field.candidates).sort_by(|a, b| a.score.cost.total_cmp(&b.score.cost));
        self.sides[0].0.pair.cancellation.check()
    }

    /// A part that has lost next to nothing is a whole, and a start against the given map is none.
    fn admits(&self, it: &Candidate) -> bool {
        let pair = self.sides[it.side].0.pair;
        let is_honoured = |given: &GivenMap| {
            it.family == given.family || given.agrees_with(&it.score.map, pair.target.shape)
        };
        (!it.fit.is_partial() || it.score.loss > LEAST_LOSS || pair.is_cut())
            && self.given.is_none_or(is_honoured)
    }
}
