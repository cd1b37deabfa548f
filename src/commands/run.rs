//! `hypermatch run`: a coordinator and local workers.

use std::{path::PathBuf, process::ExitCode};

use crate::{exit, match_args::MatchArgs};

#[derive(Debug, clap::Args)]
pub struct Args {
    input: PathBuf,
    #[arg(long)]
    out: PathBuf,
    #[command(flatten)]
    matching: MatchArgs,
}

impl Args {
    /// A run whose other flags are at their defaults.
    pub fn new(input: PathBuf, out: PathBuf, matching: MatchArgs) -> Self {
        Self {
            input,
            out,
            matching,
        }
    }
}

/// Matches every pair, writes the reports and prints Table 1.
pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let args = Args::new(args.input, args.out, args.matching);
    let choices = args.matching.resolve()?;
    choices.thread_pool()?;
    anyhow::ensure!(
        choices.materials.is_empty(),
        "`run` is not built yet: {:?}",
        choices.settings
    );
    Ok(exit::finished(0))
}
