//! The top of a run's page: what was matched, the counts, and what to act on.

use std::collections::HashSet;

use serde::Serialize;

use crate::{
    report::{marks::Mark, overview::Overview, tables, tally::Tally},
    store::Run,
};

#[derive(Debug, Serialize)]
pub(super) struct Heading {
    description: String,
    pairs: usize,
    materials: usize,
    counts: Vec<Count>,
    advice: Vec<String>,
}

#[derive(Debug, Serialize)]
struct Count {
    number: usize,
    /// What is counted, with rows told from pairs.
    text: String,
    /// A class of the style sheet.
    tone: &'static str,
}

impl Heading {
    pub fn new(run: &Run, tally: &Tally, overview: &Overview) -> Self {
        let (rows, materials) = (&overview.rows, overview.materials.len());
        let doubtful = tally
            .matched
            .iter()
            .filter(|entry| entry.is(Mark::Doubtful));
        let doubtful_pairs: HashSet<_> = doubtful.map(|entry| entry.key.ends()).collect();
        let doubtful = match doubtful_pairs.len() {
            pairs if pairs == rows.doubtful => "doubtful row{s}".into(),
            1 => "doubtful rows, of 1 pair".into(),
            pairs => format!("doubtful rows, of {pairs} pairs"),
        };
        let collection = overview.collection.as_ref();
        let always = [
            (rows.converged, "row{s} converged", ""),
            (rows.iteration_limit, "row{s} at the iteration limit", ""),
            (rows.doubtful, &doubtful, "doubtful"),
            (rows.failed, "failed row{s}", "failed"),
        ];
        let if_any = [
            (overview.total(|cell| cell.partial), "partial row{s}", ""),
            (
                overview.total(|cell| cell.other_side),
                "row{s} of the other side",
                "doubtful",
            ),
            (
                collection.map_or(0, |it| it.repaired),
                "repaired pair{s}",
                "",
            ),
            (
                collection.map_or(0, |it| it.disagreeing),
                "pair{s} against the cycles",
                "doubtful",
            ),
            (rows.pending, "row{s} not yet matched", "doubtful"),
        ];
        let counts = (always.into_iter())
            .chain(if_any.into_iter().filter(|&(number, ..)| number > 0))
            .map(|(number, text, tone)| Count {
                number,
                text: text.replace("{s}", if number == 1 { "" } else { "s" }),
                tone: if number > 0 { tone } else { "" },
            });
        // Its advice would be to resume it.
        let is_under_way = run.is_live() && run.setup().unfinished.is_some();
        Self {
            description: tables::description(overview),
            pairs: overview.pairs,
            materials,
            counts: counts.collect(),
            advice: tables::advice(overview).filter(|_| !is_under_way).collect(),
        }
    }
}
