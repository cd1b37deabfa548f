//! One pass over a run's rows, for the page's counts, tables and list.

use std::{collections::HashMap, path::Path};

use super::search::{RowPage, RowQuery, search};
use crate::{
    error::ReportError,
    evaluate::{SCORE_FILE, Scores},
    html,
    report::{
        collection,
        overview::Overview,
        page::{heading::Heading, listing::Listing},
        tables,
        tally::{Key, Tally},
    },
    store::{Outcome, Revision, Run},
};

/// A run's rows at one moment.
#[derive(Debug)]
pub struct Survey {
    /// Whether a coordinator was serving the run.
    pub is_live: bool,
    /// The markup of the description and the counts.
    pub heading: String,
    /// The markup of Table 1, the failures and the like.
    pub tables: String,
    pub(super) rows: usize,
    pub(super) pending: usize,
    pub(super) is_unfinished: bool,
    listing: Listing,
}

/// A survey of a run that is not live holds for as long as this stays the same.
pub fn revision(folder: &Path) -> Revision {
    Revision::of(folder, &[SCORE_FILE])
}

impl Survey {
    /// Reads every row.
    pub fn of(run: &Run) -> Result<Self, ReportError> {
        let (mut tally, mut listing) = (Tally::for_run(run), Listing::new(run));
        let _ = (listing.lines).try_reserve_exact(run.pair_count() * run.setup().materials.len());
        let scores = Scores::read(run);
        let mut rows_of_pairs = HashMap::<[u32; 2], u32>::new();
        for row in run.rows() {
            let row = row?;
            let key = Key::of(&row);
            let earlier = rows_of_pairs.entry(key.ends()).or_default();
            tally.add(&row, scores.of(run, &row));
            match (&row.outcome, tally.matched.last()) {
                (Outcome::Matched(_), Some(entry)) => listing.add_matched(entry, *earlier),
                (Outcome::Failed(cause), _) => listing.add_unmatched(key, *earlier, Some(cause)),
                _ => listing.add_unmatched(key, *earlier, None),
            }
            *earlier += 1;
        }
        drop(rows_of_pairs);
        let overview = Overview::new(run, &mut tally, None)?;
        let grids = [
            tables::table_one(&overview, tables::LONGEST),
            tables::failures(&overview),
            tables::accuracy(&overview, tables::LONGEST),
            collection::fit_nothing(overview.collection.as_ref(), tables::LONGEST),
        ];
        let failed = |error| ReportError::input(run.folder(), error);
        Ok(Self {
            is_live: run.is_live(),
            heading: html::part("heading", Heading::new(run, &tally, &overview)).map_err(failed)?,
            tables: html::part("tables", grids).map_err(failed)?,
            rows: listing.lines.len(),
            pending: tally.pending,
            is_unfinished: run.setup().unfinished.is_some(),
            listing,
        })
    }

    /// One page of the list.
    pub fn search(&self, query: &RowQuery) -> RowPage {
        search(&self.listing, query)
    }
}
