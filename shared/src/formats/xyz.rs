//! Point clouds as text: a point a row, with any further columns.

use super::context::Context;
use super::raw_mesh::RawMesh;
use crate::error::{Fault, Place, quoted};
use crate::text::frame::{are_numbered, heads_row_names, is_numbered_header};
use crate::text::{Row, Table, column_key, decode, is_missing, parse_number};

const POSITION: [&str; 3] = ["x", "y", "z"];
const NORMAL: [&str; 3] = ["nx", "ny", "nz"];

pub(super) fn parse(bytes: &[u8], context: &Context) -> Result<RawMesh, Fault> {
    let text = decode(bytes)?;
    let table = Table::detect(&text, |row| match numbers_in(row) {
        // Decimal commas, read as separators, leave spaces within the cells.
        count if count == row.cells.len() && count >= 3 => 2,
        count => usize::from(count >= 3),
    });
    let sample: Vec<Row> = table
        .sample()
        .filter(|row| numbers_in(row) >= 3 || is_header(row))
        .collect();
    let header = sample.first().filter(|row| is_header(row));
    let data = &sample[usize::from(header.is_some())..];
    let Some(first) = data.first() else {
        return Err(Fault::new("it has no rows of three numbers x, y and z"));
    };
    let has_row_names = header.is_some_and(|header| {
        heads_row_names(header.cell(0))
            || (header.cells.len() < first.cells.len() && are_numbered(data))
    });
    // R's `write.table` has no cell over the row names.
    let shift =
        usize::from(has_row_names && header.is_some_and(|it| it.cells.len() < first.cells.len()));
    let named = |keys| Some(names(header?, keys)?.map(|column| column + shift));
    let from = |start: usize| [start, start + 1, start + 2];
    let position = named(POSITION).unwrap_or(from(usize::from(has_row_names)));
    let holds_normals = |columns: &[usize; 3]| {
        let is_unit = |row: &&Row| {
            triple(row, *columns).is_ok_and(|[x, y, z]| (x.hypot(y).hypot(z) - 1.0).abs() < 0.02)
        };
        2 * data.iter().filter(is_unit).count() > data.len()
    };
    let normal = named(NORMAL).or_else(|| {
        (position[2] + 1..first.cells.len())
            .map(from)
            .find(holds_normals)
    });

    let mut mesh = context.mesh();
    mesh.is_cloud = true;
    for row in table
        .rows()
        .skip_while(|row| row.line < first.line)
        .filter(|row| !row.is_comment())
    {
        if row.width < first.width.min(first.cells.len()) {
            let cause = format!(
                "the row has {} cells, and the first {}: is the file cut short?",
                row.width,
                first.cells.len()
            );
            return Err(row.fault(cause));
        }
        mesh.push_vertex(triple(&row, position)?, Place::Line(row.line))?;
        mesh.normals
            .extend(normal.map(|columns| triple(&row, columns)).transpose()?);
    }
    Ok(mesh)
}

fn is_header(row: &Row) -> bool {
    names(row, POSITION).is_some() || (row.cells.len() >= 3 && is_numbered_header(row))
}

fn number(cell: &str) -> Option<f64> {
    parse_number(cell.as_bytes()).or_else(|| is_missing(cell).then_some(f64::NAN))
}

/// A comment has none.
fn numbers_in(row: &Row) -> usize {
    let numbers = row
        .cells
        .iter()
        .filter(|cell| !cell.is_empty() && number(cell).is_some());
    if row.is_comment() { 0 } else { numbers.count() }
}

/// The columns with these names. A `#` or a `//` before the first is no column.
fn names(row: &Row, keys: [&str; 3]) -> Option<[usize; 3]> {
    let cells = || {
        row.cells
            .iter()
            .skip(usize::from(["#", "//"].contains(&row.cell(0))))
    };
    let [x, y, z] = keys.map(|key| cells().position(|cell| column_key(cell) == key));
    Some([x?, y?, z?])
}

fn triple(row: &Row, columns: [usize; 3]) -> Result<[f64; 3], Fault> {
    let [x, y, z] = columns.map(|column| {
        let cell = row.cell(column);
        number(cell).ok_or_else(|| row.fault(format!("expected a number, found {}", quoted(cell))))
    });
    Ok([x?, y?, z?])
}
