//! The order of a shape's neighbours. Scores, exports, pages and queries all take it from here.

use std::{collections::HashSet, ops::Range};

use super::{descriptors::Descriptors, distances::Distances};
use crate::{error::ReportError, store::Run};

/// One place in a ranking.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbour {
    /// Index into [`Run::meshes`].
    pub mesh: usize,
    /// That of its matches with the query; `None` if it has none.
    pub distance: Option<f64>,
    /// Between its descriptor and the query's; `None` unless both have one.
    pub descriptor_distance: Option<f64>,
}

/// What is known of the shape whose neighbours are sought.
#[derive(Clone, Debug, Default)]
pub struct Query<'a> {
    /// Its index in [`Run::meshes`]; `None` for a mesh from outside.
    pub mesh: Option<usize>,
    /// Its descriptor, if it has one.
    pub descriptor: Option<&'a [f32]>,
    /// The meshes that it was matched with, each with its distance, in any order.
    pub matched: Vec<(usize, f64)>,
}

/// Ranks a run's meshes.
#[derive(Clone, Debug)]
pub struct Ranker {
    descriptors: Option<Descriptors>,
    /// The meshes that can be neighbours.
    candidates: Range<usize>,
}

impl Ranker {
    /// With the descriptors by which the run itself ranks, if it has such.
    pub fn read(run: &Run) -> Result<Self, ReportError> {
        Ok(Self::new(run, Descriptors::read_for_ranking(run)?))
    }

    /// With these descriptors of the run's meshes. Without any, only matched meshes have a rank.
    pub fn new(run: &Run, descriptors: Option<Descriptors>) -> Self {
        Self {
            descriptors,
            candidates: run.gallery(),
        }
    }

    #[cfg(test)]
    pub(super) fn among(candidates: Range<usize>, descriptors: Option<Descriptors>) -> Self {
        Self {
            descriptors,
            candidates,
        }
    }

    /// Those by which unmatched meshes rank.
    pub fn descriptors(&self) -> Option<&Descriptors> {
        self.descriptors.as_ref()
    }

    /// A mesh of the run as a query.
    pub fn member(&self, distances: &Distances, mesh: usize) -> Query<'_> {
        Query {
            mesh: Some(mesh),
            descriptor: self.descriptors().and_then(|all| all.of(mesh)),
            matched: distances.known_from(mesh).collect(),
        }
    }

    /// The first `count` neighbours among the meshes that `admits` takes: those that were matched
    /// with the query, by their distance, and then the others, by their descriptors.
    pub fn rank(
        &self,
        query: &Query<'_>,
        count: usize,
        admits: impl Fn(usize) -> bool,
    ) -> Vec<Neighbour> {
        let admits = |mesh: usize| {
            self.candidates.contains(&mesh) && Some(mesh) != query.mesh && admits(mesh)
        };
        let described = self.descriptors().zip(query.descriptor);
        let mut matched = query.matched.clone();
        matched.retain(|&(mesh, _)| admits(mesh));
        matched.sort_by(|a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0)));
        let mut ranking: Vec<_> = (matched.iter().take(count))
            .map(|&(mesh, distance)| Neighbour {
                mesh,
                distance: Some(distance),
                descriptor_distance: described.and_then(|(all, own)| all.distance_to(mesh, own)),
            })
            .collect();
        if let Some((all, own)) = described.filter(|_| ranking.len() < count) {
            let taken: HashSet<usize> = matched.iter().map(|&(mesh, _)| mesh).collect();
            // Dropping them afterwards is quicker than asking of every mesh whether it is taken.
            let mut likest = all.likest(own, count, admits);
            likest.retain(|(mesh, _)| !taken.contains(mesh));
            ranking.extend(likest.into_iter().map(|(mesh, distance)| Neighbour {
                mesh,
                distance: None,
                descriptor_distance: Some(distance),
            }));
            ranking.truncate(count);
        }
        ranking
    }
}
