//! `hypermatch evaluate`.

use std::{path::PathBuf, process::ExitCode};

use clap::ArgGroup;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use hypermatch_results::{
    evaluate::{IndexBase, LandmarkTrial, stage_errors, stage_landmark_errors},
    report::{self, Options},
    store::Run,
};
use hypermatch_shared::{Material, Space};

use super::report::publish;
use crate::{match_args::one_of, output_args::OutputArgs};

const EXAMPLES: &str = "\
Examples:
  hypermatch evaluate run --truth truth --base 0
  hypermatch evaluate run --truth FAUST/corres --base 1
  hypermatch evaluate run --landmarks placed/

Line k of each --truth file names the same point on every mesh of a group. ID.alt.txt may hold a
second valid labelling, for a shape with a true symmetry.";

#[derive(Debug, clap::Args)]
#[command(group(ArgGroup::new("against").required(true).multiple(true)), after_help = EXAMPLES)]
pub struct Args {
    /// The run's folder
    dir: PathBuf,
    /// A folder with a file of vertex numbers for each mesh: ID.txt or ID.vts
    #[arg(long, value_name = "FOLDER", group = "against")]
    truth: Option<PathBuf>,
    /// The number of a mesh's first vertex in those files; needed unless they prove it
    #[arg(long, requires = "truth", value_parser = PossibleValuesParser::new(["0", "1"]).map(|first| base(&first)))]
    base: Option<IndexBase>,
    #[command(flatten)]
    output: OutputArgs,

    /// Landmarks that people placed on the templates and on specimens: a folder with a file for
    /// each, named by its id, or one file that names them
    #[arg(
        long,
        value_name = "FOLDER",
        group = "against",
        help_heading = "Landmarks"
    )]
    landmarks: Option<PathBuf>,
    /// The template's landmarks, or a folder of several templates', if they are elsewhere
    #[arg(
        long,
        value_name = "IN",
        requires = "landmarks",
        help_heading = "Landmarks"
    )]
    template_landmarks: Option<PathBuf>,
    /// Carry the landmarks from this source only; may be repeated
    #[arg(
        long,
        value_name = "ID",
        allow_hyphen_values = true,
        requires = "landmarks",
        help_heading = "Landmarks"
    )]
    source: Vec<String>,
    /// Which material, where the run has several [default: neo, or else svk]
    #[arg(long, requires = "landmarks", help_heading = "Landmarks", value_parser = one_of::<Material>(&["neo", "svk", "linear"]))]
    material: Option<Material>,
    /// The axes of meshes whose files name none: RAS or LPS [default: LPS]
    #[arg(
        long,
        value_name = "SPACE",
        requires = "landmarks",
        help_heading = "Landmarks"
    )]
    mesh_space: Option<Space>,
}

pub fn base(first: &str) -> IndexBase {
    if first == "0" {
        IndexBase::Zero
    } else {
        IndexBase::One
    }
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let run = Run::open(&args.dir)?;
    let inputs = [&args.truth, &args.landmarks, &args.template_landmarks];
    let mut outputs = args.output.sparing(inputs.into_iter().flatten());
    outputs.protect_run(&run);
    report::check(&mut outputs, &args.dir)?;
    if let Some(truth) = &args.truth {
        stage_errors(&mut outputs, &run, truth, args.base)?;
    }
    if let Some(placed) = &args.landmarks {
        let mut trial = LandmarkTrial::default();
        trial.templates = args.template_landmarks;
        trial.sources = args.source;
        trial.material = args.material;
        trial.mesh_space = args.mesh_space;
        for note in stage_landmark_errors(&mut outputs, &run, placed, &trial)? {
            tracing::warn!("{note}");
        }
    }
    // The reports read these files.
    outputs.commit()?;
    publish(&mut outputs, &run, &Options::default())?;
    Ok(ExitCode::SUCCESS)
}
