//! `landmark_errors.csv`, which carries the landmarks' errors to later reports.

use hypermatch_shared::spreadsheet_text;
use serde::{Deserialize, Serialize};

use super::score_file::fingerprint;
use crate::{
    export::ExportError,
    output::Outputs,
    store::{Run, StoreError},
    text::csv_writer,
};

const NAME: &str = "landmark_errors.csv";
const HEADER: [&str; 7] = [
    "specimen", "number", "label", "status", "error", "spread", "results",
];

/// One landmark of one specimen.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Finding {
    pub specimen: String,
    /// The landmark's place in the template's order, from 1.
    pub number: usize,
    pub label: String,
    pub status: Verdict,
    /// In the specimen's unit.
    pub error: Option<f64>,
    pub spread: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Verdict {
    /// Placed and carried.
    Scored,
    /// Placed, but carried as NA.
    Missed,
    /// NA in both.
    Lost,
    /// Carried to a position, though people found none.
    Invented,
    /// The specimen has no match.
    Failed,
}

/// Changes when any of the run's meshes or results does.
fn results_hash(run: &Run) -> Result<String, StoreError> {
    let mut sum = 0u64;
    for row in run.rows() {
        sum = sum.wrapping_add(fingerprint(run, &row?));
    }
    Ok(format!("r{sum:016x}"))
}

pub(super) fn write(
    outputs: &mut Outputs,
    run: &Run,
    findings: &[Finding],
) -> Result<(), ExportError> {
    let results = results_hash(run)?;
    outputs.write(&run.folder().join(NAME), |file| {
        let mut csv = csv_writer(file);
        csv.write_record(HEADER)?;
        for mut finding in findings.iter().cloned() {
            for name in [&mut finding.specimen, &mut finding.label] {
                *name = spreadsheet_text(name).into_owned();
            }
            csv.serialize((finding, &results))?;
        }
        csv.flush()
    })?;
    Ok(())
}

/// `None` if the landmarks were never scored, or the run has changed since.
pub(super) fn read(run: &Run) -> Option<Vec<Finding>> {
    let path = run.folder().join(NAME);
    let records = csv::Reader::from_path(&path).ok()?.into_records();
    let results = results_hash(run).ok()?;
    let parse = |record: csv::Result<csv::StringRecord>| {
        let (finding, of): (Finding, String) = record.ok()?.deserialize(None).ok()?;
        let are_finite = [finding.error, finding.spread]
            .iter()
            .flatten()
            .all(|x| x.is_finite());
        (of == results && are_finite).then_some(finding)
    };
    let findings: Option<Vec<Finding>> = records.map(parse).collect();
    if findings.is_none() {
        tracing::warn!(
            "{} is not of the run's present results, and is left out: run `evaluate --landmarks` again",
            path.display()
        );
    }
    findings
}
