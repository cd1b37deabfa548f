//! `hypermatch neighbours`.

mod query;

use std::{
    num::NonZeroUsize,
    path::{Path, PathBuf},
    process::ExitCode,
};

use hypermatch_results::{
    report::{short_number, terminal_text},
    retrieval::{Distances, Measure, Ranker},
    store::{MeshEntry, Run},
};
use hypermatch_shared::{Material, is_mesh_file, read_mesh_bytes};
use query::{Query, Ranking};

use super::report::{LabelArgs, find_mesh, print};
use crate::{exit, match_args::one_of};

const EXAMPLES: &str = "\
Examples:
  hypermatch neighbours run cat0
  hypermatch neighbours run new-scan.ply
  hypermatch neighbours run a16 --count 3 --labels taxonomy.csv --label-column genus

Each line has a rank, an id, a distance and any label, with tabs between them. For a new mesh, and in a
run with --nearest, it ends in `match`, or in `descriptor` where that alone gave the distance.";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The run's folder
    dir: PathBuf,
    /// The shape, as results.csv names it; or a mesh file from outside the run
    #[arg(value_name = "ID|MESH_FILE", allow_negative_numbers = true)]
    shape: PathBuf,
    /// How many neighbours to list
    #[arg(long, short = 'n', value_name = "N", default_value = "10")]
    count: NonZeroUsize,
    /// For a new mesh: match it to this many of the likest [default: as the run did, or 10]
    #[arg(long, value_name = "K")]
    nearest: Option<NonZeroUsize>,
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
    let run = crate::batch::open_so_far(&args.dir)?;
    let labels = args.labels.read(&run)?;
    let ranking = match member(&run, &args.shape)? {
        Some(mesh) => ranking_of_member(&run, mesh, &args)?,
        None => {
            let query = Query {
                file: &args.shape,
                count: args.count.get(),
                nearest: args.nearest.map(NonZeroUsize::get),
                material: args.material,
                measure: args.measure,
            };
            query.answer(&run)?
        }
    };
    let mut text = String::new();
    for (rank, neighbour) in (1usize..).zip(&ranking.neighbours) {
        let other = neighbour.mesh;
        let distance = (neighbour.distance.or(neighbour.descriptor_distance)).unwrap_or_default();
        let mut fields = vec![
            rank.to_string(),
            terminal_text(&run.meshes()[other].id),
            short_number(distance),
        ];
        let label = labels.as_ref().map(|labels| labels.of(other));
        if ranking.has_two_parts {
            fields.extend(label.map(|label| terminal_text(label.unwrap_or_default())));
            fields.push(neighbour.distance.map_or("descriptor", |_| "match").into());
        } else {
            fields.extend(label.flatten().map(terminal_text));
        }
        text += &(fields.join("\t") + "\n");
    }
    print(&text)?;
    Ok(exit::finished(ranking.failed))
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

fn ranking_of_member(run: &Run, mesh: usize, args: &Args) -> anyhow::Result<Ranking> {
    let id = &run.meshes()[mesh].id;
    if args.nearest.is_some() {
        tracing::warn!("{id:?} is in the run, so nothing is matched, and --nearest has no effect");
    }
    let distances = Distances::read(run, args.material, args.measure)?;
    let ranker = Ranker::read(run)?;
    let query = ranker.member(&distances, mesh);
    let neighbours = ranker.rank(&query, args.count.get(), |_| true);
    anyhow::ensure!(
        !neighbours.is_empty(),
        "{}: no pair with {id:?} was matched, so it has no neighbours",
        args.dir.display(),
    );
    let (matched, others) = (query.matched.len(), run.meshes().len() - 1);
    if matched < others && ranker.descriptors().is_none() {
        tracing::warn!("{id:?} has a distance to only {matched} of the {others} other shapes");
    }
    Ok(Ranking {
        neighbours,
        has_two_parts: ranker.descriptors().is_some(),
        failed: 0,
    })
}
