//! A run's tables and its page: `results.csv`, `report.json`, `report.md` and `report.html`.
//!
//! One pass over the store writes the CSV file and keeps about 80 bytes a row for the rest.

mod collection;
mod grid;
mod landmark_tables;
mod modelled;
mod options;
mod overview;
mod page;
mod plot;
mod results_csv;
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
use results_csv::ResultsCsv;
use tally::Tally;

pub use crate::error::ReportError;
use crate::{evaluate::Scores, output::Outputs, store::Run};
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
    outputs.write(&folder.join(RESULTS), |file| {
        write_rows(run, file, Some(&mut tally))
    })?;
    let overview = Overview::new(run, &mut tally, options.labels.as_ref())?;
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
    write_rows(run, out, None)
}

/// As [`write_results`], into a file that appears whole.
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
    Ok(outputs.write(path, |file| write_rows(run, file, None))?)
}

fn write_rows(run: &Run, out: impl Write, mut tally: Option<&mut Tally>) -> io::Result<()> {
    let scores = Scores::read(run);
    let mut csv = ResultsCsv::start(out, run, !scores.is_empty())?;
    for row in run.rows() {
        let row = row.map_err(io::Error::other)?;
        let score = scores.of(run, &row);
        csv.write(&row, score.map(|score| score.error))?;
        if let Some(tally) = &mut tally {
            tally.add(&row, score);
        }
    }
    csv.finish()
}
