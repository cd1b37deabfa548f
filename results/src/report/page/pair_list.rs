//! The rows that the report's list holds.

use serde::Serialize;
use serde_json::json;

use super::{
    listing::{Listed, Listing, MEASURES},
    view::View,
};
use crate::{
    report::tally::{Entry, Key, Tally, lowest},
    store::Run,
};

/// A run with no more rows than this lists them all.
const MOST_ROWS: usize = 15_000;
/// Otherwise the list has this many from both ends of each column of numbers.
const EXTREMES: usize = 1000;

#[derive(Debug, Serialize)]
pub(super) struct PairList {
    #[serde(skip)]
    pub caption: String,
    columns: Vec<&'static str>,
    rows: Vec<Listed>,
}

impl PairList {
    pub fn new(run: &Run, tally: &Tally, views: &[View]) -> Self {
        let all = &tally.matched;
        let view_of = |key: Key| views.iter().position(|view| view.key == key);
        let mut caption = "The matched rows. Click a column to sort by it.".to_owned();
        let mut entries: Vec<_> = (all.iter())
            .filter(|entry| all.len() <= MOST_ROWS || view_of(entry.key).is_some())
            .collect();
        if entries.len() < all.len() {
            for (measure, sign) in MEASURES.iter().flat_map(|it| [(it, 1.0), (it, -1.0)]) {
                let signed = |entry: &Entry| {
                    (measure.of)(entry).map_or(f64::INFINITY, |value| sign * f64::from(value))
                };
                entries.extend(lowest(all, EXTREMES, signed));
            }
            entries.sort_by_key(|entry| entry.key);
            entries.dedup_by_key(|entry| entry.key);
            caption += &format!(
                " Of the {} matched rows, these are the {EXTREMES} lowest and the {EXTREMES} highest \
                 in each column of numbers; results.csv has them all.",
                all.len()
            );
        }
        let mut listing = Listing::new(run);
        (entries.iter()).for_each(|entry| listing.add_matched(entry, 0));
        let columns = listing.columns();
        let link = |key| view_of(key).map(|view| json!({ "view": view }));
        Self {
            caption,
            columns: columns.iter().map(|column| column.name()).collect(),
            rows: (listing.lines.iter())
                .map(|line| listing.listed(line, &columns, link(line.key)))
                .collect(),
        }
    }
}
