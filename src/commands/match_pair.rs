//! `hypermatch match`.

pub mod session;

use std::{path::PathBuf, process::ExitCode};

use hypermatch_results::{export, report::Options};
use hypermatch_shared::PairList;

use super::report::publish;
use crate::{exit, hint_args::HintArgs, match_args::MatchArgs, output_args::OutputArgs};

const EXAMPLES: &str = "\
Examples:
  hypermatch match cat.off lion.obj --out cat-lion
  hypermatch match left.ply right.ply --mirror --material all --out bones
  hypermatch match gorilla.off person.off --landmarks pairs.txt --out guided
  hypermatch match a.ply b.ply --landmarks a.mrk.json --landmarks b.mrk.json --out placed";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The mesh that is deformed
    source: PathBuf,
    /// The mesh that it is deformed into
    target: PathBuf,
    /// The folder for the map, the meshes and the report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    matching: MatchArgs,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    hints: HintArgs,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let choices = args.matching.resolve()?;
    let meshes = [args.source.as_path(), &args.target];
    let mut outputs = (args.output).sparing(args.hints.files().chain(&args.matching.config));
    let list = PairList::from_paths(&args.source, std::slice::from_ref(&args.target))?;
    outputs.protect_list(&list);
    args.hints.protect_folders(&mut outputs);
    export::check_everything(&mut outputs, &list, &choices.materials, &args.out)?;
    let finished = session::match_pair(&mut outputs, meshes, &args.hints, &choices, &args.out)?;
    export::stage_everything(&mut outputs, &finished.run, &args.out)?;
    publish(&mut outputs, &finished.run, &Options::default())?;
    Ok(exit::finished(finished.failed))
}
