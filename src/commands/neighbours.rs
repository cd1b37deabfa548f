//! `hypermatch neighbours`.

mod listing;
mod query;

use std::{
    num::NonZeroUsize,
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::ensure;
use hypermatch_results::{
    report::terminal_text,
    retrieval::{Distances, Labels, Measure, Ranker},
    store::{MeshEntry, Run, StoreError},
};
use hypermatch_shared::{Material, is_mesh_file, read_mesh_bytes};
use listing::{Answer, Ranking};
use query::Searcher;
use tracing::warn;

use super::report::{LabelArgs, find_mesh, print};
use crate::{exit, match_args::one_of};

const EXAMPLES: &str = "\
Examples:
  hypermatch neighbours run cat0
  hypermatch neighbours run new-scan.ply other-scan.ply --json
  hypermatch neighbours run a16 --count 3 --labels taxonomy.csv --label-column genus

Each line has a rank, an id, a distance and any label, with tabs between them. For a new mesh, and in a
run with --nearest, it ends in `match`, or in `descriptor` where that alone gave the distance. With
several shapes, it starts with the shape. For many new meshes, use `run --gallery`.";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The run's folder
    dir: PathBuf,
    /// The shapes, as results.csv names them; or mesh files from outside the run
    #[arg(
        value_name = "ID|MESH_FILE",
        required = true,
        allow_negative_numbers = true
    )]
    shapes: Vec<PathBuf>,
    /// How many neighbours to list
    #[arg(long, short = 'n', value_name = "N", default_value = "10")]
    count: NonZeroUsize,
    /// For a new mesh: match it to this many of the likest [default: as the run did, or 10]
    #[arg(long, value_name = "K")]
    nearest: Option<NonZeroUsize>,
    /// What the distance is built on [default: energy, or appearance after --rigid]
    #[arg(long, value_parser = one_of::<Measure>(Measure::NAMES))]
    measure: Option<Measure>,
    /// Which material's results to use, where the run has several
    #[arg(long, value_parser = one_of::<Material>(&["neo", "svk", "linear"]))]
    material: Option<Material>,
    /// Print one JSON array, with an object for each shape
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    labels: LabelArgs,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let run = match Run::open_for_meshes(&args.dir) {
        Err(StoreError::InUse(_)) => crate::batch::open_so_far(&args.dir),
        opened => Ok(opened?),
    }?;
    let labels = args.labels.read(&run)?.or_else(|| Labels::of_run(&run));
    let (mut members, mut searcher) = (None, Searcher::new(&run, args.search(&run)));
    let mut answers = Vec::new();
    for shape in &args.shapes {
        let ranking = member(&run, shape).and_then(|member| match member {
            Some(mesh) => ranking_of_member(&run, mesh, &args, &mut members),
            None => searcher.answer(shape),
        });
        match ranking {
            Err(error) if args.shapes.len() == 1 => return Err(error),
            Err(ref error) => warn!("{}", terminal_text(&format!("{error:#}"))),
            Ok(_) => {}
        }
        answers.push(Answer { shape, ranking });
    }
    let unanswered = answers.iter().filter(|it| it.ranking.is_err()).count();
    ensure!(
        unanswered < answers.len(),
        "none of the shapes has neighbours"
    );
    print(&match args.json {
        true => listing::json(&run, &answers, labels.as_ref())?,
        false => listing::lines(&run, &answers, labels.as_ref()),
    })?;
    Ok(exit::finished(unanswered as u64 + searcher.failures))
}

impl Args {
    fn measure(&self, run: &Run) -> Measure {
        self.measure.unwrap_or_else(|| Measure::best_for(run))
    }

    fn search(&self, run: &Run) -> query::Search {
        query::Search {
            count: self.count.get(),
            nearest: self.nearest.map(NonZeroUsize::get),
            material: self.material,
            measure: self.measure(run),
        }
    }
}

/// The run's mesh with this id or this very file. `None` for another file.
fn member(run: &Run, shape: &Path) -> anyhow::Result<Option<usize>> {
    let id = shape.to_string_lossy();
    if run.find_mesh(&id).is_some() || !(shape.is_file() || is_mesh_file(shape)) {
        return find_mesh(run, &id).map(Some);
    }
    let Ok(file) = shape.canonicalize() else {
        return Ok(None);
    };
    // Names are compared first, since a run's files may be many, and on a slow disk.
    let is_at_file = |mesh: &MeshEntry| {
        mesh.path.file_name() == shape.file_name()
            && mesh.path.canonicalize().is_ok_and(|path| path == file)
    };
    let is_unchanged = |&mesh: &usize| {
        (run.mesh_bytes(mesh))
            .is_ok_and(|stored| read_mesh_bytes(shape).is_ok_and(|now| now == stored))
    };
    Ok(run
        .meshes()
        .iter()
        .position(is_at_file)
        .filter(is_unchanged))
}

/// `read` keeps what the first such ranking has read.
fn ranking_of_member(
    run: &Run,
    mesh: usize,
    args: &Args,
    read: &mut Option<(Distances, Ranker)>,
) -> anyhow::Result<Ranking> {
    let (id, folder) = (&run.meshes()[mesh].id, args.dir.display());
    ensure!(
        run.queries().contains(&mesh),
        "{folder}: {id:?} is not one of its queries, but of their gallery: ask that run"
    );
    if args.nearest.is_some() {
        warn!("{id:?} is in the run, so nothing is matched, and --nearest has no effect");
    }
    let (distances, ranker) = match read {
        Some(read) => read,
        None => read.insert((
            Distances::read(run, args.material, args.measure(run))?,
            Ranker::read(run)?,
        )),
    };
    let query = ranker.member(distances, mesh);
    let neighbours = ranker.rank(&query, args.count.get(), |_| true);
    ensure!(
        !neighbours.is_empty(),
        "{folder}: no pair with {id:?} was matched, so it has no neighbours"
    );
    let (matched, others) = (query.matched.len(), run.meshes().len() - 1);
    if matched < others && ranker.descriptors().is_none() {
        warn!("{id:?} has a distance to only {matched} of the {others} other shapes");
    }
    Ok(Ranking {
        neighbours,
        has_two_parts: ranker.descriptors().is_some(),
    })
}
