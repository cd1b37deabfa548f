//! Files with a row of values for each vertex: tables and NumPy arrays.

use std::io::{self, Write};
use std::path::Path;

use hypermatch_shared::{is_mesh_file, read_npy, read_vertex_table, spreadsheet_text};

use crate::{export::outcome::ExportError, npy};

const EXTENSIONS: [&str; 5] = ["csv", "tsv", "txt", "xlsx", "npy"];

/// A row's line and its cells.
type Row = (usize, Vec<String>);

pub(super) enum Column {
    /// NaN stands for a missing one.
    Numbers(Vec<f64>),
    Names(Vec<Option<String>>),
}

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
pub(super) fn stem(path: &Path) -> Option<String> {
    extension_of(path)?;
    Some(path.file_stem()?.to_string_lossy().into_owned())
}

fn extension_of(path: &Path) -> Option<&'static str> {
    let extension = path.extension()?;
    (EXTENSIONS.into_iter()).find(|known| extension.eq_ignore_ascii_case(known))
}

impl Table {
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
        let columns =
            (0..table.names.len().max(1)).map(|column| Column::parse(&table.rows, column));
        let has_names = table.names.iter().any(|name| !name.is_empty());
        Ok(Self {
            columns: columns.collect::<Result<_, _>>().map_err(misfit)?,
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
                let row = |row| self.columns.iter().map(move |column| column.number(row));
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
                    let cells = self.columns.iter().map(|column| column.text(row));
                    csv.write_record(cells.map(|cell| cell.unwrap_or(missing.into())))?;
                }
                csv.flush()
            }
        }
    }
}

impl Column {
    fn number(&self, row: usize) -> f64 {
        match self {
            Self::Numbers(values) => values[row],
            Self::Names(_) => f64::NAN,
        }
    }

    fn text(&self, row: usize) -> Option<String> {
        match self {
            Self::Numbers(values) => (!values[row].is_nan()).then(|| values[row].to_string()),
            Self::Names(names) => Some(spreadsheet_text(names[row].as_ref()?).into()),
        }
    }

    fn parse(rows: &[Row], column: usize) -> Result<Self, String> {
        let cells = || {
            rows.iter()
                .map(|(line, cells)| (line, cells.get(column).map_or("", String::as_str)))
        };
        let words: Vec<_> = cells().filter(|(_, cell)| number(cell).is_none()).collect();
        let Some((line, word)) = words.first() else {
            return Ok(Self::Numbers(
                cells().filter_map(|(_, cell)| number(cell)).collect(),
            ));
        };
        // A header or a slip would otherwise turn measurements into labels in silence.
        if 2 * words.len() < cells().filter(|(_, cell)| !cell.is_empty()).count() {
            return Err(format!("line {line} has {word:?} in a column of numbers"));
        }
        let name = |(_, cell): (_, &str)| (!cell.is_empty()).then(|| cell.into());
        Ok(Self::Names(cells().map(name).collect()))
    }
}

/// A comma that is left within a cell is a decimal one.
fn number(cell: &str) -> Option<f64> {
    if cell.is_empty() {
        return Some(f64::NAN);
    }
    cell.replace(',', ".").replace('\u{2212}', "-").parse().ok()
}

fn read_array(path: &Path, id: &str, vertices: usize) -> Result<Table, ExportError> {
    let misfit = |cause| Err(ExportError::Misplaced(path.into(), cause));
    let array = read_npy(path)?;
    let (rows, width, has_columns) = match array.shape[..] {
        [rows] => (rows, 1, false),
        [rows, width] if width > 0 => (rows, width, true),
        ref shape => return misfit(format!("its shape is {shape:?}, not a row for each vertex")),
    };
    if rows != vertices {
        return misfit(format!(
            "it has {rows} rows, but the file of `{id}` has {vertices} vertices"
        ));
    }
    let column = |column| {
        Column::Numbers(
            array.values[column..]
                .iter()
                .step_by(width)
                .copied()
                .collect(),
        )
    };
    Ok(Table {
        form: Form::Array { has_columns },
        columns: (0..width).map(column).collect(),
    })
}
