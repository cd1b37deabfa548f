//! Finds where a table of pairs starts, and what its columns mean.

use super::list::Purpose;
use crate::error::{Fault, quoted};
use crate::is_mesh_file;
use crate::text::{Row, Table, column_key};

const SOURCE: &[&str] = &[
    "source",
    "src",
    "from",
    "sourcemesh",
    "sourcefile",
    "sourcepath",
];
const TARGET: &[&str] = &[
    "target",
    "tgt",
    "to",
    "targetmesh",
    "targetfile",
    "targetpath",
];
const MESH: &[&str] = &["mesh", "file", "path", "filename"];
const GROUP: &[&str] = &["group", "groups"];
const LANDMARKS: &[&str] = &["landmarks", "landmark"];

pub(super) fn is_header(row: &Row) -> bool {
    let has = |keys: &[&str]| {
        row.cells
            .iter()
            .any(|cell| !cell.contains('.') && keys.contains(&column_key(cell).as_str()))
    };
    has(SOURCE) && has(TARGET)
}

pub(super) fn mesh_columns(row: &Row) -> Vec<usize> {
    (0..row.cells.len())
        .filter(|&column| is_mesh_file(row.cell(column)))
        .collect()
}

pub(super) struct Columns {
    pub source: usize,
    pub target: Option<usize>,
    pub group: Option<usize>,
    pub landmarks: Option<usize>,
    /// No row may have more cells.
    pub count: usize,
    pub first_line: usize,
}

impl Columns {
    pub fn find(table: Table, purpose: Purpose) -> Result<Self, Fault> {
        let mut previous: Option<Row> = None;
        for row in table.sample() {
            if is_header(&row) {
                return Self::of_header(&row);
            }
            if purpose == Purpose::Meshes
                && mesh_columns(&row).is_empty()
                && row.column(MESH)?.is_some()
            {
                return Self::named(&row, MESH);
            }
            if row.is_comment() {
                continue;
            }
            // A title may mention a mesh, so a lone one counts only if no header follows.
            let meshes = mesh_columns(&row).len();
            if meshes >= 2 || (meshes == 1 && !table.sample().any(|row| is_header(&row))) {
                return Self::unnamed(&row, previous.as_ref(), purpose);
            }
            previous = Some(row);
        }
        Err(Fault::new(match previous {
            None => "the file is empty",
            Some(_) => {
                "it has no header with the columns `source` and `target`, and names no mesh files"
            }
        }))
    }

    /// The columns below a header for which [`is_header`] holds.
    pub fn of_header(header: &Row) -> Result<Self, Fault> {
        Self::named(header, SOURCE)
    }

    fn named(header: &Row, source: &[&str]) -> Result<Self, Fault> {
        // The exact name wins over its synonyms, which may then be columns of the user's own.
        let find = |keys: &[&str]| {
            header
                .column(&keys[..1])?
                .map_or_else(|| header.column(keys), |found| Ok(Some(found)))
        };
        Ok(Self {
            source: find(source)?.unwrap_or(0),
            target: find(TARGET)?,
            group: find(GROUP)?,
            landmarks: find(LANDMARKS)?,
            count: header.cells.len(),
            first_line: header.line + 1,
        })
    }

    /// Without a header the columns are source, target and optionally group.
    fn unnamed(first: &Row, above: Option<&Row>, purpose: Purpose) -> Result<Self, Fault> {
        let meshes = mesh_columns(first);
        let is_unknown_header = |row: &&Row| {
            meshes.len() > 1 && meshes.iter().all(|&column| !row.cell(column).is_empty())
        };
        if let Some(header) = above.filter(is_unknown_header) {
            return Err(header.fault(format!(
                "the header {} does not say which mesh is which: name the columns `source` and `target`",
                quoted(header.cells.join(","))
            )));
        }
        if meshes.len() == 1 && purpose == Purpose::Pairs {
            return Err(
                first.fault("the row names one mesh, but a pair needs a source and a target")
            );
        }
        let source = first
            .cells
            .iter()
            .take_while(|cell| cell.is_empty())
            .count();
        let group = source + meshes.len();
        if meshes.len() > 2
            || !meshes.iter().copied().eq(source..group)
            || first.cells.len() > group + 1
        {
            return Err(first.fault(
                "the meaning of the columns is unclear: add a header such as `source,target,group`",
            ));
        }
        Ok(Self {
            source,
            target: meshes.get(1).copied(),
            group: Some(group),
            landmarks: None,
            count: group + 1,
            first_line: first.line,
        })
    }
}
