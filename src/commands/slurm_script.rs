//! `hypermatch slurm-script`.

use std::process::ExitCode;

use super::report::print;

const EXAMPLES: &str = "\
Examples:
  hypermatch slurm-script job > job.sbatch
  sbatch --ntasks=200 --mem-per-cpu=1G job.sbatch pairs.csv --out run";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Which script
    script: Script,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Script {
    /// A whole run as one job
    Job,
    /// More workers for a coordinator that is running
    Workers,
    /// A run in independent shards
    Shards,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    print(match args.script {
        Script::Job => include_str!("../../deploy/job.sbatch"),
        Script::Workers => include_str!("../../deploy/workers.sbatch"),
        Script::Shards => include_str!("../../deploy/shards.sbatch"),
    })?;
    Ok(ExitCode::SUCCESS)
}
