//! `hypermatch merge`: joins the shards of a run, or copies a run to keep less of it.

use std::{collections::BTreeSet, path::PathBuf, process::ExitCode};

use hypermatch_results::{
    progress::Progress,
    store::{self, Run},
};
use hypermatch_shared::Keep;

use crate::{batch, match_args::one_of, output_args::OutputArgs};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Examples:\n  hypermatch merge shards/* --out run\n  hypermatch merge run --keep summary --out small"
)]
pub struct Args {
    /// The folder of each `run --shard I/N`
    #[arg(value_name = "DIR", required = true)]
    shards: Vec<PathBuf>,
    /// The folder for the whole run
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Copy one run instead, with only so much of each result
    #[arg(long, value_parser = one_of::<Keep>(&["summary", "maps", "everything"]))]
    keep: Option<Keep>,
    #[command(flatten)]
    output: OutputArgs,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut outputs = args.output.sparing([]);
    let mut specimens = BTreeSet::new();
    // The merge itself says what is wrong with a shard.
    for shard in args.shards.iter().flat_map(|folder| Run::open(folder)) {
        outputs.protect_run(&shard);
        if shard.setup().template.is_some() && args.keep.unwrap_or(shard.setup().keep) >= Keep::Maps
        {
            specimens.extend(shard.meshes().iter().map(|mesh| mesh.id.clone()));
        }
    }
    let specimens: Vec<&str> = specimens.iter().map(String::as_str).collect();
    batch::check_folder(&mut outputs, &args.out, &specimens)?;
    match (args.keep, &args.shards[..]) {
        (None, shards) => store::merge(shards, &args.out)?,
        (Some(keep), [run]) => store::copy_run(run, &args.out, keep)?,
        _ => anyhow::bail!("--keep copies one run: merge the shards first"),
    }
    batch::conclude(outputs, &args.out, &Progress::of(&args.out)?)
}
