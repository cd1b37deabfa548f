//! The class of each shape, from a user's table or folders.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    path::Path,
};

use hypermatch_shared::read_table;
use unicode_normalization::UnicodeNormalization;

use super::{
    folder_labels::classes,
    names::{Names, QUERY_PREFIX},
};
use crate::{
    error::ReportError,
    store::{MeshEntry, Run},
};

const ID_COLUMNS: [&str; 7] = [
    "id", "name", "mesh", "shape", "specimen", "file", "filename",
];
const LABEL_COLUMNS: [&str; 3] = ["label", "class", "category"];
const NO_LABEL: [&str; 7] = ["", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan"];

/// A row's line and its cells.
type Row = (usize, Vec<String>);

/// A label, or none, for each of a run's meshes.
#[derive(Clone, Debug)]
pub struct Labels(Vec<Option<String>>);

impl Labels {
    /// Reads a table with a row per mesh, which it names by id, by file or by a folder of its own.
    ///
    /// `column` names the labels' column. It can be left out if there is only one besides the
    /// meshes', or one is called `label`, `class` or `category`.
    pub fn read(run: &Run, path: &Path, column: Option<&str>) -> Result<Self, ReportError> {
        let ids = Names::new(run.meshes().iter().map(|mesh| (&*mesh.id, &*mesh.path)));
        let rows = read_table(path, |cell| ids.mesh(cell).is_some())?;
        let layout =
            Layout::find(&rows, &ids, column).map_err(|cause| ReportError::input(path, cause))?;
        let mut labels = vec![None; run.meshes().len()];
        let mut unlisted: BTreeSet<usize> = (0..labels.len()).collect();
        let data = rows[layout.first_row..].iter();
        let named = data.filter_map(|row| Some((row.1.get(layout.ids)?.as_str(), row)));
        for (mesh, (line, cells)) in ids.assign(named) {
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
        let namesakes = inherit(run, &mut labels, &mut unlisted);
        let labels = Self(labels);
        labels
            .check(run)
            .map_err(|cause| ReportError::input(path, cause))?;
        let (labelled, total) = (labels.labelled().count(), labels.0.len());
        tracing::info!("{} labels {labelled} of the {total} meshes", path.display());
        if namesakes > 0 {
            tracing::warn!(
                "{namesakes} queries have no row of their own, and take the labels of the gallery's \
                 meshes that have their ids"
            );
        }
        if let Some(&first) = unlisted.first() {
            let (count, id) = (unlisted.len(), &run.meshes()[first].id);
            tracing::warn!("it has no row for {count} of them, such as {id:?}");
        }
        Ok(labels)
    }

    /// Gives each mesh the name of the first folder below the one that all share. Folders such as
    /// `train` and `test` do not count. Queries and their gallery may lie in different trees.
    pub fn from_folders(run: &Run) -> Result<Self, ReportError> {
        let (queries, gallery) = run.meshes().split_at(run.gallery().start);
        let of_gallery = classes(gallery, &HashSet::new());
        let known: HashSet<String> = of_gallery.iter().flatten().cloned().collect();
        let labels = Self([classes(queries, &known), of_gallery].concat());
        let (labelled, total) = (labels.labelled().count(), labels.0.len());
        let refuse = |cause: &str| {
            let cause = format!("its meshes' folders name no classes: {cause}");
            ReportError::input(run.folder(), cause)
        };
        if known.is_empty() {
            return Err(refuse("they all lie in one. Give a table with --labels"));
        }
        if queries.is_empty() && known.len() == labelled {
            return Err(refuse(
                "each has one of its own. Give a table with --labels",
            ));
        }
        labels.check(run).map_err(|cause| refuse(&cause))?;
        let examples = Vec::from_iter(BTreeSet::from_iter(&known).into_iter().take(3));
        tracing::info!(
            "the folders name {} classes, such as {examples:?}",
            known.len()
        );
        if labelled < total {
            tracing::warn!("{} meshes lie in no class's folder", total - labelled);
        }
        Ok(labels)
    }

    /// Those that the run itself was given: by its folders if it was told so, or else by its
    /// manifest. A template run has none, since it ranks nothing.
    #[doc(hidden)]
    pub fn of_run(run: &Run) -> Option<Self> {
        if run.setup().labels_from_folders {
            let warn = |error: &ReportError| tracing::warn!("{error}");
            return Self::from_folders(run).inspect_err(warn).ok();
        }
        let label = |mesh: &MeshEntry| Some(mesh.label.as_ref()?.nfc().collect());
        let labels = Self(run.meshes().iter().map(label).collect());
        (run.setup().template.is_none() && labels.check(run).is_ok()).then_some(labels)
    }

    /// Fails if there are too few to score anything.
    fn check(&self, run: &Run) -> Result<(), String> {
        let (labelled, total) = (self.labelled().count(), self.0.len());
        let is_labelled = |mesh: usize| self.of(mesh).is_some();
        if labelled < 2 {
            Err(format!(
                "it labels only {labelled} of the run's {total} meshes"
            ))
        } else if !run.queries().any(is_labelled) {
            Err("it labels none of the queries".into())
        } else if !run.gallery().any(is_labelled) {
            Err("it labels no mesh of the gallery".into())
        } else {
            Ok(())
        }
    }

    /// The label of the mesh with this index in [`Run::meshes`].
    pub fn of(&self, mesh: usize) -> Option<&str> {
        self.0.get(mesh)?.as_deref()
    }

    pub(crate) fn labelled(&self) -> impl Iterator<Item = (usize, &str)> {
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

/// Labels each query without a row as the gallery's mesh whose id it had. Returns how many.
fn inherit(run: &Run, labels: &mut [Option<String>], unlisted: &mut BTreeSet<usize>) -> usize {
    let (queries, gallery) = run.meshes().split_at(run.gallery().start);
    let owners: HashMap<&str, usize> = (gallery.iter().map(|mesh| &*mesh.id))
        .zip(run.gallery())
        .collect();
    let mut count = 0;
    for (query, mesh) in queries.iter().enumerate() {
        if let Some(&owner) = (mesh.id.strip_prefix(QUERY_PREFIX)).and_then(|id| owners.get(id))
            && labels[owner].is_some()
            && unlisted.remove(&query)
        {
            labels[query] = labels[owner].clone();
            count += 1;
        }
    }
    count
}

/// Where the data start, and their columns.
struct Layout {
    first_row: usize,
    ids: usize,
    labels: usize,
}

impl Layout {
    fn find(rows: &[Row], ids: &Names, label_column: Option<&str>) -> Result<Self, String> {
        let is_mesh = |cell: &String| ids.mesh(cell).is_some();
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
                .filter_map(|(_, cells)| ids.mesh(cells.get(*column)?));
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
fn starts_with_numbered_header(rows: &[Row], ids: &Names) -> bool {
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
            .any(|(_, cells)| ids.mesh(&cells[0]) == ids.mesh("0"))
    };
    is_numbered && (start == 1 || ids.mesh("0").is_none() || is_listed_again())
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
        let layout = Layout::find(
            &rows,
            &Names::new(ids.into_iter().map(|id| (id, Path::new(id)))),
            column,
        )?;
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
