//! The automatic start: propose many, fit each cheaply, and keep the one that explains most.

use hypermatch_shared::{MatchSettings, StartFamily};
use rayon::prelude::*;

use super::approach::Approach;
use super::fit::{Fit, Fitter, Level};
use super::judge::Judge;
use super::links::{Proposal, RIVAL_START, SAME_START, distinct};
use super::{axes, extremities, rigid, spectral, twist};
use crate::ablation;
use crate::error::{MatchError, Result};
use crate::prepare::{COARSE_SAMPLES, Landmark, PreparedShape, Target};

/// The best so many starts of each family are fitted first. The others are not, if one of those has a lower cost
/// than this, and this lead.
const FAVOURITES: usize = 2;
const PLAUSIBLE_COST: f64 = -4.0;
const CLEAR_LEAD: f64 = 0.2;
/// A coarse fit of a lower cost needs no second opinion from the extremities.
const CONVINCING_COST: f64 = -4.65;
/// Starts within this cost of the best go on to the medium fit, and to the fine one.
pub(super) const CLOSE_COST: f64 = 0.35;
const VERY_CLOSE_COST: f64 = 0.2;
/// The most that go on to each, for each reflection of the target.
const LAST_FINALISTS: usize = 3;
const FINALISTS: usize = 6;
/// A start without a rival needs so many rounds less at each, if those that turn its limbs follow.
const SPARED_ROUNDS: usize = 3;
/// Coarse fits after the best, for each reflection, from which the search for a part starts too.
const RUNNERS_UP: usize = 2;

/// Soft springs and strong features at first, so that a limb slides home before it sticks.
const COARSE: Level = Level {
    seekers: COARSE_SAMPLES,
    candidates: COARSE_SAMPLES,
    stiffness: 25.0,
    normal_weight: 0.06,
    spectral_weight: 0.03,
    curvature_weight: 0.08,
    rounds: 3,
};
const MEDIUM: Level = Level {
    seekers: COARSE_SAMPLES,
    candidates: 800,
    stiffness: 50.0,
    normal_weight: 0.07,
    spectral_weight: 0.015,
    curvature_weight: 0.1,
    rounds: 6,
};
const FINE: Level = Level {
    seekers: 1200,
    candidates: 1200,
    stiffness: 100.0,
    normal_weight: 0.15,
    spectral_weight: 0.015,
    curvature_weight: 0.2,
    rounds: 5,
};

/// The start that won.
pub(super) struct Chosen {
    /// Index of the target, among its reflections.
    pub side: usize,
    pub family: StartFamily,
    pub fit: Fit,
    pub cost: f64,
    /// The next best coarse fits, each with its side.
    pub runners_up: Vec<(usize, Fit)>,
    /// How much more the best distinct start cost.
    pub lead: f64,
    /// That of the best rigid alignment.
    pub rigid_residual: f32,
}

struct Candidate {
    side: usize,
    family: StartFamily,
    fit: Fit,
    cost: f64,
}

/// A way to propose starts.
struct Family {
    name: &'static str,
    /// The best first.
    propose: fn(&PreparedShape, &Target) -> Vec<Proposal>,
    /// How many of them are fitted.
    most: usize,
}

const SPECTRAL: Family = Family {
    name: "spectral",
    propose: spectral::propose,
    most: 5,
};
const RIGID: Family = Family {
    name: "rigid",
    propose: rigid::propose,
    most: 4,
};
const AXES: Family = Family {
    name: "axes",
    propose: axes::propose,
    most: FAVOURITES,
};
const EXTREMITIES: Family = Family {
    name: "extremities",
    propose: extremities::propose,
    most: extremities::STARTS,
};

/// Proposals, each with the index of the target that it is for.
type Sided = Vec<(usize, Proposal)>;

/// Each family's distinct starts.
fn proposals(source: &PreparedShape, targets: &[Target], families: &[Family]) -> Sided {
    let tasks: Vec<(usize, &Family)> = (0..targets.len())
        .flat_map(|side| families.iter().map(move |family| (side, family)))
        .filter(|(_, family)| ablation::runs(family.name))
        .collect();
    (tasks.into_par_iter())
        .flat_map_iter(|(side, family)| {
            let target = &targets[side];
            let best = distinct(
                (family.propose)(source, target),
                |p| &p.links,
                target.shape,
                SAME_START,
                family.most,
            );
            best.into_iter().map(move |proposal| (side, proposal))
        })
        .collect()
}

/// The starts that are always fitted. They need no tet mesh, so it can be built meanwhile.
pub(super) struct FirstProposals {
    proposals: Sided,
    /// Whether the shapes may differ in pose, so that limbs are worth assigning and turning.
    has_poses: bool,
}

impl FirstProposals {
    /// `targets` are reflections of one shape at unit area.
    pub fn new(
        source: &PreparedShape,
        targets: &[Target],
        landmarks: &[Landmark],
        settings: &MatchSettings,
    ) -> Self {
        let has_poses = !settings.rigid;
        let families = [if has_poses { SPECTRAL } else { AXES }, RIGID];
        let mut all = proposals(source, targets, &families);
        for (side, target) in targets.iter().enumerate() {
            all.extend(extremities::from_landmarks(source, target, landmarks).map(|p| (side, p)));
        }
        Self {
            proposals: all,
            has_poses,
        }
    }

    /// The best of each family and side, and the others.
    fn favourites(self) -> (Sided, Sided) {
        let mut seen = Vec::new();
        self.proposals.into_iter().partition(|(side, proposal)| {
            let kind = (*side, proposal.family);
            seen.push(kind);
            seen.iter().filter(|&&other| other == kind).count() <= FAVOURITES
        })
    }
}

/// The best start for any of `targets`.
pub(super) fn choose_start(
    source: &PreparedShape,
    targets: &[Target],
    landmarks: &[Landmark],
    first: FirstProposals,
) -> Result<Chosen> {
    let (shape, body) = (targets[0].shape, source.body()?);
    let coarse = Fitter::new(source, body, landmarks, COARSE)?;
    let coarse = Round::new(&coarse, targets);
    let fitted = |(side, proposal): (usize, Proposal)| coarse.first_fit(side, &proposal);
    let rigid_residual = rigid::least_residual(first.proposals.iter().map(|entry| &entry.1));
    let has_poses = first.has_poses;
    let (favourites, others) = first.favourites();
    let mut candidates: Vec<Candidate> = favourites.into_par_iter().map(fitted).collect();
    let lead = rank(&mut candidates, shape).ok().flatten();
    if has_poses
        && !lead.is_some_and(|lead| lead > CLEAR_LEAD && candidates[0].cost < PLAUSIBLE_COST)
    {
        candidates.par_extend(others.into_par_iter().map(fitted));
        if !candidates.iter().any(|c| c.cost < CONVINCING_COST) {
            let more = proposals(source, targets, &[EXTREMITIES]);
            candidates.par_extend(more.into_par_iter().map(fitted));
        }
    }
    let mut lead = None;
    rank(&mut candidates, shape)?;
    let runners_up = distinct(
        candidates.iter().collect(),
        |c| &c.fit.links,
        shape,
        SAME_START,
        1 + RUNNERS_UP * targets.len(),
    );
    let runners_up = runners_up
        .iter()
        .skip(1)
        .map(|c| (c.side, c.fit.clone()))
        .collect();
    // Most modelled objects are symmetric, so their best starts tie however finely they are fitted.
    let last_finalists = if has_poses { LAST_FINALISTS } else { 1 };
    for (mut level, margin, most) in [
        (MEDIUM, CLOSE_COST, FINALISTS),
        (FINE, VERY_CLOSE_COST, last_finalists),
    ] {
        lead = rank(&mut candidates, shape)?.or(lead);
        let limit = candidates[0].cost + margin;
        candidates.retain(|candidate| candidate.cost <= limit);
        let finalists = distinct(
            candidates,
            |c| &c.fit.links,
            shape,
            SAME_START / 2.0,
            most * targets.len(),
        );
        if has_poses && finalists.len() == 1 && !source.limbs().is_empty() {
            level.rounds -= SPARED_ROUNDS;
        }
        let fitter = Fitter::new(source, body, landmarks, level)?;
        let round = Round::new(&fitter, targets);
        candidates = finalists
            .into_par_iter()
            .map(|c| round.refined(c))
            .collect();
    }
    let lead = rank(&mut candidates, shape)?.or(lead).unwrap_or(CLOSE_COST);
    let Candidate {
        side,
        family,
        mut fit,
        cost,
    } = candidates.swap_remove(0);
    if has_poses {
        let fitter = Fitter::new(source, body, landmarks, twist::LEVEL)?;
        twist::untwist_whole(&fitter, &mut fit, &targets[side]);
    }
    Ok(Chosen {
        side,
        family,
        fit,
        cost,
        runners_up,
        lead,
        rigid_residual,
    })
}

/// The best of `proposals` after all rounds, and its cost.
pub(super) fn fit_best(
    source: &PreparedShape,
    target: &Target,
    landmarks: &[Landmark],
    proposals: &[Proposal],
) -> Result<(Fit, f64)> {
    let (body, targets) = (source.body()?, std::slice::from_ref(target));
    let coarse = Fitter::new(source, body, landmarks, COARSE)?;
    let coarse = Round::new(&coarse, targets);
    let fitted = |proposal| coarse.first_fit(0, proposal);
    let mut best = (proposals.iter().map(fitted))
        .min_by(|a, b| a.cost.total_cmp(&b.cost))
        .ok_or_else(|| MatchError::Numerical("no start could be fitted".into()))?;
    for level in [MEDIUM, FINE] {
        best = Round::new(&Fitter::new(source, body, landmarks, level)?, targets).refined(best);
    }
    Ok((best.fit, best.cost))
}

/// Fits and judges candidates at one level.
struct Round<'a> {
    fitter: &'a Fitter<'a>,
    targets: &'a [Target<'a>],
    sides: Vec<(Approach<'a>, Judge<'a>)>,
}

impl<'a> Round<'a> {
    fn new(fitter: &'a Fitter, targets: &'a [Target]) -> Self {
        let side = |target| (Approach::new(fitter, target), Judge::new(fitter, target));
        Self {
            fitter,
            targets,
            sides: targets.iter().map(side).collect(),
        }
    }

    fn first_fit(&self, side: usize, proposal: &Proposal) -> Candidate {
        self.refined(Candidate {
            side,
            family: proposal.family,
            fit: self.fitter.pose(&self.targets[side], proposal),
            cost: 0.0,
        })
    }

    fn refined(&self, mut candidate: Candidate) -> Candidate {
        let (approach, judge) = &self.sides[candidate.side];
        approach.refine(&mut candidate.fit);
        candidate.cost = judge.cost(&candidate.fit);
        candidate
    }
}

/// Puts the best first, and returns its lead over any rival.
fn rank(candidates: &mut Vec<Candidate>, target: &PreparedShape) -> Result<Option<f64>> {
    candidates.retain(|candidate| candidate.cost.is_finite());
    candidates.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    let best = candidates
        .first()
        .ok_or_else(|| MatchError::Numerical("no start could be fitted".into()))?;
    let rival = candidates
        .iter()
        .find(|other| other.fit.links.separation(&best.fit.links, target) > RIVAL_START);
    Ok(rival.map(|rival| rival.cost - best.cost))
}
