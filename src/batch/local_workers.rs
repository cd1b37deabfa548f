//! The worker processes of `run`, each replaced if it dies.

use std::{
    path::Path,
    process::Stdio,
    time::{Duration, Instant},
};

use anyhow::{Context, bail};
use hypermatch_worker::Order;
use tokio::{
    process::Command,
    task::JoinSet,
    time::{sleep, timeout},
};
use tracing::warn;

use crate::{launcher, logging, signals::Signals};

/// Workers that give up this many times in a row, each soon after starting, cannot work here.
const MOST_FALSE_STARTS: u32 = 3;
const SOON: Duration = Duration::from_secs(120);
const REPLACEMENT_PAUSE: Duration = Duration::from_millis(100);
/// A dismissed worker that takes longer to exit is killed.
const PARTING_TIME: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, Default)]
pub struct LocalWorkers {
    pub count: usize,
    pub threads: usize,
    pub cache_megabytes: u64,
}

pub(super) struct Crew {
    keepers: JoinSet<anyhow::Result<()>>,
    signals: Signals,
}

impl LocalWorkers {
    pub(super) fn start(self, access_file: &Path, signals: &Signals) -> anyhow::Result<Crew> {
        let (program, first_arguments) = launcher::get()?;
        let mut keepers = JoinSet::new();
        for _ in 0..self.count {
            let mut command = Command::new(&program);
            command
                .args(first_arguments)
                .args(["worker", "--local"])
                .args(["--threads", &self.threads.to_string()])
                .args(["--cache-megabytes", &self.cache_megabytes.to_string()])
                .args(logging::flags())
                .arg(std::path::absolute(access_file)?)
                .stdin(Stdio::piped())
                .stdout(Stdio::null())
                .kill_on_drop(true);
            let signals = signals.clone();
            keepers.spawn(async move {
                let kept = keep_running(command, &signals).await;
                kept.inspect_err(|_| signals.raise(Order::Stop))
            });
        }
        Ok(Crew {
            keepers,
            signals: signals.clone(),
        })
    }
}

impl Crew {
    /// Waits for the workers to exit. Fails if they were why the run stopped.
    pub async fn dismiss(self) -> anyhow::Result<()> {
        self.signals.raise(Order::Stop);
        self.keepers.join_all().await.into_iter().collect()
    }
}

async fn keep_running(mut command: Command, signals: &Signals) -> anyhow::Result<()> {
    let mut false_starts = 0;
    loop {
        let started = Instant::now();
        let mut worker = command.spawn().context("cannot start a worker process")?;
        // The worker leaves when this closes, as it does even if this process is killed.
        let leash = worker.stdin.take();
        let status = tokio::select! {
            status = worker.wait() => status?,
            () = signals.reach(Order::Stop) => {
                drop(leash);
                let _ = timeout(PARTING_TIME, worker.wait()).await;
                return Ok(());
            }
        };
        // It may have left for a reason that has not reached this process yet: the run's end,
        // or a signal to the whole job.
        let pause = REPLACEMENT_PAUSE * if status.success() { 20 } else { 1 };
        tokio::select! {
            () = sleep(pause) => {}
            () = signals.reach(Order::Drain) => return Ok(()),
        }
        let gave_up = status.code().is_some_and(|code| code != 0) && started.elapsed() < SOON;
        false_starts = if gave_up { false_starts + 1 } else { 0 };
        if false_starts == MOST_FALSE_STARTS {
            bail!("the workers cannot work, for the reason logged above; the same command resumes");
        }
        warn!("a local worker ended ({status}); starting another");
    }
}
