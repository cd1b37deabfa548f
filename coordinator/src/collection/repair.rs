//! The answer that a suspect map is matched again from, and whether the new match stands.

use hypermatch_shared::SiteMap;

use super::archive::{Archive, Attempt};
use super::network::{Edge, Network};
use super::trust;
use super::vote::{Ballot, Chain};

/// The most detours that vote for an answer, and the least trust that its backers must have together.
const VOTERS: usize = 10;
const LEAST_BACKING: f32 = 0.6;
/// The weight of a pair's own map, which is under suspicion, per unit of its trust.
const OWN_MERIT: f32 = 0.4;
/// Voters are of one party if fewer of their probes stray from each other.
const PARTY_STRAYS: f32 = 0.3;
/// A repair stands if it strays from its answer less than this share as much as the map before it.
const NEEDED_GAIN: f32 = 0.9;

pub(super) struct Repair {
    pub edge: usize,
    pub answer: SiteMap,
    /// The share of the probes at which the standing map strays from it.
    pub strays: f32,
}

impl Repair {
    /// From the map on which an edge's own and its detours' agree, if enough do.
    pub fn voted<A: Archive>(
        (network, edges): (&Network, &[Edge]),
        edge: usize,
        archive: &mut A,
    ) -> Result<Option<Self>, A::Error> {
        let own = &edges[edge];
        let found = Ballot::new(own.ends, archive)?.zip(map_of(&own.attempt(), archive)?);
        let Some((ballot, (standing, _))) = found else {
            return Ok(None);
        };
        let mut voters = vec![(standing.clone(), OWN_MERIT * own.trust)];
        for detour in network.detours(edges, edge, VOTERS) {
            let chain = Chain::along(&detour, edges, archive)?;
            voters.extend(chain.map(|chain| (chain, detour.merit(edges))));
        }
        let Some(party) = strongest_party(&ballot, &voters) else {
            return Ok(None);
        };
        let answer = ballot.median(party.into_iter().cloned().collect());
        if own.answer.as_deref() == Some(&answer) {
            return Ok(None);
        }
        let gap = ballot.gap(&standing, &Chain::given(answer.clone()));
        Ok(gap.map(|gap| Self {
            edge,
            answer,
            strays: gap.strays,
        }))
    }

    pub fn attempt(&self, edges: &[Edge]) -> Attempt {
        Attempt {
            answer: Some(self.answer.clone()),
            ..edges[self.edge].attempt()
        }
    }

    /// Lets its match stand if that has come nearer to the answer, and tells whether it does.
    pub fn accept<A: Archive>(self, edges: &mut [Edge], archive: &mut A) -> Result<bool, A::Error> {
        let found = map_of(&self.attempt(edges), archive)?;
        let edge = &mut edges[self.edge];
        let Some(((own, prior), ballot)) = found.zip(Ballot::new(edge.ends, archive)?) else {
            return Ok(false);
        };
        let gap = ballot.gap(&own, &Chain::given(self.answer.clone()));
        let stands = gap.is_some_and(|gap| gap.strays < NEEDED_GAIN * self.strays);
        if stands {
            (edge.answer, edge.prior, edge.trust) = (Some(Box::new(self.answer)), prior, prior);
        }
        Ok(stands)
    }
}

/// The heaviest set of voters that agree with one of them, if it has enough backing.
fn strongest_party<'a>(
    ballot: &Ballot,
    voters: &'a [(Chain, f32)],
) -> Option<Vec<&'a (Chain, f32)>> {
    let party = |(leader, _): &(Chain, f32)| {
        let follows = |voter: &&(Chain, f32)| {
            voter.1 > 0.0
                && ballot
                    .gap(leader, &voter.0)
                    .is_some_and(|gap| gap.strays < PARTY_STRAYS)
        };
        voters.iter().filter(follows).collect::<Vec<_>>()
    };
    let backing = |party: &Vec<&(Chain, f32)>| party.iter().map(|voter| voter.1).sum::<f32>();
    // One voice is no vote.
    let parties = voters.iter().map(party).filter(|party| party.len() > 1);
    let strongest = parties.max_by(|a, b| backing(a).total_cmp(&backing(b)));
    strongest.filter(|party| backing(party) >= LEAST_BACKING)
}

/// An attempt's map and its prior, if it has one between the sites of its meshes.
pub(super) fn map_of<A: Archive>(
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
