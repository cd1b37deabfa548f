//! How far the run has come, and who works on it.

use std::{fs, io, path::Path};

use serde::Serialize;

use super::survey::Survey;
use crate::{
    html,
    progress::{Progress, State, WorkerStatus},
    report::grid::Grid,
    store::{Stage, presence},
    text::{counted, short_number},
};

/// A live coordinator writes every second; a longer silence is worth a mention.
const STALE_SECONDS: u64 = 10;

#[derive(Default, Serialize)]
struct Shown {
    state: String,
    sentence: String,
    done: u64,
    all: u64,
    warnings: Vec<String>,
    workers: Grid,
}

/// The markup for the run in `folder`. It reads no rows, and so is quick.
pub fn progress(folder: &Path, survey: Option<&Survey>) -> io::Result<String> {
    let published = fs::read(folder.join(presence::FILE_NAME)).ok();
    let published: Option<Progress> = published.and_then(|it| serde_json::from_slice(&it).ok());
    let running = published.filter(|published| published.state == State::Running);
    let shown = match (survey, running) {
        // A coordinator that is killed leaves its last word behind.
        (Some(survey), _) if !survey.is_live => Shown::at_rest(survey),
        (Some(_), Some(running)) => Shown::live(&running),
        (None, Some(running)) if running.age() <= STALE_SECONDS => Shown::live(&running),
        (Some(_), None) => Shown::waiting("Starting or ending", "The coordinator has the store."),
        (None, _) => Shown::waiting("Reading the rows", "A million take some seconds."),
    };
    html::part("progress", shown)
}

impl Shown {
    fn waiting(state: &str, sentence: &str) -> Self {
        Self {
            state: state.into(),
            sentence: sentence.into(),
            ..Self::default()
        }
    }

    fn at_rest(survey: &Survey) -> Self {
        let done = survey.rows - survey.pending;
        let recorded = format!(
            "{done} of {} recorded.",
            counted(survey.rows, "row", "rows")
        );
        let (state, sentence) = match survey.pending > 0 || survey.is_unfinished {
            true => ("Stopped", recorded + " The same command resumes the run."),
            false => ("Finished", recorded),
        };
        Self {
            state: state.into(),
            sentence,
            done: done as u64,
            all: survey.rows as u64,
            ..Self::default()
        }
    }

    fn live(run: &Progress) -> Self {
        let (done, all, units) = match (run.round, run.stage) {
            (Some(round), Stage::Meshes) => (round.done, round.tasks, "meshes read"),
            (Some(round), Stage::Means) => (round.done, round.tasks, "matches for the next mean"),
            (Some(round), _) => (round.done, round.tasks, "helper pairs and repairs matched"),
            (None, _) => (run.done, run.rows, "rows recorded"),
        };
        let mut sentence = format!("{done} of {all} {units}");
        if let Some(left) = run.seconds_left {
            let rate = short_number(run.rows_per_second);
            sentence += &format!(", at {rate} a second; about {} left", duration(left));
        }
        sentence += &format!(
            ". Rows so far: {} doubtful, {} failed.",
            run.doubtful, run.failed
        );
        let since = |time: u64| duration(run.updated.saturating_sub(time) as f64);
        let warnings = [
            (run.age() > STALE_SECONDS).then(|| {
                format!(
                    "The coordinator last reported {} ago.",
                    duration(run.age() as f64)
                )
            }),
            (run.stalled_since)
                .map(|time| format!("The run has been stalled for {}.", since(time))),
            run.workers
                .is_empty()
                .then(|| "No worker is connected.".into()),
            (!run.dropped_nodes.is_empty())
                .then(|| format!("Dropped as faulty: {}", run.dropped_nodes.join(", "))),
        ];
        let header = [
            "worker",
            "on the pair",
            "threads",
            "pairs done",
            "leased",
            "an hour",
            "crashes",
            "MB",
            "silent for",
        ];
        let mut workers = Grid::new("Workers", &header, "");
        let cells = |worker: &WorkerStatus| {
            vec![
                worker.name.clone(),
                worker.pair.clone().unwrap_or_default(),
                worker.threads.to_string(),
                worker.pairs_done.to_string(),
                worker.pairs_leased.to_string(),
                worker.pairs_per_hour.to_string(),
                worker.crashes.to_string(),
                (worker.memory_bytes).map_or(String::new(), |it| (it / 1_000_000).to_string()),
                Some(worker.last_seen)
                    .filter(|&time| time > 0)
                    .map_or(String::new(), since),
            ]
        };
        workers.rows = run.workers.iter().map(cells).collect();
        Self {
            state: format!("Running on {}", run.host),
            sentence,
            done,
            all,
            warnings: warnings.into_iter().flatten().collect(),
            workers,
        }
    }
}

fn duration(seconds: f64) -> String {
    match seconds {
        ..100.0 => format!("{} s", seconds.ceil()),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}
