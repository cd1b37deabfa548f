//! Every mesh's nearest neighbours as a table.

use std::path::Path;

use hypermatch_shared::Material;
use rayon::prelude::*;

use super::{distances::Distances, measure::Measure, ranking::Ranker};
use crate::{
    error::ReportError,
    output::Outputs,
    store::Run,
    table::{self, Cell, Column, Kind},
};

const COLUMNS: [Column; 6] = [
    Column::new("id", Kind::Text),
    Column::new("rank", Kind::Count),
    Column::new("neighbour", Kind::Text),
    Column::new("matched", Kind::Flag),
    Column::new("distance", Kind::Number),
    Column::new("descriptor_distance", Kind::Number),
];
/// The meshes whose lists are in memory together.
const BATCH: usize = 64;

/// Writes the `count` nearest neighbours of each mesh, or of each query in its gallery: as Parquet
/// if the name ends in `.parquet`, and otherwise as CSV.
///
/// In a run with `--nearest`, unmatched meshes follow the matched ones, by their descriptors.
pub fn write_neighbours(
    run: &Run,
    material: Option<Material>,
    measure: Measure,
    count: usize,
    path: &Path,
) -> Result<(), ReportError> {
    Outputs::of_run(run, |outputs| {
        stage_neighbours(outputs, run, material, measure, count, path)
    })
}

/// Drafts what [`write_neighbours`] writes.
pub fn stage_neighbours(
    outputs: &mut Outputs,
    run: &Run,
    material: Option<Material>,
    measure: Measure,
    count: usize,
    path: &Path,
) -> Result<(), ReportError> {
    let distances = Distances::read(run, material, measure)?;
    let ranker = Ranker::read(run)?;
    let ranking = |mesh: usize| ranker.rank(&ranker.member(&distances, mesh), count, |_| true);
    let id = |mesh: usize| Cell::text(&run.meshes()[mesh].id);
    let queries = Vec::from_iter(run.queries());
    Ok(outputs.write(path, |file| {
        table::write(file, path, &COLUMNS, |rows| {
            for meshes in queries.chunks(BATCH) {
                let rankings: Vec<_> = meshes.par_iter().copied().map(ranking).collect();
                for (&mesh, ranking) in meshes.iter().zip(rankings) {
                    for (rank, neighbour) in (1..).zip(ranking) {
                        rows.add(&[
                            id(mesh),
                            Cell::Count(rank),
                            id(neighbour.mesh),
                            Cell::Flag(neighbour.distance.is_some()),
                            Cell::number(neighbour.distance),
                            Cell::number(neighbour.descriptor_distance),
                        ])?;
                    }
                }
            }
            Ok(())
        })
    })?)
}
