//! The user's own vectors for meshes, in the forms in which descriptors are exported.

use std::{collections::HashSet, fs::File, panic::catch_unwind, path::Path};

use hypermatch_shared::{read_npy, read_table};
use parquet::{
    errors::ParquetError,
    file::reader::{FileReader, SerializedFileReader},
    record::Field,
};

use super::{descriptors::Descriptors, matrix_file::IDS_EXTENSION, names::Names};
use crate::{error::ReportError, table::ends_in};

/// The squares of larger numbers, summed, would not be finite in 32 bits.
const LARGEST: f32 = 1e15;
const MISSING: [&str; 4] = ["", "NA", "NaN", "nan"];

/// One row of the file.
struct Entry {
    name: String,
    /// In a message's words, such as `line 7`.
    place: String,
    /// Empty or all NaN for a mesh that has none.
    vector: Vec<f32>,
}

/// Reads a vector for each of these meshes, which come with their ids and files. Rows for others
/// are ignored. A mesh whose row is empty gets none.
pub fn read_embeddings(path: &Path, meshes: &[(&str, &Path)]) -> Result<Descriptors, ReportError> {
    let names = Names::new(meshes.iter().copied());
    let entries = if ends_in(path, "npy") {
        from_array(path)?
    } else if ends_in(path, "parquet") {
        from_parquet(path).map_err(|cause| ReportError::input(path, cause))?
    } else {
        from_table(path, &names)?
    };
    let vectors =
        gather(&entries, &names, meshes).map_err(|cause| ReportError::input(path, cause))?;
    tracing::info!(
        "{} has {} numbers for each mesh",
        path.display(),
        vectors.length()
    );
    Ok(vectors)
}

fn gather(
    entries: &[Entry],
    names: &Names,
    meshes: &[(&str, &Path)],
) -> Result<Descriptors, String> {
    let mut rows: Vec<Option<&Entry>> = vec![None; meshes.len()];
    for (mesh, entry) in names.assign(entries.iter().map(|entry| (&*entry.name, entry))) {
        if let Some(earlier) = rows[mesh].replace(entry) {
            let (id, earlier, later) = (meshes[mesh].0, &earlier.place, &entry.place);
            return Err(format!("{earlier} and {later} both name the mesh {id:?}"));
        }
    }
    if let Some(first) = rows.iter().position(Option::is_none) {
        let lacking = rows.iter().filter(|row| row.is_none()).count();
        return Err(format!(
            "it has no row for {lacking} of the {} meshes, such as {:?}",
            meshes.len(),
            meshes[first].0
        ));
    }
    let filled = (rows.into_iter().flatten().enumerate())
        .filter(|(_, entry)| !entry.vector.iter().all(|x| x.is_nan()));
    let mut descriptors: Option<Descriptors> = None;
    for (mesh, Entry { place, vector, .. }) in filled {
        let all = descriptors.get_or_insert_with(|| Descriptors::blank(meshes.len(), vector.len()));
        if vector.len() != all.length() {
            let (own, others) = (vector.len(), all.length());
            return Err(format!(
                "{place} has {own} numbers, but others have {others}"
            ));
        }
        if let Some(value) = vector.iter().find(|x| x.is_nan() || x.abs() > LARGEST) {
            return Err(format!(
                "{place} has a number that is missing or too large: {value:e}"
            ));
        }
        all.set(mesh, vector);
    }
    descriptors.ok_or_else(|| "the meshes' rows hold no numbers".into())
}

/// A matrix, with a name for each row in the file beside it.
fn from_array(path: &Path) -> Result<Vec<Entry>, ReportError> {
    let array = read_npy(path)?;
    let &[count, length @ (1..)] = &array.shape[..] else {
        let cause = format!("its shape is {:?}, not a row for each mesh", array.shape);
        return Err(ReportError::input(path, cause));
    };
    let beside = path.with_extension(IDS_EXTENSION);
    let text = std::fs::read_to_string(&beside).map_err(|error| {
        let cause = format!(
            "{} must name the mesh of each row, one a line, and cannot be read: {error}",
            beside.display()
        );
        ReportError::input(path, cause)
    })?;
    let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
    let ids: Vec<&str> = lines.filter(|line| !line.is_empty()).collect();
    if ids.len() != count {
        let cause = format!(
            "it has {count} rows, but {} names {}",
            beside.display(),
            ids.len()
        );
        return Err(ReportError::input(path, cause));
    }
    let entry = |(row, (id, values)): (usize, (&str, &[f64]))| Entry {
        name: id.into(),
        place: format!("row {row}"),
        vector: values.iter().map(|&value| value as f32).collect(),
    };
    let rows = ids.into_iter().zip(array.values.chunks(length));
    Ok(rows.enumerate().map(entry).collect())
}

/// A column of names, and the columns of numbers. Row names and other text are passed over.
fn from_table(path: &Path, names: &Names) -> Result<Vec<Entry>, ReportError> {
    let rows = read_table(path, |cell| names.mesh(cell).is_some())?;
    let (Some((_, first)), Some((_, last))) = (rows.first(), rows.last()) else {
        return Ok(Vec::new());
    };
    let meshes_in = |column: &usize| {
        let cells = rows.iter().filter_map(|(_, cells)| cells.get(*column));
        HashSet::<usize>::from_iter(cells.filter_map(|cell| names.mesh(cell))).len()
    };
    // Names that are numbers come first, or after the row names. The last of equal maxima wins.
    let start = usize::from(first[0].is_empty() && first.len() > 2);
    let texts = (0..last.len()).filter(|&column| number(&last[column]).is_none());
    let named = (texts.rev().chain([0, start]).max_by_key(meshes_in)).unwrap_or(0);
    let is_named = |cells: &[String]| cells.get(named).is_some_and(|it| names.mesh(it).is_some());
    let rows = Vec::from_iter(rows.iter().filter(|(_, cells)| is_named(cells)));
    let width = rows.iter().map(|(_, cells)| cells.len()).max().unwrap_or(0);
    let has_numbers = |&column: &usize| {
        let mut cells = rows.iter().filter_map(|(_, cells)| cells.get(column));
        column != named && cells.any(|cell| number(cell).is_some_and(|value| !value.is_nan()))
    };
    let columns = Vec::from_iter((start..width).filter(has_numbers));
    let entry = |(line, cells): &(usize, Vec<String>)| {
        let value = |cell: &String| {
            let cause = || format!("{cell:?} is no number");
            number(cell).ok_or_else(|| ReportError::Line(path.into(), *line, cause()))
        };
        let values = columns.iter().filter_map(|&column| cells.get(column));
        Ok(Entry {
            name: cells[named].clone(),
            place: format!("line {line}"),
            vector: values.map(value).collect::<Result<_, ReportError>>()?,
        })
    };
    rows.into_iter().map(entry).collect()
}

/// NaN for a missing one. A cell holds a comma only where that is the decimal mark.
fn number(cell: &str) -> Option<f32> {
    match MISSING.contains(&cell) {
        true => Some(f32::NAN),
        false => cell.replace(',', ".").parse().ok(),
    }
}

fn from_parquet(path: &Path) -> Result<Vec<Entry>, String> {
    let file = File::open(path).map_err(|error| format!("it cannot be read: {error}"))?;
    let read = || -> Result<_, ParquetError> {
        let reader = SerializedFileReader::new(file)?;
        let rows = reader.get_row_iter(None)?.enumerate();
        (rows.map(|(number, row)| Ok(parquet_entry(number, &row?.into_columns())))).collect()
    };
    // The library panics on some damage.
    match catch_unwind(read) {
        Ok(Ok(entries)) => entries,
        Ok(Err(error)) => Err(format!(
            "it is no Parquet file that is plain or packed with Snappy: {error}"
        )),
        Err(_) => Err("it is a damaged Parquet file".into()),
    }
}

/// The name is in the column `id`, or else in the first with text. The vector is the one list, or
/// else all columns of floats.
fn parquet_entry(number: usize, fields: &[(String, Field)]) -> Result<Entry, String> {
    let place = format!("row {number}");
    let id = (fields
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case("id")))
    .or_else(|| {
        fields
            .iter()
            .find(|(_, field)| matches!(field, Field::Str(_)))
    });
    let name = match id {
        Some((_, Field::Str(name))) => name.clone(),
        Some((_, other)) => other.to_string(),
        None => return Err(format!("{place} names no mesh: add a column `id`")),
    };
    let float = |field: &Field| match *field {
        Field::Float16(value) => Some(value.to_f32()),
        Field::Float(value) => Some(value),
        Field::Double(value) => Some(value as f32),
        _ => None,
    };
    let mut lists = fields.iter().filter_map(|(_, field)| match field {
        Field::ListInternal(list) => Some(list.elements()),
        _ => None,
    });
    let vector = match (lists.next(), lists.next()) {
        (Some(_), Some(_)) => return Err(format!("{place} has several lists: keep one")),
        (Some(list), None) => (list.iter().map(float).collect::<Option<_>>())
            .ok_or_else(|| format!("the list of {place} holds other things than floats"))?,
        (None, _) => fields
            .iter()
            .filter_map(|(_, field)| float(field))
            .collect(),
    };
    Ok(Entry {
        name,
        place,
        vector,
    })
}
