//! Reads a table with a row for each vertex of a mesh.

use std::path::Path;

use crate::error::{Fault, InputError};
use crate::limits::MAX_FILE_BYTES;
use crate::npy::NumberArray;
use crate::text::frame::{align_header, are_numbered, heads_row_names, is_numbered_header};
use crate::text::{self, Row, Table, is_missing, parse_number};

/// Values or labels for each vertex.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VertexTable {
    /// One for each column; empty where the file gives none.
    pub names: Vec<String>,
    /// Each vertex's line, and a cell for each column. A missing value is empty.
    pub rows: Vec<(usize, Vec<String>)>,
}

/// Reads a table of exactly `vertices` rows, after an optional header and without row names.
pub fn read_vertex_table(path: &Path, vertices: usize) -> Result<VertexTable, InputError> {
    text::parse_file(path, MAX_FILE_BYTES, |text| parse(text, vertices))
}

/// A value for each vertex.
#[derive(Clone, Debug)]
pub enum Column {
    /// NaN stands for a missing one.
    Numbers(Vec<f64>),
    /// Labels, which are only equal or not.
    Names(Vec<Option<String>>),
}

impl Column {
    /// Empty for a missing value.
    pub fn text(&self, row: usize) -> String {
        match self {
            Self::Numbers(values) if values[row].is_nan() => String::new(),
            Self::Numbers(values) => values[row].to_string(),
            Self::Names(names) => names[row].clone().unwrap_or_default(),
        }
    }
}

impl VertexTable {
    /// At least one, or what is wrong with a cell.
    #[doc(hidden)]
    pub fn columns(&self) -> Result<Vec<Column>, String> {
        let indices = 0..self.names.len().max(1);
        indices.map(|index| self.column(index)).collect()
    }

    fn column(&self, index: usize) -> Result<Column, String> {
        let cells = || {
            (self.rows.iter())
                .map(|(line, cells)| (line, cells.get(index).map_or("", String::as_str)))
        };
        let words: Vec<_> = cells().filter(|(_, cell)| number(cell).is_none()).collect();
        let Some((line, word)) = words.first() else {
            return Ok(Column::Numbers(
                cells().filter_map(|(_, cell)| number(cell)).collect(),
            ));
        };
        // A header or a slip would otherwise turn measurements into labels in silence.
        if 2 * words.len() < cells().filter(|(_, cell)| !cell.is_empty()).count() {
            return Err(format!("line {line} has {word:?} in a column of numbers"));
        }
        let name = |(_, cell): (_, &str)| (!cell.is_empty()).then(|| cell.into());
        Ok(Column::Names(cells().map(name).collect()))
    }
}

impl NumberArray {
    /// At least one, or why it has no row for each of so many vertices.
    pub fn columns(&self, vertices: usize) -> Result<Vec<Column>, String> {
        let (rows, width) = match self.shape[..] {
            [rows] => (rows, 1),
            [rows, width] if width > 0 => (rows, width),
            ref shape => return Err(format!("its shape is {shape:?}, not a row for each vertex")),
        };
        if rows != vertices {
            return Err(format!(
                "it has {rows} rows, but the mesh's file has {vertices} vertices"
            ));
        }
        let column = |index| {
            self.values
                .iter()
                .skip(index)
                .step_by(width)
                .copied()
                .collect()
        };
        Ok((0..width).map(column).map(Column::Numbers).collect())
    }
}

/// A comma that is left within a cell is a decimal one.
fn number(cell: &str) -> Option<f64> {
    if cell.is_empty() {
        return Some(f64::NAN);
    }
    let unusual = || cell.replace(',', ".").replace('\u{2212}', "-").parse().ok();
    cell.parse().ok().or_else(unusual)
}

fn is_value(cell: &str) -> bool {
    parse_number(cell.as_bytes()).is_some() || is_missing(cell)
}

pub(crate) fn parse(text: &str, vertices: usize) -> Result<VertexTable, Fault> {
    // A label may have spaces, so those split only where numbers or quotes show it.
    let table = Table::detect(text, |row| {
        let is_plain = |cell: &String| !cell.contains([';', '\t']);
        let is_split = row.width > 1 && row.cells.iter().all(is_plain);
        usize::from(
            is_split && (row.delimiter != b' ' || row.starts_quoted || is_value(row.cell(0))),
        )
    });
    let is_note =
        |row: &Row| row.is_comment() && (row.cell(0) == "#" || row.cell(0).starts_with("# "));
    let mut rows: Vec<Row> = table
        .rows_with_empty()
        .filter(|row| !is_note(row))
        .collect();
    // Only rows that are too many can be spacing or titles.
    let filled = rows.iter().filter(|row| !row.cells.is_empty()).count();
    if filled >= vertices && rows.len() > vertices + 1 {
        rows.retain(|row| !row.cells.is_empty());
    }
    let widest = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let is_title = |row: &&Row| row.cells.len() < widest && !is_value(row.cell(0));
    let surplus = rows.len().saturating_sub(vertices + 1);
    rows.drain(..rows.iter().take(surplus).take_while(is_title).count());
    let is_named = rows.first().is_some_and(|first| {
        let is_text = |row: &Row| !row.cells.iter().all(|cell| is_value(cell));
        is_text(first) && !rows[1..].iter().any(is_text)
    });
    if rows.len() < vertices + usize::from(is_named) {
        // In a single column, a missing value is a blank line.
        let blank = text
            .lines()
            .zip(1..)
            .filter(|(line, _)| line.trim_matches(' ').is_empty());
        rows.extend(
            blank
                .map(|(_, line)| Row {
                    line,
                    ..Row::default()
                })
                .take(vertices + 1),
        );
        rows.sort_by_key(|row| row.line);
    }
    let may_be_header =
        |row: &Row| is_numbered_header(row) || !row.cells.iter().all(|cell| is_value(cell));
    let has_header = is_named || (rows.len() == vertices + 1 && may_be_header(&rows[0]));
    let header = has_header.then(|| align_header(&rows[0], &rows[1..], is_value));
    let rows = &rows[usize::from(has_header)..];
    if rows.len() != vertices {
        return Err(Fault::new(format!(
            "it has {} rows, but the mesh's file has {vertices} vertices",
            rows.len()
        )));
    }
    let first_width = || {
        rows.iter()
            .map(|row| row.width)
            .find(|&width| width > 0)
            .unwrap_or(1)
    };
    let width = header
        .as_ref()
        .map_or_else(first_width, |header| header.cells.len());
    let has_row_names = header
        .as_ref()
        .is_some_and(|header| heads_row_names(header.cell(0)));
    let start = usize::from(
        width > 1 && (has_row_names || (header.is_none() && vertices > 2 && are_numbered(rows))),
    );
    let cells = |row: &Row| {
        row.check_quotes()?;
        if row.cells.len() > width || (1..width).contains(&row.width) {
            return Err(row.fault(format!(
                "the row has {} cells, but the table has {width} columns",
                row.width
            )));
        }
        let cell = |column| {
            Some(row.cell(column))
                .filter(|cell| !is_missing(cell))
                .unwrap_or_default()
                .to_owned()
        };
        Ok((row.line, (start..width).map(cell).collect()))
    };
    let header = header
        .filter(|header| !is_numbered_header(header))
        .unwrap_or_default();
    Ok(VertexTable {
        names: (start..width)
            .map(|column| header.cell(column).to_owned())
            .collect(),
        rows: rows.iter().map(cells).collect::<Result<_, _>>()?,
    })
}
