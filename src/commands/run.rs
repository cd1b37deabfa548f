//! `hypermatch run`: a coordinator on loopback, and workers as child processes.

use std::{path::PathBuf, process::ExitCode};

use hypermatch_coordinator::ServerOptions;
use hypermatch_shared::Config;
use hypermatch_worker::Options;

use crate::{
    batch::{self, BatchArgs, LocalWorkers},
    match_args::{MatchArgs, allocated_cores},
    output_args::OutputArgs,
};

const EXAMPLES: &str = "\
Examples:
  hypermatch run pairs.csv --material all --out run
  hypermatch run teeth/ --unordered --mirror --dry-run
  hypermatch run shapes/ --nearest 8 --consistent --out run
  hypermatch run specimens/ --template atlas.ply --out run
  hypermatch run pairs.csv --shard 3/10 --out shards/3";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    batch: BatchArgs,
    /// Worker processes [default: as many as fill the cores]
    #[arg(long, value_name = "N")]
    workers: Option<usize>,
    /// Each worker's memory for prepared shapes [default: 250]
    #[arg(long, value_name = "N")]
    cache_megabytes: Option<u64>,
}

impl Args {
    /// A run whose other flags are at their defaults.
    pub fn new(input: PathBuf, out: PathBuf, matching: MatchArgs, output: OutputArgs) -> Self {
        Self {
            batch: BatchArgs::new(input, out, matching, output),
            workers: None,
            cache_megabytes: None,
        }
    }
}

/// Matches every pair, writes the reports and prints Table 1.
pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut choices = args.batch.resolve()?;
    let config = &mut choices.config;
    config.workers = args.workers.or(config.workers);
    config.cache_megabytes = args.cache_megabytes.or(config.cache_megabytes);
    config.validate()?;
    let workers = |pairs| share_out(allocated_cores(), pairs, &choices.config);
    batch::conduct(&args.batch, &choices, ServerOptions::default(), workers)
}

/// Cores go to workers first, because pairs scale better than threads within a pair.
fn share_out(cores: usize, pairs: usize, config: &Config) -> LocalWorkers {
    let filling = (cores / config.threads.unwrap_or(1)).max(1);
    let count = config.workers.unwrap_or(filling).min(pairs);
    LocalWorkers {
        count,
        threads: config.threads.unwrap_or((cores / count.max(1)).max(1)),
        cache_megabytes: config.cache_megabytes.unwrap_or(Options::CACHE_MEGABYTES),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn workers_and_threads_fill_the_cores() {
        for (pairs, workers, threads, expected) in [
            (100, None, None, (8, 1)),
            (2, None, None, (2, 4)),
            (100, Some(2), None, (2, 4)),
            (100, None, Some(3), (2, 3)),
            (100, None, Some(16), (1, 16)),
            (100, Some(20), None, (20, 1)),
            (0, None, None, (0, 8)),
        ] {
            let mut config = Config::default();
            (config.workers, config.threads) = (workers, threads);
            let crew = share_out(8, pairs, &config);
            assert_eq!((crew.count, crew.threads), expected);
        }
    }
}
