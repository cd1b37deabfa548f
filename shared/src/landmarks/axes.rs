//! Finds the columns of coordinates in a header.

use foldhash::HashMap;

use crate::Space;
use crate::error::{Fault, quoted};
use crate::text::Row;

/// Slicer's table export names the axes in the header.
const PLAIN: [([&str; 3], Option<Space>); 3] = [
    (["x", "y", "z"], None),
    (["l", "p", "s"], Some(Space::Lps)),
    (["r", "a", "s"], Some(Space::Ras)),
];
const UNITS: [&str; 7] = ["mm", "um", "\u{B5}m", "\u{3BC}m", "cm", "nm", "m"];

/// The three columns of a point.
pub(super) struct Point {
    pub axes: [usize; 3],
    /// What the columns' names say besides the axis, unless that is a number.
    pub label: String,
}

/// The points that each row holds, and the space that their columns name.
pub(super) fn find(header: &Row) -> Result<(Vec<Point>, Option<Space>), Fault> {
    for (names, space) in PLAIN {
        let [x, y, z] = names.map(|name| header.column(&[name, &format!("{name}mm")]));
        if let (Some(x), Some(y), Some(z)) = (x?, y?, z?) {
            return Ok((
                vec![Point {
                    axes: [x, y, z],
                    label: String::new(),
                }],
                space,
            ));
        }
    }
    let leading = by_stem(header, |name| name.split_at_checked(1))?;
    let trailing = by_stem(header, |name| {
        let (stem, axis) = name.split_at_checked(name.len().checked_sub(1)?)?;
        Some((axis, stem))
    })?;
    Ok((std::cmp::max_by_key(leading, trailing, Vec::len), None))
}

/// Whether a cell is the name of a unit, perhaps in brackets.
pub(super) fn is_unit(cell: &str) -> bool {
    UNITS.contains(&cell.trim_matches(['(', ')', '[', ']']))
}

/// A column's name without a unit in brackets, and that unit: `x` and `mm` for `x (mm)`.
pub(super) fn split_unit(name: &str) -> (&str, &str) {
    let split = name
        .strip_suffix([')', ']'])
        .and_then(|name| name.rsplit_once(['(', '[']));
    split
        .filter(|(_, unit)| UNITS.contains(unit))
        .map_or((name, ""), |(name, unit)| (name.trim_end(), unit))
}

/// Groups names such as `x1` or `nose.x`, which `split` parts into the axis and the rest.
fn by_stem(header: &Row, split: fn(&str) -> Option<(&str, &str)>) -> Result<Vec<Point>, Fault> {
    let mut stems: Vec<(&str, [Vec<usize>; 3])> = Vec::new();
    let mut indices = HashMap::default();
    for (column, name) in header.cells.iter().enumerate() {
        let Some((axis, stem)) = split(split_unit(name).0) else {
            continue;
        };
        let Some(axis) = ["x", "y", "z"]
            .iter()
            .position(|name| axis.eq_ignore_ascii_case(name))
        else {
            continue;
        };
        let stem = stem.trim_matches([' ', '.', '_', '-', ':']);
        let index = *indices.entry(stem).or_insert(stems.len());
        if index == stems.len() {
            stems.push((stem, Default::default()));
        }
        stems[index].1[axis].push(column);
    }
    let number = |stem: &str| stem.parse::<u64>().ok();
    if stems
        .iter()
        .filter(|(_, columns)| columns.concat().len() > 1)
        .all(|(stem, _)| number(stem).is_some())
    {
        // A table that sorts its columns by name has `x10` before `x2`.
        stems.sort_by_key(|(stem, _)| number(stem));
    }
    let mut points = Vec::new();
    let mut flawed = None;
    for (stem, columns) in &stems {
        match columns.each_ref().map(Vec::as_slice) {
            [&[x], &[y], &[z]] => {
                let is_number = stem.bytes().all(|byte| byte.is_ascii_digit());
                let label = if is_number { "" } else { stem };
                points.push(Point {
                    axes: [x, y, z],
                    label: label.to_owned(),
                });
            }
            columns if columns.concat().len() > 1 => flawed = flawed.or(Some(stem)),
            _ => {}
        }
    }
    match flawed {
        Some(stem) if !points.is_empty() => Err(header.fault(format!(
            "landmark {} needs one column each for x, y and z",
            quoted(stem)
        ))),
        _ => Ok(points),
    }
}
