//! `hypermatch describe`: descriptors alone, in this process.

use std::{
    path::PathBuf,
    process::ExitCode,
    time::{Duration, Instant},
};

use anyhow::Context;
use hypermatch_matcher::describe;
use hypermatch_results::{
    report::terminal_text,
    retrieval::{self, Descriptors},
};
use hypermatch_shared::read_mesh_with;
use tracing::{info, warn};

use super::{export::names, report::print};
use crate::{
    allocation::allocated_cores, crew, exit, input_args::InputArgs, match_args::MatchArgs,
    output_args::OutputArgs,
};

const EXAMPLES: &str = "\
Examples:
  hypermatch describe shapes/ --out descriptors.npy
  hypermatch describe ModelNet40 --split train --rigid --out train.parquet
  hypermatch describe new-scan.ply --out query.npy

Descriptors compare only if one release made them, with the same flags. On a cluster, or to be able to
resume, use `run --describe-only` or `coordinator --describe-only`, and then `export --descriptors`.";

const PROGRESS_PAUSE: Duration = Duration::from_secs(10);

#[derive(Debug, clap::Args)]
#[command(
    after_help = EXAMPLES,
    mut_arg("input", |input| input.help("Folders, mesh files, manifests, or one list of pairs")),
    mut_arg("threads", |threads| threads.help("Cores to use [default: all]")),
)]
pub struct Args {
    #[command(flatten)]
    inputs: InputArgs,
    /// A row for each mesh: .npy with the ids beside it in .ids.txt, .parquet or .csv
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    matching: MatchArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    names::check_file("--out", &args.out, names::OF_DESCRIPTORS)?;
    let choices = args.matching.resolve()?;
    let list = args.inputs.listing().every_mesh()?;
    list.warnings.iter().for_each(|warning| warn!("{warning}"));
    let mut outputs = (args.output).sparing(args.inputs.files().chain(&args.matching.config));
    outputs.protect_list(&list);
    retrieval::check_vectors(&mut outputs, &args.out)?;

    let (total, mut told) = (list.meshes.len(), Instant::now());
    let meshes = list.meshes.iter().enumerate().map(|(number, mesh)| {
        if told.elapsed() > PROGRESS_PAUSE {
            told = Instant::now();
            info!("{number}/{total} meshes described");
        }
        &mesh.path
    });
    let cores = choices.config.threads.unwrap_or_else(allocated_cores);
    let described = crew::share_out(meshes, cores, |path| {
        describe(
            &read_mesh_with(path, &choices.settings)?.mesh,
            &choices.settings,
        )
        .with_context(|| path.display().to_string())
    })?;
    let mut failed = 0;
    for (mesh, outcome) in list.meshes.iter().zip(&described) {
        if let Err(error) = outcome {
            warn!(
                "{:?} has no descriptor: {}",
                mesh.id,
                terminal_text(&format!("{error:#}"))
            );
            failed += 1;
        }
    }
    let descriptors = Descriptors::new(described.into_iter().map(Result::ok).collect())
        .context("no mesh could be described")?;
    let ids: Vec<&str> = list.meshes.iter().map(|mesh| &*mesh.id).collect();
    retrieval::stage_vectors(&mut outputs, &ids, &descriptors, &args.out)?;
    outputs.commit()?;
    print(&format!(
        "{}: descriptors of {} of {total} meshes, with {} numbers each\n",
        args.out.display(),
        total - failed,
        descriptors.length()
    ))?;
    Ok(exit::finished(failed as u64))
}
