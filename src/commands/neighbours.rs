//! `hypermatch neighbours`.

use std::{num::NonZeroUsize, path::PathBuf, process::ExitCode};

use hypermatch_results::{
    report::{short_number, terminal_text},
    retrieval::{Distances, Measure},
    store::Run,
};
use hypermatch_shared::Material;

use super::report::{LabelArgs, find_mesh, print};
use crate::match_args::one_of;

const EXAMPLES: &str = "\
Examples:
  hypermatch neighbours run cat0
  hypermatch neighbours run a16 --count 3 --labels taxonomy.csv --label-column genus

Each line has a rank, an id, a distance and any label, with tabs between them.";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The run's folder
    dir: PathBuf,
    /// The shape, as results.csv names it
    id: String,
    /// How many neighbours to list
    #[arg(long, short = 'n', value_name = "N", default_value = "10")]
    count: NonZeroUsize,
    /// What the distance is built on
    #[arg(long, default_value_t, value_parser = one_of::<Measure>(Measure::NAMES))]
    measure: Measure,
    /// Which material's results to use, where the run has several
    #[arg(long, value_parser = one_of::<Material>(&["neo", "svk", "linear"]))]
    material: Option<Material>,
    #[command(flatten)]
    labels: LabelArgs,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let run = Run::open(&args.dir)?;
    let mesh = find_mesh(&run, &args.id)?;
    let labels = args.labels.read(&run)?;
    let nearest = Distances::read(&run, args.material, args.measure)?.nearest(mesh);
    anyhow::ensure!(
        !nearest.is_empty(),
        "{}: no pair with {:?} was matched, so it has no neighbours",
        args.dir.display(),
        args.id
    );
    let others = run.meshes().len() - 1;
    if nearest.len() < others {
        tracing::warn!(
            "{:?} has a distance to only {} of the {others} other shapes",
            args.id,
            nearest.len()
        );
    }
    let mut text = String::new();
    for (rank, &(other, distance)) in (1..=args.count.get()).zip(&nearest) {
        let mut fields = vec![
            rank.to_string(),
            terminal_text(&run.meshes()[other].id),
            short_number(distance),
        ];
        fields.extend(
            labels
                .as_ref()
                .and_then(|labels| labels.of(other))
                .map(terminal_text),
        );
        text += &(fields.join("\t") + "\n");
    }
    print(&text)?;
    Ok(ExitCode::SUCCESS)
}
