//! The class of each shape, from a user's table.

use std::{collections::BTreeSet, path::Path};

use hypermatch_shared::read_table;
use unicode_normalization::UnicodeNormalization;

use crate::{error::ReportError, ids::Ids, store::Run};

const ID_COLUMNS: [&str; 7] = [
    "id", "name", "mesh", "shape", "specimen", "file", "filename",
];
const LABEL_COLUMNS: [&str; 2] = ["label", "class"];
const NO_LABEL: [&str; 7] = ["", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan"];

/// A row's line and its cells.
type Row = (usize, Vec<String>);

/// A label, or none, for each of a run's meshes.
#[derive(Clone, Debug)]
pub struct Labels(Vec<Option<String>>);

impl Labels {
    /// Reads a table with a row per mesh, which it names by id or by file.
    ///
    /// `column` names the labels' column. It can be left out if there is only one besides the
    /// meshes', or one is called `label` or `class`.
    pub fn read(run: &Run, path: &Path, column: Option<&str>) -> Result<Self, ReportError> {
        let ids = Ids::of(run);
        let rows = read_table(path, |cell| ids.find(cell).is_some())?;
        let layout =
            Layout::find(&rows, &ids, column).map_err(|cause| ReportError::input(path, cause))?;
        let mut labels = vec![None; run.meshes().len()];
        let mut unlisted: BTreeSet<usize> = (0..labels.len()).collect();
        for (line, cells) in &rows[layout.first_row..] {
            let Some(mesh) = cells.get(layout.ids).and_then(|name| ids.find(name)) else {
                continue;
            };
            unlisted.remove(&mesh);
            let label = cells
                .get(layout.labels)
                .filter(|label| !NO_LABEL.contains(&label.as_str()))
                .map(|label| label.nfc().collect::<String>());
            if let Some(label) = label
                && let Some(earlier) = labels[mesh].replace(label.clone())
                && earlier != label
            {
                let cause = format!(
                    "{:?} is labelled {label:?} here, but {earlier:?} above",
                    cells[layout.ids]
                );
                return Err(ReportError::Line(path.into(), *line, cause));
            }
        }
        let labels = Self(labels);
        let (labelled, total) = (labels.labelled().count(), labels.0.len());
        if labelled < 2 {
            let cause = format!("it labels only {labelled} of the run's {total} meshes");
            return Err(ReportError::input(path, cause));
        }
        tracing::info!("{} labels {labelled} of the {total} meshes", path.display());
        if let Some(&first) = unlisted.first() {
            let (count, id) = (unlisted.len(), &run.meshes()[first].id);
            tracing::warn!("it has no row for {count} of them, such as {id:?}");
        }
        Ok(labels)
    }

    /// The label of the mesh with this index in [`Run::meshes`].
    pub fn of(&self, mesh: usize) -> Option<&str> {
        self.0.get(mesh)?.as_deref()
    }

    pub(super) fn labelled(&self) -> impl Iterator<Item = (usize, &str)> {
        (0..self.0.len()).filter_map(|mesh| Some((mesh, self.of(mesh)?)))
    }

    #[cfg(test)]
    pub(super) fn from_names(names: &[&str]) -> Self {
        Self(
            names
                .iter()
                .map(|&name| (!name.is_empty()).then(|| name.into()))
                .collect(),
        )
    }
}

/// Where the data start, and their columns.
struct Layout {
    first_row: usize,
    ids: usize,
    labels: usize,
}

impl Layout {
    fn find(rows: &[Row], ids: &Ids, label_column: Option<&str>) -> Result<Self, String> {
        let is_mesh = |cell: &String| ids.find(cell).is_some();
        let skipped = usize::from(starts_with_numbered_header(rows, ids));
        let first_row = skipped
            + (rows[skipped..]
                .iter()
                .position(|(_, cells)| cells.iter().any(is_mesh)))
            .ok_or("no row names a mesh of the run, by id or by file")?;
        let (above, data) = rows.split_at(first_row);
        let meshes_in = |column: &usize| {
            let cells = data
                .iter()
                .filter_map(|(_, cells)| ids.find(cells.get(*column)?));
            cells.collect::<BTreeSet<_>>().len()
        };
        let width = data[0].1.len().max(2);
        // A title above the header is narrower than the data.
        let header = (above
            .iter()
            .map(|(_, cells)| cells.clone())
            .find(|cells| cells.len() >= width))
        .or_else(|| header_after_row_names(&above.last()?.1, data, |column| meshes_in(&column) > 0))
        .unwrap_or_default();
        let named = |names: &[&str]| names.iter().find_map(|name| position(&header, name));

        // Row names may be the ids. Those that only count are not, even if meshes have such names.
        let width = width.max(header.len());
        let has_row_names = width > 2 && header.first().is_some_and(|cell| heads_row_names(cell));
        let are_numbers = data
            .iter()
            .all(|(_, cells)| cells[0].parse::<u64>().is_ok());
        let is_elsewhere = (1..width).any(|column| meshes_in(&column) >= meshes_in(&0));
        let start = usize::from(
            has_row_names
                && (is_elsewhere
                    || (are_numbers
                        && (1..width).any(|column| 2 * meshes_in(&column) > data.len()))),
        );
        let id_column = (named(&ID_COLUMNS).filter(|column| meshes_in(column) > 0))
            .or_else(|| (start..width).rev().max_by_key(meshes_in))
            .unwrap_or(0);
        let others: Vec<usize> = (usize::from(has_row_names)..width)
            .filter(|&column| column != id_column)
            .collect();
        let labels = match (label_column, &others[..]) {
            (Some(name), _) => named(&[name]),
            (None, &[only]) => Some(only),
            (None, _) => named(&LABEL_COLUMNS),
        };
        let labels = labels.ok_or_else(|| match &header[usize::from(has_row_names)..] {
            [] => "it needs two columns, a mesh and its label, or else a header".into(),
            names => format!(
                "give `--label-column` one of its columns: {}",
                names.join(", ")
            ),
        })?;
        Ok(Self {
            first_row,
            ids: id_column,
            labels,
        })
    }
}

fn position(header: &[String], name: &str) -> Option<usize> {
    header
        .iter()
        .position(|cell| cell.eq_ignore_ascii_case(name))
}

fn heads_row_names(cell: &str) -> bool {
    matches!(cell, "" | "...1" | "Unnamed: 0")
}

/// Whether the first row is pandas' `0,1`, and not the label of a mesh that is called `0`.
fn starts_with_numbered_header(rows: &[Row], ids: &Ids) -> bool {
    let Some(((_, first), rest)) = rows.split_first() else {
        return false;
    };
    let start = usize::from(heads_row_names(&first[0]));
    let is_numbered = first[start..]
        .iter()
        .zip(0..)
        .all(|(cell, number)| *cell == number.to_string());
    let is_listed_again = || {
        rest.iter()
            .any(|(_, cells)| ids.find(&cells[0]) == ids.find("0"))
    };
    is_numbered && (start == 1 || ids.find("0").is_none() || is_listed_again())
}

/// R's `write.table` leaves out the header's cell over the row names.
fn header_after_row_names(
    short: &[String],
    data: &[Row],
    has_meshes: impl Fn(usize) -> bool,
) -> Option<Vec<String>> {
    let header = [&[String::new()], short].concat();
    let id_column = ID_COLUMNS.iter().find_map(|name| position(&header, name));
    let fits = data.iter().all(|(_, cells)| cells.len() == header.len());
    (fits && id_column.is_none_or(has_meshes)).then_some(header)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rows of data as `id=label`, from rows with `|` between them.
    fn read(table: &str, ids: [&str; 2], column: Option<&str>) -> Result<String, String> {
        let cells = |row: &str| row.split(',').map(str::to_owned).collect();
        let rows: Vec<Row> = (1..).zip(table.split('|').map(cells)).collect();
        let layout = Layout::find(&rows, &Ids::new(ids.into_iter()), column)?;
        let entry = |(_, cells): &Row| format!("{}={}", cells[layout.ids], cells[layout.labels]);
        Ok(rows[layout.first_row..]
            .iter()
            .map(entry)
            .collect::<Vec<_>>()
            .join(" "))
    }

    #[test]
    fn headers_and_row_names_of_pandas_and_r_are_no_data() {
        for ids in [["a", "b"], ["1", "0"], ["2", "1"]] {
            for (table, column) in [
                ("A,cat|B,dog", None),
                ("0,1|A,cat|B,dog", None),
                (",0|A,cat|B,dog", None),
                (",0,1|0,A,cat|1,B,dog", None),
                (",id,species|0,A,cat|1,B,dog", None),
                (",V1,V2|1,A,cat|2,B,dog", None),
                ("V1,V2|1,A,cat|2,B,dog", None),
                ("id,sex,species|1,A,f,cat|2,B,m,dog", Some("species")),
                ("sex,label|A,f,cat|B,m,dog", None),
                ("Pets|id,kind|A,cat|B,dog", Some("kind")),
            ] {
                let table = table.replace('A', ids[0]).replace('B', ids[1]);
                let expected = format!("{}=cat {}=dog", ids[0], ids[1]);
                assert_eq!(read(&table, ids, column), Ok(expected), "{table}");
            }
        }
        assert_eq!(read("0,1|1,2", ["0", "1"], None).unwrap(), "0=1 1=2");
        assert!(read("id,label|a,cat,old|b,dog,new", ["a", "b"], None).is_err());
    }
}
