//! `hypermatch run`: a coordinator on loopback, and workers as child processes.

use std::{path::PathBuf, process::ExitCode};

use hypermatch_coordinator::ServerOptions;

use crate::{
    batch::{self, BatchArgs, Means},
    match_args::MatchArgs,
    output_args::OutputArgs,
};

const EXAMPLES: &str = "\
Examples:
  hypermatch run pairs.csv --material all --out run
  hypermatch run teeth/ --unordered --mirror --dry-run
  hypermatch run shapes/ --nearest 8 --consistent --out run
  hypermatch run ModelNet40 --split train --rigid --describe-only --out gallery
  hypermatch run ModelNet40 --split test --gallery gallery --nearest 8 --out test
  hypermatch run specimens/ --template atlas.ply --out run
  hypermatch run specimens/ --groupwise --out run
  hypermatch run pairs.csv --shard 3/10 --out shards/3";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    batch: BatchArgs,
    /// Worker processes [default: as many as the cores and the memory allow]
    #[arg(long, value_name = "N")]
    workers: Option<usize>,
    /// Each worker's memory for prepared shapes [default: 250, or less if memory is short]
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
    let workers = |means: Means| means.share_out(&choices.config);
    batch::conduct(&args.batch, &choices, ServerOptions::default(), workers)
}
