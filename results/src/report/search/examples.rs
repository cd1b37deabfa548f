//! The queries that the page shows beside their nearest shapes.

use crate::{
    retrieval::{Distances, Labels, Neighbour, Ranker},
    store::Run,
};

const QUERIES: usize = 6;
const NEIGHBOURS: usize = 5;

#[derive(Debug)]
pub(super) struct Example {
    pub query: usize,
    pub label: Option<String>,
    /// Each with its label.
    pub neighbours: Vec<(Neighbour, Option<String>)>,
}

/// The queries are evenly spaced, by their classes and then as listed, however well they did.
pub(super) fn choose(
    run: &Run,
    ranker: &Ranker,
    distances: &Distances,
    labels: Option<&Labels>,
) -> Vec<Example> {
    let label = |mesh: usize| labels.and_then(|labels| labels.of(mesh));
    let is_shown = |&mesh: &usize| {
        run.meshes()[mesh].error.is_none() && label(mesh).is_some() == labels.is_some()
    };
    let mut queries: Vec<usize> = run.queries().filter(is_shown).collect();
    queries.sort_by_key(|&mesh| label(mesh));
    let count = queries.len().min(QUERIES);
    let example = |step: usize| {
        let query = queries[(2 * step + 1) * queries.len() / (2 * count)];
        let ranking = ranker.rank(&ranker.member(distances, query), NEIGHBOURS, |_| true);
        Example {
            query,
            label: label(query).map(Into::into),
            neighbours: (ranking.into_iter())
                .map(|neighbour| (neighbour, label(neighbour.mesh).map(Into::into)))
                .collect(),
        }
    };
    let examples = (0..count).map(example);
    examples.filter(|it| !it.neighbours.is_empty()).collect()
}
