//! Progress for people: a bar on a terminal, a plain line now and then elsewhere.

use std::{
    io::{self, IsTerminal, Write},
    time::{Duration, Instant},
};

use hypermatch_results::{progress::Progress, store::Stage};
use indicatif::{ProgressBar, ProgressStyle};
use tokio::sync::watch;
use tracing::info;

use crate::logging;

/// Plain lines come at doubling intervals, between these two.
const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// The closing lines name this many causes; `results.csv` has them all.
const MOST_CAUSES: usize = 20;

/// Shows the run's progress until the run ends.
pub async fn follow(mut updates: watch::Receiver<Progress>) {
    let bar = (io::stderr().is_terminal() && !logging::is_json()).then(|| {
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} {msg}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
        logging::BARS.add(ProgressBar::new(updates.borrow().rows).with_style(style))
    });
    let (mut last_line, mut pause) = (Instant::now(), FIRST_PAUSE);
    while updates.changed().await.is_ok() {
        let progress = updates.borrow_and_update().clone();
        let (done, rows, failed) = (progress.done, progress.rows, progress.failed);
        let (position, length, units) = in_hand(&progress);
        let rest = format!("{units}, {}", pace(&progress));
        if let Some(bar) = &bar {
            bar.set_length(length);
            bar.set_position(position);
            bar.set_message(rest);
        } else if last_line.elapsed() >= pause {
            (last_line, pause) = (Instant::now(), LONGEST_PAUSE.min(2 * pause));
            if logging::is_json() {
                let (workers, seconds_left) = (progress.workers.len(), progress.seconds_left);
                let rows_per_second = progress.rows_per_second;
                let round = (progress.round).map(|_| format!("{position}/{length} {units}"));
                info!(
                    done,
                    rows, failed, workers, rows_per_second, seconds_left, round, "progress"
                );
            } else {
                info!("{position}/{length} {rest}");
            }
        }
    }
    if let Some(bar) = bar {
        bar.finish_and_clear();
    }
}

/// How much of the work in hand is done, out of how much, and what it is.
pub fn in_hand(progress: &Progress) -> (u64, u64, String) {
    let Some(round) = progress.round else {
        let units = format!("rows, {} failed", progress.failed);
        return (progress.done, progress.rows, units);
    };
    let units = match progress.stage {
        Stage::Meshes => "meshes read".into(),
        Stage::Means => format!("matches in round {} of the mean", round.number),
        _ => format!("matches in round {} of the cycles", round.number),
    };
    (round.done, round.tasks, units)
}

/// Workers, rate and time left.
pub fn pace(progress: &Progress) -> String {
    let workers = match progress.workers.len() {
        1 => "1 worker".into(),
        count => format!("{count} workers"),
    };
    if let Some(since) = progress.stalled_since {
        let seconds = progress.updated.saturating_sub(since) + progress.age();
        return format!("{workers}, stalled for {}", duration_text(seconds as f64));
    }
    match progress.seconds_left {
        Some(seconds) => {
            let (rate, left) = (progress.rows_per_second, duration_text(seconds));
            match progress.round {
                Some(_) => format!("{workers}, {rate:.1} a second, {left} left in this round"),
                None => format!("{workers}, {rate:.1} rows/s, {left} left"),
            }
        }
        None => workers,
    }
}

/// The counts, and the failures by cause.
pub fn counts(progress: &Progress) -> String {
    let (rows, failed) = (progress.rows, progress.failed);
    if progress.stage == Stage::Meshes && rows == 0 {
        return "no rows are listed until the meshes are read".into();
    }
    if progress.stage == Stage::Means && rows == 0 {
        return "no rows are listed until the mean is found".into();
    }
    let matched = progress.done.saturating_sub(failed);
    let mut text = format!("{rows} rows: {matched} matched, {failed} failed");
    if progress.done < rows {
        text += &format!(", {} to do", rows - progress.done);
    }
    match progress.stage {
        Stage::Meshes => text += "; meshes are still to be read",
        Stage::Means => text += "; the mean is still to be found",
        Stage::Cycles => text += "; the cycles are still to be checked",
        _ => {}
    }
    if failed > 0 {
        text += "\nFailures by cause:";
    }
    let (named, others) = (progress.failures).split_at(progress.failures.len().min(MOST_CAUSES));
    for failure in named {
        text += &format!("\n{:>7}  {}", failure.rows, printable(&failure.cause));
    }
    if !others.is_empty() {
        let rows: u64 = others.iter().map(|failure| failure.rows).sum();
        text += &format!("\n{rows:>7}  from {} other causes", others.len());
    }
    text
}

pub fn duration_text(seconds: f64) -> String {
    match seconds.ceil() as u64 {
        seconds @ ..100 => format!("{seconds} s"),
        seconds @ ..3600 => format!("{} min {} s", seconds / 60, seconds % 60),
        seconds => format!("{} h {} min", seconds / 3600, seconds / 60 % 60),
    }
}

/// A user's text without the characters that would steer a terminal or start a line.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

/// Prints to stdout. A reader that has left, as `head` does, is no error.
pub fn print(text: &str) {
    let _ = writeln!(io::stdout(), "{text}");
}
