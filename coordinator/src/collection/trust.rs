//! Whom to blame for the cycles that do not close: belief propagation, as in decoding parity checks.

use super::cycles::{Cycle, agreement};
use super::network::Edge;

/// The chance that a cycle closes with none of its maps wrong, with one, and with more, since two
/// flips can undo each other.
const CLOSES: [f32; 3] = [0.92, 0.03, 0.5];
/// Sweeps over the cycles, and the share of its old message that each keeps.
const SWEEPS: usize = 10;
const DAMPING: f32 = 0.4;
/// The share of its evidence that a cycle counts with, since cycles overlap.
const INDEPENDENCE: f32 = 0.7;
/// The logarithm of the odds that a map is right: at a confidence of a half, per unit of the
/// confidence's own, and at least and at most.
const EVEN_ODDS: f32 = 2.2;
const ODDS_PER_CONFIDENCE: f32 = 0.7;
const PRIOR_ODDS: [f32; 2] = [0.1, 5.0];

/// A cycle's edges in rising order, each with the logarithm of the odds that the cycle adds to it.
struct Check {
    edges: [u32; 4],
    messages: [f32; 4],
    closed: f32,
}

const NO_EDGE: u32 = u32::MAX;

fn log_odds(chance: f32) -> f32 {
    (chance / (1.0 - chance)).ln()
}

fn chance(log_odds: f32) -> f32 {
    1.0 / (1.0 + (-log_odds).exp())
}

/// The chance that a map is right, before any cycle has spoken.
pub(super) fn prior(confidence: f64) -> f32 {
    let odds = EVEN_ODDS + ODDS_PER_CONFIDENCE * log_odds(confidence.clamp(0.0, 1.0) as f32);
    chance(odds.clamp(PRIOR_ODDS[0], PRIOR_ODDS[1]))
}

/// Sets the trust of each edge that has a map. `cycles` are those through each.
pub(super) fn settle(edges: &mut [Edge], cycles: &[Box<[Cycle]>]) {
    let mut checks = checks(cycles);
    let mut odds: Vec<f32> = edges.iter().map(|edge| log_odds(edge.prior)).collect();
    for _ in 0..SWEEPS {
        checks.iter_mut().for_each(|check| check.speak(&mut odds));
    }
    for (edge, odds) in edges.iter_mut().zip(odds) {
        edge.trust = chance(odds);
    }
}

/// Each cycle once.
fn checks(cycles: &[Box<[Cycle]>]) -> Vec<Check> {
    let mut checks = Vec::with_capacity(cycles.iter().map(|own| own.len()).sum());
    for (own, cycles) in (0..).zip(cycles) {
        for cycle in cycles {
            let mut edges = [own, NO_EDGE, NO_EDGE, NO_EDGE];
            for (edge, step) in edges[1..].iter_mut().zip(cycle.detour.steps()) {
                *edge = step.edge() as u32;
            }
            edges.sort_unstable();
            checks.push(Check {
                edges,
                messages: [0.0; 4],
                closed: agreement(cycle.gap),
            });
        }
    }
    checks.sort_unstable_by(|a, b| a.edges.cmp(&b.edges).then(a.closed.total_cmp(&b.closed)));
    checks.dedup_by_key(|check| check.edges);
    checks
}

impl Check {
    /// Tells each edge what the others, apart from this cycle, imply for it.
    fn speak(&mut self, odds: &mut [f32]) {
        let count = self.edges.partition_point(|&edge| edge != NO_EDGE);
        let mut rights = [1.0; 4];
        for k in 0..count {
            rights[k] = chance(odds[self.edges[k] as usize] - self.messages[k]);
        }
        let seen = CLOSES.map(|closes| self.closed * closes + (1.0 - self.closed) * (1.0 - closes));
        for own in 0..count {
            // The chances that none of the others is wrong, and that just one is.
            let (mut none, mut one) = (1.0, 0.0);
            for right in (0..count).filter(|&k| k != own).map(|k| rights[k]) {
                (none, one) = (none * right, one * right + none * (1.0 - right));
            }
            let if_right = none * seen[0] + one * seen[1] + (1.0 - none - one) * seen[2];
            let if_wrong = none * seen[1] + (1.0 - none) * seen[2];
            let change =
                (1.0 - DAMPING) * (INDEPENDENCE * (if_right / if_wrong).ln() - self.messages[own]);
            self.messages[own] += change;
            odds[self.edges[own] as usize] += change;
        }
    }
}
