//! Whether a pair is partial, and if so its start.

use std::ops::RangeInclusive;

use hypermatch_geometry::algebra::Vec3;

use super::anchors::Placement;
use super::contest::{self, Candidate, Effort, contest, contest_of};
use super::fit::PartFit;
use super::judge::judge;
use super::meeting::Meeting;
use super::signs::{Sign, sign_of_damage};
use super::way::Way;
use crate::ablation;
use crate::error::Result;
use crate::prepare::{Landmark, Overlap, PreparedShape, Target};
use crate::start::fit::{Fit, Fitter};
use crate::start::search::{CLOSE_COST, Chosen};
use crate::start::twist::{self, untwist};

/// With more overlap on both sides a pair is matched as whole; with less, too little holds the body.
const PARTIAL_OVERLAP: RangeInclusive<f64> = 0.04..=0.96;
/// By how much less the overlap's misfit must be than that of the wholes, if no boundary speaks for
/// the loss. Unlike shapes always gain from leaving a place out, so it grows with their stretch,
/// from that of like shapes on, up to a limit.
const LIKE_STRETCH: f64 = 0.035;
const GAIN_PER_STRETCH: f64 = 5.0;
const MOST_NEEDED_GAIN: f64 = 0.15;
/// A loss that leaves less overlap than this needs at least this gain.
const SMALL_LOSS_OVERLAP: f64 = 0.905;
const LARGE_LOSS_GAIN: f64 = 0.1;
/// A boundary is no break if so much overlap is left after a glance, and the wholes fit by this lead.
const UNBROKEN_OVERLAP: f64 = 0.985;
const CLEAR_LEAD: f64 = 0.3;
/// Without that lead, two open shapes that cost more than this as wholes are searched in any case.
const FORCED_COST: f64 = -3.3;
/// If a glance at a blemish gains this much and half of what it needs, with less overlap than this, the whole search is worth its time.
const PROMISING_GAIN: f64 = 0.03;
const PROMISING_OVERLAP: f64 = 0.97;
/// A blemish is no loss if a smaller share of the links finds no counterpart.
const LEAST_UNMET: f64 = 0.008;
/// The rounds that fit a part whose limbs are turned.
const TWIST_ROUNDS: usize = 7;

/// The start of a partial pair.
pub(in crate::start) struct PartStart {
    /// Index of the target, among its reflections.
    pub side: usize,
    /// As [`Target::relative_scale`].
    pub relative_scale: f64,
    pub nodes: Vec<Vec3>,
    pub overlap: Overlap,
    pub cost: f64,
    /// How much more the best distinct start cost.
    pub lead: f64,
}

/// The best fit of a contest, beside that of the wholes.
struct Attempt<'a> {
    best: Candidate<'a>,
    lead: Option<f64>,
    /// By how much less its misfit is.
    gain: f64,
    /// The lesser share of the two areas that has a counterpart.
    overlap: f64,
}

/// The start of the pair as a partial one, if that explains it better than `whole` does.
pub(in crate::start) fn search(
    source: &PreparedShape,
    targets: &[Target],
    landmarks: &[Landmark],
    whole: &Chosen,
) -> Result<Option<PartStart>> {
    let (body, target) = (source.body()?, &targets[whole.side]);
    // Two boundaries can be forced onto each other, but that leaves no start clearly the best.
    let forced = source.boundary.is_open
        && target.shape.boundary.is_open
        && whole.cost > FORCED_COST
        && whole.lead < CLEAR_LEAD;
    let sign = if forced {
        Some(Sign::LoneBoundary)
    } else {
        sign_of_damage(source, body, &whole.fit, target)
    };
    let Some(sign) = sign.filter(|_| ablation::runs("parts")) else {
        return Ok(None);
    };

    let as_whole = PartFit {
        fit: whole.fit.clone(),
        relative_scale: 1.0,
    };
    if matches!(sign, Sign::Blemish { .. })
        && holds(
            &Fitter::new(source, body, landmarks, contest::COARSE)?,
            &as_whole,
            target,
        )
    {
        return Ok(None);
    }
    let attempt = |ways, wholes: &[(usize, &Fit)], effort: &Effort| -> Result<Option<Attempt>> {
        let Some((best, lead)) = contest(ways, wholes, effort)? else {
            return Ok(None);
        };
        let fitter = Fitter::new(source, body, landmarks, effort.last_level())?;
        let gain = judge(&fitter, &as_whole, target, 1.0).misfit - best.verdict.misfit;
        let overlap = least_overlap(&best)?;
        Ok(Some(Attempt {
            best,
            lead,
            gain,
            overlap,
        }))
    };

    let likely = usable(likely_ways(
        Way::all(source, targets, landmarks),
        sign,
        whole.side,
    ));
    let mut wholes = vec![(whole.side, &whole.fit)];
    let glanced = attempt(&likely, &wholes, &Effort::GLANCE)?.map(|glanced| Attempt {
        lead: Some(glanced.lead.map_or(whole.lead, |lead| lead.min(whole.lead))),
        ..glanced
    });
    let ways;
    let mut searched = None;
    if glanced
        .as_ref()
        .is_none_or(|glanced| glanced.calls_for_search(sign, whole))
    {
        wholes.extend(whole.runners_up.iter().map(|(side, fit)| (*side, fit)));
        ways = usable(Way::all(source, targets, landmarks));
        searched = attempt(&ways, &wholes, thorough(source, target.shape))?;
    }
    let winner = searched
        .into_iter()
        .chain(glanced)
        .find(|attempt| attempt.wins(sign));
    winner.map_or(Ok(None), |winner| {
        into_start(winner.best, winner.lead, source, landmarks)
    })
}

/// Whether a fit of the wholes leaves next to nothing without a counterpart even when it is let go
/// as a part, so that its size and its worst places are free.
fn holds(fitter: &Fitter, whole: &PartFit, target: &Target) -> bool {
    let mut part = whole.clone();
    if part.refine(fitter, target).is_err() {
        return false;
    }
    let meeting = Meeting::new(
        fitter,
        &part.fit,
        target,
        part.relative_scale,
        &fitter.level,
    );
    let links = meeting.forward.iter().chain(&meeting.backward);
    let unmet = links.clone().filter(|link| !link.is_met()).count();
    (unmet as f64) < LEAST_UNMET * links.count() as f64
}

/// The cost of the best fit of the pair as a partial one; infinite if there is none.
pub(in crate::start) fn best_cost(
    source: &PreparedShape,
    target: &Target,
    landmarks: &[Landmark],
) -> Result<f64> {
    let ways = usable(Way::all(source, std::slice::from_ref(target), landmarks));
    let best = contest(&ways, &[], thorough(source, target.shape))?;
    Ok(best.map_or(f64::INFINITY, |(best, _)| best.verdict.cost))
}

/// The start of a pair whose map is roughly known: for each coarse sample of the source, and of the
/// target, the coarse sample of the other that it lies at. `None` if the fit finds the pair whole.
pub(in crate::start) fn from_images(
    source: &PreparedShape,
    target: &Target,
    landmarks: &[Landmark],
    images: &[Vec<Option<u32>>; 2],
) -> Result<Option<PartStart>> {
    let ways = usable(Way::all(source, std::slice::from_ref(target), landmarks));
    let covered = |side: usize| images[side].iter().flatten().count() as f64;
    let placed = |way: &Way| {
        let side = usize::from(way.reversed);
        vec![Placement {
            relative_scale: (covered(side) / covered(1 - side)).sqrt(),
            images: images[side].clone(),
        }]
    };
    let Some((best, _)) = contest_of(&ways, placed, Effort::PART_TO_WHOLE.rounds)? else {
        return Ok(None);
    };
    if !PARTIAL_OVERLAP.contains(&least_overlap(&best)?) {
        return Ok(None);
    }
    into_start(best, None, source, landmarks)
}

/// The lesser share of the two areas that has a counterpart.
fn least_overlap(Candidate { way, part, .. }: &Candidate) -> Result<f64> {
    Ok(way.overlap(part)?.least_share(way.part, way.other.shape))
}

/// A target that cannot be filled with tets can still be matched, though not as the part.
fn usable(mut ways: Vec<Way>) -> Vec<Way> {
    ways.retain(|way| way.part.body().is_ok());
    ways
}

/// The ways that are worth a glance: on the side that fits, with the part that the sign points to.
fn likely_ways(mut ways: Vec<Way>, sign: Sign, side: usize) -> Vec<Way> {
    ways.retain(|way| way.side == side);
    if let (Sign::Blemish { on_source, .. }, 2) = (sign, ways.len()) {
        ways.retain(|way| way.reversed == on_source);
    }
    ways
}

fn thorough(source: &PreparedShape, target: &PreparedShape) -> &'static Effort {
    if source.boundary.is_open && target.boundary.is_open {
        &Effort::PART_TO_PART
    } else {
        &Effort::PART_TO_WHOLE
    }
}

fn needed_gain(sign: Sign) -> f64 {
    match sign {
        Sign::LoneBoundary => 0.0,
        Sign::Blemish { stretch, .. } => {
            (GAIN_PER_STRETCH * (stretch - LIKE_STRETCH)).clamp(0.0, MOST_NEEDED_GAIN)
        }
    }
}

impl Attempt<'_> {
    /// Whether, after a glance, the whole search is worth its time.
    fn calls_for_search(&self, sign: Sign, whole: &Chosen) -> bool {
        match sign {
            Sign::LoneBoundary => self.overlap < UNBROKEN_OVERLAP || whole.lead < CLEAR_LEAD,
            Sign::Blemish { .. } => {
                self.overlap < PROMISING_OVERLAP
                    && self.gain > PROMISING_GAIN + needed_gain(sign) / 2.0
            }
        }
    }

    fn wins(&self, sign: Sign) -> bool {
        let small = matches!(sign, Sign::LoneBoundary) || self.overlap >= SMALL_LOSS_OVERLAP;
        PARTIAL_OVERLAP.contains(&self.overlap)
            && self.gain >= needed_gain(sign)
            && (small || self.gain >= LARGE_LOSS_GAIN)
    }
}

fn into_start(
    best: Candidate,
    lead: Option<f64>,
    source: &PreparedShape,
    landmarks: &[Landmark],
) -> Result<Option<PartStart>> {
    let Candidate {
        way,
        mut part,
        verdict,
    } = best;
    let (fitter, relative_scale) = (way.fitter(twist::LEVEL)?, part.relative_scale);
    untwist(
        &fitter,
        &mut part.fit,
        &way.other.with_scale(relative_scale),
        |fit| {
            let mut trial = PartFit {
                fit: fit.clone(),
                relative_scale,
            };
            if (0..TWIST_ROUNDS).all(|_| trial.pull(&fitter, &way.other).is_ok()) {
                *fit = trial.fit;
            }
        },
    );
    let mut overlap = way.overlap(&part)?;
    if way.reversed {
        let fitter = Fitter::new(source, source.body()?, landmarks, contest::FINE)?;
        let Some(inverse) = way.inverse(&part, &overlap, &fitter)? else {
            return Ok(None);
        };
        part = inverse;
        std::mem::swap(&mut overlap.source, &mut overlap.target);
    }
    Ok(Some(PartStart {
        side: way.side,
        relative_scale: part.relative_scale,
        nodes: part.fit.nodes,
        overlap,
        cost: verdict.cost,
        lead: lead.unwrap_or(CLOSE_COST),
    }))
}
