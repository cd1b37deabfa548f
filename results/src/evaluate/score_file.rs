//! `evaluation.csv`, which carries the errors to later reports.

use std::{
    collections::HashMap,
    io::{self, Write},
};

use hypermatch_shared::spreadsheet_text;

use crate::store::{Outcome, Row, Run};

pub(super) const NAME: &str = "evaluation.csv";
const HEADER: [&str; 6] = [
    "source",
    "target",
    "group",
    "material",
    "geodesic_error",
    "result",
];

/// The errors of the last evaluation, by the results that it scored.
#[derive(Debug, Default)]
pub(crate) struct Scores(HashMap<u64, f64>);

impl Scores {
    /// Empty if the run was never evaluated.
    pub fn read(run: &Run) -> Self {
        let path = run.folder().join(NAME);
        let mut scores = HashMap::new();
        // A run's tables must not depend on a file that a user may have edited or replaced.
        if let Ok(reader) = csv::Reader::from_path(&path) {
            for record in reader.into_records() {
                let Some((result, error)) = record.ok().and_then(|record| parse(&record)) else {
                    tracing::warn!(
                        "{} is not as `evaluate` wrote it, and is left out",
                        path.display()
                    );
                    return Self::default();
                };
                scores.insert(result, error);
            }
        }
        Self(scores)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `None` if the row was not scored, or has been matched again since.
    pub fn of(&self, run: &Run, row: &Row) -> Option<f64> {
        if self.is_empty() {
            return None;
        }
        self.0.get(&fingerprint(run, row)).copied()
    }
}

fn parse(record: &csv::StringRecord) -> Option<(u64, f64)> {
    let error = record
        .get(4)?
        .parse()
        .ok()
        .filter(|error: &f64| error.is_finite())?;
    Some((u64::from_str_radix(record.get(5)?, 16).ok()?, error))
}

/// Changes when a mesh or the result does.
fn fingerprint(run: &Run, row: &Row) -> u64 {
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

pub(super) fn start<W: Write>(file: W) -> io::Result<csv::Writer<W>> {
    let mut csv = csv::Writer::from_writer(file);
    csv.write_record(HEADER)?;
    Ok(csv)
}

pub(super) fn write(
    csv: &mut csv::Writer<impl Write>,
    run: &Run,
    row: &Row,
    error: f64,
) -> io::Result<()> {
    let meshes = run.meshes();
    for name in [
        &meshes[row.source].id,
        &meshes[row.target].id,
        &run.groups()[row.group],
    ] {
        csv.write_field(spreadsheet_text(name).as_bytes())?;
    }
    let result = format!("{:016x}", fingerprint(run, row));
    Ok(csv.write_record([row.material.to_string(), error.to_string(), result])?)
}
