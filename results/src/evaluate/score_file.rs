//! `evaluation.csv`, which carries the errors to later reports.

use std::{
    collections::HashMap,
    io::{self, Write},
};

use hypermatch_shared::spreadsheet_text;

use crate::store::{Outcome, Row, Run};
use crate::text::csv_writer;

pub(crate) const NAME: &str = "evaluation.csv";
const HEADER: [&str; 7] = [
    "source",
    "target",
    "group",
    "material",
    "geodesic_error",
    "result",
    "overlap_iou",
];

/// How one row compares with the ground truth.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Score {
    pub error: f64,
    /// Only where the target lacks some of the source's true points.
    pub overlap_iou: Option<f64>,
}

/// The errors of the last evaluation, by the results that it scored.
#[derive(Debug, Default)]
pub(crate) struct Scores(HashMap<u64, Score>);

impl Scores {
    /// Empty if the run was never evaluated.
    pub fn read(run: &Run) -> Self {
        let path = run.folder().join(NAME);
        let mut scores = HashMap::new();
        // A run's tables must not depend on a file that a user may have edited or replaced.
        if let Ok(reader) = csv::Reader::from_path(&path) {
            for record in reader.into_records() {
                let Some((result, score)) = record.ok().and_then(|record| parse(&record)) else {
                    tracing::warn!(
                        "{} is not as `evaluate` wrote it, and is left out",
                        path.display()
                    );
                    return Self::default();
                };
                scores.insert(result, score);
            }
        }
        Self(scores)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `None` if the row was not scored, or has been matched again since.
    pub fn of(&self, run: &Run, row: &Row) -> Option<Score> {
        if self.is_empty() {
            return None;
        }
        self.0.get(&fingerprint(run, row)).copied()
    }
}

fn parse(record: &csv::StringRecord) -> Option<(u64, Score)> {
    let number =
        |column| (record.get(column)?.parse().ok()).filter(|value: &f64| value.is_finite());
    let score = Score {
        error: number(4)?,
        overlap_iou: number(6),
    };
    Some((u64::from_str_radix(record.get(5)?, 16).ok()?, score))
}

/// Changes when a mesh or the result does.
pub(super) fn fingerprint(run: &Run, row: &Row) -> u64 {
    let (source, target) = (&run.meshes()[row.source], &run.meshes()[row.target]);
    let outcome = match &row.outcome {
        Outcome::Matched(summary) => format!("{:?}", [summary.force_norm, summary.misfit]),
        Outcome::Failed(_) => "failed".into(),
        Outcome::Pending => "pending".into(),
    };
    let material = row.material.to_string();
    let parts = [
        &source.id,
        &source.hash,
        &target.id,
        &target.hash,
        &material,
        &outcome,
    ];
    let mut bytes = [0; 8];
    let hash = blake3::hash(parts.map(String::as_str).join("\0").as_bytes());
    bytes.copy_from_slice(&hash.as_bytes()[..8]);
    u64::from_le_bytes(bytes)
}

pub(super) struct ScoreFile<W: Write> {
    csv: csv::Writer<W>,
    columns: usize,
}

impl<W: Write> ScoreFile<W> {
    /// Results of release 0.1 have no overlaps, and get no column for them.
    pub fn start(file: W, has_overlaps: bool) -> io::Result<Self> {
        let columns = HEADER.len() - usize::from(!has_overlaps);
        let mut csv = csv_writer(file);
        csv.write_record(&HEADER[..columns])?;
        Ok(Self { csv, columns })
    }

    pub fn write(&mut self, run: &Run, row: &Row, score: Score) -> io::Result<()> {
        let id = |mesh: usize| spreadsheet_text(&run.meshes()[mesh].id).into_owned();
        let fields = [
            id(row.source),
            id(row.target),
            spreadsheet_text(&run.groups()[row.group]).into_owned(),
            row.material.to_string(),
            score.error.to_string(),
            format!("{:016x}", fingerprint(run, row)),
            (score.overlap_iou).map_or(String::new(), |iou| iou.to_string()),
        ];
        Ok(self.csv.write_record(&fields[..self.columns])?)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.csv.flush()
    }
}
