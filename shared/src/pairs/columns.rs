//! Finds where a table of pairs starts, and what its columns mean.

use super::list::Purpose;
use super::mesh_table::{ColumnNames, Details, shape_columns};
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
    pub details: Details,
    /// No row may have more cells.
    pub count: usize,
    pub first_line: usize,
    /// 1 if the header has no cell over the row names.
    unheaded: usize,
}

impl Columns {
    pub fn find(table: Table, purpose: Purpose, names: &ColumnNames) -> Result<Self, Fault> {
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
        let has_pairs = names.path.is_none() && table.sample().any(|row| is_header(&row));
        for row in table.sample() {
            if has_pairs && is_header(&row) {
                let header = aligned(&row);
                let unheaded = header.cells.len() - row.cells.len();
                return Ok(Self {
                    unheaded,
                    ..Self::of_pairs(&header)?
                });
            }
            if !has_pairs && mesh_columns(&row).is_empty() && names.count_in(&row) > 0 {
                let first = data_from(row.line + 1)
                    .into_iter()
                    .next()
                    .unwrap_or_default();
                if let Some(columns) = Self::of_manifest(&aligned(&row), &first, purpose, names)? {
                    return Ok(columns);
                }
            }
            if row.is_comment() {
                continue;
            }
            // A title may mention a mesh, so a lone one counts only if no header follows.
            let meshes = mesh_columns(&row).len();
            if meshes >= 2 || (meshes == 1 && !has_pairs) {
                if names.are_given() {
                    let cells = previous.as_ref().map(|above| quoted(above.cells.join(",")));
                    return Err(row.fault(format!(
                        "the header above this row lacks the columns that were named: it is {}",
                        cells.unwrap_or("missing".into())
                    )));
                }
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
            ..Self::of_pairs(&header)?
        })
    }

    fn of_pairs(header: &Row) -> Result<Self, Fault> {
        Ok(Self {
            target: find(header, TARGET)?,
            landmarks: find(header, LANDMARKS)?,
            ..Self::below(header, find(header, SOURCE)?.unwrap_or(0))?
        })
    }

    /// `None` if the header is not that of a table with one mesh a row, such as `first`.
    fn of_manifest(
        header: &Row,
        first: &Row,
        purpose: Purpose,
        names: &ColumnNames,
    ) -> Result<Option<Self>, Fault> {
        let Some(path) = names.path_in(header, first)? else {
            return Ok(None);
        };
        // A list of pairs with a slip must not become all pairs of one of its columns.
        let may_be_pairs = shape_columns(first).len() != 1
            || [SOURCE, TARGET]
                .concat()
                .contains(&column_key(header.cell(path)).as_str());
        if purpose == Purpose::Pairs && names.path.is_none() && may_be_pairs {
            return Ok(None);
        }
        let mut details = names.details_in(header)?;
        details
            .id
            .take_if(|&mut id| names.id.is_none() && (id == path || purpose == Purpose::Specimens));
        Ok(Some(Self {
            details,
            ..Self::below(header, path)?
        }))
    }

    fn below(header: &Row, source: usize) -> Result<Self, Fault> {
        Ok(Self {
            source,
            target: None,
            group: find(header, GROUP)?,
            landmarks: None,
            details: Details::default(),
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
            let example = match meshes.len() {
                1 => "id,path,class,split",
                _ => "source,target,group",
            };
            return Err(first.fault(format!(
                "the meaning of the columns is unclear: add a header such as `{example}`"
            )));
        }
        Ok(Self {
            source,
            target: meshes.get(1).copied(),
            group: Some(group),
            landmarks: None,
            details: Details::default(),
            count: group + 1,
            first_line: first.line,
            unheaded: 0,
        })
    }
}

/// The exact name, which is the first, wins over its synonyms. Those may then be columns of the
/// user's own.
fn find(header: &Row, keys: &[&str]) -> Result<Option<usize>, Fault> {
    (header.column(&keys[..1])?).map_or_else(|| header.column(keys), |found| Ok(Some(found)))
}
