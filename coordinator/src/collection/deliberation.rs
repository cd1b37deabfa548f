//! The rounds after the first: helpers for every pair, more for those in dispute, and repairs.

use hypermatch_shared::SiteMap;

use super::archive::{Archive, Attempt};
use super::cycles::{self, Cycle};
use super::helpers::Recruiter;
use super::network::{Edge, Network};
use super::tour::tour;
use super::trust;
use super::vote::{Ballot, Chain};

/// A pair with less trust is in dispute.
const SETTLED: f32 = 0.999;
/// A map is put to the vote if more of its probes stray from its cycles, and matched again if
/// more stray from the outcome.
const SUSPECT_STRAYS: f32 = 0.055;
const FAULTY_STRAYS: f32 = 0.035;
/// A repair stands if it leaves less than this share of those strays.
const NEEDED_GAIN: f32 = 0.9;
/// The trusted detours that every pair should have, and one in dispute.
const FIRST_SUPPORT: f32 = 0.4;
const FULL_SUPPORT: f32 = 4.0;
/// What a triangle that is yet to be matched counts for.
const PROMISE: f32 = 0.7;
/// The most helpers for each listed pair, by the end of each round, and the most repairs.
const HELPER_SHARES: [f32; 3] = [0.65, 0.85, 1.0];
const REPAIR_SHARE: f32 = 0.4;
/// A short list may have this many more of each.
const ALLOWANCE: usize = 2;
/// The most detours that vote for an answer, and the least trust that its backers must have together.
const VOTERS: usize = 10;
const LEAST_BACKING: f32 = 0.6;
/// The weight of a pair's own map, which is under suspicion, per unit of its trust.
const OWN_MERIT: f32 = 0.4;
/// Voters are of one party if fewer of their probes stray from each other.
const PARTY_STRAYS: f32 = 0.3;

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

struct Repair {
    edge: usize,
    answer: SiteMap,
    /// The share of the probes at which the standing map strays from it.
    strays: f32,
}

/// The verdict on a listed pair.
pub(crate) struct Standing {
    /// That of the attempt which stands.
    pub answer: Option<SiteMap>,
    /// `None` if no cycle passes through the pair.
    pub disagreement: Option<f64>,
}

/// The state between rounds.
pub(crate) struct Deliberation {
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

impl Deliberation {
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
        let repaired = self.accept_repairs(archive)?;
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

    /// Lets each pending repair stand if it has come nearer to its answer than the map before it,
    /// and tells for each edge whether one does.
    fn accept_repairs<A: Archive>(&mut self, archive: &mut A) -> Result<Vec<bool>, A::Error> {
        let mut repaired = vec![false; self.edges.len()];
        for Repair {
            edge: index,
            answer,
            strays,
        } in std::mem::take(&mut self.pending)
        {
            let edge = &mut self.edges[index];
            let repair = Attempt {
                answer: Some(answer.clone()),
                ..edge.attempt()
            };
            let found = map_of(&repair, archive)?.zip(Ballot::new(edge.ends, archive)?);
            if let Some(((own, prior), ballot)) = found
                && (ballot.gap(&own, &Chain::given(answer)))
                    .is_some_and(|gap| gap.strays < NEEDED_GAIN * strays)
            {
                (edge.answer, edge.prior, edge.trust) = (repair.answer.map(Box::new), prior, prior);
                repaired[index] = true;
            }
        }
        Ok(repaired)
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
                let repair = self.vote(&network, edge, archive)?;
                self.pending
                    .extend(repair.filter(|repair| repair.strays > FAULTY_STRAYS));
            }
        }
        (self.pending).sort_by(|a, b| b.strays.total_cmp(&a.strays).then(a.edge.cmp(&b.edge)));
        self.pending
            .truncate(self.budget(REPAIR_SHARE) - self.repairs);
        self.repairs += self.pending.len();
        let attempt = |repair: &Repair| Attempt {
            answer: Some(repair.answer.clone()),
            ..self.edges[repair.edge].attempt()
        };
        Ok(self.pending.iter().map(attempt).collect())
    }

    /// The map on which an edge's own and its detours' agree, if enough do.
    fn vote<A: Archive>(
        &self,
        network: &Network,
        edge: usize,
        archive: &mut A,
    ) -> Result<Option<Repair>, A::Error> {
        let own = &self.edges[edge];
        let found = Ballot::new(own.ends, archive)?.zip(map_of(&own.attempt(), archive)?);
        let Some((ballot, (standing, _))) = found else {
            return Ok(None);
        };
        let mut voters = vec![(standing.clone(), OWN_MERIT * own.trust)];
        for detour in network.detours(&self.edges, edge, VOTERS) {
            let chain = Chain::along(&detour, &self.edges, archive)?;
            voters.extend(chain.map(|chain| (chain, detour.merit(&self.edges))));
        }
        let following = |leader: &Chain| -> Vec<f32> {
            let weight = |(chain, merit): &(Chain, f32)| {
                merit
                    * f32::from(
                        ballot
                            .gap(leader, chain)
                            .is_some_and(|gap| gap.strays < PARTY_STRAYS),
                    )
            };
            voters.iter().map(weight).collect()
        };
        let backing = |weights: &Vec<f32>| weights.iter().sum::<f32>();
        let parties = voters.iter().map(|voter| following(&voter.0));
        // One voice is no vote.
        let parties =
            parties.filter(|party| party.iter().filter(|&&weight| weight > 0.0).count() > 1);
        let party = parties.max_by(|a, b| backing(a).total_cmp(&backing(b)));
        let Some(weights) = party.filter(|party| backing(party) >= LEAST_BACKING) else {
            return Ok(None);
        };
        let chains = voters.into_iter().map(|voter| voter.0).zip(weights);
        let answer = ballot.median(chains.filter(|voter| voter.1 > 0.0).collect());
        let gap = ballot.gap(&standing, &Chain::given(answer.clone()));
        Ok(gap
            .filter(|_| own.answer.as_deref() != Some(&answer))
            .map(|gap| Repair {
                edge,
                answer,
                strays: gap.strays,
            }))
    }
}

/// An attempt's map and its prior, if it has one between the sites of its meshes.
fn map_of<A: Archive>(
    attempt: &Attempt,
    archive: &mut A,
) -> Result<Option<(Chain, f32)>, A::Error> {
    let ballot = Ballot::new([attempt.source, attempt.target], archive)?;
    let fitting = (archive.evidence(attempt)?.zip(ballot))
        .filter(|(evidence, ballot)| evidence.sites.fingerprints() == ballot.fingerprints());
    Ok(fitting.map(|(evidence, _)| {
        let prior = trust::prior(evidence.confidence);
        (Chain::of(evidence), prior)
    }))
}
