//! One tournament for all starts: whole and partial, mirrored or not.
//!
//! Its coarse round takes one kind of proposal after another, for as long as one might still win.
//! The best few then go through two finer rounds.

use std::iter::repeat;

use hypermatch_shared::{MatchSettings, StartFamily};
use rayon::prelude::*;

use super::fit::{Fitter, Level};
use super::limbs::turn_limbs;
use super::round::{CLEAR_LEAD, Candidate, Entry, Field, Observer, Round, Sided};
use super::score::MOST_RESIZING;
use crate::ablation;
use crate::correspond::{SAME_MAP, distinct};
use crate::error::{MatchError, Result};
use crate::prepare::ShapePair;
use crate::propose::{self, Alignments, GivenMap, Proposal, Wholes};
use crate::weights::LEAST_WRONG_COST;

/// The proposals of each family that are fitted first, and at most: of spectral and rigid ones, of
/// anchored wholes, and of parts. Two open shapes share less, and get twice as many parts.
const FAVOURITES: usize = 2;
const MOST_OF_A_FAMILY: usize = 5;
const MOST_WHOLES: usize = 16;
const MOST_PARTS: usize = 12;
/// The most that go on from the coarse round, for each reflection. From the next, half as many do.
const FINALISTS: usize = 6;
/// Parts are searched for if a whole that is let go loses this share, or comes within this cost of the best.
const TELLING_LOSS: f64 = 0.1;
const PROMISING_COST: f64 = 3.5;
/// They also are if the best whole has a greater blemish than this, as at a closed break or a stand.
const BLEMISH: f64 = 5.3;
/// The separations from which a start is a rival: for the search, and for the confidence. A smaller
/// difference, such as a turned limb, is no gross error.
const CLEARLY_OTHER: f32 = 1.5 * SAME_MAP;
const GROSSLY_OTHER: f32 = 3.0 * SAME_MAP;

pub(crate) struct Winner {
    pub candidate: Candidate,
    /// How much more the best start of a grossly different map cost.
    pub lead: f64,
}

/// The proposals that need no tet mesh, so that it can be built meanwhile.
#[derive(Default)]
pub(crate) struct FirstProposals {
    favourites: Sided,
    others: Sided,
}

pub(crate) struct Tournament<'a> {
    /// Reflections of one pair.
    pub pairs: &'a [ShapePair<'a>],
    pub settings: &'a MatchSettings,
    pub given: Option<&'a GivenMap>,

    /// With one, the coarse round is never decided early.
    pub observer: Option<Observer<'a>>,
}

impl<'a> Tournament<'a> {
    /// Among the automatic starts alone.
    pub fn new(pairs: &'a [ShapePair<'a>], settings: &'a MatchSettings) -> Self {
        Self {
            pairs,
            settings,
            given: None,

            observer: None,
        }
    }

    pub fn first_proposals(&self) -> FirstProposals {
        let mut all = FirstProposals::default();

        for (side, pair) in self.pairs.iter().enumerate() {
            let given = self.given.iter().flat_map(|given| given.proposals());
            all.favourites.extend(
                given
                    .filter(|it| it.scale.is_none() || self.may_be_partial())
                    .map(|it| (side, it)),
            );
            if self.is_given() {
                continue;
            }
            let intrinsic = || match self.settings.rigid {
                true => ablation::runs("axes").then(|| propose::axes(pair)),
                false => ablation::runs("spectral").then(|| propose::spectral(pair)),
            };
            let rigid = || ablation::runs("rigid").then(|| Alignments::new(pair).proposals());
            for family in <[_; 2]>::from(rayon::join(intrinsic, rigid))
                .into_iter()
                .flatten()
            {
                let same = |a: &Proposal, b: &Proposal| {
                    a.map.separation(&b.map, pair.target.shape) < SAME_MAP
                };
                let mut best = distinct(family, MOST_OF_A_FAMILY, same)
                    .into_iter()
                    .map(|it| (side, it));
                all.favourites.extend(best.by_ref().take(FAVOURITES));
                all.others.extend(best);
            }
            let guided =
                (!pair.guides.is_empty()).then(|| Wholes::new(pair).proposals(2 * FAVOURITES));
            let told = guided
                .into_iter()
                .flatten()
                .chain(propose::from_features(pair));
            all.favourites.extend(told.map(|it| (side, it)));
        }
        all
    }

    pub fn winner(&self, proposals: FirstProposals) -> Result<Winner> {
        let round = |level| Round::new(self.pairs, level, self.given, self.observer);
        let mut field = self.coarse_round(&round(Level::Coarse)?, proposals)?;
        // The doubt of rigid objects is fitted to the lead over any other map.
        let rival = if self.settings.rigid {
            CLEARLY_OTHER
        } else {
            GROSSLY_OTHER
        };
        let mut lead = CLEAR_LEAD;
        for (level, narrowing) in [(Level::Medium, 1), (Level::Fine, 2)] {
            lead = field.lead(rival).unwrap_or(lead);
            // Coarse fits of two parts say least, so twice as many go on.
            let breadth = 1 + usize::from(
                self.are_open() && field.candidates.iter().any(|it| it.fit.is_partial()),
            );
            let clear = CLEAR_LEAD * breadth as f64 / narrowing as f64;
            // A rival that has further to bend catches up, so it gets twice the margin.
            let margin = if lead < 2.0 * clear {
                lead.max(clear)
            } else {
                clear
            };
            let best = field.best().map_or(0.0, |best| best.score.cost);
            // Most modelled objects are symmetric, so their best starts tie however finely they are fitted.
            let most = if self.settings.rigid && narrowing > 1 {
                1
            } else {
                FINALISTS / narrowing * breadth * self.pairs.len()
            };
            let mut finalists: Vec<Entry> = field
                .distinct(most, |it| it.score.cost - best <= margin)
                .into_iter()
                .map(Entry::from)
                .collect();
            if level == Level::Fine && self.turns_limbs() {
                let turned = |it: &mut Entry| {
                    // One that breaks down with a limb turned has no such rival.
                    let fitter = Fitter::new(&self.pairs[it.side], Level::Limbs).ok()?;
                    let fit = turn_limbs(&fitter, &mut it.fit).ok()??;
                    Some(Entry { fit, ..*it })
                };
                let turned: Vec<Entry> = finalists.par_iter_mut().filter_map(turned).collect();
                finalists.extend(turned);
            }
            field.candidates.clear();
            round(level)?.enter(&mut field, finalists)?;
        }
        let lead = field.lead(rival).unwrap_or(lead);
        let candidate = (field.candidates.into_iter().next())
            .ok_or_else(|| MatchError::Numerical("no start could be fitted".into()))?;
        Ok(Winner { candidate, lead })
    }

    fn coarse_round(
        &self,
        round: &Round,
        FirstProposals {
            favourites,
            mut others,
        }: FirstProposals,
    ) -> Result<Field<'a>> {
        let mut field = Field {
            target: self.pairs[0].target.shape,
            candidates: Vec::new(),
        };
        round.propose(&mut field, favourites)?;
        let [source, target] = self.pairs[0].shapes().map(|shape| &shape.boundary);
        let looks_partial = source.is_open != target.is_open
            || self.pairs[0].differs_in_pieces()
            || self.pairs[0].is_cut();
        if looks_partial {
            self.add_parts(round, &mut field)?;
        }
        let is_part = field.best().is_some_and(|best| best.fit.is_partial());
        let seeks_wholes = !(is_part || self.is_given() || self.settings.rigid);
        if seeks_wholes && !self.is_convincing(&field) {
            let anchored = self.pairs.iter().filter(|_| ablation::runs("extremities"));
            let wholes: Vec<Wholes> = anchored.map(Wholes::new).collect();
            if !self.is_decided(&field) {
                let mut favourites = Sided::new();
                for (side, wholes) in wholes.iter().enumerate() {
                    let mut all = wholes
                        .proposals(MOST_WHOLES)
                        .into_iter()
                        .map(|it| (side, it));
                    favourites.extend(all.by_ref().take(FAVOURITES));
                    others.extend(all);
                }
                round.propose(&mut field, favourites)?;
            }
            if !self.is_decided(&field) {
                round.propose(&mut field, others)?;
            }
            if !self.is_convincing(&field) && !wholes.is_empty() {
                let best = field.distinct(FINALISTS / 2, |it| !it.fit.is_partial());
                let regrown =
                    |it: &&Candidate| repeat(it.side).zip(wholes[it.side].regrown(&it.score.map));
                let regrown = best.iter().flat_map(regrown).collect();
                round.propose(&mut field, regrown)?;
            }
        }
        if !looks_partial && !self.fits_well(&field) {
            self.add_parts(round, &mut field)?;
        }
        Ok(field)
    }

    /// Lets the best whole go, and searches for parts if that tells of a loss.
    fn add_parts(&self, round: &Round, field: &mut Field) -> Result<()> {
        if !self.may_be_partial() {
            return Ok(());
        }
        let (pair, is_cut) = (&self.pairs[0], self.pairs[0].is_cut());
        let scale = Some(pair.given_scale()).filter(|scale| scale.ln().abs() < MOST_RESIZING);
        let has_blemish = (field.best()).is_some_and(|best| best.score.blemish > BLEMISH);
        let has_lone_boundary = pair.source.boundary.is_open != pair.target.shape.boundary.is_open
            && !self.fits_well(field);
        let is_damaged = is_cut || pair.differs_in_pieces() || has_blemish || has_lone_boundary;
        let wholes = field.distinct((1 + FAVOURITES) * self.pairs.len(), |it| {
            !it.fit.is_partial()
        });
        let release = |it: &Candidate| Entry {
            side: it.side,
            family: if self.is_given() {
                it.family
            } else {
                StartFamily::Features
            },
            fit: it.fit.released(scale.unwrap_or(1.0)),
        };
        let mut released = Vec::from_iter(wholes.into_iter().map(release)).into_iter();
        field.candidates.retain(|it| it.fit.is_partial() || !is_cut);
        round.enter(field, released.next().into_iter().collect())?;
        // No two boundaries are cut alike, so letting go of them always gains a little.
        let limit = field
            .best()
            .filter(|_| !self.are_open())
            .map_or(f64::MIN, |best| best.score.cost + PROMISING_COST);
        let part = field.candidates.iter().find(|it| it.fit.is_partial());

        if !is_damaged
            && !part.is_some_and(|part| part.score.loss > TELLING_LOSS || part.score.cost < limit)
        {
            field.candidates.retain(|it| !it.fit.is_partial());
        } else if !self.is_given() {
            round.enter(field, released.collect())?;
            let most = MOST_PARTS * (1 + usize::from(self.are_open()));
            let sided = |(side, pair)| {
                propose::parts(pair, most)
                    .into_iter()
                    .map(move |it| (side, it))
            };
            round.propose(
                field,
                self.pairs.iter().enumerate().flat_map(sided).collect(),
            )?;
            if let Some(best) = field.best().filter(|_| pair.differs_in_pieces()) {
                let (side, motion) = (
                    best.side,
                    pair.source
                        .coarse_body()?
                        .nearest_rigid_motion(&best.fit.nodes)
                        .0,
                );
                let shifts = propose::shifts(&self.pairs[side], motion.rotation, MOST_OF_A_FAMILY);
                round.propose(field, shifts.into_iter().map(|it| (side, it)).collect())?;
            }
        }
        Ok(())
    }

    /// The costs of the best start and of its rival.
    fn contest(&self, field: &Field) -> Option<[f64; 2]> {
        let best = field.best().filter(|_| self.observer.is_none())?.score.cost;
        Some([best, best + field.lead(CLEARLY_OTHER)?])
    }

    /// Whether the best start has a clear lead. Where even its rival fits better than wrong starts
    /// do, the shape has few features, and the lead must be greater by as much.
    fn leads(&self, field: &Field) -> bool {
        (self.contest(field)).is_some_and(|[best, rival]| {
            rival - best > CLEAR_LEAD + (LEAST_WRONG_COST - rival).max(0.0)
        })
    }

    /// Whether its leads over its rival and over all wrong starts add up to a clear one.
    fn fits_well(&self, field: &Field) -> bool {
        (self.contest(field))
            .is_some_and(|[best, rival]| rival + LEAST_WRONG_COST - 2.0 * best > CLEAR_LEAD)
    }

    fn is_convincing(&self, field: &Field) -> bool {
        self.leads(field) && self.fits_well(field)
    }

    /// That, or it leads and another family has found it too.
    fn is_decided(&self, field: &Field) -> bool {
        let is_confirmed = |best: &Candidate| {
            (field.candidates.iter())
                .any(|it| it.family != best.family && field.separation(it, best) < SAME_MAP)
        };
        self.leads(field) && (self.fits_well(field) || field.best().is_some_and(is_confirmed))
    }

    fn is_given(&self) -> bool {
        self.given.is_some_and(|given| given.is_consistent)
    }

    fn are_open(&self) -> bool {
        (self.pairs[0].shapes().iter()).all(|shape| shape.boundary.is_open)
    }

    fn may_be_partial(&self) -> bool {
        self.pairs[0].is_cut()
            || !self.settings.rigid && !self.settings.whole && ablation::runs("parts")
    }

    fn turns_limbs(&self) -> bool {
        !self.settings.rigid && !self.pairs[0].source.limbs().is_empty() && ablation::runs("limbs")
    }
}
