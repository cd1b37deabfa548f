//! `results.csv`: a row per pair and material.

use std::{
    fmt::Write as _,
    io::{self, Write},
};

use hypermatch_shared::{StageSeconds, StartFamily, Stop, Summary, spreadsheet_text};

use crate::store::{Outcome, Row, Run};
use crate::text::csv_writer;

/// Outside tools rely on these names and their order.
const FIXED_COLUMNS: &str = "source,target,group,material,status,force_norm,iterations,energy,\
                             misfit,inverted_tets,seconds,error";
const OTHER_COLUMNS: &str = "confidence,doubtful,conformal_distortion,loaded_share,mirrored,\
                             size_ratio,start,solver_fallbacks";
/// These follow `geodesic_error`, so that it keeps its place too. [`LAST_COLUMNS`] follow.
const LATER_COLUMNS: &str =
    "source_overlap,target_overlap,other_side,fine_gap,roughness,seconds_refine";
const LAST_COLUMNS: [&str; 4] = ["release", "disagreement", "force_floor", "force_is_noise"];
/// The stages whose columns come before `geodesic_error`.
const EARLY_STAGES: usize = 7;

pub(super) const STAGES: [&str; 8] = [
    "prepare",
    "tets",
    "start",
    "guesses",
    "socp",
    "equilibrium",
    "map",
    "refine",
];

/// In the order of [`STAGES`].
pub(super) fn stage_seconds(time: &StageSeconds) -> [f64; STAGES.len()] {
    [
        time.prepare,
        time.tets,
        time.start,
        time.guesses,
        time.socp,
        time.equilibrium,
        time.map,
        time.refine,
    ]
}

pub(super) struct ResultsCsv<'a, W: Write> {
    csv: csv::Writer<W>,
    run: &'a Run,
    evaluated: bool,
    /// Reused, since a million rows have twenty million numbers.
    field: String,
}

impl<'a, W: Write> ResultsCsv<'a, W> {
    pub fn start(out: W, run: &'a Run, evaluated: bool) -> io::Result<Self> {
        let mut csv = csv_writer(out);
        csv.write_record(header(evaluated))?;
        Ok(Self {
            csv,
            run,
            evaluated,
            field: String::new(),
        })
    }

    /// A row that is still pending has no status, and so no line.
    pub fn write(&mut self, row: &Row, geodesic_error: Option<f64>) -> io::Result<()> {
        match &row.outcome {
            Outcome::Pending => return Ok(()),
            Outcome::Matched(summary) => self.matched(row, summary)?,
            Outcome::Failed(cause) => self.failed(row, cause)?,
        }
        match geodesic_error {
            Some(error) => self.number(error)?,
            None => self.blanks(self.evaluated.into())?,
        }
        match &row.outcome {
            Outcome::Matched(summary) => self.later_measures(summary)?,
            _ => self.blanks(LATER_COLUMNS.split(',').count())?,
        }
        self.plain(row.release)?;
        let summary = match &row.outcome {
            Outcome::Matched(summary) => Some(summary),
            _ => None,
        };
        self.if_measured(summary.and_then(|summary| summary.disagreement))?;
        self.if_measured(summary.and_then(|summary| summary.force_floor))?;
        self.if_measured(summary.and_then(|summary| summary.force_is_noise()))?;
        Ok(self.csv.write_record(None::<&[u8]>)?)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.csv.flush()
    }

    fn matched(&mut self, row: &Row, summary: &Summary) -> io::Result<()> {
        self.names(row, status_name(summary.stop))?;
        self.number(summary.force_norm)?;
        self.plain(summary.iterations)?;
        self.number(summary.energy)?;
        self.number(summary.misfit)?;
        self.plain(summary.inverted_tets)?;
        self.seconds(row.seconds)?;
        self.blanks(1)?;
        self.number(summary.confidence)?;
        self.plain(summary.confidence < Summary::DOUBTFUL_BELOW)?;
        self.number(summary.conformal_distortion)?;
        self.number(summary.loaded_share)?;
        self.plain(summary.mirrored)?;
        self.number(summary.size_ratio)?;
        self.plain(start_name(summary.start))?;
        self.plain(summary.solver_fallbacks)?;
        let stages = stage_seconds(&summary.stage_seconds);
        (stages[..EARLY_STAGES].iter()).try_for_each(|&time| self.seconds(time))
    }

    fn later_measures(&mut self, summary: &Summary) -> io::Result<()> {
        self.if_measured(summary.source_overlap)?;
        self.if_measured(summary.target_overlap)?;
        self.if_measured(summary.other_side)?;
        self.if_measured(summary.fine_gap)?;
        self.if_measured(summary.roughness)?;
        self.seconds(summary.stage_seconds.refine)
    }

    /// A number as [`Self::number`] writes it, a truth value, or a blank.
    fn if_measured(&mut self, value: Option<impl std::fmt::Debug>) -> io::Result<()> {
        match value {
            Some(value) => self.plain(format_args!("{value:?}")),
            None => self.blanks(1),
        }
    }

    fn failed(&mut self, row: &Row, cause: &str) -> io::Result<()> {
        self.names(row, "failed")?;
        self.blanks(5)?;
        self.seconds(row.seconds)?;
        self.text(cause)?;
        self.blanks(OTHER_COLUMNS.split(',').count() + EARLY_STAGES)
    }

    fn names(&mut self, row: &Row, status: &str) -> io::Result<()> {
        self.text(&self.run.meshes()[row.source].id)?;
        self.text(&self.run.meshes()[row.target].id)?;
        self.text(&self.run.groups()[row.group])?;
        self.plain(row.material)?;
        self.plain(status)
    }

    fn text(&mut self, text: &str) -> io::Result<()> {
        Ok(self.csv.write_field(spreadsheet_text(text).as_bytes())?)
    }

    /// Every digit, with an exponent where the value is tiny.
    fn number(&mut self, value: f64) -> io::Result<()> {
        self.plain(format_args!("{value:?}"))
    }

    /// Rounded first, since printing the shortest digits is several times quicker than
    /// printing a fixed number of them.
    fn seconds(&mut self, value: f64) -> io::Result<()> {
        self.plain((value * 1e6).round() / 1e6)
    }

    fn plain(&mut self, value: impl std::fmt::Display) -> io::Result<()> {
        self.field.clear();
        write!(self.field, "{value}").map_err(io::Error::other)?;
        Ok(self.csv.write_field(&self.field)?)
    }

    fn blanks(&mut self, count: usize) -> io::Result<()> {
        (0..count).try_for_each(|_| self.plain(""))
    }
}

fn header(evaluated: bool) -> Vec<String> {
    let named = [FIXED_COLUMNS, OTHER_COLUMNS]
        .into_iter()
        .flat_map(|names| names.split(','));
    let stages = STAGES.map(|stage| format!("seconds_{stage}"));
    let error = evaluated.then(|| "geodesic_error".into());
    let later = LATER_COLUMNS.split(',').chain(LAST_COLUMNS);
    (named.map(String::from))
        .chain(stages.into_iter().take(EARLY_STAGES))
        .chain(error)
        .chain(later.map(String::from))
        .collect()
}

pub(super) fn status_name(stop: Stop) -> &'static str {
    match stop {
        Stop::Converged => "converged",
        _ => "iteration_limit",
    }
}

pub(super) fn start_name(start: StartFamily) -> String {
    format!("{start:?}").to_lowercase()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_field_of_a_summary_has_a_column() {
        let mut summary = Summary::default();
        summary.weigh_cycles(0.1);
        summary.force_floor = Some(0.0);
        let summary = serde_json::to_value(summary).unwrap();
        let header = header(false);
        for (field, value) in summary.as_object().unwrap() {
            let columns = match (field.as_str(), value.as_object()) {
                ("stop", _) => vec!["status".into()],
                (_, Some(stages)) => stages
                    .keys()
                    .map(|stage| format!("seconds_{stage}"))
                    .collect(),
                _ => vec![field.clone()],
            };
            for column in columns {
                assert!(header.contains(&column), "results.csv lacks `{column}`");
            }
        }
    }
}
