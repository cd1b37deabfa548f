//! `hypermatch status`: how far a run has come, whether it is live or not.

use std::{path::PathBuf, process::ExitCode};

use hypermatch_results::{
    progress::{Progress, State},
    store::Stage,
};

use crate::batch::{counts, duration_text, in_hand, pace, print, printable};

/// A live coordinator writes every second; a longer silence is worth a mention.
const STALE_SECONDS: u64 = 10;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The run's folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let progress = Progress::of(&args.folder)?;
    if args.json {
        print(&serde_json::to_string_pretty(&progress)?);
    } else {
        print(&describe(&progress));
    }
    Ok(ExitCode::SUCCESS)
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
    lines.push(counts(progress));
    if !progress.workers.is_empty() {
        lines.push("Workers:\nthreads     done   leased  name".into());
    }
    for worker in &progress.workers {
        let (threads, done, leased) = (worker.threads, worker.pairs_done, worker.pairs_leased);
        let name = printable(&worker.name);
        lines.push(format!("{threads:>7}  {done:>7}  {leased:>7}  {name}"));
    }
    lines.join("\n")
}
