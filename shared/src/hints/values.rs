//! Hints that have a value for each vertex.

use std::collections::BTreeSet;
use std::path::Path;

use super::HintFile;
use crate::error::{Fault, InputError, counted, quoted};
use crate::limits::MAX_FILE_BYTES;
use crate::npy::{NumberArray, is_npy};
use crate::text::{Document, fold_name};
use crate::vertex_table::{self, Column};
use crate::{LoadedMesh, Numbering};

/// For each vertex of the mesh's file, whether it is in the region.
pub fn region(file: &HintFile, mesh: &LoadedMesh) -> Result<Vec<bool>, InputError> {
    let table = Table::parse(file, &mesh.numbering)?;
    let column = table.only_column("a 0 or a 1")?;
    let is_inside = |row: usize| match column.text(row).to_ascii_lowercase().as_str() {
        "0" | "false" => Ok(false),
        "1" | "true" => Ok(true),
        _ => Err(table.unexpected(column, row, "0 or 1")),
    };
    let rows = 0..mesh.numbering.file_vertex_count();
    let inside: Vec<bool> = rows.map(is_inside).collect::<Result<_, _>>()?;
    let kept = |&vertex: &u32| inside[mesh.numbering.file_vertex(vertex) as usize];
    if !(mesh.mesh.triangles.iter()).any(|triangle| triangle.iter().all(kept)) {
        let cause = "the region is empty: no triangle has a 1 at all its corners";
        return Err(Fault::new(cause).in_file(&file.name));
    }
    Ok(inside)
}

/// For each vertex of the repaired source, one of the repaired target. There is none where the file
/// has -1 or no value, or names a vertex that the repairs dropped.
pub fn initial_map(
    file: &HintFile,
    [source, target]: [&Numbering; 2],
) -> Result<Vec<Option<u32>>, InputError> {
    let table = Table::parse(file, source)?;
    let column = table.only_column("a target vertex")?;
    let count = target.file_vertex_count();
    let image = |row: usize| match column {
        Column::Numbers(all) if all[row] == -1.0 || all[row].is_nan() => Ok(None),
        Column::Numbers(all)
            if all[row].fract() == 0.0 && (0.0..count as f64).contains(&all[row]) =>
        {
            Ok(target.clean_vertex(all[row] as u32))
        }
        _ => {
            let expected = format!("one of the target's {count} vertices, numbered from 0, or -1");
            Err(table.unexpected(column, row, &expected))
        }
    };
    let rows = 0..source.file_vertex_count();
    let images: Vec<Option<u32>> = rows.map(image).collect::<Result<_, _>>()?;
    let images = source.clean_values(&images);
    if images.iter().all(Option::is_none) {
        return Err(Fault::new("it maps no vertex").in_file(&file.name));
    }
    Ok(images)
}

/// For the repaired source and target, the values of one vertex after the other. A column of names
/// becomes one of whole numbers, which mean the same on both meshes, in any letter case.
pub fn features(
    files: [&HintFile; 2],
    meshes: [&Numbering; 2],
) -> Result<[Vec<f32>; 2], InputError> {
    let tables = [
        Table::parse(files[0], meshes[0])?,
        Table::parse(files[1], meshes[1])?,
    ];
    let [source, target] = &tables;
    target.check_columns(source)?;
    let width = source.columns.len();
    let rows = meshes.map(|mesh| mesh.clean_values(&Vec::from_iter(0..mesh.file_vertex_count())));
    let mut values = rows.each_ref().map(|rows| vec![0.0; rows.len() * width]);
    for index in 0..width {
        let columns = tables.each_ref().map(|table| &table.columns[index]);
        let names = columns.iter().flat_map(|column| match column {
            Column::Names(names) => &names[..],
            Column::Numbers(_) => &[],
        });
        let names = Vec::from_iter(BTreeSet::from_iter(names.flatten()));
        let folded = Vec::from_iter(names.iter().map(|name| fold_name(name)));
        let labels = Vec::from_iter(BTreeSet::from_iter(&folded));
        for (side, column) in columns.into_iter().enumerate() {
            for (vertex, &row) in rows[side].iter().enumerate() {
                let value = match column {
                    Column::Numbers(all) => Some(all[row] as f32).filter(|it| it.is_finite()),
                    Column::Names(all) => (all[row].as_ref())
                        .and_then(|name| names.binary_search(&name).ok())
                        .and_then(|name| labels.binary_search(&&folded[name]).ok())
                        .map(|label| label as f32),
                };
                let expected = || format!("a finite number or a label in column {}", index + 1);
                values[side][vertex * width + index] =
                    value.ok_or_else(|| tables[side].unexpected(column, row, &expected()))?;
            }
        }
    }
    Ok(values)
}

struct Table<'a> {
    file: &'a str,
    /// Those of the columns, where the file gives them.
    names: Vec<String>,
    /// At least one.
    columns: Vec<Column>,
    /// Each row's; none in an array.
    lines: Vec<usize>,
}

impl<'a> Table<'a> {
    fn parse(file: &'a HintFile, mesh: &Numbering) -> Result<Self, InputError> {
        let vertices = mesh.file_vertex_count();
        let parse = || {
            if is_npy(&file.bytes) {
                let array = NumberArray::parse(&file.bytes)?;
                return Ok(Self {
                    file: &file.name,
                    names: Vec::new(),
                    columns: array.columns(vertices).map_err(Fault::new)?,
                    lines: Vec::new(),
                });
            }
            let table = Document::decode(&file.bytes, MAX_FILE_BYTES)?
                .parse(Path::new(&file.name), |text| {
                    vertex_table::parse(text, vertices)
                })?;
            Ok(Self {
                file: &file.name,
                columns: table.columns().map_err(Fault::new)?,
                lines: table.rows.iter().map(|&(line, _)| line).collect(),
                names: table.names,
            })
        };
        parse().map_err(|fault: Fault| fault.in_file(&file.name))
    }

    fn only_column(&self, content: &str) -> Result<&Column, InputError> {
        match &self.columns[..] {
            [column] => Ok(column),
            columns => Err(Fault::new(format!(
                "it has {} columns, but must have only {content} in each row",
                columns.len()
            ))
            .in_file(self.file)),
        }
    }

    /// Whether its columns are those of `other`, as far as the files show.
    fn check_columns(&self, other: &Self) -> Result<(), InputError> {
        let refuse = |ours: String, theirs: String| {
            let cause = format!("it has {ours}, but {} has {theirs}", other.file);
            Err(Fault::new(cause).in_file(self.file))
        };
        if self.columns.len() != other.columns.len() {
            let count = |table: &Self| counted(table.columns.len(), "column", "columns");
            return refuse(count(self), count(other));
        }
        for (number, (ours, theirs)) in (1..).zip(self.names.iter().zip(&other.names)) {
            if !(ours.is_empty() || theirs.is_empty() || ours.eq_ignore_ascii_case(theirs)) {
                let ours = format!("{} as column {number}", quoted(ours));
                return refuse(ours, quoted(theirs));
            }
        }
        let kind = |column: &Column| match column {
            Column::Numbers(_) => "numbers",
            Column::Names(_) => "names",
        };
        for (number, (ours, theirs)) in (1..).zip(self.columns.iter().zip(&other.columns)) {
            if kind(ours) != kind(theirs) {
                let ours = format!("{} in column {number}", kind(ours));
                return refuse(ours, kind(theirs).into());
            }
        }
        Ok(())
    }

    fn unexpected(&self, column: &Column, row: usize, expected: &str) -> InputError {
        let found = match column.text(row) {
            text if text.is_empty() => "no value".into(),
            text => quoted(text),
        };
        let cause = format!("vertex {row} needs {expected}, but has {found}");
        let fault = match self.lines.get(row) {
            Some(&line) => Fault::on_line(line, cause),
            None => Fault::new(cause),
        };
        fault.in_file(self.file)
    }
}
