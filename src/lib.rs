//! The `hypermatch` command line, which the binary and the Python package both run.

mod allocation;
mod batch;
mod commands;
mod crew;
mod exit;
mod hint_args;
mod input_args;
mod launcher;
mod logging;
mod match_args;
mod output_args;
mod signals;

use std::{ffi::OsString, process::ExitCode};

pub use allocation::allocated_cores;
use clap::Parser;

const EXAMPLES: &str = "\
Examples:
  hypermatch demo
  hypermatch run pairs.csv --material all --out run
  hypermatch export run --maps maps
  hypermatch match cat.off lion.obj --out cat-lion

Exit status: 0 all done, 1 finished with failed pairs, 2 unusable arguments or input.";

/// Dense correspondences across data sets of 3D meshes, by sparse elastic forces
#[derive(Debug, Parser)]
#[command(name = "hypermatch", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    log: logging::LogArgs,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Run the main job on generated shapes
    Demo(commands::demo::Args),
    /// Match every pair of a data set on this machine; the same command resumes
    Run(commands::run::Args),
    /// Match one pair, and write every export
    Match(commands::match_pair::Args),
    /// Follow a sequence, each frame starting from the last result
    Track(commands::track::Args),
    /// Serve a data set's pairs to workers on other machines
    Coordinator(commands::coordinator::Args),
    /// Match pairs for a coordinator
    Worker(commands::worker::Args),
    /// Show a run's progress, workers and failures
    Status(commands::status::Args),
    /// Serve a local page for a run, live or finished: any pair in 3D, and guides by clicking
    Review(commands::review::Args),
    /// Join the shards of a run into one folder
    Merge(commands::merge::Args),
    /// Write a run's tables and page again
    Report(commands::report::Args),
    /// Write a run's maps, meshes, distances, landmarks, values or transforms
    Export(commands::export::Args),
    /// Align a template run's specimens, and find their mean and principal components
    Atlas(commands::atlas::Args),
    /// Describe a mesh and the repairs that it needs
    Inspect(commands::inspect::Args),
    /// Score a run against ground truth, or against landmarks that people placed
    Evaluate(commands::evaluate::Args),
    /// Write a descriptor for each mesh, without any match
    Describe(commands::describe::Args),
    /// List a run's shapes that are nearest to its own, or to new meshes
    Neighbours(commands::neighbours::Args),
    /// Run one of the paper's experiments
    Experiment(commands::experiment::Args),
    /// Print a script for sbatch
    SlurmScript(commands::slurm_script::Args),
    /// Print completions for a shell
    Completions(commands::completions::Args),
    #[command(name = commands::worker::MATCHING_PROCESS, hide = true)]
    MatchingProcess,
}

/// Every subcommand and flag, for tests that must miss none.
#[doc(hidden)]
pub fn command_tree() -> clap::Command {
    <Cli as clap::CommandFactory>::command()
}

/// Runs a command line, whose first word is the program's name. Call it once: it takes over the
/// process's logs and signals, and may exit.
///
/// `launcher` is a program, with any first arguments, that calls this function with the rest.
/// Workers are started with it, or with the current executable if it is empty.
pub fn main(arguments: impl IntoIterator<Item = OsString>, launcher: Vec<OsString>) -> ExitCode {
    let cli = Cli::parse_from(arguments);
    launcher::set(launcher);
    logging::start(&cli.log);
    let result = match cli.command {
        Command::Demo(args) => commands::demo::run(args),
        Command::Run(args) => commands::run::run(args),
        Command::Match(args) => commands::match_pair::run(args),
        Command::Track(args) => commands::track::run(args),
        Command::Coordinator(args) => commands::coordinator::run(args),
        Command::Worker(args) => commands::worker::run(args),
        Command::Status(args) => commands::status::run(args),
        Command::Review(args) => commands::review::run(args),
        Command::Merge(args) => commands::merge::run(args),
        Command::Report(args) => commands::report::run(args),
        Command::Export(args) => commands::export::run(args),
        Command::Atlas(args) => commands::atlas::run(args),
        Command::Inspect(args) => commands::inspect::run(args),
        Command::Evaluate(args) => commands::evaluate::run(args),
        Command::Describe(args) => commands::describe::run(args),
        Command::Neighbours(args) => commands::neighbours::run(args),
        Command::Experiment(args) => commands::experiment::run(args),
        Command::SlurmScript(args) => commands::slurm_script::run(args),
        Command::Completions(args) => commands::completions::run(args),
        Command::MatchingProcess => commands::worker::match_pairs(),
    };
    result.unwrap_or_else(|error| {
        logging::fatal(&error);
        ExitCode::from(exit::UNUSABLE)
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_two_flags_clash() {
        super::command_tree().debug_assert();
    }
}

/// Compiles and runs the examples of the manual.
#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;
