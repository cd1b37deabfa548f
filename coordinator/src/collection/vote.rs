//! Maps composed along detours: how far they lie apart, and the one on which they agree.

use std::sync::Arc;

use hypermatch_shared::{Portrait, SiteMap};

use super::archive::{Archive, Evidence};
use super::network::{Detour, Edge};

/// The sites of each side at which two maps are compared.
const PROBES: u8 = 48;
/// Two maps with images for fewer of the same probes say nothing about each other.
const LEAST_PROBES: usize = 12;
/// A probe strays if its two images lie further apart than the first, and fully from the second.
const NEAR: f32 = 0.12;
const FAR: f32 = 0.24;
/// Beyond this distance one image is no more against another.
const MOST_DISSENT: f32 = 0.25;

/// Maps to be applied one after another, each with the side that it is walked from.
#[derive(Clone)]
pub(super) struct Chain(Vec<(Arc<Evidence>, usize)>);

impl Chain {
    /// `None` if a map is missing, or two do not share their sites.
    pub fn along<A: Archive>(
        detour: &Detour,
        edges: &[Edge],
        archive: &mut A,
    ) -> Result<Option<Self>, A::Error> {
        let mut maps = Vec::new();
        for step in detour.steps() {
            let Some(evidence) = archive.evidence(&edges[step.edge()].attempt())? else {
                return Ok(None);
            };
            maps.push((evidence, step.side()));
        }
        Ok(Some(Self(maps)))
    }

    pub fn of(evidence: Arc<Evidence>) -> Self {
        Self(vec![(evidence, 0)])
    }

    pub fn given(sites: SiteMap) -> Self {
        Self::of(Arc::new(Evidence {
            confidence: 1.0,
            sites,
        }))
    }

    fn mirrored(&self) -> bool {
        self.0.iter().filter(|map| map.0.sites.mirrored()).count() % 2 == 1
    }

    /// As [`SiteMap::image`].
    fn image(&self, side: usize, site: u8) -> Option<u8> {
        let apply = |site, (map, from): &(Arc<Evidence>, usize)| map.sites.image(from ^ side, site);
        match side {
            0 => self.0.iter().try_fold(site, apply),
            _ => self.0.iter().rev().try_fold(site, apply),
        }
    }
}

/// How far two maps lie apart.
#[derive(Clone, Copy)]
pub(super) struct Gap {
    /// The mean distance between the images.
    pub mean: f32,
    /// The share of the probes that stray.
    pub strays: f32,
}

/// The two meshes between which maps are compared.
pub(super) struct Ballot([Arc<Portrait>; 2]);

impl Ballot {
    pub fn new<A: Archive>(ends: [u32; 2], archive: &mut A) -> Result<Option<Self>, A::Error> {
        let (source, target) = (archive.portrait(ends[0])?, archive.portrait(ends[1])?);
        Ok(source.zip(target).map(|both| Self(both.into())))
    }

    pub fn fingerprints(&self) -> [u32; 2] {
        [0, 1].map(|side| self.0[side].fingerprint())
    }

    pub fn gap(&self, one: &Chain, other: &Chain) -> Option<Gap> {
        let (mut count, mut sum, mut strays) = (0, 0.0, 0.0);
        for (side, site) in (0..2).flat_map(|side| (0..PROBES).map(move |site| (side, site))) {
            if let Some((a, b)) = one.image(side, site).zip(other.image(side, site)) {
                let distance = self.0[1 - side].distance(a, b);
                (count, sum) = (count + 1, sum + distance);
                strays += ((distance - NEAR) / (FAR - NEAR)).clamp(0.0, 1.0);
            }
        }
        (count >= LEAST_PROBES).then(|| Gap {
            mean: sum / count as f32,
            strays: strays / count as f32,
        })
    }

    /// For each site, the image that lies nearest to those of the other `voters`, by their weights.
    /// Voters that mirror, or that do not, are left out if they are the lighter party.
    pub fn median(&self, mut voters: Vec<(Chain, f32)>) -> SiteMap {
        let signed = |(chain, weight): &(Chain, f32)| match chain.mirrored() {
            true => *weight,
            false => -weight,
        };
        let mirrored = voters.iter().map(signed).sum::<f32>() > 0.0;
        voters.retain(|voter| voter.0.mirrored() == mirrored);
        SiteMap::new(self.fingerprints(), mirrored, |side, site| {
            let votes = voters.iter();
            let votes =
                votes.filter_map(|(chain, weight)| Some((chain.image(side, site)?, weight)));
            let votes: Vec<_> = votes.collect();
            let dissent = |image: u8| {
                let distance = |other| self.0[1 - side].distance(image, other).min(MOST_DISSENT);
                let each = votes
                    .iter()
                    .map(|&(other, weight)| weight * distance(other));
                each.sum::<f32>()
            };
            let images = votes.iter().map(|vote| (dissent(vote.0), vote.0));
            images.min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
        })
    }
}
