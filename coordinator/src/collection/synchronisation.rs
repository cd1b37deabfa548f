//! The rounds after the first: helpers for every pair, more for those in dispute, and repairs.

use hypermatch_shared::SiteMap;

use super::archive::{Archive, Attempt};
use super::cycles::{self, Cycle};
use super::helpers::Recruiter;
use super::network::{Edge, Network};
use super::repair::{Repair, map_of};
use super::tour::tour;
use super::trust;

/// A pair with less trust is in dispute.
const SETTLED: f32 = 0.999;
/// A map is put to the vote if more of its probes stray from its cycles, and matched again if
/// more stray from the outcome.
const SUSPECT_STRAYS: f32 = 0.055;
const FAULTY_STRAYS: f32 = 0.035;
/// A map that is this sure of itself is finer than any vote, and is matched again only for a gross fault.
const SURE_PRIOR: f32 = 0.993;
const GROSS_STRAYS: f32 = 0.12;
/// The trusted detours that every pair should have, and one in dispute.
const FIRST_SUPPORT: f32 = 0.4;
const FULL_SUPPORT: f32 = 4.0;
/// What a triangle that is yet to be matched counts for.
const PROMISE: f32 = 0.7;
/// The most helpers for each listed pair, by the end of each round, and the most repairs.
const HELPER_SHARES: [f32; 3] = [0.65, 0.85, 1.0];
const REPAIR_SHARE: f32 = 0.4;
/// The most repairs for each pair or helper, which bounds the cost where no helpers are needed.
const MATCHED_REPAIR_SHARE: f32 = 0.24;
/// The most matches of all rounds together, for each listed pair.
const MOST_MATCHES: f32 = 2.25;
/// A short list may have this many more of each.
const ALLOWANCE: usize = 2;

#[derive(Clone, Copy)]
enum Round {
    /// With its index among the rounds of helpers.
    Helpers(usize),
    Repairs,
}

const ROUNDS: [Round; 5] = [
    Round::Helpers(0),
    Round::Helpers(1),
    Round::Helpers(2),
    Round::Repairs,
    Round::Repairs,
];

/// The verdict on a listed pair.
pub(crate) struct Standing {
    /// That of the attempt which stands.
    pub answer: Option<SiteMap>,
    /// `None` if no cycle passes through the pair.
    pub disagreement: Option<f64>,
}

/// The state between rounds.
pub(crate) struct Synchronisation {
    /// The listed pairs, and then the helpers.
    edges: Vec<Edge>,
    listed: usize,
    nearest: Vec<Vec<u32>>,
    /// For each edge whose result was heard.
    cycles: Vec<Box<[Cycle]>>,
    /// The repairs that are being matched, and how many were asked for in all.
    pending: Vec<Repair>,
    repairs: usize,
    rounds: std::slice::Iter<'static, Round>,
}

fn unheard(ends: [u32; 2]) -> Edge {
    Edge {
        ends,
        answer: None,
        prior: 0.0,
        trust: 0.0,
    }
}

impl Synchronisation {
    /// `listed` holds the distinct pairs of the table, which are all matched. `nearest` holds each
    /// mesh's likest ones by the descriptor.
    pub fn new(listed: Vec<(u32, u32)>, nearest: Vec<Vec<u32>>) -> Self {
        Self {
            listed: listed.len(),
            edges: listed
                .into_iter()
                .map(|ends| unheard(ends.into()))
                .collect(),
            nearest,
            cycles: Vec::new(),
            pending: Vec::new(),
            repairs: 0,
            rounds: ROUNDS.iter(),
        }
    }

    /// What to match next, or `None` at the end. The next call must find all of it in the archive.
    pub fn next_round<A: Archive>(
        &mut self,
        archive: &mut A,
    ) -> Result<Option<Vec<Attempt>>, A::Error> {
        self.hear(archive)?;
        while let Some(round) = self.rounds.next() {
            let attempts = match *round {
                Round::Helpers(index) => self.helpers(index, archive)?,
                Round::Repairs => self.repairs(archive)?,
            };
            if !attempts.is_empty() {
                return Ok(Some(attempts));
            }
        }
        Ok(None)
    }

    /// For each listed pair, in order.
    pub fn standings(&self) -> impl Iterator<Item = Standing> {
        let listed = self.edges.iter().zip(&self.cycles).take(self.listed);
        listed.map(|(edge, cycles)| Standing {
            answer: edge.answer.as_deref().cloned(),
            disagreement: cycles::typical_gap(cycles, &self.edges).map(|gap| gap.mean.into()),
        })
    }

    fn network(&self) -> Network {
        Network::new(self.nearest.len(), &self.edges)
    }

    /// Takes in the results of the last round, and brings the cycles and the trust up to date.
    fn hear<A: Archive>(&mut self, archive: &mut A) -> Result<(), A::Error> {
        let heard = self.cycles.len();
        let mut touched = vec![false; self.nearest.len()];
        for index in tour(&self.edges[heard..], &self.nearest) {
            let edge = &mut self.edges[heard + index];
            edge.prior = map_of(&edge.attempt(), archive)?.map_or(0.0, |found| found.1);
            edge.trust = edge.prior;
            edge.ends
                .iter()
                .for_each(|&end| touched[end as usize] = true);
        }
        self.cycles.resize(self.edges.len(), Box::default());
        let mut repaired = vec![false; self.edges.len()];
        for repair in std::mem::take(&mut self.pending) {
            let edge = repair.edge;
            repaired[edge] = repair.accept(&mut self.edges, archive)?;
        }
        let network = self.network();
        for index in tour(&self.edges, &self.nearest).filter(|&e| self.edges[e].prior > 0.0) {
            let edge = &self.edges[index];
            let steps = self.cycles[index].iter().flat_map(|c| c.detour.steps());
            let stale = repaired[index] || steps.clone().any(|step| repaired[step.edge()]);
            let wanting = edge.trust < SETTLED || self.support(index) < FULL_SUPPORT;
            let near = edge.ends.iter().any(|&end| touched[end as usize]);
            if (index >= heard || stale || wanting && (near || self.edges.len() > heard))
                && let Some((own, _)) = map_of(&edge.attempt(), archive)?
            {
                self.cycles[index] =
                    cycles::through((&network, &self.edges), index, &own, archive)?;
            }
        }
        drop(network);
        trust::settle(&mut self.edges, &self.cycles);
        Ok(())
    }

    /// How many trusted detours an edge has.
    fn support(&self, edge: usize) -> f32 {
        let detours = self.cycles[edge].iter().map(|cycle| &cycle.detour);
        detours.map(|detour| detour.trust(&self.edges)).sum()
    }

    /// The listed pairs that have a map, the least trusted first.
    fn by_doubt(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.listed).collect();
        order.retain(|&e| {
            self.edges[e].prior > 0.0 && self.edges[e].ends[0] != self.edges[e].ends[1]
        });
        order.sort_by(|&a, &b| self.edges[a].trust.total_cmp(&self.edges[b].trust));
        order
    }

    fn budget(&self, share: f32) -> usize {
        (share * self.listed as f32) as usize + ALLOWANCE
    }

    fn helpers<A: Archive>(
        &mut self,
        round: usize,
        archive: &mut A,
    ) -> Result<Vec<Attempt>, A::Error> {
        let room =
            (self.listed + self.budget(HELPER_SHARES[round])).saturating_sub(self.edges.len());
        let (network, order) = (self.network(), self.by_doubt());
        let mut recruiter = Recruiter::new(&network, &self.edges, &self.nearest);
        // Every pair gets a first cycle before any gets more.
        for needed in [FIRST_SUPPORT, FULL_SUPPORT / 2.0, FULL_SUPPORT] {
            for &index in &order {
                let edge = &self.edges[index];
                let disputed = round > 0 && edge.trust < SETTLED;
                let support = self.support(index) + PROMISE * recruiter.promised(edge.ends) as f32;
                if support < needed
                    && (disputed || needed == FIRST_SUPPORT)
                    && recruiter.chosen.len() < room
                {
                    recruiter.recruit(edge.ends, archive)?;
                }
            }
        }
        let first = self.edges.len();
        let chosen = recruiter.chosen;
        self.edges.extend(chosen.into_iter().map(unheard));
        Ok(self.edges[first..].iter().map(Edge::attempt).collect())
    }

    fn repairs<A: Archive>(&mut self, archive: &mut A) -> Result<Vec<Attempt>, A::Error> {
        let network = self.network();
        for edge in tour(&self.edges[..self.listed], &self.nearest) {
            let gap = cycles::typical_gap(&self.cycles[edge], &self.edges);
            if gap.is_some_and(|gap| gap.strays > SUSPECT_STRAYS) {
                let sure = self.edges[edge].prior > SURE_PRIOR;
                let allowed = if sure { GROSS_STRAYS } else { FAULTY_STRAYS };
                let repair = Repair::voted((&network, &self.edges), edge, archive)?;
                self.pending
                    .extend(repair.filter(|repair| repair.strays > allowed));
            }
        }
        (self.pending).sort_by(|a, b| b.strays.total_cmp(&a.strays).then(a.edge.cmp(&b.edge)));
        let matched = self.edges.len() as f32 / self.listed.max(1) as f32;
        let share = (MATCHED_REPAIR_SHARE * matched).min(MOST_MATCHES - matched);
        let budget = self.budget(REPAIR_SHARE.min(share));
        self.pending.truncate(budget - self.repairs);
        self.repairs += self.pending.len();
        let attempt = |repair: &Repair| repair.attempt(&self.edges);
        Ok(self.pending.iter().map(attempt).collect())
    }
}
