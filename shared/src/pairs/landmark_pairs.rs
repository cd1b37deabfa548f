//! Reads the vertices that a user knows to correspond.

use std::path::Path;

use crate::error::{Fault, InputError, quoted};
use crate::limits::MAX_SMALL_FILE_BYTES;
use crate::text::{self, Row, Table, parse_integer, parse_number};

const SOURCE: &[&str] = &["source", "src", "sourcevertex", "sourceindex"];
const TARGET: &[&str] = &["target", "tgt", "targetvertex", "targetindex"];

/// Reads rows of a source vertex and a target vertex, numbered from 0 as in the mesh files.
pub fn read_landmark_pairs(path: &Path) -> Result<Vec<(u32, u32)>, InputError> {
    text::read(path, MAX_SMALL_FILE_BYTES)
        .and_then(|text| parse(&text))
        .map_err(|fault| fault.in_file(path))
}

fn numbers_in(row: &Row) -> usize {
    row.cells
        .iter()
        .filter(|cell| parse_number(cell.as_bytes()).is_some())
        .count()
}

pub(crate) fn parse(text: &str) -> Result<Vec<(u32, u32)>, Fault> {
    let table = Table::detect(text, numbers_in);
    let mut named_columns = None;
    let mut pairs = Vec::new();
    for row in table.rows().filter(|row| !row.is_comment()) {
        if pairs.is_empty() && numbers_in(&row) == 0 {
            named_columns = row
                .column(SOURCE)?
                .zip(row.column(TARGET)?)
                .or(named_columns);
            continue;
        }
        row.check_quotes()?;
        if named_columns.is_none() && row.cells.len() != 2 {
            return Err(row.fault(format!(
                "expected a source vertex and a target vertex, found {}; further columns need a \
                 header with `source` and `target`",
                quoted(row.cells.join(" "))
            )));
        }
        let (source, target) = named_columns.unwrap_or((0, 1));
        pairs.push((vertex(&row, source)?, vertex(&row, target)?));
    }
    if pairs.is_empty() {
        return Err(Fault::new(
            "it has no rows of a source vertex and a target vertex",
        ));
    }
    Ok(pairs)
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
