//! A run's tables and its page: `results.csv`, `report.json`, `report.md` and `report.html`.
//!
//! One pass over the store writes the CSV file and keeps about 80 bytes a row for the rest.

mod collection;
mod grid;
mod landmark_tables;
mod marks;
mod modelled;
mod options;
mod overview;
mod page;
mod plot;
mod results_csv;
mod search;
mod statistics;
mod tables;
mod tally;

use std::{
    io::{self, Write},
    path::Path,
};

pub use options::{Options, Rematch};
use overview::Overview;
pub use page::PAGE;
#[doc(hidden)]
pub use page::review;
#[doc(hidden)]
pub use plot::{Axis, Plot, Series};
use results_csv::ResultsTable;
use search::Search;
use tally::Tally;

pub use crate::error::ReportError;
use crate::{
    evaluate::Scores,
    output::Outputs,
    retrieval::Labels,
    store::Run,
    table::{self, Rows},
};
#[doc(hidden)]
pub use crate::{
    ids::mesh_named,
    text::{short_number, terminal_text},
};

const RESULTS: &str = "results.csv";
const JSON: &str = "report.json";
const MARKDOWN: &str = "report.md";

/// Refuses, before any work on the run in `folder`, what [`stage`] would.
#[doc(hidden)]
pub fn check(outputs: &mut Outputs, folder: &Path) -> Result<(), ReportError> {
    for name in [RESULTS, JSON, MARKDOWN, PAGE] {
        outputs.check(&folder.join(name))?;
    }
    Ok(())
}

/// Writes `results.csv` and the reports into the run's folder, and returns Table 1 as text.
pub fn write(run: &Run) -> Result<String, ReportError> {
    write_with(run, &Options::default())
}

/// As [`write`], with options. The text has the retrieval scores too, if there are labels.
pub fn write_with(run: &Run, options: &Options<'_>) -> Result<String, ReportError> {
    Outputs::of_run(run, |outputs| stage(outputs, run, options))
}

/// Drafts what [`write_with`] writes.
#[doc(hidden)]
pub fn stage(
    outputs: &mut Outputs,
    run: &Run,
    options: &Options<'_>,
) -> Result<String, ReportError> {
    let folder = run.folder();
    check(outputs, folder)?;
    let mut tally = Tally::for_run(run);
    let results = Results::of(run);
    outputs.write(&folder.join(RESULTS), |file| {
        table::write_csv(file, &results.table.columns(), |rows| {
            results.fill(rows, Some(&mut tally))
        })
    })?;
    let search = Search::new(run, &tally, options.labels.as_ref())?;
    let overview = Overview::new(run, &mut tally, Some(search))?;
    outputs.write(&folder.join(JSON), |file| {
        serde_json::to_writer_pretty(&mut *file, &overview)?;
        writeln!(file)
    })?;
    outputs.write(&folder.join(MARKDOWN), |file| {
        file.write_all(tables::markdown(&overview).as_bytes())
    })?;
    page::write(outputs, run, &tally, &overview, options)?;
    Ok(tables::terminal(&overview))
}

/// Writes the content of `results.csv` elsewhere, and leaves the run's folder as it is.
pub fn write_results(run: &Run, out: impl Write) -> io::Result<()> {
    let results = Results::of(run);
    table::write_csv(out, &results.table.columns(), |rows| {
        results.fill(rows, None)
    })
}

/// As [`write_results`], into a file that appears whole. One whose name ends in `.parquet` gets
/// that format.
pub fn write_results_file(run: &Run, path: &Path) -> Result<(), ReportError> {
    Outputs::of_run(run, |outputs| stage_results_file(outputs, run, path))
}

/// Drafts what [`write_results_file`] writes.
#[doc(hidden)]
pub fn stage_results_file(
    outputs: &mut Outputs,
    run: &Run,
    path: &Path,
) -> Result<(), ReportError> {
    let results = Results::of(run);
    Ok(outputs.write(path, |file| {
        table::write(file, path, &results.table.columns(), |rows| {
            results.fill(rows, None)
        })
    })?)
}

/// The keys of `report.json` that tell of retrieval, with nothing written. Without `labels`, those
/// that the run was given count.
#[doc(hidden)]
pub fn retrieval_scores(run: &Run, labels: Option<&Labels>) -> Result<String, ReportError> {
    let mut tally = Tally::for_run(run);
    for row in run.rows() {
        tally.add(&row?, None);
    }
    serde_json::to_string(&Search::new(run, &tally, labels)?)
        .map_err(|error| ReportError::input(run.folder(), error))
}

/// A run's rows, with the scores that `evaluate` has left.
struct Results<'a> {
    run: &'a Run,
    scores: Scores,
    table: ResultsTable,
}

impl<'a> Results<'a> {
    fn of(run: &'a Run) -> Self {
        let scores = Scores::read(run);
        let table = ResultsTable::new(!scores.is_empty());
        Self { run, scores, table }
    }

    fn fill(&self, rows: &mut dyn Rows, mut tally: Option<&mut Tally>) -> io::Result<()> {
        for row in self.run.rows() {
            let row = row.map_err(io::Error::other)?;
            let score = self.scores.of(self.run, &row);
            (self.table).add(rows, self.run, &row, score.map(|score| score.error))?;
            if let Some(tally) = &mut tally {
                tally.add(&row, score);
            }
        }
        Ok(())
    }
}
