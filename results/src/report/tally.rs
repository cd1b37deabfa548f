//! What a report remembers of each row.

use std::collections::HashMap;

use hypermatch_shared::{Material, Stop, Summary};

use super::results_csv::{STAGES, stage_seconds};
use crate::{
    retrieval::{Distances, Measure},
    store::{Outcome, Row},
};

/// Further causes of failure are counted together, so that memory stays bounded.
const MOST_CAUSES: usize = 10_000;
const OTHER_CAUSES: &str = "other causes, which results.csv names";

/// Which row. The order of the fields is that of Table 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub group: u32,
    pub material: Material,
    pub source: u32,
    pub target: u32,
}

/// A row that was matched.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub key: Key,
    pub force_norm: f64,
    pub energy: f64,
    pub misfit: f32,
    pub confidence: f32,
    pub iterations: u32,
    pub stop: Stop,
    pub doubtful: bool,
    pub inverted: bool,
    pub geodesic_error: Option<f32>,
}

/// A row that failed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Failure {
    pub key: Key,
    pub geodesic_error: Option<f32>,
}

#[derive(Debug, Default)]
pub(super) struct Tally {
    pub matched: Vec<Entry>,
    pub failed: Vec<Failure>,
    pub pending: usize,
    /// Each cause's count and first row.
    pub causes: HashMap<String, (usize, Key)>,
    pub seconds: f64,
    pub stage_seconds: [f64; STAGES.len()],
}

impl Key {
    pub fn of(row: &Row) -> Self {
        Self {
            group: row.group as u32,
            material: row.material,
            source: row.source as u32,
            target: row.target as u32,
        }
    }
}

impl Tally {
    pub fn add(&mut self, row: &Row, geodesic_error: Option<f64>) {
        let (key, geodesic_error) = (Key::of(row), geodesic_error.map(|error| error as f32));
        self.seconds += row.seconds;
        match &row.outcome {
            Outcome::Pending => self.pending += 1,
            Outcome::Failed(cause) => {
                self.failed.push(Failure {
                    key,
                    geodesic_error,
                });
                let has_room = self.causes.len() < MOST_CAUSES || self.causes.contains_key(cause);
                let cause = if has_room { cause } else { OTHER_CAUSES };
                self.causes.entry(cause.into()).or_insert((0, key)).0 += 1;
            }
            Outcome::Matched(summary) => {
                let stages = stage_seconds(&summary.stage_seconds);
                for (total, seconds) in self.stage_seconds.iter_mut().zip(stages) {
                    *total += seconds;
                }
                self.matched.push(Entry {
                    key,
                    force_norm: summary.force_norm,
                    energy: summary.energy,
                    misfit: summary.misfit as f32,
                    confidence: summary.confidence as f32,
                    iterations: summary.iterations,
                    stop: summary.stop,
                    doubtful: summary.confidence < Summary::DOUBTFUL_BELOW,
                    inverted: summary.inverted_tets > 0,
                    geodesic_error,
                });
            }
        }
    }

    pub fn distances(&self, material: Material, measure: Measure) -> Distances {
        let matched = (self.matched.iter())
            .map(|entry| (entry.key, Some(measure.of(entry.force_norm, entry.energy))));
        let failed = self.failed.iter().map(|failure| (failure.key, None));
        let rows = matched
            .chain(failed)
            .filter(|(key, _)| key.material == material);
        Distances::new(
            rows.map(|(key, value)| (key.source, key.target, value))
                .collect(),
        )
    }
}

/// The `count` entries with the lowest values, lowest first; ties keep the entries' order.
pub(super) fn lowest<'a>(
    entries: impl IntoIterator<Item = &'a Entry>,
    count: usize,
    value: impl Fn(&Entry) -> f64,
) -> Vec<&'a Entry> {
    let mut kept = Vec::new();
    let mut bar = f64::INFINITY;
    let trim = |kept: &mut Vec<&Entry>| {
        kept.sort_by(|a, b| value(a).total_cmp(&value(b)));
        kept.truncate(count);
    };
    for entry in entries {
        if value(entry) < bar {
            kept.push(entry);
        }
        if kept.len() > 2 * count {
            trim(&mut kept);
            bar = kept.last().map_or(bar, |last| value(last));
        }
    }
    trim(&mut kept);
    kept
}
