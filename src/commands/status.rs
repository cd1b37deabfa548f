//! `hypermatch status`: how far a run has come, whether it is live or not.

use std::{
    fs,
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::ensure;
use hypermatch_results::{
    progress::{Progress, State, WorkerStatus},
    store::{self, Stage},
};
use rayon::prelude::*;

use crate::batch::{counts, duration_text, in_hand, pace, print, printable};

/// A live coordinator writes every second; a longer silence is worth a mention.
const STALE_SECONDS: u64 = 10;
/// Each may be watched for a sign of life, which takes time but no work.
const SHARDS_AT_ONCE: usize = 16;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The run's folder; or those of its shards, or the folder that holds them, for their sum
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let progress = match &args.folders[..] {
        [folder] => match &shards_in(folder)[..] {
            [] => Progress::of(folder)?,
            shards => sum(shards)?,
        },
        shards => sum(shards)?,
    };
    if args.json {
        print(&serde_json::to_string_pretty(&progress)?);
    } else {
        print(&describe(&progress));
    }
    Ok(ExitCode::SUCCESS)
}

/// The runs within a folder that is none itself.
fn shards_in(folder: &Path) -> Vec<PathBuf> {
    let is_run = |folder: &Path| folder.join(store::FILE_NAME).exists();
    let entries = fs::read_dir(folder).ok().filter(|_| !is_run(folder));
    let paths = entries
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    let mut runs: Vec<_> = paths.filter(|path| is_run(path)).collect();
    runs.sort();
    runs
}

fn sum(folders: &[PathBuf]) -> anyhow::Result<Progress> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(SHARDS_AT_ONCE.min(folders.len()));
    let read = || {
        folders
            .par_iter()
            .map(|folder| Progress::of(folder))
            .collect()
    };
    let shards: Result<Vec<_>, _> = pool.build()?.install(read);
    let (shards, mut seen) = (shards?, Vec::new());
    // One that is starting has yet to say which it is.
    for (progress, folder) in
        (shards.iter().zip(folders)).filter(|it| it.0.state != State::Starting)
    {
        let folder = folder.display();
        ensure!(
            progress.shard.is_some(),
            "{folder} holds a whole run, and no shard; name it alone"
        );
        ensure!(
            !seen.contains(&progress.shard),
            "{folder} holds a shard that is counted already"
        );
        seen.push(progress.shard);
    }
    Ok(Progress::sum(shards))
}

fn describe(progress: &Progress) -> String {
    let percent = 100 * progress.done / progress.rows.max(1);
    let rate = match progress.rows_per_second {
        0.0 => String::new(),
        rate => format!(", last at {rate:.1} rows/s"),
    };
    let mut lines = vec![match progress.state {
        State::Finished => format!("finished{rate}"),
        State::Stopped => match progress.stage {
            Stage::Meshes => "stopped while reading the meshes; the same command resumes".into(),
            Stage::Means => "stopped before the mean was found; the same command resumes".into(),
            Stage::Cycles => "stopped while checking the cycles; the same command resumes".into(),
            _ => format!("stopped at {percent}%{rate}; the same command resumes"),
        },
        State::Running => {
            let host = printable(&progress.host);
            let share = match (progress.round, in_hand(progress)) {
                (Some(_), (done, tasks, units)) => format!("{done}/{tasks} {units}"),
                (None, _) => format!("{percent}%"),
            };
            format!("running on {host}: {share}, {}", pace(progress))
        }
        _ => return "starting: the coordinator is finding out what is left to do".into(),
    }];
    if progress.state == State::Running && progress.age() > STALE_SECONDS {
        let age = duration_text(progress.age() as f64);
        lines.push(format!("the coordinator last reported {age} ago"));
    }
    if let missing @ 1.. = progress.missing_shards {
        lines.push(format!(
            "{missing} more shards have no folder here, and are not counted"
        ));
    }
    lines.push(counts(progress));
    if let matched @ 1.. = progress.done.saturating_sub(progress.failed) {
        let (doubtful, percent) = (
            progress.doubtful,
            100.0 * progress.doubtful as f64 / matched as f64,
        );
        lines.push(format!(
            "{doubtful} of the matched rows are doubtful ({percent:.1}%)"
        ));
    }
    if !progress.dropped_nodes.is_empty() {
        let nodes = printable(&progress.dropped_nodes.join(", "));
        lines.push(format!("Dropped as faulty: {nodes}"));
    }
    if !progress.workers.is_empty() {
        let heading = "threads     done   leased   hourly  crashes       MB   silent  name";
        lines.push(format!("Workers:\n{heading}"));
    }
    lines.extend((progress.workers.iter()).map(|worker| worker_line(worker, progress.updated)));
    lines.join("\n")
}

/// `now` is by the coordinator's clock.
fn worker_line(worker: &WorkerStatus, now: u64) -> String {
    let silence =
        (worker.last_seen > 0).then(|| format!("{} s", now.saturating_sub(worker.last_seen)));
    let megabytes = (worker.memory_bytes).map(|bytes| (bytes / 1_000_000).to_string());
    let counts = [
        worker.threads.into(),
        worker.pairs_done,
        worker.pairs_leased as u64,
        worker.pairs_per_hour,
        worker.crashes,
    ];
    let cells = counts
        .map(|count| Some(count.to_string()))
        .into_iter()
        .chain([megabytes, silence]);
    let cells: String = cells
        .map(|cell| format!("{:>7}  ", cell.as_deref().unwrap_or("-")))
        .collect();
    let pair = (worker.pair.as_ref()).map_or(String::new(), |pair| format!(", on {pair}"));
    printable(&format!("{cells}{}{pair}", worker.name))
}
