//! What a report remembers of each row.

use std::collections::HashMap;

use hypermatch_shared::{Material, Stop, Summary};

use super::marks::{Mark, Marks};
use super::results_csv::{STAGES, stage_seconds};
use crate::{
    evaluate::Score,
    retrieval::{Figures, Measure, Reading, Yardstick},
    store::{Outcome, Row, Run},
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

/// A row that was matched. A report holds one for each of millions of rows, so it is kept small.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub key: Key,
    pub force_norm: f64,
    pub energy: f64,
    pub misfit: f32,
    pub confidence: f32,
    pub iterations: u16,
    pub stop: Stop,
    marks: Marks,
    /// The source's and the target's.
    pub overlaps: [Measured; 2],
    pub fine_gap: Measured,
    pub roughness: Measured,
    pub disagreement: Measured,
    pub appearance_distance: Measured,
    pub geodesic_error: Measured,
    pub overlap_iou: Measured,
}

impl Entry {
    pub fn is(&self, mark: Mark) -> bool {
        self.marks.has(mark)
    }

    /// Whether the map contradicts the cycles through it.
    pub fn disagrees(&self) -> bool {
        (self.disagreement.get()).is_some_and(|value| value > Summary::DISAGREES_ABOVE as f32)
    }
}

/// An `Option<f32>` in half the room.
#[derive(Clone, Copy, Debug)]
pub(super) struct Measured(f32);

impl Measured {
    fn new(value: Option<f64>) -> Self {
        Self(value.map_or(f32::NAN, |value| value as f32))
    }

    pub fn get(self) -> Option<f32> {
        (!self.0.is_nan()).then_some(self.0)
    }
}

/// A row that failed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Failure {
    pub key: Key,
    pub geodesic_error: Measured,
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

    pub fn ends(self) -> [u32; 2] {
        [self.source, self.target]
    }
}

impl Tally {
    pub fn for_run(run: &Run) -> Self {
        let mut tally = Self::default();
        // Room that stays unused costs nothing, but growing leaves old copies in memory.
        let _ = (tally.matched).try_reserve_exact(run.pair_count() * run.setup().materials.len());
        tally
    }

    pub fn add(&mut self, row: &Row, score: Option<Score>) {
        let (key, geodesic_error) = (Key::of(row), Measured::new(score.map(|score| score.error)));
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
                    iterations: summary.iterations.try_into().unwrap_or(u16::MAX),
                    stop: summary.stop,
                    marks: Marks::of(summary),
                    overlaps: [summary.source_overlap, summary.target_overlap].map(Measured::new),
                    fine_gap: Measured::new(summary.fine_gap),
                    roughness: Measured::new(summary.roughness),
                    disagreement: Measured::new(summary.disagreement),
                    appearance_distance: Measured::new(summary.appearance_distance),
                    geodesic_error,
                    overlap_iou: Measured::new(score.and_then(|score| score.overlap_iou)),
                });
            }
        }
    }

    /// The meshes of each row between two different ones, and its distance unless it failed.
    pub fn distances(
        &self,
        run: &Run,
        material: Material,
        measure: Measure,
    ) -> impl Iterator<Item = ([u32; 2], Option<f64>)> {
        let is_chosen = move |key: Key| key.material == material && key.source != key.target;
        let reading = move |entry: &Entry| -> Reading {
            let counts = entry.is(Mark::Partial);
            measure.of(Figures {
                force_norm: entry.force_norm,
                energy: entry.energy,
                appearance_distance: entry.appearance_distance.get().map(f64::from),
                overlaps: (entry.overlaps)
                    .map(|share| share.get().filter(|_| counts).map(f64::from)),
            })
        };
        let chosen = self
            .matched
            .iter()
            .filter(move |entry| is_chosen(entry.key));
        let yardstick = match chosen.clone().any(|entry| entry.is(Mark::Partial)) {
            true => Yardstick::new(run, chosen.clone().map(reading)),
            false => Yardstick::default(),
        };
        let matched =
            chosen.map(move |entry| (entry.key.ends(), Some(yardstick.distance(reading(entry)))));
        let failed = (self
            .failed
            .iter()
            .filter(move |failure| is_chosen(failure.key)))
        .map(|failure| (failure.key.ends(), None));
        matched.chain(failed)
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
