//! 3D Slicer's older fiducial CSV.

use super::columns::Columns;
use super::notes::NoteColumns;
use super::set::LandmarkSet;
use super::words::coordinates_in;
use crate::Space;
use crate::error::{Fault, quoted};
use crate::text::{Row, Table, csv_cell, spreadsheet_text};

const FCSV_COLUMNS: &str = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID";
/// Slicer appends a point's status to those columns: 2 if it is placed, 0 if not, 3 if skipped.
const FCSV_STATUS_COLUMN: usize = 14;

pub(super) fn parse(text: &str) -> Result<Vec<LandmarkSet>, Fault> {
    // Slicer used RAS for as long as it did not say so.
    let mut set = LandmarkSet {
        space: Some(Space::Ras),
        ..LandmarkSet::default()
    };
    let mut names = FCSV_COLUMNS.to_owned();
    let mut columns = None;
    for row in Table::detect(text, |row| coordinates_in(row).min(3)).rows() {
        if let Some(comment) = row.cells.join(",").strip_prefix('#') {
            let (key, value) = comment.split_once('=').unwrap_or_default();
            match key.trim_matches([' ', ',']).to_ascii_lowercase().as_str() {
                "coordinatesystem" => {
                    set.space = Some(fcsv_space(value.trim_matches([' ', ',']), &row)?)
                }
                "columns" => names = value.trim_start_matches(',').to_owned(),
                _ if coordinates_in(&row) >= 3 => set.warn(format!(
                    "line {} starts with `#`, so it is a comment and no landmark",
                    row.line
                )),
                _ => {}
            }
            continue;
        }
        if row.cells.len() == 1 {
            return Err(row.fault(format!(
                "{} is neither a point nor a `#` line",
                quoted(row.cell(0))
            )));
        }
        let columns = match &mut columns {
            Some(columns) => columns,
            unknown => unknown.insert(fcsv_columns(&names, &row)?),
        };
        columns.read_row(&row, &mut set)?;
    }
    Ok(vec![set])
}

fn fcsv_space(name: &str, row: &Row) -> Result<Space, Fault> {
    match name {
        "0" => Ok(Space::Ras),
        "1" => Ok(Space::Lps),
        _ => Space::from_name(name.as_bytes()).ok_or_else(|| {
            row.fault(format!(
                "the coordinate system must be RAS or LPS, not {}",
                quoted(name)
            ))
        }),
    }
}

fn fcsv_columns(names: &str, first: &Row) -> Result<Columns, Fault> {
    let header = Row {
        line: first.line,
        cells: names.split([',', ';', '\t']).map(str::to_owned).collect(),
        ..Row::default()
    };
    let columns = Columns::named(&header, &[])?
        .ok_or_else(|| first.fault("`# columns` above names no `x`, `y` and `z`"))?;
    let status = (columns.count == FCSV_STATUS_COLUMN
        || header.cell(FCSV_STATUS_COLUMN) == "status")
        .then_some(FCSV_STATUS_COLUMN);
    Ok(Columns {
        status,
        unplaced: &["0", "3"],
        count: usize::MAX,
        ..columns
    })
}

pub(super) fn write(sets: &[LandmarkSet]) -> String {
    let space = sets.first().and_then(|set| set.space).unwrap_or(Space::Lps);
    let notes = NoteColumns::of(sets);
    let mut further = notes.header();
    let landmarks = sets
        .iter()
        .flat_map(|set| set.landmarks.iter().map(move |landmark| (set, landmark)));
    // Readers that trust `# columns` trip over the status, so it is written only when needed.
    let needs_status = !further.is_empty()
        || landmarks
            .clone()
            .any(|(_, landmark)| landmark.position.is_none());
    if !further.is_empty() {
        further.insert_str(0, ",status,autoCreated");
    }
    let mut text = format!(
        "# Markups fiducial file version = 5.0\n# CoordinateSystem = {space}\n# columns = {FCSV_COLUMNS}{further}\n"
    );
    for ((set, landmark), number) in landmarks.zip(1..) {
        // Most readers ignore the status, and would take any number for a point.
        let position = landmark.position.unwrap_or([f64::NAN; 3]);
        let [x, y, z] = set.space.unwrap_or(Space::Lps).convert(position, space);
        let status = match landmark.position {
            _ if !needs_status => "",
            Some(_) => ",2,0",
            None => ",0,0",
        };
        let [label, description] =
            [&landmark.label, &landmark.description].map(|name| csv_cell(&spreadsheet_text(name)));
        // Slicer draws points that are not selected in another colour.
        let selected = u8::from(!landmark.estimated);
        let notes = notes.cells(set, landmark);
        text += &format!(
            "{number},{x},{y},{z},0,0,0,1,1,{selected},0,{label},{description},{status}{notes}\n"
        );
    }
    text
}
