//! Reads a list of a mesh's vertices, in which the order says what corresponds.

use std::path::Path;

use crate::error::{Fault, InputError, quoted};
use crate::limits::MAX_FILE_BYTES;
use crate::npy::NumberArray;
use crate::text::frame::{align_header, are_numbered, heads_row_names, is_numbered_header};
use crate::text::{self, Row, Table, is_missing, parse_integer, parse_number};

const VERTEX: &[&str] = &["vertex", "vertexindex", "vertexid", "vertices"];

/// Reads a vertex a row, alone or before its coordinates, or all vertices in one row.
///
/// Each comes with its line, and is `None` where the file marks it as missing. The numbers are
/// as written, so they may count from 0 or from 1.
pub fn read_vertex_list(path: &Path) -> Result<Vec<(usize, Option<i64>)>, InputError> {
    text::parse_file_or_array(path, MAX_FILE_BYTES, parse, of_array)
}

/// Reads rows of a face and the weights of its three corners, as SHREC's `.baryc_gt` files have.
///
/// Each row gives its line and its face, as written, with the corner that has the largest weight.
pub fn read_face_points(path: &Path) -> Result<Vec<(usize, i64, usize)>, InputError> {
    text::parse_file(path, MAX_FILE_BYTES, |text| {
        let table = Table::detect(text, |row| {
            usize::from(split_numbers(row.clone()).cells.len() == 4)
        });
        let rows = table.rows().filter(|row| !row.is_comment());
        let point = |row: Row| {
            let numbers: Option<Vec<f64>> =
                (row.cells.iter().map(|cell| parse_number(cell.as_bytes()))).collect();
            match (parse_integer(row.cell(0).as_bytes()), numbers.as_deref()) {
                (Some(face), Some(&[_, a, b, c])) if (a + b + c).is_finite() => {
                    let corner = if a >= b.max(c) {
                        0
                    } else {
                        1 + usize::from(c > b)
                    };
                    Ok((row.line, face, corner))
                }
                _ => Err(row.fault(format!(
                    "expected a face and three weights, found {}",
                    quoted(row.cells.join(" "))
                ))),
            }
        };
        rows.map(split_numbers)
            .skip_while(is_title)
            .map(point)
            .collect()
    })
}

/// Its rows stand for lines.
fn of_array(array: &NumberArray) -> Result<Vec<(usize, Option<i64>)>, Fault> {
    if array.values.is_empty() || !matches!(array.shape[..], [_] | [_, 1] | [1, _]) {
        return Err(array.wrong_shape("a list of vertices"));
    }
    let vertex = |(value, line): (&f64, usize)| {
        let row = Row {
            line,
            ..Row::default()
        };
        vertex(&row, &value.to_string())
    };
    array.values.iter().zip(1..).map(vertex).collect()
}

fn is_value(cell: &str) -> bool {
    parse_number(cell.as_bytes()).is_some() || is_missing(cell)
}

/// Spaces and tabs set numbers apart, whatever the table's delimiter.
fn split_numbers(mut row: Row) -> Row {
    let is_several =
        |cell: &String| cell.contains([' ', '\t']) && cell.split_whitespace().all(is_value);
    if row.cells.iter().any(is_several) {
        let words = row.cells.iter().flat_map(|cell| cell.split_whitespace());
        row.cells = words.map(str::to_owned).collect();
        row.width = row.cells.len();
    }
    row
}

/// A damaged number must not pass for a title, which would renumber the rest.
fn is_title(row: &Row) -> bool {
    let is_word = |cell: &String| {
        !is_value(cell) && !cell.starts_with(|c: char| c.is_ascii_digit() || c == '-')
    };
    row.cells.iter().any(is_word)
        && !row
            .cells
            .iter()
            .skip(1)
            .any(|cell| !cell.is_empty() && is_value(cell))
        && (row.cell(0).is_empty() || is_word(&row.cells[0]))
}

fn parse(text: &str) -> Result<Vec<(usize, Option<i64>)>, Fault> {
    let table = Table::detect(text, |row| {
        let cells = split_numbers(row.clone()).cells;
        let is_data = cells
            .iter()
            .skip(usize::from(cells.len() > 1))
            .all(|cell| is_value(cell));
        usize::from(is_data) * (1 + usize::from(matches!(cells.len(), 1 | 2 | 4 | 5)))
    });
    // pandas writes a missing value that is alone in its row as `""`.
    let is_content = |row: &Row| !row.is_comment() && (row.starts_quoted || !row.cells.is_empty());
    let rows: Vec<Row> = table
        .rows_with_empty()
        .filter(is_content)
        .map(split_numbers)
        .collect();
    // A lone `0` or a row `0,1,2` is more often data than a header, unless row names show it.
    let is_header = |row: &Row| {
        is_numbered_header(row)
            && (row.cell(0).is_empty() || (row.cells.len() == 4 && rows.len() > 1))
    };
    let titles = rows.iter().take_while(|row| is_title(row)).count();
    // Below the header, a name without a vertex is no title.
    let is_named = |row: &Row| matches!(row.column(VERTEX), Ok(Some(_)));
    let titles = rows[..titles]
        .iter()
        .position(is_named)
        .map_or(titles, |header| header + 1);
    let start = titles + usize::from(titles == 0 && rows.first().is_some_and(is_header));
    let (above, rows) = rows.split_at(start);
    let header = above
        .last()
        .map(|header| align_header(header, rows, is_value));

    let named = header
        .as_ref()
        .map_or(Ok(None), |header| header.column(VERTEX))?;
    let has_row_names = header
        .as_ref()
        .is_some_and(|header| heads_row_names(header.cell(0)))
        || (rows.len() > 1 && are_numbered(rows) && rows.iter().all(|row| row.cells.len() == 2));
    let column = named.unwrap_or(usize::from(has_row_names));
    let mut vertices = Vec::new();
    for row in rows {
        row.check_quotes()?;
        let cells = row.cells.get(column..).unwrap_or_default();
        let is_filled = |cell: &&String| !cell.is_empty();
        match cells.iter().filter(is_filled).count() {
            1.. if rows.len() == 1 && named.is_none() => {
                for cell in cells.iter().filter(is_filled) {
                    vertices.push(vertex(row, cell)?);
                }
            }
            count if named.is_some() || matches!(count, 0 | 1 | 4) => {
                let cell = cells.iter().find(is_filled).filter(|_| named.is_none());
                vertices.push(vertex(row, cell.map_or(row.cell(column), String::as_str))?);
            }
            count => {
                return Err(row.fault(format!(
                    "expected a vertex, alone or before its 3 coordinates, but found {count} values"
                )));
            }
        }
    }
    if vertices.is_empty() {
        return Err(Fault::unrelated("it names no vertex"));
    }
    Ok(vertices)
}

fn vertex(row: &Row, cell: &str) -> Result<(usize, Option<i64>), Fault> {
    match parse_integer(cell.as_bytes()) {
        None if !is_missing(cell) => {
            Err(row.fault(format!("expected a vertex number, found {}", quoted(cell))))
        }
        number => Ok((row.line, number)),
    }
}
