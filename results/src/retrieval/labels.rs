//! The class of each shape, from a user's table.

use std::{
    collections::{BTreeSet, HashMap},
    path::Path,
};

use hypermatch_shared::{mesh_stem, read_table};

use crate::{error::ReportError, store::Run};

const ID_COLUMNS: [&str; 7] = [
    "id", "name", "mesh", "shape", "specimen", "file", "filename",
];
const LABEL_COLUMNS: [&str; 2] = ["label", "class"];
const NO_LABEL: [&str; 5] = ["", "NA", "N/A", "NaN", "nan"];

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
        let ids = Ids::new(run);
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
                .filter(|label| !NO_LABEL.contains(&label.as_str()));
            if let Some(label) = label
                && let Some(earlier) = labels[mesh].replace(label.clone())
                && earlier != *label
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

/// Finds meshes by the names that people give them in tables.
struct Ids<'a> {
    exact: HashMap<&'a str, usize>,
    /// `None` where ids differ only in case.
    lower_case: HashMap<String, Option<usize>>,
}

impl<'a> Ids<'a> {
    fn new(run: &'a Run) -> Self {
        let ids = run.meshes().iter().map(|mesh| mesh.id.as_str()).zip(0..);
        let mut lower_case = HashMap::new();
        for (id, mesh) in ids.clone() {
            lower_case
                .entry(id.to_lowercase())
                .and_modify(|known| *known = None)
                .or_insert(Some(mesh));
        }
        Self {
            exact: ids.collect(),
            lower_case,
        }
    }

    fn find(&self, name: &str) -> Option<usize> {
        let stem = mesh_stem(name.rsplit(['/', '\\']).next().unwrap_or(name));
        let names = [name, &stem];
        let exact = names.iter().find_map(|name| self.exact.get(name).copied());
        exact.or_else(|| {
            names
                .iter()
                .find_map(|name| *self.lower_case.get(&name.to_lowercase())?)
        })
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
        let is_mesh = |cell: &&String| ids.find(cell).is_some();
        let first_row = (rows
            .iter()
            .position(|(_, cells)| cells.iter().any(|cell| is_mesh(&cell))))
        .ok_or("no row names a mesh of the run, by id or by file")?;
        let width = rows[first_row].1.len().max(2);
        // A title above the header is narrower than the data.
        let mut above = rows[..first_row].iter().map(|(_, cells)| cells.as_slice());
        let header = above.find(|cells| cells.len() >= width).unwrap_or_default();
        let named = |names: &[&str]| {
            let position = |name: &&str| {
                header
                    .iter()
                    .position(|cell| cell.eq_ignore_ascii_case(name))
            };
            names.iter().find_map(position)
        };
        let meshes_in = |column: &usize| {
            let cells = rows.iter().filter_map(|(_, cells)| cells.get(*column));
            cells.filter(is_mesh).count()
        };
        let id_column = (named(&ID_COLUMNS).filter(|column| meshes_in(column) > 0))
            .or_else(|| (0..width).rev().max_by_key(meshes_in))
            .unwrap_or(0);
        let labels = match label_column {
            Some(name) => named(&[name]),
            None if width.max(header.len()) == 2 => Some(1 - id_column),
            None => named(&LABEL_COLUMNS),
        };
        let labels = labels.ok_or_else(|| match header {
            [] => "it needs two columns, a mesh and its label, or else a header".into(),
            _ => format!(
                "give `--label-column` one of its columns: {}",
                header.join(", ")
            ),
        })?;
        Ok(Self {
            first_row,
            ids: id_column,
            labels,
        })
    }
}
