//! The table of `results.csv`: a row per pair and material.

use std::io;

use hypermatch_shared::{StageSeconds, StartFamily, Stop, Summary};

use crate::{
    store::{Outcome, Row, Run},
    table::{Cell, Column, Kind, Rows},
};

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

/// What a column shows.
#[derive(Clone, Copy)]
enum Content {
    Row(for<'a> fn(&'a Run, &'a Row) -> Cell<'a>),
    /// Empty for a row that failed.
    Summary(fn(&Summary) -> Cell<'static>),
    /// The column is there only if the run was evaluated.
    GeodesicError,
}

type Field = (Column, Content);

const fn of_row(
    name: &'static str,
    kind: Kind,
    cell: for<'a> fn(&'a Run, &'a Row) -> Cell<'a>,
) -> Field {
    (Column::new(name, kind), Content::Row(cell))
}

const fn of_match(name: &'static str, kind: Kind, cell: fn(&Summary) -> Cell<'static>) -> Field {
    (Column::new(name, kind), Content::Summary(cell))
}

/// Outside tools rely on these names and their order: a new column goes last.
#[rustfmt::skip]
const FIELDS: &[Field] = {
    use Kind::{Count, Flag, Number, Text};
    &[
        of_row("source", Text, |run, row| Cell::text(&run.meshes()[row.source].id)),
        of_row("target", Text, |run, row| Cell::text(&run.meshes()[row.target].id)),
        of_row("group", Text, |run, row| Cell::text(&run.groups()[row.group])),
        of_row("material", Text, |_, row| Cell::text(row.material.to_string())),
        of_row("status", Text, |_, row| status(row)),
        of_match("force_norm", Number, |it| Cell::Number(it.force_norm)),
        of_match("iterations", Count, |it| Cell::Count(it.iterations.into())),
        of_match("energy", Number, |it| Cell::Number(it.energy)),
        of_match("misfit", Number, |it| Cell::Number(it.misfit)),
        of_match("inverted_tets", Count, |it| Cell::Count(it.inverted_tets.into())),
        of_row("seconds", Number, |_, row| Cell::Seconds(row.seconds)),
        of_row("error", Text, |_, row| error(row)),
        of_match("confidence", Number, |it| Cell::Number(it.confidence)),
        of_match("doubtful", Flag, |it| Cell::Flag(it.confidence < Summary::DOUBTFUL_BELOW)),
        of_match("conformal_distortion", Number, |it| Cell::Number(it.conformal_distortion)),
        of_match("loaded_share", Number, |it| Cell::Number(it.loaded_share)),
        of_match("mirrored", Flag, |it| Cell::Flag(it.mirrored)),
        of_match("size_ratio", Number, |it| Cell::Number(it.size_ratio)),
        of_match("start", Text, |it| Cell::text(start_name(it.start))),
        of_match("solver_fallbacks", Count, |it| Cell::Count(it.solver_fallbacks.into())),
        of_match("seconds_prepare", Number, |it| Cell::Seconds(it.stage_seconds.prepare)),
        of_match("seconds_tets", Number, |it| Cell::Seconds(it.stage_seconds.tets)),
        of_match("seconds_start", Number, |it| Cell::Seconds(it.stage_seconds.start)),
        of_match("seconds_guesses", Number, |it| Cell::Seconds(it.stage_seconds.guesses)),
        of_match("seconds_socp", Number, |it| Cell::Seconds(it.stage_seconds.socp)),
        of_match("seconds_equilibrium", Number, |it| Cell::Seconds(it.stage_seconds.equilibrium)),
        of_match("seconds_map", Number, |it| Cell::Seconds(it.stage_seconds.map)),
        (Column::new("geodesic_error", Number), Content::GeodesicError),
        of_match("source_overlap", Number, |it| Cell::number(it.source_overlap)),
        of_match("target_overlap", Number, |it| Cell::number(it.target_overlap)),
        of_match("other_side", Flag, |it| Cell::flag(it.other_side)),
        of_match("fine_gap", Number, |it| Cell::number(it.fine_gap)),
        of_match("roughness", Number, |it| Cell::number(it.roughness)),
        of_match("seconds_refine", Number, |it| Cell::Seconds(it.stage_seconds.refine)),
        of_row("release", Text, |_, row| Cell::text(row.release.to_string())),
        of_match("disagreement", Number, |it| Cell::number(it.disagreement)),
        of_match("force_floor", Number, |it| Cell::number(it.force_floor)),
        of_match("force_is_noise", Flag, |it| Cell::flag(it.force_is_noise())),
        of_match("guide_residual", Number, |it| Cell::number(it.guide_residual)),
        of_match("contradicted_guides", Count, contradicted_guides),
    ]
};

/// The columns of one run's table.
pub(super) struct ResultsTable(Vec<Field>);

impl ResultsTable {
    pub fn new(is_evaluated: bool) -> Self {
        let is_shown =
            |(_, content): &Field| is_evaluated || !matches!(content, Content::GeodesicError);
        Self(FIELDS.iter().copied().filter(is_shown).collect())
    }

    pub fn columns(&self) -> Vec<Column> {
        self.0.iter().map(|&(column, _)| column).collect()
    }

    /// A row that is still pending has no status, and so no line.
    pub fn add(
        &self,
        rows: &mut dyn Rows,
        run: &Run,
        row: &Row,
        geodesic_error: Option<f64>,
    ) -> io::Result<()> {
        let summary = match &row.outcome {
            Outcome::Pending => return Ok(()),
            Outcome::Matched(summary) => Some(summary),
            Outcome::Failed(_) => None,
        };
        let cells = self.0.iter().map(|&(_, content)| match content {
            Content::Row(cell) => cell(run, row),
            Content::Summary(cell) => summary.map_or(Cell::Missing, cell),
            Content::GeodesicError => Cell::number(geodesic_error),
        });
        rows.add(&Vec::from_iter(cells))
    }
}

/// How many there are; missing for a pair without guides.
fn contradicted_guides(summary: &Summary) -> Cell<'static> {
    let count = summary.contradicted_guides.len() as i64;
    (summary.guide_residual).map_or(Cell::Missing, |_| Cell::Count(count))
}

fn status(row: &Row) -> Cell<'static> {
    Cell::text(match &row.outcome {
        Outcome::Matched(summary) => status_name(summary.stop),
        _ => "failed",
    })
}

fn error(row: &Row) -> Cell<'_> {
    match &row.outcome {
        Outcome::Failed(cause) => Cell::text(cause),
        _ => Cell::Missing,
    }
}

pub(super) fn status_name(stop: Stop) -> &'static str {
    match stop {
        Stop::Converged => "converged",
        _ => "iteration_limit",
    }
}

pub(super) fn start_name(start: StartFamily) -> String {
    match start {
        StartFamily::InitialMap => "initial_map".into(),
        _ => format!("{start:?}").to_lowercase(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_field_of_a_summary_has_a_column() {
        let mut summary = Summary::default();
        summary.weigh_cycles(0.1);
        summary.force_floor = Some(0.0);
        (summary.guide_residual, summary.contradicted_guides) = (Some(0.0), vec![0]);
        let summary = serde_json::to_value(summary).unwrap();
        let header = Vec::from_iter(FIELDS.iter().map(|(column, _)| column.name.to_owned()));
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
