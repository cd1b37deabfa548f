//! Every mesh's nearest neighbours as a table.

use std::path::Path;

use hypermatch_shared::{Material, spreadsheet_text};
use rayon::prelude::*;

use super::{distances::Distances, measure::Measure, ranking::Ranker};
use crate::{error::ReportError, output::Outputs, store::Run, text::csv_writer};

const HEADER: [&str; 6] = [
    "id",
    "rank",
    "neighbour",
    "matched",
    "distance",
    "descriptor_distance",
];
/// The meshes whose lists are in memory together.
const BATCH: usize = 64;

/// Writes a CSV file with the `count` nearest neighbours of each mesh.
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
    let id = |mesh: usize| spreadsheet_text(&run.meshes()[mesh].id).into_owned();
    let number = |value: Option<f64>| value.map_or(String::new(), |value| format!("{value:?}"));
    outputs.write(path, |file| {
        let mut csv = csv_writer(file);
        csv.write_record(HEADER)?;
        for start in (0..run.meshes().len()).step_by(BATCH) {
            let meshes = start..run.meshes().len().min(start + BATCH);
            let rankings: Vec<_> = meshes.clone().into_par_iter().map(ranking).collect();
            for (mesh, ranking) in meshes.zip(rankings) {
                for (rank, neighbour) in (1usize..).zip(ranking) {
                    csv.write_record([
                        id(mesh),
                        rank.to_string(),
                        id(neighbour.mesh),
                        neighbour.distance.is_some().to_string(),
                        number(neighbour.distance),
                        number(neighbour.descriptor_distance),
                    ])?;
                }
            }
        }
        csv.flush()
    })?;
    Ok(())
}
