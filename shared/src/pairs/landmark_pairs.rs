//! Reads the vertices that a user knows to correspond.

use std::path::Path;

use crate::error::{Fault, InputError, quoted};
use crate::limits::MAX_SMALL_FILE_BYTES;
use crate::npy::NumberArray;
use crate::text::frame::{align_header, heads_row_names, is_numbered_header};
use crate::text::{self, Row, Table, parse_integer, parse_number};

const SOURCE: &[&str] = &["source", "src", "sourcevertex", "sourceindex"];
const TARGET: &[&str] = &["target", "tgt", "targetvertex", "targetindex"];

/// Reads rows of a source vertex and a target vertex, numbered from 0 as in the mesh files.
pub fn read_landmark_pairs(path: &Path) -> Result<Vec<(u32, u32)>, InputError> {
    let rows = read_lines_of_pairs(path)?;
    Ok(rows.into_iter().map(|(_, pair)| pair).collect())
}

/// A line, and the source vertex and the target vertex on it.
type PairLine = (usize, (u32, u32));

/// As [`read_landmark_pairs`], with the line of each.
pub fn read_lines_of_pairs(path: &Path) -> Result<Vec<PairLine>, InputError> {
    text::parse_file_or_array(
        path,
        MAX_SMALL_FILE_BYTES,
        |text| parse(text, path),
        of_array,
    )
}

/// Its rows stand for lines.
fn of_array(array: &NumberArray) -> Result<Vec<PairLine>, Fault> {
    if array.values.is_empty() || !matches!(array.shape[..], [_, 2]) {
        return Err(array.wrong_shape("rows of a source vertex and a target vertex"));
    }
    let pair = |(pair, line): (&[f64], usize)| {
        let row = Row {
            line,
            cells: pair.iter().map(f64::to_string).collect(),
            ..Row::default()
        };
        Ok((line, (vertex(&row, 0)?, vertex(&row, 1)?)))
    };
    array.values.chunks(2).zip(1..).map(pair).collect()
}

fn numbers_in(row: &Row) -> usize {
    row.cells
        .iter()
        .filter(|cell| parse_number(cell.as_bytes()).is_some())
        .count()
}

fn parse(text: &str, path: &Path) -> Result<Vec<PairLine>, Fault> {
    let table = Table::detect(text, numbers_in);
    let rows: Vec<Row> = table.rows().filter(|row| !row.is_comment()).collect();
    let mut start = rows.iter().take_while(|row| numbers_in(row) == 0).count();
    if let [first, _, ..] = &rows[..]
        && start == 0
        && is_numbered_header(first)
    {
        // Only with commas is this how pandas writes it.
        let is_pair = first.cells.len() == 2 && !first.cell(0).is_empty();
        if !is_pair || first.delimiter == b',' {
            start = 1;
        }
        if is_pair && start == 1 {
            tracing::warn!(
                "{}, line {}: `0,1` is taken for the header that pandas writes; if it is a pair, \
                 put `source,target` above it",
                path.display(),
                first.line
            );
        }
    }
    let (above, rows) = rows.split_at(start);
    let is_number = |cell: &str| parse_number(cell.as_bytes()).is_some();
    let (mut columns, mut width) = (None, None);
    for header in above.iter().map(|row| align_header(row, rows, is_number)) {
        if let Some(named) = header.column(SOURCE)?.zip(header.column(TARGET)?) {
            (columns, width) = (Some(named), None);
        } else if columns.is_none() && header.cells.len() == 3 && heads_row_names(header.cell(0)) {
            (columns, width) = (Some((1, 2)), Some(3));
        }
    }
    let ((source, target), width) = columns.map_or(((0, 1), Some(2)), |columns| (columns, width));
    let pair = |row: &Row| {
        row.check_quotes()?;
        if width.is_some_and(|width| row.cells.len() != width) {
            return Err(row.fault(format!(
                "expected a source vertex and a target vertex, found {}; further columns need a \
                 header with `source` and `target`",
                quoted(row.cells.join(" "))
            )));
        }
        Ok((row.line, (vertex(row, source)?, vertex(row, target)?)))
    };
    if rows.is_empty() {
        return Err(Fault::unrelated(
            "it has no rows of a source vertex and a target vertex",
        ));
    }
    rows.iter().map(pair).collect()
}

fn vertex(row: &Row, column: usize) -> Result<u32, Fault> {
    let cell = row.cell(column);
    let index = parse_integer(cell.as_bytes()).and_then(|index| u32::try_from(index).ok());
    index.ok_or_else(|| {
        row.fault(format!(
            "expected a vertex number from 0, found {}",
            quoted(cell)
        ))
    })
}
