//! The class of each shape, from a user's table.

use std::{collections::HashMap, fs, path::Path};

use hypermatch_shared::mesh_stem;

use crate::{report::ReportError, store::Run};

const ID_COLUMNS: [&str; 7] = [
    "id", "name", "mesh", "shape", "specimen", "file", "filename",
];
const LABEL_COLUMNS: [&str; 2] = ["label", "class"];
const NO_LABEL: [&str; 5] = ["", "NA", "N/A", "NaN", "nan"];

/// A label, or none, for each of a run's meshes.
#[derive(Clone, Debug)]
pub struct Labels(Vec<Option<String>>);

impl Labels {
    /// Reads a table with a row per mesh, which it names by id or by file.
    ///
    /// `column` names the labels' column. It can be left out if there is only one besides the
    /// meshes', or one is called `label` or `class`.
    pub fn read(run: &Run, path: &Path, column: Option<&str>) -> Result<Self, ReportError> {
        let refuse = |cause: String| ReportError::input(path, cause);
        let ids: HashMap<&str, usize> = (run.meshes().iter().map(|mesh| mesh.id.as_str()))
            .zip(0..)
            .collect();
        let find = |name: &str| {
            let file = name.rsplit(['/', '\\']).next().unwrap_or(name);
            ids.get(name)
                .or_else(|| ids.get(mesh_stem(file).as_str()))
                .copied()
        };
        let rows = read_rows(path)?;
        // The header is the last full row above the first that names a mesh.
        let first = (rows
            .iter()
            .position(|(_, cells)| cells.iter().any(|cell| find(cell).is_some())))
        .ok_or_else(|| refuse("no row names a mesh of the run, by id or by file".into()))?;
        let above = rows[..first].iter().map(|(_, cells)| cells);
        let header = above
            .clone()
            .find(|cells| cells.len() >= rows[first].1.len());
        let header = header.map_or(&[][..], Vec::as_slice);
        let named = |names: &[&str]| {
            let position = |name: &&str| {
                header
                    .iter()
                    .position(|cell| cell.eq_ignore_ascii_case(name))
            };
            names.iter().find_map(position)
        };
        let naming_meshes = |column: usize| {
            let cells = rows.iter().filter_map(|(_, cells)| cells.get(column));
            cells.filter(|cell| find(cell).is_some()).count()
        };
        let id_column = (named(&ID_COLUMNS).filter(|&column| naming_meshes(column) > 0))
            .or_else(|| {
                (0..rows[first].1.len())
                    .rev()
                    .max_by_key(|&column| naming_meshes(column))
            })
            .unwrap_or(0);
        let width = rows[first].1.len().max(header.len());
        let label_column = match column {
            Some(name) => named(&[name]),
            None if width == 2 => Some(1 - id_column),
            None => named(&LABEL_COLUMNS),
        };
        let label_column = label_column.ok_or_else(|| {
            refuse(match header {
                [] => "it needs two columns, a mesh and its label, or else a header".into(),
                _ => format!(
                    "give `--label-column` one of its columns: {}",
                    header.join(", ")
                ),
            })
        })?;

        let mut labels = vec![None; run.meshes().len()];
        for (line, cells) in &rows[first..] {
            let mesh = cells.get(id_column).and_then(|name| find(name));
            let label = cells
                .get(label_column)
                .filter(|label| !NO_LABEL.contains(&label.as_str()));
            let Some((mesh, label)) = mesh.zip(label) else {
                continue;
            };
            if let Some(earlier) = labels[mesh]
                .replace(label.clone())
                .filter(|earlier| earlier != label)
            {
                let cause = format!(
                    "{:?} is labelled {label:?} here, but {earlier:?} above",
                    cells[id_column]
                );
                return Err(ReportError::Line(path.into(), *line, cause));
            }
        }
        let labels = Self(labels);
        let (labelled, total) = (labels.labelled().count(), labels.0.len());
        if labelled < 2 {
            return Err(refuse(format!(
                "it labels only {labelled} of the run's {total} meshes"
            )));
        }
        tracing::info!("{} labels {labelled} of the {total} meshes", path.display());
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

/// Each row with its line. The delimiter is the commonest of comma, semicolon and tab.
fn read_rows(path: &Path) -> Result<Vec<(usize, Vec<String>)>, ReportError> {
    let bytes = fs::read(path).map_err(|error| ReportError::input(path, error))?;
    let text = String::from_utf8(bytes)
        .map_err(|_| ReportError::input(path, "it is not UTF-8 text: save it as \"CSV UTF-8\""))?;
    let count = |delimiter: &u8| text.bytes().filter(|byte| byte == delimiter).count();
    let reader = csv::ReaderBuilder::new()
        .delimiter(
            [b'\t', b';', b',']
                .into_iter()
                .max_by_key(count)
                .unwrap_or(b','),
        )
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(text.as_bytes());
    let row = |record: csv::Result<csv::StringRecord>| {
        let record = record.map_err(|error| ReportError::input(path, error))?;
        let line = record
            .position()
            .map_or(0, |position| position.line() as usize);
        Ok((line, record.iter().map(String::from).collect()))
    };
    reader.into_records().map(row).collect()
}
