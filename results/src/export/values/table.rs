//! Files with a row of values for each vertex: tables and NumPy arrays.

use std::io::{self, Write};
use std::path::Path;

use hypermatch_shared::{Column, is_mesh_file, read_npy, read_vertex_table, spreadsheet_text};

use crate::{export::outcome::ExportError, npy};

const EXTENSIONS: [&str; 5] = ["csv", "tsv", "txt", "xlsx", "npy"];

pub(super) struct Table {
    form: Form,
    /// At least one.
    columns: Vec<Column>,
}

#[derive(Clone)]
enum Form {
    Text {
        extension: &'static str,
        header: Option<Vec<String>>,
    },
    Array {
        has_columns: bool,
    },
}

/// The mesh's id, if the file's name is that of such a table.
pub(crate) fn stem(path: &Path) -> Option<String> {
    extension_of(path)?;
    Some(path.file_stem()?.to_string_lossy().into_owned())
}

fn extension_of(path: &Path) -> Option<&'static str> {
    let extension = path.extension()?;
    (EXTENSIONS.into_iter()).find(|known| extension.eq_ignore_ascii_case(known))
}

impl Table {
    /// Those of a segmentation's vertices.
    pub fn of_labels(labels: &[i64]) -> Self {
        Self {
            form: Form::Text {
                extension: "csv",
                header: Some(vec!["label".into()]),
            },
            columns: vec![Column::Numbers(
                labels.iter().map(|&label| label as f64).collect(),
            )],
        }
    }

    /// Reads the values of the mesh `id`, whose file has `vertices` vertices.
    pub fn read(path: &Path, id: &str, vertices: usize) -> Result<Self, ExportError> {
        let misfit = |cause| ExportError::Misplaced(path.into(), cause);
        let extension = match extension_of(path) {
            Some("npy") => return read_array(path, id, vertices),
            None if is_mesh_file(path) => {
                let cause =
                    "arrays within a mesh file are not read: save them as a table or as .npy";
                return Err(misfit(cause.into()));
            }
            Some("txt") => "txt",
            _ => "csv",
        };
        let table = read_vertex_table(path, vertices)?;
        let has_names = table.names.iter().any(|name| !name.is_empty());
        Ok(Self {
            columns: table.columns().map_err(misfit)?,
            form: Form::Text {
                extension,
                header: has_names.then_some(table.names),
            },
        })
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// `change` gets each column with its index.
    pub fn with_columns(&self, change: impl Fn(usize, &Column) -> Column) -> Self {
        Self {
            form: self.form.clone(),
            columns: (self.columns.iter().enumerate())
                .map(|(index, column)| change(index, column))
                .collect(),
        }
    }

    pub fn extension(&self) -> &'static str {
        match self.form {
            Form::Text { extension, .. } => extension,
            Form::Array { .. } => "npy",
        }
    }

    pub fn write(&self, out: impl Write) -> io::Result<()> {
        let rows = match &self.columns[0] {
            Column::Numbers(values) => values.len(),
            Column::Names(names) => names.len(),
        };
        match &self.form {
            &Form::Array { has_columns } => {
                let row = |row| self.columns.iter().map(move |column| number(column, row));
                let shape = &[rows, self.columns.len()][..1 + usize::from(has_columns)];
                npy::write(out, shape, (0..rows).flat_map(row))
            }
            Form::Text { extension, header } => {
                // NumPy's `loadtxt` reads the one mark, and R and pandas read both.
                let (delimiter, missing) = if *extension == "txt" {
                    (b' ', "NaN")
                } else {
                    (b',', "NA")
                };
                let mut csv = csv::WriterBuilder::new()
                    .delimiter(delimiter)
                    // As in `csv_writer`, so that a cell with a `;` is quoted.
                    .comment(Some(b';'))
                    .from_writer(out);
                if let Some(header) = header {
                    csv.write_record(
                        header
                            .iter()
                            .map(|name| spreadsheet_text(name).into_owned()),
                    )?;
                }
                for row in 0..rows {
                    let cells = self.columns.iter().map(|column| cell(column, row));
                    csv.write_record(cells.map(|cell| cell.unwrap_or(missing.into())))?;
                }
                csv.flush()
            }
        }
    }
}

fn number(column: &Column, row: usize) -> f64 {
    match column {
        Column::Numbers(values) => values[row],
        Column::Names(_) => f64::NAN,
    }
}

fn cell(column: &Column, row: usize) -> Option<String> {
    let text = Some(column.text(row)).filter(|text| !text.is_empty())?;
    Some(match column {
        Column::Numbers(_) => text,
        Column::Names(_) => spreadsheet_text(&text).into(),
    })
}

fn read_array(path: &Path, id: &str, vertices: usize) -> Result<Table, ExportError> {
    let array = read_npy(path)?;
    let misfit = |cause| ExportError::Misplaced(path.into(), format!("for `{id}`, {cause}"));
    Ok(Table {
        columns: array.columns(vertices).map_err(misfit)?,
        form: Form::Array {
            has_columns: array.shape.len() == 2,
        },
    })
}
