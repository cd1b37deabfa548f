//! Landmarks in a table. A row that could be a landmark or not is named in a warning.

use unicode_normalization::UnicodeNormalization;

use super::axes;
use super::columns::Columns;
use super::notes::NoteColumns;
use super::set::{Landmark, LandmarkSet};
use super::specimens::check_names;
use super::words::{coordinates_in, is_coordinate};
use crate::error::{Fault, quoted};
use crate::text::frame::{align_header, heads_row_names, is_numbered_header};
use crate::text::{Row, Table, csv_cell, spreadsheet_text};

/// What spreadsheets call a row that sums up the others.
const SUMMARIES: [&str; 4] = ["total", "sum", "mean", "average"];

pub(super) fn parse(text: &str) -> Result<Vec<LandmarkSet>, Fault> {
    let table = Table::detect(text, |row| {
        if names_axes(row) {
            3
        } else {
            coordinates_in(row).min(3)
        }
    });
    let sample: Vec<Row> = table.sample().collect();
    let Some(mut reader) = Reader::new(&sample)? else {
        return Ok(Vec::new());
    };
    let header_line = reader.header.as_ref().map_or(0, |header| header.line);
    for row in table.rows_with_empty().filter(|row| row.line > header_line) {
        reader.take(&row)?;
    }
    reader.finish()
}

fn names_axes(row: &Row) -> bool {
    axes::find(row).is_ok_and(|(points, _)| !points.is_empty())
}

fn is_data(row: &Row) -> bool {
    coordinates_in(row) >= 3
}

struct Reader {
    columns: Columns,
    /// The header as written, which joined tables repeat.
    header: Option<Row>,
    /// Without a header, the rows above this line may be titles.
    first_data_line: usize,
    /// Whether the first rows have labels, and whether any of those has a space.
    has_labels: bool,
    has_spaced_labels: bool,
    /// Whether all of the first rows start with `#`, which is then how labels are spelled.
    has_hash_labels: bool,
    sets: Vec<LandmarkSet>,
    /// The line on which each set starts.
    first_lines: Vec<usize>,
    /// What was assumed since the last landmark, for the set of the next one.
    remarks: Vec<String>,
    /// The lines of the rows of empty cells since the last landmark.
    empty_rows: Vec<usize>,
    last_line: usize,
    /// The first blank line among the landmarks, and how many gaps there are.
    gaps: (usize, usize),
}

impl Reader {
    /// Finds the header and the columns in the first rows; `None` if those hold no landmarks.
    fn new(sample: &[Row]) -> Result<Option<Self>, Fault> {
        let has_hash_labels = sample
            .iter()
            .filter(|row| is_data(row))
            .all(Row::is_comment);
        let is_plain_data = |row: &Row| is_data(row) && (has_hash_labels || !row.is_comment());
        let first = sample
            .iter()
            .position(is_plain_data)
            .unwrap_or(sample.len());
        let data_from = |start: usize| -> Vec<Row> {
            sample[start..]
                .iter()
                .filter(|row| is_plain_data(row))
                .cloned()
                .collect()
        };
        let (mut data, mut remarks) = (data_from(first), Vec::new());
        let mut found = None;
        for row in &sample[..first] {
            let mut header = align_header(row, &data, is_coordinate);
            // NumPy puts `# ` before the header.
            if header.cell(0) == "#" && data.iter().all(|row| row.width < header.cells.len()) {
                header.cells.remove(0);
            }
            if let Some(columns) = Columns::named(&header, &data)? {
                found = Some((columns, Some(row)));
                break;
            }
        }
        if found.is_none() && !data.is_empty() {
            let mut header = sample[..first]
                .last()
                .filter(|row| is_numbered_header(row) && row.cells.len() >= 3);
            if header.is_none() && data.len() > 1 && is_numbered_header(&sample[first]) {
                header = Some(&sample[first]);
                data.remove(0);
                if !sample[first].cell(0).is_empty() {
                    remarks.push(format!(
                        "line {}: {} is taken for the header that pandas writes; if it is a landmark, put `x,y,z` above it",
                        sample[first].line,
                        quoted(sample[first].cells.join(","))
                    ));
                }
            }
            let has_row_names = header.is_some_and(|row| {
                heads_row_names(align_header(row, &data, is_coordinate).cell(0))
            });
            found = Some((Columns::unnamed(&data, has_row_names)?, header));
        }
        let Some((columns, header)) = found else {
            return sample.iter().try_for_each(check_title).map(|()| None);
        };
        let labels = || data.iter().filter_map(|row| Some(row.cell(columns.label?)));
        Ok(Some(Self {
            header: header.cloned(),
            first_data_line: data
                .first()
                .filter(|_| header.is_none())
                .map_or(0, |row| row.line),
            has_labels: labels().any(|label| !label.is_empty()),
            has_spaced_labels: labels().any(|label| label.contains(' ')),
            has_hash_labels,
            columns,
            sets: Vec::new(),
            first_lines: Vec::new(),
            remarks,
            empty_rows: Vec::new(),
            last_line: 0,
            gaps: (0, 0),
        }))
    }

    fn take(&mut self, row: &Row) -> Result<(), Fault> {
        let is_started = !self.sets.is_empty();
        if is_started && row.line > self.last_line + 1 {
            let first = if self.gaps.1 == 0 {
                self.last_line + 1
            } else {
                self.gaps.0
            };
            self.gaps = (first, self.gaps.1 + 1);
        }
        let follows_title = !is_started
            && self.header.is_none()
            && self.last_line > 0
            && self.empty_rows.is_empty();
        self.last_line = row.line;
        if row.cells.is_empty() {
            if follows_title {
                self.remark(
                    row,
                    "is empty and follows a title, so it is taken for no landmark",
                );
            } else {
                self.empty_rows.push(row.line);
            }
        } else if self
            .header
            .as_ref()
            .is_some_and(|header| header.cells == row.cells && !is_data(row))
        {
            self.remark(row, "repeats the header, and is skipped");
        } else if !is_started && self.columns.coordinates(row).all(axes::is_unit) {
            let unit = self.columns.coordinates(row).next().unwrap_or_default();
            self.columns.header_units = unit.trim_matches(['(', ')', '[', ']']).into();
        } else if row.is_comment() {
            self.take_comment(row)?;
        } else if row.line < self.first_data_line && !is_started && self.is_title(row)? {
            self.empty_rows.clear();
        } else {
            self.add(row)?;
        }
        Ok(())
    }

    fn remark(&mut self, row: &Row, verdict: &str) {
        if row.cells.is_empty() {
            self.remarks.push(format!("line {} {verdict}", row.line));
        } else {
            self.remarks.push(format!(
                "line {}: {} {verdict}",
                row.line,
                quoted(row.cells.join(","))
            ));
        }
    }

    /// A label may start with `#` too, as in `#4`.
    fn take_comment(&mut self, row: &Row) -> Result<(), Fault> {
        let starts_with_name = [self.columns.label, self.columns.specimen].contains(&Some(0))
            || (self.header.is_some() && !self.columns.points[0].axes.contains(&0));
        let is_numbered = row.cell(0)[1..].starts_with(|c: char| c.is_ascii_digit());
        let is_filled = self.columns.coordinates(row).all(is_coordinate);
        let is_blank =
            self.columns.coordinates(row).all(str::is_empty) && row.width >= self.columns.count;
        if starts_with_name && (is_filled || (is_numbered && (is_blank || row.cells.len() > 1))) {
            if !self.has_hash_labels {
                self.remark(
                    row,
                    "is taken for a landmark; if it is a comment, delete it",
                );
            }
            return self.add(row);
        }
        if coordinates_in(row) >= 2 {
            self.remark(row, "starts with `#`, so it is a comment and no landmark");
        }
        Ok(())
    }

    /// A damaged or missing first landmark must not pass for a title, which would renumber the rest.
    fn is_title(&mut self, row: &Row) -> Result<bool, Fault> {
        check_title(row)?;
        if row.width < self.columns.count || self.columns.is_wide() {
            return Ok(true);
        }
        if self.columns.coordinates(row).any(is_coordinate) {
            return Ok(false);
        }
        if !self.has_labels || !self.columns.coordinates(row).all(str::is_empty) {
            return Ok(true);
        }
        let is_title = row.cell(0).contains([' ', '=']) && !self.has_spaced_labels;
        if is_title {
            self.remark(
                row,
                "is taken for a title; if it is a missing landmark, write NA for its coordinates",
            );
        }
        Ok(is_title)
    }

    fn add(&mut self, row: &Row) -> Result<(), Fault> {
        // Spreadsheets name a specimen only in its first row.
        let specimen = self.columns.specimen.map_or("", |column| row.cell(column));
        let continues =
            |set: &LandmarkSet| specimen.is_empty() || specimen.nfc().eq(set.specimen.nfc());
        let is_new = self.columns.is_wide() || !self.sets.last().is_some_and(continues);
        if is_new {
            let mut set = LandmarkSet::new(specimen, Vec::new());
            set.space = self.columns.space;
            self.sets.push(set);
            self.first_lines.push(row.line);
        }
        // Only a row that needs no name can be a landmark with all its cells empty.
        self.settle_empty_rows(!self.has_labels && !self.columns.is_wide() && specimen.is_empty());
        let set = self.sets.last_mut().expect("a set was started above");
        self.columns.read_row(row, set)?;
        let label = self.columns.label.map_or("", |column| row.cell(column));
        if SUMMARIES
            .iter()
            .any(|name| label.eq_ignore_ascii_case(name))
        {
            set.warn(format!(
                "line {}: {} is taken for a landmark; if it is a summary, delete it",
                row.line,
                quoted(label)
            ));
        }
        if self.columns.coordinates(row).all(str::is_empty) && !self.columns.is_wide() {
            set.warn(missing_row(row.line, set.landmarks.len()));
        }
        Ok(())
    }

    fn settle_empty_rows(&mut self, are_landmarks: bool) {
        let Some(set) = self.sets.last_mut() else {
            return;
        };
        self.remarks.drain(..).for_each(|remark| set.warn(remark));
        for line in self.empty_rows.drain(..) {
            if are_landmarks {
                set.landmarks.push(Landmark::default());
                set.warn(missing_row(line, set.landmarks.len()));
            } else {
                set.warn(format!("line {line} is empty and is skipped; if it is a missing landmark, write NA for its coordinates"));
            }
        }
    }

    fn finish(mut self) -> Result<Vec<LandmarkSet>, Fault> {
        let is_unnamed =
            !self.has_labels && !self.columns.is_wide() && self.columns.specimen.is_none();
        // Spreadsheets pad a table with several empty rows, while pandas writes one for a last NaN.
        self.settle_empty_rows(is_unnamed && self.empty_rows.len() == 1);
        let (line, gaps) = self.gaps;
        if let [set] = &mut self.sets[..]
            && is_unnamed
            // A blank line after every row is only spacing.
            && (1..set.landmarks.len() - 1).contains(&gaps)
        {
            set.warn(format!("line {line} is blank and is skipped; if it is a missing landmark, write NA for its coordinates"));
        }
        if !self.columns.is_wide() {
            check_names(&mut self.sets, &self.first_lines)?;
        }
        Ok(self.sets)
    }
}

fn missing_row(line: usize, number: usize) -> String {
    format!(
        "line {line} has no coordinates, so landmark {number} is taken as missing; if it is no landmark, delete it"
    )
}

fn check_title(row: &Row) -> Result<(), Fault> {
    if !row.is_comment() && coordinates_in(row) == 2 {
        return Err(row.fault(format!(
            "expected three coordinates, found {}",
            quoted(row.cells.join(" "))
        )));
    }
    Ok(())
}

pub(super) fn write(sets: &[LandmarkSet]) -> String {
    let notes = NoteColumns::of(sets);
    let has_descriptions = (sets.iter().flat_map(|set| &set.landmarks))
        .any(|landmark| !landmark.description.is_empty());
    // Slicer says `mm` whether or not anyone chose it.
    let has_units = sets
        .iter()
        .any(|set| !matches!(set.units.as_str(), "" | "mm"));
    let cell = |name: &str| csv_cell(&spreadsheet_text(name));
    let further = |description: &str, units: &str| -> String {
        let cells = [(has_descriptions, description), (has_units, units)].into_iter();
        cells
            .filter(|entry| entry.0)
            .map(|entry| format!(",{}", cell(entry.1)))
            .collect()
    };
    let mut text = format!(
        "specimen,label,x,y,z{}{}\n",
        notes.header(),
        further("description", "units")
    );
    for set in sets {
        let specimen = cell(&set.specimen);
        for (landmark, number) in set.landmarks.iter().zip(1..) {
            let label = if landmark.label.is_empty() {
                format!("{number}")
            } else {
                cell(&landmark.label)
            };
            let position = landmark
                .position
                .map_or("NA,NA,NA".into(), |[x, y, z]| format!("{x},{y},{z}"));
            let (notes, further) = (
                notes.cells(set, landmark),
                further(&landmark.description, &set.units),
            );
            text += &format!("{specimen},{label},{position}{notes}{further}\n");
        }
    }
    text
}
