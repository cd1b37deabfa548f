//! The cycles through each pair, and how well they close.

use super::archive::Archive;
use super::network::{Detour, Edge, Network};
use super::vote::{Ballot, Chain, Gap};

/// The most cycles through one pair that are looked at.
const CYCLES: usize = 6;
/// If so many close, the others are not.
const ENOUGH_CLOSED: usize = 3;
/// A cycle closes if up to the first share of its probes stray, and is open from the second.
const CLOSED_STRAYS: f32 = 0.08;
const OPEN_STRAYS: f32 = 0.2;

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
        if cycles.len() == ENOUGH_CLOSED && cycles.iter().all(|c| c.gap.strays < CLOSED_STRAYS) {
            break;
        }
    }
    Ok(cycles.into())
}

/// The median of the cycles' gaps, each weighing as its detour is trusted.
pub(super) fn typical_gap(cycles: &[Cycle], edges: &[Edge]) -> Option<Gap> {
    let median = |measure: fn(&Gap) -> f32| {
        let weighed = |cycle: &Cycle| (measure(&cycle.gap), cycle.detour.merit(edges));
        let mut gaps: Vec<(f32, f32)> = cycles.iter().map(weighed).collect();
        gaps.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut rest = gaps.iter().map(|gap| gap.1).sum::<f32>() / 2.0;
        let middle = gaps.iter().find(|gap| {
            rest -= gap.1;
            rest <= 0.0
        });
        middle.or(gaps.last()).map(|gap| gap.0)
    };
    Some(Gap {
        mean: median(|gap| gap.mean)?,
        strays: median(|gap| gap.strays)?,
    })
}
