//! `hypermatch completions`.

use std::process::ExitCode;

use clap::CommandFactory;

use super::report::print;

const EXAMPLES: &str = "\
Examples:
  hypermatch completions bash > ~/.local/share/bash-completion/completions/hypermatch
  hypermatch completions zsh > ~/.zfunc/_hypermatch
  hypermatch completions fish > ~/.config/fish/completions/hypermatch.fish";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The shell that will read the script
    shell: clap_complete::Shell,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    // The generator panics if it cannot write, as on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(
        args.shell,
        &mut crate::Cli::command(),
        "hypermatch",
        &mut script,
    );
    print(&String::from_utf8_lossy(&script))?;
    Ok(ExitCode::SUCCESS)
}
