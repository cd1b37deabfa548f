//! `hypermatch worker`, and the matching process that it starts.

use std::{io, path::PathBuf, process::ExitCode, time::Duration};

use hypermatch_shared::Config;
use hypermatch_worker::{Options, Order};
use rustix::process::Signal;
use tokio::{runtime::Runtime, task::JoinSet};

use crate::{
    allocation::{allocated_cores, allocated_memory, check_limits},
    batch::seconds,
    launcher, logging,
    signals::{self, Signals},
};

/// The hidden subcommand that runs [`match_pairs`].
pub const MATCHING_PROCESS: &str = "matching-process";

const EXAMPLES: &str = "\
Examples:
  srun hypermatch worker run/access.json
  hypermatch worker access.json --workers 16

SIGUSR1 makes a worker finish its pair and leave; SIGTERM makes it leave at once.";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The access.json that the coordinator wrote, or a copy of it
    access_file: PathBuf,
    /// Pairs to match side by side, each in a process of its own
    #[arg(long, value_name = "N", default_value_t = 1)]
    workers: usize,
    /// Threads that work on one pair [default: the allocated cores, shared between the workers]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Each worker's memory for prepared shapes [default: 250, or a quarter of its memory if that is less]
    #[arg(long, value_name = "N")]
    cache_megabytes: Option<u64>,
    /// Exit after this long without work, or without a coordinator
    #[arg(long, value_name = "SECONDS", default_value = "300", value_parser = seconds)]
    idle_seconds: Duration,
    /// Wait this long for the access file to appear
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = seconds)]
    wait_seconds: Duration,
    /// A child of `run`: stays however long it is idle, and leaves when stdin closes
    #[arg(long, hide = true)]
    local: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut config = Config::default();
    (config.workers, config.threads) = (Some(args.workers), args.threads);
    config.cache_megabytes = args.cache_megabytes;
    config.validate()?;
    check_limits()?;

    let (program, first_arguments) = launcher::get()?;
    let arguments = (first_arguments.iter().cloned())
        .chain([MATCHING_PROCESS.into()])
        .chain(logging::flags());
    let mut options = Options::new(args.access_file, program, arguments.collect());
    options.threads = (args.threads).unwrap_or((allocated_cores() / args.workers).max(1));
    // Other programs of the same allocation have the cores that this one leaves, and their memory.
    let sharers = args.workers.max(allocated_cores() / options.threads) as u64;
    let affordable = allocated_memory().map_or(u64::MAX, |bytes| bytes / sharers / 4);
    options.cache_bytes = (args.cache_megabytes)
        .map_or(affordable.min(options.cache_bytes), |megabytes| {
            megabytes * 1_000_000
        });
    options.wait_time = args.wait_seconds;
    options.idle_time = args.idle_seconds;

    runtime()?.block_on(async {
        let signals = Signals::listen()?;
        if args.local {
            options.idle_time = Duration::from_secs(u32::MAX.into());
            let signals = signals.clone();
            std::thread::spawn(move || {
                let _ = io::copy(&mut io::stdin(), &mut io::sink());
                signals.raise(Order::Stop);
            });
        }
        let mut workers = JoinSet::new();
        for number in 1..=args.workers {
            let mut options = options.clone();
            if args.workers > 1 {
                options.name += &format!("/{number}");
            }
            workers.spawn(hypermatch_worker::work(options, signals.orders()));
        }
        (workers.join_all().await.into_iter()).collect::<Result<(), _>>()?;
        Ok(ExitCode::SUCCESS)
    })
}

pub fn match_pairs() -> anyhow::Result<ExitCode> {
    // Slurm sends SIGUSR1 to every process of a step, but the pair is to be finished.
    runtime()?.block_on(async { signals::ignore(Signal::USR1) })?;
    hypermatch_worker::serve_pairs()?;
    Ok(ExitCode::FAILURE)
}

fn runtime() -> io::Result<Runtime> {
    (tokio::runtime::Builder::new_current_thread().enable_all()).build()
}
