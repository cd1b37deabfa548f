//! `hypermatch completions`.

use std::process::ExitCode;

#[derive(Debug, clap::Args)]
pub struct Args {}

/// The whole command line is `<crate::Cli as clap::CommandFactory>::command()`.
pub fn run(_args: Args) -> anyhow::Result<ExitCode> {
    anyhow::bail!("`completions` is not built yet")
}
