//! What the columns of a landmark table mean.

use super::axes::{self, Point};
use super::set::{Landmark, LandmarkSet};
use super::words::{is_coordinate, parse_position};
use crate::Space;
use crate::error::Fault;
use crate::text::frame::{are_numbered, heads_row_names, is_counting};
use crate::text::{Row, is_missing, parse_number};

const LABEL: [&str; 9] = [
    "label",
    "landmark",
    "name",
    "labels",
    "landmarks",
    "names",
    "lm",
    "point",
    "marker",
];
/// These name the specimen if they repeat from row to row, and else the landmark.
const ID: [&str; 6] = [
    "id",
    "specimenid",
    "individual",
    "sample",
    "file",
    "filename",
];
/// Fewer coordinates in a row without a header may be a point and its normal.
const FEWEST_IN_WIDE_ROW: usize = 9;

#[derive(Default)]
pub(super) struct Columns {
    /// One in a long table, which has a row a landmark. A wide one has a row a specimen.
    pub points: Vec<Point>,
    pub label: Option<usize>,
    pub specimen: Option<usize>,
    pub description: Option<usize>,
    pub estimated: Option<usize>,
    pub spread: Option<usize>,
    pub mirrored: Option<usize>,
    pub units: Option<usize>,
    /// A cell that holds one of `unplaced` marks a point without a position.
    pub status: Option<usize>,
    pub unplaced: &'static [&'static str],
    pub space: Option<Space>,
    /// The unit that the header names.
    pub header_units: String,
    /// No row may have more cells.
    pub count: usize,
}

fn cells_of(rows: &[Row], column: usize) -> impl Iterator<Item = &str> {
    rows.iter().map(move |row| row.cell(column))
}

impl Columns {
    /// `None` unless the header names coordinates. `below` are the first rows of data.
    pub fn named(header: &Row, below: &[Row]) -> Result<Option<Self>, Fault> {
        let (points, space) = axes::find(header)?;
        let Some(first) = points.first() else {
            return Ok(None);
        };
        let any = |names: &[&str]| {
            names
                .iter()
                .find_map(|name| header.column(&[name]).ok().flatten())
        };
        let is_axis = |column| points.iter().any(|point| point.axes.contains(&column));
        let row_names = (heads_row_names(header.cell(0)) && !is_axis(0)).then_some(0);
        let says_something = |&column: &usize| !is_counting(cells_of(below, column));
        let repeats = |&column: &usize| {
            let repeat = |rows: &[Row]| {
                rows[0].cell(column) == rows[1].cell(column) || rows[1].cell(column).is_empty()
            };
            below.len() > 1
                && 2 * below.windows(2).filter(|rows| repeat(rows)).count() >= below.len()
        };
        let (id, named_specimen) = (any(&ID), header.column(&["specimen"])?);
        let (label, specimen) = if points.len() > 1 {
            let first_other =
                (0..header.cells.len()).find(|&column| !is_axis(column) && says_something(&column));
            (
                None,
                named_specimen.or(id).or(any(&["name"])).or(first_other),
            )
        } else {
            let other = [id.filter(|id| !repeats(id)), row_names]
                .into_iter()
                .flatten()
                .find(says_something);
            (any(&LABEL).or(other), named_specimen.or(id.filter(repeats)))
        };
        Ok(Some(Self {
            label,
            specimen,
            description: any(&["description", "desc"]),
            estimated: any(&["estimated"]),
            spread: any(&["spread"]),
            mirrored: any(&["mirrored"]),
            units: any(&["units"]),
            status: header.column(&["defined"])?,
            unplaced: &["0"],
            space,
            header_units: axes::split_unit(header.cell(first.axes[0])).1.into(),
            count: header.cells.len(),
            points,
        }))
    }

    /// Without names, a row is a point and perhaps its label, or a specimen's id and all its points.
    ///
    /// Each of the `rows`, of which there is at least one, has three coordinates or more.
    pub fn unnamed(rows: &[Row], has_row_names: bool) -> Result<Self, Fault> {
        let first = &rows[0];
        let is_text = |column: usize| {
            cells_of(rows, column).any(|cell| !is_coordinate(cell) && !cell.is_empty())
        };
        let is_blank = |&column: &usize| cells_of(rows, column).all(str::is_empty);
        let length = first.cells.len();
        let mut start = (0..length - 3).take_while(is_blank).count();
        let mut names = None;
        // Four numbers may be an index and a point, or a point and a weight.
        let is_numbered = are_numbered(rows);
        if start == 0
            && length > 3
            && (has_row_names || (is_numbered && rows.len() > 2 && length < 6))
        {
            (start, names) = (1, (!is_numbered).then_some(0));
        }
        let is_wide = length - start >= FEWEST_IN_WIDE_ROW;
        if length - start > 3 && (is_text(start) || (is_wide && (length - start) % 3 == 1)) {
            (start, names) = (start + 1, Some(start));
        }
        let mut end = length;
        if is_wide {
            start += (start..length)
                .take_while(|&column| is_text(column))
                .count();
            // Empty cells at the end are missing landmarks, if they come in threes.
            end = if (first.width - start).is_multiple_of(3) {
                first.width
            } else {
                length
            };
        } else if length - start == 4 && is_text(length - 1) {
            (end, names) = (length - 1, Some(length - 1));
        }
        if end == start || !(end - start).is_multiple_of(3) || (!is_wide && end - start != 3) {
            return Err(first.fault(
                "the meaning of the columns is unclear: add a header such as `label,x,y,z`",
            ));
        }
        let point = |x| Point {
            axes: [x, x + 1, x + 2],
            label: String::new(),
        };
        Ok(Self {
            points: (start..end).step_by(3).map(point).collect(),
            label: names.filter(|_| !is_wide),
            specimen: names.filter(|_| is_wide),
            count: end.max(length),
            ..Self::default()
        })
    }

    pub fn is_wide(&self) -> bool {
        self.points.len() > 1
    }

    /// The cells of a row that should hold coordinates.
    pub fn coordinates<'a>(&'a self, row: &'a Row) -> impl Iterator<Item = &'a str> {
        self.points
            .iter()
            .flat_map(|point| point.axes)
            .map(|column| row.cell(column))
    }

    /// Adds the row's landmarks to the set, or none if one of them is faulty.
    pub fn read_row(&self, row: &Row, set: &mut LandmarkSet) -> Result<(), Fault> {
        row.check_quotes()?;
        let (cells, count) = (row.cells.len(), self.count);
        let is_short = self.is_wide()
            && self
                .points
                .iter()
                .flat_map(|point| point.axes)
                .any(|column| column >= row.width);
        if cells > count || is_short {
            return Err(row.fault(format!(
                "the row has {cells} cells, but the table has {count} columns"
            )));
        }
        let cell = |column: Option<usize>| column.map_or("", |column| row.cell(column));
        let is_set = |column| matches!(cell(column), "1" | "true" | "True" | "TRUE");
        let is_unplaced = self.status.is_some() && self.unplaced.contains(&cell(self.status));
        let landmark = |point: &Point| {
            let words = point.axes.map(|column| row.cell(column));
            let position = if is_unplaced {
                None
            } else {
                parse_position(words, row.line)?
            };
            let label = if self.is_wide() {
                &point.label
            } else {
                cell(self.label)
            };
            Ok(Landmark {
                description: cell(self.description).into(),
                estimated: is_set(self.estimated),
                spread: parse_number(cell(self.spread).as_bytes())
                    .filter(|spread| spread.is_finite()),
                ..Landmark::new(label, position)
            })
        };
        let landmarks: Vec<Landmark> = self
            .points
            .iter()
            .map(landmark)
            .collect::<Result<_, Fault>>()?;
        set.landmarks.extend(landmarks);
        set.mirrored |= is_set(self.mirrored);
        if set.units.is_empty() {
            let units = Some(cell(self.units)).filter(|units| !is_missing(units));
            set.units = units.unwrap_or(&self.header_units).into();
        }
        Ok(())
    }
}
