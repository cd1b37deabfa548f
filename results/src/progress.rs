//! How far a run has come. A coordinator publishes this in `progress.json`, which `status` can
//! read from any node while the store is locked.

use std::{
    collections::BTreeMap,
    fs,
    io::{self, Write},
    os::unix::fs::PermissionsExt,
    path::Path,
};

use hypermatch_shared::Summary;
use serde::{Deserialize, Serialize};

use crate::store::{
    Outcome, Run, Shard, Stage, StoreError,
    presence::{FILE_NAME, host_name, now},
};

/// Failures beyond this many different causes are counted together.
const MOST_CAUSES: usize = 1000;
/// A coordinator writes every second. One that has not for this long is frozen, whatever the clocks.
const MOST_SILENT_SECONDS: u64 = 60;

/// Whether a coordinator is at work.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum State {
    /// It holds the folder, and is finding out what is left to do.
    #[default]
    Starting,
    /// It serves workers.
    Running,
    /// It ended before the run did.
    Stopped,
    /// Every row is recorded, and no round is left.
    Finished,
}

/// A run at one moment. Counts are of rows: one for each pair and material.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Progress {
    /// Whether a coordinator is at work.
    pub state: State,
    /// Requested.
    pub rows: u64,
    /// Durably recorded, failures included.
    pub done: u64,
    /// Recorded as failures.
    pub failed: u64,
    /// What the workers are doing; for a run that is stopped, what it has yet to finish.
    pub stage: Stage,
    /// The work in hand where that is not the rows.
    pub round: Option<Round>,
    /// Over the last minute of work. In a `round`, its tasks count in place of rows.
    pub rows_per_second: f64,
    /// Until the rows or the `round` are done, at that rate; `None` while nothing moves.
    pub seconds_left: Option<f64>,
    /// The connected workers; for a run that has ended, those at its end.
    pub workers: Vec<WorkerStatus>,
    /// The commonest cause first.
    pub failures: Vec<Failure>,
    /// The coordinator's machine.
    pub host: String,
    /// When the coordinator last wrote this, in seconds since 1970.
    pub updated: u64,
    /// Matched, with a map that is doubtful. A live run counts them before any cycles are checked.
    pub doubtful: u64,
    /// For a live run that cannot move: since when, in seconds since 1970.
    pub stalled_since: Option<u64>,
    /// The worker programs that the latest coordinator dropped as faulty, by host and process.
    pub dropped_nodes: Vec<String>,
    /// The part of the list that the run has, if not all of it.
    pub shard: Option<Shard>,
    /// In a sum over shards: how many of the run's are not in it.
    pub missing_shards: u32,
}

/// Work of a live run that adds no rows: meshes to read, or helper pairs and repairs to match.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Round {
    /// From 1, within the stage.
    pub number: u32,
    /// Its meshes, or its pairs with each material.
    pub tasks: u64,
    /// Those that are durably recorded.
    pub done: u64,
}

/// One worker, since it last connected.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct WorkerStatus {
    /// Its host and process.
    pub name: String,
    /// Threads that work on one pair.
    pub threads: u32,
    /// Pairs that it has delivered.
    pub pairs_done: u64,
    /// Pairs in its lease.
    pub pairs_leased: usize,
    /// Its last sign of life, in seconds since 1970.
    pub last_seen: u64,
    /// What it is working on.
    pub pair: Option<String>,
    /// Its rate.
    pub pairs_per_hour: u64,
    /// The resident memory of its matching process, at its last heartbeat.
    pub memory_bytes: Option<u64>,
    /// How often that process has died.
    pub crashes: u64,
}

/// The rows that failed from one cause.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Failure {
    /// As in the `error` column.
    pub cause: String,
    /// How many.
    pub rows: u64,
}

impl Progress {
    /// The state of the run in `folder`, live or not.
    pub fn of(folder: &Path) -> Result<Self, StoreError> {
        let mut published = Self::read(folder).unwrap_or_default();
        let run = match Run::open(folder) {
            Err(StoreError::InUse(_)) if published.state == State::Running => {
                if published.age() > MOST_SILENT_SECONDS {
                    published.stall(published.updated);
                }
                return Ok(published);
            }
            Err(StoreError::InUse(_)) => return Ok(Self::default()),
            other => other?,
        };
        let mut tally = Tally::new((run.pair_count() * run.setup().materials.len()) as u64);
        for row in run.rows() {
            match row?.outcome {
                Outcome::Matched(summary) => {
                    tally.add(None, 1);
                    tally.doubtful += u64::from(summary.confidence < Summary::DOUBTFUL_BELOW);
                }
                Outcome::Failed(cause) => tally.add(Some(&cause), 1),
                Outcome::Pending => {}
            }
        }
        let mut progress = Self {
            rows_per_second: published.rows_per_second,
            workers: published.workers,
            host: published.host,
            updated: published.updated,
            dropped_nodes: published.dropped_nodes,
            shard: run.setup().shard,
            ..tally.progress()
        };
        if let Some(stage) = run.setup().unfinished {
            (progress.state, progress.seconds_left) = (State::Stopped, None);
            if stage == Stage::Meshes || tally.done == tally.rows {
                progress.stage = if run.setup().groupwise {
                    Stage::Means
                } else {
                    stage
                };
            }
        }
        Ok(progress)
    }

    /// Marks a live run as one that has not moved since this many seconds after 1970.
    pub fn stall(&mut self, since: u64) {
        (self.stalled_since, self.seconds_left) = (Some(since), None);
        self.rows_per_second = 0.0;
    }

    /// The sum over the shards of a run. It has a time left only if all that have work are moving.
    pub fn sum(shards: Vec<Self>) -> Self {
        let any = |state| shards.iter().any(|shard| shard.state == state);
        let named = shards.iter().find_map(|progress| progress.shard);
        let missing_shards = named.map_or(0, |it| it.count.saturating_sub(shards.len() as u32));
        let state = [State::Running, State::Starting, State::Stopped]
            .into_iter()
            .find(|&it| any(it));
        let live = || shards.iter().filter(|shard| shard.state == State::Running);
        let mut sum = Self {
            state: state
                .unwrap_or([State::Finished, State::Stopped][usize::from(missing_shards > 0)]),
            rows_per_second: live().fold(0.0, |rate, shard| rate + shard.rows_per_second),
            seconds_left: (shards.iter().filter(|_| missing_shards == 0))
                .map(|shard| shard.seconds_left)
                .reduce(|one, other| Some(one?.max(other?)))
                .flatten(),
            stalled_since: (live().map(|shard| shard.stalled_since))
                .reduce(|one, other| Some(one?.max(other?)))
                .flatten(),
            workers: live().flat_map(|shard| shard.workers.clone()).collect(),
            missing_shards,
            ..Self::default()
        };
        let (mut tally, mut hosts) = (Tally::new(0), Vec::new());
        for shard in shards {
            tally.rows += shard.rows;
            tally.doubtful += shard.doubtful;
            tally.add(None, shard.done.saturating_sub(shard.failed));
            (shard.failures.iter()).for_each(|it| tally.add(Some(&it.cause), it.rows));
            hosts.extend((shard.state == State::Running).then_some(shard.host));
            sum.updated = sum.updated.max(shard.updated);
            sum.dropped_nodes.extend(shard.dropped_nodes);
        }
        hosts.sort();
        hosts.dedup();
        let counts = tally.progress();
        Self {
            rows: counts.rows,
            done: counts.done,
            failed: counts.failed,
            doubtful: counts.doubtful,
            failures: counts.failures,
            host: hosts.join(","),
            ..sum
        }
    }

    /// Seconds since the coordinator last wrote.
    pub fn age(&self) -> u64 {
        now().saturating_sub(self.updated)
    }

    fn read(folder: &Path) -> Option<Self> {
        serde_json::from_slice(&fs::read(folder.join(FILE_NAME)).ok()?).ok()
    }

    /// Publishes this in the run's folder, as its coordinator.
    pub fn write(&self, folder: &Path) -> io::Result<()> {
        let mut draft = (tempfile::Builder::new().prefix(".hypermatch-"))
            .permissions(fs::Permissions::from_mode(0o666))
            .tempfile_in(folder)?;
        draft.write_all(&serde_json::to_vec(self)?)?;
        Ok(draft.persist(folder.join(FILE_NAME)).map(drop)?)
    }
}

/// Counts of recorded rows.
#[derive(Clone, Debug)]
pub struct Tally {
    /// Requested.
    pub rows: u64,
    /// Recorded, failures included.
    pub done: u64,
    /// Matched, with a map that is doubtful.
    pub doubtful: u64,
    causes: BTreeMap<String, u64>,
}

impl Tally {
    /// A run of this many rows, with none recorded.
    pub fn new(rows: u64) -> Self {
        Self {
            rows,
            done: 0,
            doubtful: 0,
            causes: BTreeMap::new(),
        }
    }

    /// Whether a failure from this cause would be the first of its kind.
    pub fn is_news(&self, cause: &str) -> bool {
        self.causes.len() < MOST_CAUSES && !self.causes.contains_key(cause)
    }

    /// Counts rows that matched, or that failed with this error.
    pub fn add(&mut self, error: Option<&str>, rows: u64) {
        self.done += rows;
        if let Some(cause) = error {
            let has_room = self.is_news(cause) || self.causes.contains_key(cause);
            let cause = if has_room { cause } else { "other causes" };
            *self.causes.entry(cause.into()).or_default() += rows;
        }
    }

    /// The counts of a run that no coordinator serves.
    pub fn progress(&self) -> Progress {
        let mut failures: Vec<_> = (self.causes.iter())
            .map(|(cause, &rows)| Failure {
                cause: cause.clone(),
                rows,
            })
            .collect();
        failures.sort_by_key(|failure| std::cmp::Reverse(failure.rows));
        let finished = self.done == self.rows;
        Progress {
            state: [State::Stopped, State::Finished][usize::from(finished)],
            rows: self.rows,
            done: self.done,
            failed: self.causes.values().sum(),
            doubtful: self.doubtful,
            seconds_left: finished.then_some(0.0),
            failures,
            host: host_name(),
            updated: now(),
            ..Progress::default()
        }
    }
}
