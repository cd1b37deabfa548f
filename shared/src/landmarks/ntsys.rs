//! NTSYS matrices: `.nts`, and the `.dta` of IDAV Landmark Editor.
//!
//! A matrix of three columns has a row a landmark. Any other has a row a specimen.

use super::set::{Landmark, LandmarkSet};
use super::words::{filled_lines, is_coordinate, parse_position};
use crate::error::{Fault, quoted};
use crate::text::parse_number;

/// A word and its line.
type Word<'a> = (&'a str, usize);

/// The line `1 ROWS COLUMNS HAS_MISSING [CODE] [DIM=3]`.
struct Matrix {
    rows: Extent,
    columns: Extent,
    missing: Option<f64>,
    dimensions: Option<usize>,
}

struct Extent {
    count: usize,
    /// `L` if labels precede the matrix, `B` or `E` if each row begins or ends with its own.
    labels: Option<char>,
}

impl Extent {
    fn parse(word: &str) -> Option<Self> {
        let digits = word.strip_suffix(['L', 'B', 'E']).unwrap_or(word);
        Some(Self {
            count: digits.parse().ok().filter(|&count| count > 0)?,
            labels: word[digits.len()..].chars().next(),
        })
    }

    fn listed_labels(&self) -> usize {
        if self.labels == Some('L') {
            self.count
        } else {
            0
        }
    }
}

impl Matrix {
    fn parse(line: &str) -> Option<Self> {
        let line = line.to_ascii_uppercase();
        // The dimensions may stand before the code for missing values, or after it.
        let (before, after) = line.split_once("DIM").unwrap_or((&line, ""));
        let mut after = after
            .trim_start_matches([' ', '\t', '='])
            .split_whitespace();
        let dimensions = after.next().map(str::parse).transpose().ok()?;
        let words: Vec<&str> = before.split_whitespace().chain(after).collect();
        let (rows, columns, missing) = match words[..] {
            ["1", rows, columns, "0"] | ["1", rows, columns, "0", _] => (rows, columns, None),
            ["1", rows, columns, "1", code] => (rows, columns, parse_number(code.as_bytes())),
            _ => return None,
        };
        Some(Self {
            rows: Extent::parse(rows)?,
            columns: Extent::parse(columns)?,
            missing,
            dimensions,
        })
    }
}

fn content(text: &str) -> impl Iterator<Item = Word<'_>> {
    filled_lines(text).filter(|(line, _)| !line.starts_with(['"', '\'']))
}

/// Whether the first line is beyond doubt that of a matrix, and no row of a table.
pub(super) fn has_keyword(text: &str) -> bool {
    let matrix = content(text)
        .next()
        .and_then(|(line, _)| Matrix::parse(line));
    matrix.is_some_and(|matrix| matrix.dimensions.is_some() || matrix.rows.labels == Some('L'))
}

pub(super) fn parse(text: &str) -> Result<Vec<LandmarkSet>, Fault> {
    let mut lines = content(text);
    let (first, line) = lines
        .next()
        .ok_or_else(|| Fault::new("the file is empty"))?;
    let fault = |cause: &str| Fault::on_line(line, format!("{} {cause}", quoted(first)));
    let matrix = Matrix::parse(first)
        .ok_or_else(|| fault("is not the header of an NTSYS matrix, such as `1 12 3 0 dim=3`"))?;
    let (rows, columns) = (&matrix.rows, &matrix.columns);
    if matrix.dimensions.is_some_and(|count| count != 3) || !columns.count.is_multiple_of(3) {
        return Err(fault("starts landmarks that are not in three dimensions"));
    }

    // Landmark Editor gives each label a line, on which it may have spaces.
    let lines: Vec<Word> = lines.collect();
    let is_label = |(line, _): &Word| !line.split_whitespace().all(is_coordinate);
    let own_lines = lines.iter().take_while(|line| is_label(line)).count();
    let whole = if own_lines == rows.listed_labels() && columns.labels.is_none() {
        own_lines
    } else {
        0
    };
    let split = lines[whole..]
        .iter()
        .flat_map(|&(text, line)| text.split_whitespace().map(move |word| (word, line)));
    let words: Vec<Word> = lines[..whole].iter().copied().chain(split).collect();

    let width = columns
        .count
        .saturating_add(usize::from(matches!(rows.labels, Some('B' | 'E'))));
    let listed = rows.listed_labels().saturating_add(columns.listed_labels());
    let promised = rows.count.saturating_mul(width).saturating_add(listed);
    if words.len() != promised {
        return Err(fault(&format!(
            "promises {promised} labels and numbers, but {} follow",
            words.len()
        )));
    }
    let mut sets = Vec::new();
    for (index, row) in words[listed..].chunks(width).enumerate() {
        let (label, numbers) = match rows.labels {
            Some('L') => (words[index].0, row),
            Some('B') => (row[0].0, &row[1..]),
            Some(_) => (row[width - 1].0, &row[..width - 1]),
            None => ("", row),
        };
        let landmark = |point: &[Word; 3]| {
            let position = parse_position(point.map(|word| word.0), point[0].1)?;
            let is_present =
                |position: &[f64; 3]| matrix.missing.is_none_or(|code| !position.contains(&code));
            Ok(Landmark::new("", position.filter(is_present)))
        };
        let landmarks = numbers
            .as_chunks()
            .0
            .iter()
            .map(landmark)
            .collect::<Result<_, Fault>>()?;
        sets.push(LandmarkSet::new(label, landmarks));
    }
    if columns.count == 3 {
        let landmark = |row: LandmarkSet| Landmark::new(row.specimen, row.landmarks[0].position);
        sets = vec![LandmarkSet::new(
            "",
            sets.into_iter().map(landmark).collect(),
        )];
    }
    Ok(sets)
}
