//! `hypermatch evaluate`.

use std::{path::PathBuf, process::ExitCode};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use hypermatch_results::{
    evaluate::{IndexBase, evaluate},
    report::Options,
    store::Run,
};

use super::report::publish;

const EXAMPLES: &str = "\
Examples:
  hypermatch evaluate run --truth truth --base 0
  hypermatch evaluate run --truth FAUST/corres --base 1

Line k of each file names the same point on every mesh of a group. ID.alt.txt may hold a
second valid labelling, for a shape with a true symmetry.";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The run's folder
    dir: PathBuf,
    /// A folder with a file of vertex numbers for each mesh: ID.txt or ID.vts
    #[arg(long, value_name = "FOLDER")]
    truth: PathBuf,
    /// The number of a mesh's first vertex in those files; needed unless they prove it
    #[arg(long, value_parser = PossibleValuesParser::new(["0", "1"]).map(|first| base(&first)))]
    base: Option<IndexBase>,
}

fn base(first: &str) -> IndexBase {
    if first == "0" {
        IndexBase::Zero
    } else {
        IndexBase::One
    }
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let run = Run::open(&args.dir)?;
    evaluate(&run, &args.truth, args.base)?;
    publish(&run, &Options::default())?;
    Ok(ExitCode::SUCCESS)
}
