//! What pandas and R put around a table unasked: numbered headers and row names.

use super::number::parse_integer;
use super::table::{Row, column_key};

/// What stands before a column's number, as [`column_key`] leaves it.
const NUMBERED_COLUMNS: [&str; 5] = ["v", "x", "var", "column", "col"];

/// Whether a header's cell is that of the row names, also after a second trip through a file.
pub(crate) fn heads_row_names(cell: &str) -> bool {
    cell.is_empty() || cell == "...1" || cell.starts_with("Unnamed: 0")
}

/// Whether the cells are 0, 1, 2, ... or 1, 2, 3, ...
pub(crate) fn is_counting<'a>(cells: impl IntoIterator<Item = &'a str>) -> bool {
    let mut numbers = cells.into_iter().map(|cell| parse_integer(cell.as_bytes()));
    let first = numbers
        .next()
        .flatten()
        .filter(|first| matches!(first, 0 | 1));
    first.is_some_and(|first| {
        numbers
            .zip(first + 1..)
            .all(|(number, next)| number == Some(next))
    })
}

/// Whether the rows are numbered in their first column.
pub(crate) fn are_numbered(rows: &[Row]) -> bool {
    is_counting(rows.iter().map(|row| row.cell(0)))
}

/// Whether the header only numbers its columns: `0,1,2` or `V1,V2,V3`, perhaps after row names.
pub(crate) fn is_numbered_header(row: &Row) -> bool {
    let has_row_names = heads_row_names(row.cell(0));
    let cells = row
        .cells
        .get(usize::from(has_row_names)..)
        .unwrap_or_default();
    let counts_from = |first: usize, spell: &dyn Fn(&str, usize) -> bool| {
        !cells.is_empty()
            && cells
                .iter()
                .zip(first..)
                .all(|(cell, number)| spell(cell, number))
    };
    let plain = |cell: &str, number: usize| cell == number.to_string();
    let is_prefixed = |prefix: &&str| {
        let spell = |cell: &str, number: usize| column_key(cell) == format!("{prefix}{number}");
        counts_from(0, &spell) || counts_from(1, &spell)
    };
    counts_from(0, &plain)
        || (has_row_names && counts_from(1, &plain))
        || NUMBERED_COLUMNS.iter().any(is_prefixed)
}

/// R's `write.table` leaves out the header's cell over the row names: this puts it in.
///
/// A first column of cells that `is_value` knows must show otherwise that it holds names.
pub(crate) fn align_header(header: &Row, below: &[Row], is_value: impl Fn(&str) -> bool) -> Row {
    let width = header.cells.len() + 1;
    let is_wider = below.iter().any(|row| row.cells.len() == width)
        && below
            .iter()
            .all(|row| row.width >= width && row.cells.len() <= width);
    let is_quoted_number =
        |row: &Row| row.starts_quoted && parse_integer(row.cell(0).as_bytes()).is_some();
    let are_names = below.iter().all(|row| !is_value(row.cell(0)))
        || below.iter().all(is_quoted_number)
        || (below.len() > 1 && are_numbered(below));
    let mut header = header.clone();
    if is_wider && are_names && !heads_row_names(header.cell(0)) {
        header.cells.insert(0, String::new());
    }
    header
}
