//! The distance matrix as a file.

use std::{
    io::{self, Write},
    path::Path,
};

use hypermatch_shared::{Material, spreadsheet_text};
use npyz::WriterBuilder;

use super::{
    distances::{Distance, Distances},
    measure::Measure,
};
use crate::{
    error::{ReportError, write_file},
    store::Run,
    text::terminal_text,
};

/// Writes the matrix of [`Distances::read`] between all of a run's meshes.
///
/// A path that ends in `.npy` gets 64-bit floats, NaN where there is no distance, and the ids
/// beside it in `.ids.txt`. Any other gets CSV with the ids along both sides, `NA` for a pair
/// that failed and an empty cell for one that was not matched.
pub fn write_distances(
    run: &Run,
    material: Option<Material>,
    measure: Measure,
    path: &Path,
) -> Result<(), ReportError> {
    let distances = Distances::read(run, material, measure)?;
    let ids: Vec<&str> = run.meshes().iter().map(|mesh| mesh.id.as_str()).collect();
    if let Some(folder) = path.parent() {
        std::fs::create_dir_all(folder).map_err(|error| ReportError::Write(path.into(), error))?;
    }
    if path
        .extension()
        .is_some_and(|ending| ending.eq_ignore_ascii_case("npy"))
    {
        write_file(path, |file| write_npy(file, &distances, ids.len()))?;
        return write_file(&path.with_extension("ids.txt"), |file| {
            ids.iter()
                .try_for_each(|id| writeln!(file, "{}", terminal_text(id)))
        });
    }
    write_file(path, |file| write_csv(file, &distances, &ids))
}

fn write_npy(file: impl Write, distances: &Distances, size: usize) -> io::Result<()> {
    let options = npyz::WriteOptions::<f64>::new().default_dtype();
    let mut npy = options.shape(&[size as u64; 2]).writer(file).begin_nd()?;
    for row in 0..size {
        npy.extend(
            (0..size).map(|column| distances.between(row, column).known().unwrap_or(f64::NAN)),
        )?;
    }
    npy.finish()
}

fn write_csv(file: impl Write, distances: &Distances, ids: &[&str]) -> io::Result<()> {
    let ids: Vec<_> = ids.iter().map(|id| spreadsheet_text(id)).collect();
    let mut csv = csv::Writer::from_writer(file);
    csv.write_field("id")?;
    csv.write_record(ids.iter().map(|id| id.as_bytes()))?;
    for (row, id) in ids.iter().enumerate() {
        csv.write_field(id.as_bytes())?;
        csv.write_record(
            (0..ids.len()).map(|column| match distances.between(row, column) {
                Distance::Known(distance) => format!("{distance:?}"),
                Distance::Failed => "NA".into(),
                Distance::NotMatched => String::new(),
            }),
        )?;
    }
    csv.flush()
}
