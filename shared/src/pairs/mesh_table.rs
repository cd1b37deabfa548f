//! The columns of a manifest: a table with a row for each mesh, and perhaps its id, class and split.

use crate::error::{Fault, quoted};
use crate::formats::{is_mesh_file, is_scan_file};
use crate::text::{Row, column_key};

/// What each column is usually called, as [`column_key`] leaves it. An earlier name wins.
const PATH: &[&str] = &["mesh", "file", "path", "filename"];
const ID: &[&str] = &["id", "objectid", "modelid", "meshid", "shapeid", "uid"];
const LABEL: &[&str] = &["class", "label", "category"];
const SPLIT: &[&str] = &["split", "subset", "partition"];

/// The names of a manifest's columns, where they are not the usual ones.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ColumnNames {
    /// That of the mesh files.
    pub path: Option<String>,
    /// That of the meshes' ids.
    pub id: Option<String>,
    /// That of their classes.
    pub label: Option<String>,
    /// That of the splits, such as `train` and `test`.
    pub split: Option<String>,
}

/// The columns besides that of the files.
#[derive(Clone, Copy, Default)]
pub(super) struct Details {
    pub id: Option<usize>,
    pub label: Option<usize>,
    pub split: Option<usize>,
}

impl ColumnNames {
    pub(super) fn are_given(&self) -> bool {
        *self != Self::default()
    }

    /// How many of the row's cells are names of a manifest's columns.
    pub(super) fn count_in(&self, row: &Row) -> usize {
        let given = [&self.path, &self.id, &self.label, &self.split];
        let is_known = |cell: &&String| {
            let key = column_key(cell);
            [PATH, ID, LABEL, SPLIT].concat().contains(&key.as_str())
                || (given.iter().copied().flatten()).any(|name| name.eq_ignore_ascii_case(cell))
        };
        row.cells.iter().filter(is_known).count()
    }

    /// The column of the files, if `header` is a manifest's. `first` is the row below it.
    pub(super) fn path_in(&self, header: &Row, first: &Row) -> Result<Option<usize>, Fault> {
        if self.count_in(header) == 0 {
            return Ok(None);
        }
        let mut files = shape_columns(first)
            .into_iter()
            .filter(|&column| column < header.cells.len());
        match (&self.path, files.next(), files.next()) {
            (Some(_), None, _) => Ok(None),
            (Some(_), ..) => find(header, &self.path, PATH),
            (None, Some(only), None) => Ok(Some(only)),
            (None, ..) => header.column(PATH),
        }
    }

    pub(super) fn details_in(&self, header: &Row) -> Result<Details, Fault> {
        Ok(Details {
            id: find(header, &self.id, ID)?,
            label: find(header, &self.label, LABEL)?,
            split: find(header, &self.split, SPLIT)?,
        })
    }
}

/// The columns of a manifest's row that name shapes. A scan beside a mesh is what that was made from.
pub(super) fn shape_columns(row: &Row) -> Vec<usize> {
    let files = (0..row.cells.len()).filter(|&column| is_mesh_file(row.cell(column)));
    let (scans, meshes): (Vec<_>, Vec<_>) =
        files.partition(|&column| is_scan_file(row.cell(column)));
    if meshes.is_empty() { scans } else { meshes }
}

fn find(header: &Row, given: &Option<String>, usual: &[&str]) -> Result<Option<usize>, Fault> {
    let Some(name) = given else {
        let place = |key: &&str| (header.cells.iter()).position(|cell| column_key(cell) == *key);
        return Ok(usual.iter().find_map(place));
    };
    let place = (header.cells.iter()).position(|cell| cell.eq_ignore_ascii_case(name));
    place.map(Some).ok_or_else(|| {
        let columns: Vec<_> = header.cells.iter().map(quoted).collect();
        header.fault(format!(
            "no column is called {}; they are {}",
            quoted(name),
            columns.join(", ")
        ))
    })
}
