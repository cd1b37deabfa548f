//! Landmarks in tables: plain CSV, and 3D Slicer's `.fcsv`.

use super::set::{Landmark, LandmarkSet};
use super::words::{is_missing, on_one_line, parse_position};
use crate::Space;
use crate::error::{Fault, quoted};
use crate::text::{Row, Table, parse_number, spreadsheet_text};

const FCSV_COLUMNS: &str = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID";
/// Slicer appends a point's status to those columns: 2 if it is placed, 0 if not, 3 if skipped.
const FCSV_STATUS_COLUMN: usize = 14;
/// Slicer's table export names the axes in the header.
const AXES: [([&str; 3], Option<Space>); 3] = [
    (["x", "y", "z"], None),
    (["l", "p", "s"], Some(Space::Lps)),
    (["r", "a", "s"], Some(Space::Ras)),
];

#[derive(Default)]
struct Columns {
    axes: [usize; 3],
    label: Option<usize>,
    specimen: Option<usize>,
    /// A cell that holds one of `unplaced` marks a point without a position.
    status: Option<usize>,
    unplaced: &'static [&'static str],
    space: Option<Space>,
    /// No row may have more cells.
    count: usize,
}

impl Columns {
    fn named(header: &Row) -> Result<Option<Self>, Fault> {
        for (names, space) in AXES {
            let [x, y, z] = names.map(|name| header.column(&[name, &format!("{name}mm")]));
            if let (Some(x), Some(y), Some(z)) = (x?, y?, z?) {
                let labels =
                    ["label", "landmark", "name"].map(|name| header.column(&[name]).ok().flatten());
                return Ok(Some(Self {
                    axes: [x, y, z],
                    label: labels.into_iter().flatten().next(),
                    specimen: header.column(&["specimen"])?,
                    status: header.column(&["defined"])?,
                    unplaced: &["0"],
                    space,
                    count: header.cells.len(),
                }));
            }
        }
        Ok(None)
    }

    /// Without a header a row is three coordinates, after an optional label.
    fn unnamed(first: &Row) -> Result<Self, Fault> {
        let count = first.cells.len();
        // Four numbers may be an index and a point, or a point and a weight.
        if count != 3 && (count != 4 || is_coordinate(first.cell(0))) {
            return Err(first.fault(
                "the meaning of the columns is unclear: add a header such as `label,x,y,z`",
            ));
        }
        Ok(Self {
            axes: [count - 3, count - 2, count - 1],
            label: (count == 4).then_some(0),
            count,
            ..Self::default()
        })
    }

    fn landmark(&self, row: &Row) -> Result<Landmark, Fault> {
        row.check_quotes()?;
        if row.cells.len() > self.count {
            return Err(row.fault(format!(
                "the row has {} cells, but the table has {} columns",
                row.cells.len(),
                self.count
            )));
        }
        let label = self.label.map_or("", |column| row.cell(column)).to_owned();
        if self
            .status
            .is_some_and(|column| self.unplaced.contains(&row.cell(column)))
        {
            return Ok(Landmark {
                label,
                position: None,
            });
        }
        let position = parse_position(self.axes.map(|column| row.cell(column)), row.line)?;
        Ok(Landmark { label, position })
    }
}

fn is_coordinate(cell: &str) -> bool {
    parse_number(cell.as_bytes()).is_some() || (is_missing(cell) && !cell.is_empty())
}

fn coordinates_in(row: &Row) -> usize {
    row.cells.iter().filter(|cell| is_coordinate(cell)).count()
}

pub(super) fn parse_csv(text: &str) -> Result<Vec<LandmarkSet>, Fault> {
    let table = Table::detect(text, |row| {
        if matches!(Columns::named(row), Ok(Some(_))) {
            3
        } else {
            coordinates_in(row).min(3)
        }
    });
    let mut columns = None;
    let mut sets: Vec<LandmarkSet> = Vec::new();
    for row in table.rows() {
        if coordinates_in(&row) < 3 && (columns.is_none() || row.is_comment()) {
            // A damaged first row must not pass for a title, which would renumber the rest.
            if !row.is_comment() && coordinates_in(&row) == 2 {
                return Err(row.fault(format!(
                    "expected three coordinates, found {}",
                    quoted(row.cells.join(" "))
                )));
            }
            columns = columns.or(Columns::named(&row)?);
            continue;
        }
        let columns = match &mut columns {
            Some(columns) => columns,
            unknown => unknown.insert(Columns::unnamed(&row)?),
        };
        let landmark = columns.landmark(&row)?;
        let specimen = columns.specimen.map_or("", |column| row.cell(column));
        match sets.last_mut().filter(|set| set.specimen == specimen) {
            Some(set) => set.landmarks.push(landmark),
            None => sets.push(LandmarkSet {
                specimen: specimen.into(),
                landmarks: vec![landmark],
                space: columns.space,
            }),
        }
    }
    Ok(sets)
}

pub(super) fn parse_fcsv(text: &str) -> Result<Vec<LandmarkSet>, Fault> {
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
        set.landmarks.push(columns.landmark(&row)?);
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
    };
    let columns = Columns::named(&header)?
        .ok_or_else(|| first.fault("`# columns` above names no `x`, `y` and `z`"))?;
    let status = (columns.count == FCSV_STATUS_COLUMN).then_some(FCSV_STATUS_COLUMN);
    Ok(Columns {
        status,
        unplaced: &["0", "3"],
        count: usize::MAX,
        ..columns
    })
}

pub(super) fn write_csv(sets: &[LandmarkSet]) -> String {
    let mut text = String::from("specimen,label,x,y,z\n");
    for set in sets {
        for (landmark, number) in set.landmarks.iter().zip(1..) {
            let label = if landmark.label.is_empty() {
                &format!("{number}")
            } else {
                &landmark.label
            };
            let [specimen, label] =
                [&set.specimen, label].map(|name| cell(&spreadsheet_text(name)));
            let position = landmark
                .position
                .map_or("NA,NA,NA".into(), |[x, y, z]| format!("{x},{y},{z}"));
            text += &format!("{specimen},{label},{position}\n");
        }
    }
    text
}

pub(super) fn write_fcsv(sets: &[LandmarkSet]) -> String {
    let space = sets.first().and_then(|set| set.space).unwrap_or(Space::Lps);
    let mut text = format!(
        "# Markups fiducial file version = 5.0\n# CoordinateSystem = {space}\n# columns = {FCSV_COLUMNS}\n"
    );
    let landmarks = sets
        .iter()
        .flat_map(|set| set.landmarks.iter().map(move |landmark| (set, landmark)));
    // Readers that trust `# columns` trip over the status, so it is written only when needed.
    let needs_status = landmarks
        .clone()
        .any(|(_, landmark)| landmark.position.is_none());
    for ((set, landmark), number) in landmarks.zip(1..) {
        let [x, y, z] = set
            .space
            .unwrap_or(Space::Lps)
            .convert(landmark.position.unwrap_or_default(), space);
        let status = match landmark.position {
            _ if !needs_status => "",
            Some(_) => ",2,0",
            None => ",0,0",
        };
        let label = cell(&spreadsheet_text(&landmark.label));
        text += &format!("{number},{x},{y},{z},0,0,0,1,1,1,0,{label},,{status}\n");
    }
    text
}

fn cell(name: &str) -> String {
    let name = on_one_line(name);
    if name.contains([',', ';', '"']) {
        format!("\"{}\"", name.replace('"', "\"\""))
    } else {
        name
    }
}
