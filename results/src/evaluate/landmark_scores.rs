//! The landmarks' errors, by specimen and by landmark.

use std::collections::BTreeMap;

use serde::Serialize;

use super::landmark_file::{self, Finding, Verdict};
use crate::{statistics::rank_correlation, store::Run};

/// Errors are in the specimens' unit.
#[derive(Debug, Serialize)]
pub(crate) struct LandmarkScores {
    /// The mean over the specimens of their root mean square errors.
    pub error: Option<f64>,
    /// Specimens on which no landmark could be scored.
    pub failed: usize,
    /// The landmarks that people placed, and how many of them were carried as NA.
    pub present: Share,
    /// The same for those that people found missing.
    pub lost: Share,
    /// Spearman's correlation of the consensus's spread with the error.
    pub spread_correlation: Option<f64>,
    /// The worst first.
    pub by_specimen: Vec<Part>,
    pub by_landmark: Vec<Part>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Share {
    pub count: usize,
    pub na: usize,
}

/// One specimen's landmarks, or one landmark on all specimens.
#[derive(Debug, Serialize)]
pub(crate) struct Part {
    pub name: String,
    pub scored: usize,
    /// Root mean square.
    pub error: Option<f64>,
    pub largest: Option<f64>,
}

impl LandmarkScores {
    /// `None` unless the run's present results were scored.
    pub fn read(run: &Run) -> Option<Self> {
        let findings = landmark_file::read(run)?;
        let by_specimen = parts(&findings, |finding| (0, &finding.specimen));
        let errors: Vec<f64> = by_specimen.iter().filter_map(|part| part.error).collect();
        let count = |status| {
            findings
                .iter()
                .filter(|found| found.status == status)
                .count()
        };
        let share = |with_position, without| Share {
            count: count(with_position) + count(without),
            na: count(without),
        };
        let spreads: Vec<[f64; 2]> = (findings.iter())
            .filter_map(|finding| Some([finding.spread?, finding.error?]))
            .collect();
        Some(Self {
            error: (!errors.is_empty()).then(|| errors.iter().sum::<f64>() / errors.len() as f64),
            failed: by_specimen.len() - errors.len(),
            present: share(Verdict::Scored, Verdict::Missed),
            lost: share(Verdict::Invented, Verdict::Lost),
            spread_correlation: rank_correlation(&spreads),
            by_specimen,
            by_landmark: parts(&findings, |finding| (finding.number, &finding.label)),
        })
    }
}

/// `key` gives a name, after a number that tells equal names apart.
fn parts(findings: &[Finding], key: fn(&Finding) -> (usize, &str)) -> Vec<Part> {
    let mut errors: BTreeMap<_, Vec<f64>> = BTreeMap::new();
    for finding in findings {
        errors
            .entry(key(finding))
            .or_default()
            .extend(finding.error);
    }
    let mut parts: Vec<Part> = (errors.into_iter())
        .map(|((_, name), errors)| {
            let squares = errors
                .iter()
                .map(|error| error * error)
                .reduce(|a, b| a + b);
            Part {
                name: name.into(),
                scored: errors.len(),
                error: squares.map(|sum| (sum / errors.len() as f64).sqrt()),
                largest: errors.into_iter().reduce(f64::max),
            }
        })
        .collect();
    let badness = |part: &Part| part.error.unwrap_or(f64::INFINITY);
    parts.sort_by(|a, b| badness(b).total_cmp(&badness(a)));
    parts
}
