//! `hypermatch report`, and what the commands that answer from a run share.

use std::{
    io::{self, Write},
    path::PathBuf,
    process::ExitCode,
};

use anyhow::Context;
use hypermatch_matcher::match_meshes;
use hypermatch_results::{
    output::Outputs,
    report::{self, Options},
    retrieval::Labels,
    store::Run,
};
use hypermatch_shared::Mesh;

use crate::output_args::OutputArgs;

const EXAMPLES: &str = "\
Examples:
  hypermatch report run
  hypermatch report run --pair cat0 cat5 --pair dog1 dog2
  hypermatch report run --labels taxonomy.csv --label-column genus
  hypermatch report run --labels-from-folders";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The run's folder
    dir: PathBuf,
    /// Show this pair in 3D, instead of the report's own choice; may be repeated
    #[arg(long, num_args = 2, allow_hyphen_values = true, value_names = ["SOURCE", "TARGET"])]
    pair: Vec<String>,
    #[command(flatten)]
    labels: LabelArgs,
    #[command(flatten)]
    output: OutputArgs,
}

#[derive(Debug, clap::Args)]
pub struct LabelArgs {
    /// A table of the meshes' classes
    #[arg(long, value_name = "FILE.csv")]
    pub labels: Option<PathBuf>,
    /// Which column of that table holds the classes, if it has several
    #[arg(long, value_name = "NAME", requires = "labels")]
    label_column: Option<String>,
    /// Take each mesh's class from its folder; folders such as train and test do not count
    #[arg(long, conflicts_with = "labels")]
    labels_from_folders: bool,
}

impl LabelArgs {
    pub fn read(&self, run: &Run) -> anyhow::Result<Option<Labels>> {
        if self.labels_from_folders {
            return Ok(Some(Labels::from_folders(run)?));
        }
        let read = |path| Labels::read(run, path, self.label_column.as_deref());
        Ok(self.labels.as_deref().map(read).transpose()?)
    }
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let run = crate::batch::open_so_far(&args.dir)?;
    write(&run, &args)?;
    // If the run has ended meanwhile, that may have replaced its own, complete reports.
    let was_live = run.is_live();
    drop(run);
    if was_live && let Ok(ended) = Run::open(&args.dir) {
        write(&ended, &args)?;
    }
    Ok(ExitCode::SUCCESS)
}

fn write(run: &Run, args: &Args) -> anyhow::Result<()> {
    let rematch = |source: &Mesh, target: &Mesh, material| {
        match_meshes(source, target, material, &run.setup().settings)
            .map_err(|error| error.to_string())
    };
    let mut options = Options::default();
    options.rematch = Some(&rematch);
    options.labels = args.labels.read(run)?;
    for ids in args.pair.chunks_exact(2) {
        options
            .pairs
            .push((find_mesh(run, &ids[0])?, find_mesh(run, &ids[1])?));
    }
    publish(&mut args.output.sparing(&args.labels.labels), run, &options)
}

/// Writes the reports with the other outputs, prints their main tables and says where the page is.
pub fn publish(outputs: &mut Outputs, run: &Run, options: &Options<'_>) -> anyhow::Result<()> {
    outputs.protect_run(run);
    let tables = report::stage(outputs, run, options)?;
    outputs.commit()?;
    print(&tables)?;
    tracing::info!("open {}", run.folder().join(report::PAGE).display());
    Ok(())
}

pub fn find_mesh(run: &Run, id: &str) -> anyhow::Result<usize> {
    report::mesh_named(run, id).with_context(|| {
        let ids = run
            .meshes()
            .iter()
            .take(5)
            .map(|mesh| format!("{:?}", mesh.id));
        let ids = ids.collect::<Vec<_>>().join(", ");
        format!(
            "{} has no mesh with the id {id:?}; its first ids are {ids}",
            run.folder().display()
        )
    })
}

/// Writes to stdout. A reader that has left, such as `head`, is no error.
pub fn print(text: &str) -> io::Result<()> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other,
    }
}
