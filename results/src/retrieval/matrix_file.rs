//! The distance matrix and the descriptors as files.

use std::{
    io::{self, BufWriter, Seek, Write},
    path::Path,
};

use hypermatch_shared::{Material, spreadsheet_text};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

use super::{
    descriptors::Descriptors,
    distances::{Distance, Distances},
    measure::Measure,
};
use crate::{
    error::ReportError,
    npy,
    output::Outputs,
    store::Run,
    table::{self, Cell, Column, Kind, ends_in},
    text::{csv_writer, terminal_text},
};

/// That of the file which names the rows of an array beside it.
pub(super) const IDS_EXTENSION: &str = "ids.txt";
/// A dense matrix of more meshes than this takes gigabytes.
const MANY_MESHES: usize = 16_000;

/// Writes the matrix of [`Distances::read`] between all of a run's meshes.
///
/// A path that ends in `.npy` gets 64-bit floats, NaN where there is no distance, and the ids
/// beside it in `.ids.txt`. One that ends in `.npz` gets only the matched pairs, as SciPy's sparse
/// CSR matrix, and the ids too. Any other gets CSV with the ids along both sides, `NA` for a pair
/// that failed and an empty cell for one that was not matched.
pub fn write_distances(
    run: &Run,
    material: Option<Material>,
    measure: Measure,
    path: &Path,
) -> Result<(), ReportError> {
    Outputs::of_run(run, |outputs| {
        stage_distances(outputs, run, material, measure, path)
    })
}

/// Drafts what [`write_distances`] writes.
pub fn stage_distances(
    outputs: &mut Outputs,
    run: &Run,
    material: Option<Material>,
    measure: Measure,
    path: &Path,
) -> Result<(), ReportError> {
    let distances = Distances::read(run, material, measure)?;
    let (ids, size) = (ids_of(run), run.meshes().len());
    if ends_in(path, "npz") {
        outputs.write(path, |file| write_npz(file, &distances, size))?;
        return write_ids(outputs, &ids, path);
    }
    if size > MANY_MESHES {
        tracing::warn!(
            "{} will have {size} × {size} cells; a name that ends in .npz gets only the matched pairs",
            path.display()
        );
    }
    if ends_in(path, "npy") {
        outputs.write(path, |file| write_npy(file, &distances, size))?;
        return write_ids(outputs, &ids, path);
    }
    Ok(outputs.write(path, |file| write_csv(file, &distances, &ids))?)
}

/// Writes a row of [`Descriptors`] for each of a run's meshes.
///
/// A path that ends in `.npy` gets 32-bit floats, and the ids beside it in `.ids.txt`. One that
/// ends in `.parquet` gets the columns `id` and `descriptor`. Any other gets CSV with the ids in the
/// first column. A mesh that could not be described has NaN, null or `NA`.
pub fn write_descriptors(run: &Run, path: &Path) -> Result<(), ReportError> {
    Outputs::of_run(run, |outputs| stage_descriptors(outputs, run, path))
}

/// Drafts what [`write_descriptors`] writes.
pub fn stage_descriptors(outputs: &mut Outputs, run: &Run, path: &Path) -> Result<(), ReportError> {
    if ends_in(path, "npz") {
        return Err(ReportError::input(
            path,
            "descriptors are dense: name a .npy, .parquet or .csv file",
        ));
    }
    stage_vectors(outputs, &ids_of(run), &Descriptors::read(run)?, path)
}

/// Refuses, before any work, files that [`stage_vectors`] could not replace.
pub fn check_vectors(outputs: &mut Outputs, path: &Path) -> Result<(), ReportError> {
    outputs.check(path)?;
    if ends_in(path, "npy") {
        outputs.check(&path.with_extension(IDS_EXTENSION))?;
    }
    Ok(())
}

/// As [`stage_descriptors`], for the meshes with these ids.
pub fn stage_vectors(
    outputs: &mut Outputs,
    ids: &[&str],
    descriptors: &Descriptors,
    path: &Path,
) -> Result<(), ReportError> {
    let (values, length) = (descriptors.values(), descriptors.length());
    if ends_in(path, "npy") {
        outputs.write(path, |file| {
            npy::write(file, &[ids.len(), length], values.iter().copied())
        })?;
        return write_ids(outputs, ids, path);
    }
    let columns = [
        Column::new("id", Kind::Text),
        Column::new("descriptor", Kind::Vector(length)),
    ];
    Ok(outputs.write(path, |file| {
        table::write(file, path, &columns, |rows| {
            ids.iter().enumerate().try_for_each(|(mesh, &id)| {
                let descriptor = descriptors.of(mesh).map_or(Cell::Missing, Cell::Vector);
                rows.add(&[Cell::text(id), descriptor])
            })
        })
    })?)
}

fn ids_of(run: &Run) -> Vec<&str> {
    run.meshes().iter().map(|mesh| mesh.id.as_str()).collect()
}

fn write_ids(outputs: &mut Outputs, ids: &[&str], beside: &Path) -> Result<(), ReportError> {
    outputs.write(&beside.with_extension(IDS_EXTENSION), |file| {
        (ids.iter()).try_for_each(|id| writeln!(file, "{}", terminal_text(id)))
    })?;
    Ok(())
}

/// The arrays that `scipy.sparse.save_npz` writes.
fn write_npz(file: impl Write + Seek, distances: &Distances, size: usize) -> io::Result<()> {
    let links = || (0..size).flat_map(|mesh| distances.known_from(mesh));
    let mut starts = vec![0];
    for mesh in 0..size {
        starts.push(starts[mesh] + distances.known_from(mesh).count() as i64);
    }
    let count = starts[size] as usize;
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Stored)
        .large_file(true);
    let mut zip = ZipWriter::new(file);
    let mut add = |name: &str, fill: &dyn Fn(&mut dyn Write) -> io::Result<()>| {
        zip.start_file(format!("{name}.npy"), options)?;
        let mut out = BufWriter::new(&mut zip);
        fill(&mut out)?;
        out.flush()
    };
    add("format", &|out| npy::write_bytes(out, b"csr"))?;
    add("shape", &|out| npy::write(out, &[2], [size as i64; 2]))?;
    add("indptr", &|out| {
        npy::write(out, &[size + 1], starts.iter().copied())
    })?;
    add("indices", &|out| {
        npy::write(out, &[count], links().map(|link| link.0 as i64))
    })?;
    add("data", &|out| {
        npy::write(out, &[count], links().map(|link| link.1))
    })?;
    zip.finish()?;
    Ok(())
}

fn write_npy(file: impl Write, distances: &Distances, size: usize) -> io::Result<()> {
    let cell = |row, column| distances.between(row, column).known().unwrap_or(f64::NAN);
    let cells = (0..size).flat_map(|row| (0..size).map(move |column| cell(row, column)));
    npy::write(file, &[size; 2], cells)
}

fn write_csv(file: impl Write, distances: &Distances, ids: &[&str]) -> io::Result<()> {
    let ids: Vec<_> = ids.iter().map(|id| spreadsheet_text(id)).collect();
    let mut csv = csv_writer(file);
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
