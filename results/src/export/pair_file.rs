//! A user's table of the pairs to export.

use std::path::Path;

use hypermatch_shared::read_table;

use crate::{error::ReportError, ids::Ids, store::Run};

const HEADINGS: [&[&str]; 2] = [&["source", "src", "from"], &["target", "tgt", "to"]];
const HEADING_ENDS: [&str; 5] = ["", "id", "mesh", "file", "path"];

/// Reads a table of sources and targets, which it names by id or by file, and gives their ids.
///
/// Without the headings `source` and `target`, the first two columns that name meshes count.
pub fn read_pair_ids(run: &Run, path: &Path) -> Result<Vec<(String, String)>, ReportError> {
    let ids = Ids::of(run);
    let rows = read_table(path, |cell| ids.find(cell).is_some())?;
    let mut rows = (rows.iter())
        .filter(|(_, cells)| !cells[0].starts_with('#') || ids.find(&cells[0]).is_some())
        .collect::<Vec<_>>();
    let header =
        (rows.iter().enumerate()).find_map(|(row, (_, cells))| Some((row, headed(cells)?)));
    let columns = match header {
        Some((row, columns)) => {
            let width = rows[row].1.len();
            rows.drain(..=row);
            rows.retain(|(_, cells)| headed(cells).is_none());
            // R's `write.table` leaves out the header's cell over the row names.
            let is_shifted = !rows.is_empty()
                && rows
                    .iter()
                    .all(|(_, cells)| cells.len() == width + 1 && !cells[width].is_empty());
            columns.map(|column| column + usize::from(is_shifted))
        }
        None => {
            let named = |cells: &[String]| -> Vec<usize> {
                (0..cells.len())
                    .filter(|&column| ids.find(&cells[column]).is_some())
                    .collect()
            };
            let is_no_pair = |cells: &[String]| {
                is_generated_header(cells)
                    || (cells.iter().skip(1).all(String::is_empty) && named(cells).is_empty())
            };
            let skipped = rows
                .iter()
                .take_while(|(_, cells)| is_no_pair(cells) && named(cells).len() < 2)
                .count();
            rows.drain(..skipped);
            let mut found: Vec<usize> = rows.iter().flat_map(|(_, cells)| named(cells)).collect();
            found.sort_unstable();
            found.dedup();
            match found[..] {
                [source, target] => [source, target],
                [] => {
                    return Err(ReportError::input(
                        path,
                        "no row names a mesh of the run, by id or by file",
                    ));
                }
                [only] => [only.saturating_sub(1), only.max(1)],
                _ => {
                    return Err(ReportError::input(
                        path,
                        "more than two columns name meshes: add a header with `source` and `target`",
                    ));
                }
            }
        }
    };
    if rows.is_empty() {
        return Err(ReportError::input(path, "it has a header but no pairs"));
    }
    let pair = |(line, cells): &(usize, Vec<String>)| {
        let id = |side: usize| {
            let name = cells.get(columns[side]).map_or("", String::as_str);
            let found = ids.find(name).map(|mesh| run.meshes()[mesh].id.clone());
            found.ok_or_else(|| {
                let cause = match name {
                    "" => format!("the row has no {}", HEADINGS[side][0]),
                    name => format!("the run has no mesh {name:?}"),
                };
                ReportError::Line(path.into(), *line, cause)
            })
        };
        Ok((id(0)?, id(1)?))
    };
    rows.into_iter().map(pair).collect()
}

/// The source's and the target's column, if this is a header that names both.
fn headed(cells: &[String]) -> Option<[usize; 2]> {
    let key = |cell: &String| cell.to_lowercase().replace([' ', '_', '-'], "");
    let keys: Vec<String> = cells.iter().map(key).collect();
    let column = |names: &[&str]| {
        let mut headings = (HEADING_ENDS.iter())
            .flat_map(|end| names.iter().map(move |name| format!("{name}{end}")));
        headings.find_map(|heading| keys.iter().position(|key| *key == heading))
    };
    Some([column(HEADINGS[0])?, column(HEADINGS[1])?])
}

/// The names that pandas and R give to columns that have none. Any other row must be a pair.
fn is_generated_header(cells: &[String]) -> bool {
    let start = usize::from(cells[0].is_empty());
    [("", 0), ("V", 1), ("X", 1), ("Var", 1)]
        .iter()
        .any(|&(prefix, first)| {
            (cells[start..].iter().zip(first..))
                .all(|(cell, number)| *cell == format!("{prefix}{number}"))
        })
}
