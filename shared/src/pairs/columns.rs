//! Finds where a table of pairs starts, and what its columns mean.

use super::list::Purpose;
use crate::error::{Fault, quoted};
use crate::is_mesh_file;
use crate::text::frame::{align_header, are_numbered, heads_row_names, is_numbered_header};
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
    /// 1 if the header has no cell over the row names.
    unheaded: usize,
}

impl Columns {
    pub fn find(table: Table, purpose: Purpose) -> Result<Self, Fault> {
        let mut previous: Option<Row> = None;
        let data_from = |line: usize| -> Vec<Row> {
            let rows = table
                .sample()
                .filter(|row| row.line >= line && !row.is_comment());
            rows.take_while(|row| !is_header(row)).collect()
        };
        let aligned = |header: &Row| {
            align_header(header, &data_from(header.line + 1), |cell| {
                is_mesh_file(cell)
            })
        };
        for row in table.sample() {
            if is_header(&row) {
                let header = aligned(&row);
                let unheaded = header.cells.len() - row.cells.len();
                return Ok(Self {
                    unheaded,
                    ..Self::named(&header, SOURCE)?
                });
            }
            if purpose == Purpose::Meshes
                && mesh_columns(&row).is_empty()
                && row.column(MESH)?.is_some()
            {
                return Self::named(&aligned(&row), MESH);
            }
            if row.is_comment() {
                continue;
            }
            // A title may mention a mesh, so a lone one counts only if no header follows.
            let meshes = mesh_columns(&row).len();
            if meshes >= 2 || (meshes == 1 && !table.sample().any(|row| is_header(&row))) {
                let above = previous.as_ref().map(aligned);
                let has_row_names = !is_mesh_file(row.cell(0))
                    && (are_numbered(&data_from(row.line))
                        || above.as_ref().is_some_and(|above| {
                            is_numbered_header(above) && heads_row_names(above.cell(0))
                        }));
                let header = above.filter(|above| !is_numbered_header(above));
                return Self::unnamed(&row, usize::from(has_row_names), header.as_ref(), purpose);
            }
            previous = Some(row);
        }
        Err(Fault::unrelated(match previous {
            None => "the file is empty",
            Some(_) => {
                "it has no header with the columns `source` and `target`, and names no mesh files"
            }
        }))
    }

    /// The columns below a further header for which [`is_header`] holds.
    pub fn after_header(&self, header: &Row) -> Result<Self, Fault> {
        let mut header = header.clone();
        header.cells.splice(..0, vec![String::new(); self.unheaded]);
        Ok(Self {
            unheaded: self.unheaded,
            ..Self::named(&header, SOURCE)?
        })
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
            unheaded: 0,
        })
    }

    /// Without a header the columns are source, target and optionally group, after `row_names` others.
    fn unnamed(
        first: &Row,
        row_names: usize,
        above: Option<&Row>,
        purpose: Purpose,
    ) -> Result<Self, Fault> {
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
        let source = row_names
            + first.cells[row_names..]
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
            unheaded: 0,
        })
    }
}
