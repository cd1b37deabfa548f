//! The cycles through each pair, and whom to blame for those that do not close.
//!
//! A cycle that closes speaks for all of its maps. One that does not speaks against a map only as
//! far as the others are trusted, so trust is passed around until it settles.

use super::archive::Archive;
use super::network::{Detour, Edge, Network};
use super::vote::{Ballot, Chain, Gap};

/// The most cycles through one pair that are looked at.
const CYCLES: usize = 6;
/// A cycle closes if up to the first share of its probes stray, and is open from the second.
const CLOSED_STRAYS: f32 = 0.08;
const OPEN_STRAYS: f32 = 0.2;
/// The chance that a cycle closes: if all of its maps are right, if the pair's own or the detour
/// is wrong, and if both are, since two flips can undo each other.
const CLOSES: [f32; 3] = [0.93, 0.03, 0.25];
/// Rounds in which trust is passed around, and the share of the old trust that each keeps.
const ROUNDS: usize = 12;
const DAMPING: f32 = 0.5;

#[derive(Clone, Copy)]
pub(super) struct Cycle {
    pub detour: Detour,
    /// Between the pair's own map and the detour's.
    pub gap: Gap,
}

/// From 1 for two maps that agree, to 0.
pub(super) fn agreement(gap: Gap) -> f32 {
    ((OPEN_STRAYS - gap.strays) / (OPEN_STRAYS - CLOSED_STRAYS)).clamp(0.0, 1.0)
}

/// The cycles through an edge, whose map is `own`.
pub(super) fn through<A: Archive>(
    (network, edges): (&Network, &[Edge]),
    edge: usize,
    own: &Chain,
    archive: &mut A,
) -> Result<Box<[Cycle]>, A::Error> {
    let Some(ballot) = Ballot::new(edges[edge].ends, archive)? else {
        return Ok(Box::default());
    };
    let mut cycles = Vec::new();
    for detour in network.detours(edges, edge, CYCLES) {
        let chain = Chain::along(&detour, edges, archive)?;
        let gap = chain.and_then(|chain| ballot.gap(own, &chain));
        cycles.extend(gap.map(|gap| Cycle { detour, gap }));
    }
    Ok(cycles.into())
}

/// The chance that a map is right, given its `prior` one and its cycles.
pub(super) fn belief(prior: f32, cycles: &[Cycle], edges: &[Edge]) -> f32 {
    let factor = |cycle: &Cycle| {
        let (trust, closed) = (cycle.detour.trust(edges), agreement(cycle.gap));
        let seen = |closes: f32| closed * closes + (1.0 - closed) * (1.0 - closes);
        let [all_right, one_wrong, both_wrong] = CLOSES.map(seen);
        (trust * all_right + (1.0 - trust) * one_wrong)
            / (trust * one_wrong + (1.0 - trust) * both_wrong)
    };
    let odds = prior * cycles.iter().map(factor).product::<f32>();
    odds / (odds + 1.0 - prior)
}

/// Sets each edge's trust.
pub(super) fn settle(edges: &mut [Edge], cycles: &[Box<[Cycle]>]) {
    edges.iter_mut().for_each(|edge| edge.trust = edge.prior);
    for _ in 0..ROUNDS {
        let beliefs = edges.iter().zip(cycles);
        let beliefs = beliefs.map(|(edge, cycles)| belief(edge.prior, cycles, edges));
        let beliefs: Vec<f32> = beliefs.collect();
        for (edge, belief) in edges.iter_mut().zip(beliefs) {
            edge.trust = DAMPING * edge.trust + (1.0 - DAMPING) * belief;
        }
    }
}

/// The median of the cycles' mean gaps, each weighing as its detour is trusted.
pub(super) fn disagreement(cycles: &[Cycle], edges: &[Edge]) -> Option<f32> {
    let weighed = |cycle: &Cycle| (cycle.gap.mean, cycle.detour.merit(edges));
    let mut gaps: Vec<(f32, f32)> = cycles.iter().map(weighed).collect();
    gaps.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut rest = gaps.iter().map(|gap| gap.1).sum::<f32>() / 2.0;
    let middle = gaps.iter().find(|gap| {
        rest -= gap.1;
        rest <= 0.0
    });
    middle.map(|gap| gap.0)
}
