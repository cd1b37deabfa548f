//! `hypermatch merge`: joins the shards of a run.

use std::{path::PathBuf, process::ExitCode};

use hypermatch_results::{progress::Progress, store};

use crate::batch;

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  hypermatch merge shards/* --out run")]
pub struct Args {
    /// The folder of each `run --shard I/N`
    #[arg(value_name = "DIR", required = true)]
    shards: Vec<PathBuf>,
    /// The folder for the whole run
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    store::merge(&args.shards, &args.out)?;
    batch::conclude(&args.out, &Progress::of(&args.out)?)
}
