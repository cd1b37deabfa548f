//! Coordinates and names as the text formats spell them.

use super::set::Landmark;
use crate::error::{Fault, quoted};
use crate::limits::MAX_COORDINATE;
use crate::text::{Row, is_missing, parse_number};

/// Three coordinates, or `None` if all are marked as missing.
pub(super) fn parse_position(words: [&str; 3], line: usize) -> Result<Option<[f64; 3]>, Fault> {
    if words.into_iter().all(is_missing) {
        return Ok(None);
    }
    let [x, y, z] = words.map(|word| {
        let number = parse_number(word.as_bytes()).filter(|number| number.abs() <= MAX_COORDINATE);
        number.ok_or_else(|| {
            Fault::on_line(
                line,
                format!("expected a coordinate, found {}", quoted(word)),
            )
        })
    });
    Ok(Some([x?, y?, z?]))
}

/// A line of three coordinates with spaces between them.
pub(super) fn parse_point(text: &str, line: usize) -> Result<Landmark, Fault> {
    let words: Vec<&str> = text.split_whitespace().collect();
    let words = words.try_into().map_err(|_| {
        Fault::on_line(
            line,
            format!("expected three coordinates, found {}", quoted(text)),
        )
    })?;
    Ok(Landmark::new("", parse_position(words, line)?))
}

/// The lines that are not blank, trimmed, each with its number.
pub(super) fn filled_lines(text: &str) -> impl Iterator<Item = (&str, usize)> + Clone {
    text.lines()
        .map(str::trim)
        .zip(1..)
        .filter(|(text, _)| !text.is_empty())
}

/// Whether a cell is a number, or says that one is missing.
pub(super) fn is_coordinate(cell: &str) -> bool {
    parse_number(cell.as_bytes()).is_some() || (is_missing(cell) && !cell.is_empty())
}

pub(super) fn coordinates_in(row: &Row) -> usize {
    row.cells.iter().filter(|cell| is_coordinate(cell)).count()
}

/// A name that cannot break out of its line.
pub(super) fn on_one_line(name: &str) -> String {
    name.replace(char::is_control, " ")
}
