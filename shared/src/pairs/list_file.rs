//! Reads a CSV file of pairs.

use std::collections::BTreeSet;
use std::path::Path;

use encoding_rs::Encoding;
use foldhash::{HashMap, HashSet};

use super::builder::Builder;
use super::columns::{Columns, is_header, mesh_columns};
use super::list::{DEFAULT_GROUP, Pair, Purpose, check_pair_count};
use super::locate::Locator;
use super::mesh_table::{ColumnNames, Details};
use crate::archive::is_zip;
use crate::error::{Fault, counted, quoted};
use crate::is_mesh_file;
use crate::limits::{MAX_FILE_BYTES, read_file};
use crate::text::{self, Document, Row, Table};

/// Tried in turn when the likeliest code page names files that do not exist.
const CODE_PAGES: [&Encoding; 12] = {
    use encoding_rs::*;
    [
        WINDOWS_1252,
        MACINTOSH,
        WINDOWS_1250,
        WINDOWS_1251,
        WINDOWS_1253,
        WINDOWS_1254,
        WINDOWS_1257,
        IBM866,
        SHIFT_JIS,
        GBK,
        BIG5,
        EUC_KR,
    ]
};

/// With `splits`, the rows of others are left out.
pub(super) fn read(
    path: &Path,
    purpose: Purpose,
    names: &ColumnNames,
    splits: &[String],
) -> Result<Builder, Fault> {
    if is_mesh_file(path) && path.exists() {
        return Err(Fault::new(
            "it is one mesh, but a CSV file of pairs or a folder is needed",
        ));
    }
    let bytes = read_file(path, MAX_FILE_BYTES)?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let document = Document::decode(&bytes, MAX_FILE_BYTES)?;
    let parse = |text: &str| parse(text, folder, purpose, names, splits);
    let likeliest = document.parse(path, parse);
    if is_zip(&bytes) || text::is_unicode(&bytes) {
        return likeliest;
    }
    // A short list says little about its code page, but the files on disk confirm the right one.
    let retry = |&page| parse(&text::decode_as(&bytes, page)).ok();
    let mut builder = likeliest.or_else(|fault| CODE_PAGES.iter().find_map(retry).ok_or(fault))?;
    if let Some(group) = builder.list.groups.iter().find(|group| !group.is_ascii()) {
        builder.warn(format!(
            "{} is in a legacy code page, and a group was read as {}: if that is wrong, save it as UTF-8",
            path.display(),
            quoted(group)
        ));
    }
    Ok(builder)
}

fn parse(
    text: &str,
    folder: &Path,
    purpose: Purpose,
    names: &ColumnNames,
    splits: &[String],
) -> Result<Builder, Fault> {
    let table = Table::detect(text, |row| {
        if is_header(row) {
            2
        } else if row.cells.len() > 1 && row.delimiter != b' ' {
            // A row that ends in a mesh file passes for one under any delimiter.
            mesh_columns(row).len() + names.count_in(row)
        } else {
            mesh_columns(row).len()
        }
    });
    let mut columns = Columns::find(table, purpose, names)?;
    if !splits.is_empty() && columns.details.split.is_none() {
        return Err(Fault::new(
            "--split needs a table with one mesh a row and a column `split`; --split-column names \
             another",
        ));
    }
    let first_line = columns.first_line;
    let mut reader = Reader {
        locator: Locator::new(folder),
        ..Reader::default()
    };
    for row in table.rows().skip_while(|row| row.line < first_line) {
        if columns.target.is_some() && is_header(&row) {
            // Lists that were joined each bring their header.
            columns = columns.after_header(&row)?;
        } else if !is_comment(&row, folder) && reader.is_chosen(&row, columns.details, splits) {
            reader.add(&row, &columns)?;
        }
    }
    reader.finish(names)
}

fn is_comment(row: &Row, folder: &Path) -> bool {
    row.is_comment() && !folder.join(row.cell(0)).exists()
}

#[derive(Default)]
struct Reader {
    locator: Locator,
    builder: Builder,
    /// By the cell's text, so that the disk is asked once per mesh and not once per row.
    meshes: HashMap<String, u32>,
    landmark_files: HashMap<String, u32>,
    /// The landmarks of each source, target and group so far.
    seen: HashMap<[u32; 3], Option<u32>>,
    repeated_lines: Vec<usize>,
    /// A manifest's ids so far.
    ids: HashSet<String>,
    /// The first reason why those cannot serve.
    id_fault: Option<String>,
    other_splits: BTreeSet<String>,
}

impl Reader {
    fn is_chosen(&mut self, row: &Row, details: Details, splits: &[String]) -> bool {
        let Some(split) = (details.split.filter(|_| !splits.is_empty())).map(|it| row.cell(it))
        else {
            return true;
        };
        let is_chosen = splits.iter().any(|name| name.eq_ignore_ascii_case(split));
        if !is_chosen {
            self.other_splits.insert(quoted(split));
        }
        is_chosen
    }

    /// Gives a mesh the id and the class of its row.
    fn name(&mut self, mesh: u32, row: &Row, details: Details) -> Result<(), Fault> {
        let listed = &mut self.builder.list.meshes[mesh as usize];
        let label = details.label.map(|column| row.cell(column));
        if let Some(label) = label.filter(|label| !text::is_missing(label))
            && let Some(earlier) = listed.label.replace(label.into())
            && earlier != label
        {
            let (label, earlier) = (quoted(label), quoted(earlier));
            return Err(row.fault(format!(
                "the mesh has the class {label} here, but {earlier} above"
            )));
        }
        if let Some(column) = details.id.filter(|_| listed.id.is_empty()) {
            // As where an id is made of folders, since it names files.
            listed.id = row.cell(column).replace(['/', '\\'], "_");
            let cause = match self.ids.insert(listed.id.clone()) {
                _ if listed.id.is_empty() => "has no id".into(),
                false => format!("repeats the id {}", quoted(&listed.id)),
                true => return Ok(()),
            };
            (self.id_fault).get_or_insert(format!("line {} {cause}", row.line));
        }
        Ok(())
    }

    fn add(&mut self, row: &Row, columns: &Columns) -> Result<(), Fault> {
        row.check_quotes()?;
        if row.cells.len() > columns.count {
            return Err(row.fault(format!(
                "the row has {} cells, but the table has {} columns: put quotes around a name that contains the separator",
                row.cells.len(),
                columns.count
            )));
        }
        let optional = |column: Option<usize>| {
            column
                .map(|column| row.cell(column))
                .filter(|cell| !cell.is_empty())
        };
        let group = self
            .builder
            .group(optional(columns.group).unwrap_or(DEFAULT_GROUP));
        let role = columns.target.map_or("mesh", |_| "source");
        let source = self.mesh(row, columns.source, role, group)?;
        let Some(column) = columns.target else {
            return self.name(source, row, columns.details);
        };
        let target = self.mesh(row, column, "target", group)?;
        let landmarks = optional(columns.landmarks)
            .filter(|&name| !text::is_missing(name) || self.locator.has(name))
            .map(|name| self.landmark_file(name, row));

        match self.seen.insert([source, target, group], landmarks) {
            None => self.builder.list.pairs.push(Pair {
                source,
                target,
                group,
                landmarks,
            }),
            Some(earlier) if earlier == landmarks => self.repeated_lines.push(row.line),
            Some(_) => {
                return Err(
                    row.fault("the pair is repeated with other landmarks: keep one of the rows")
                );
            }
        }
        check_pair_count(self.builder.list.pairs.len())
    }

    fn mesh(&mut self, row: &Row, column: usize, role: &str, group: u32) -> Result<u32, Fault> {
        let name = row.cell(column);
        if name.is_empty() {
            return Err(row.fault(format!(
                "the row {} has no {role}",
                quoted(row.cells.join(","))
            )));
        }
        if let Some(&index) = self.meshes.get(name) {
            return Ok(index);
        }
        let path = self.locator.locate(name, row.line);
        let index = self.builder.mesh(&path, group);
        self.meshes.insert(name.to_owned(), index);
        Ok(index)
    }

    fn landmark_file(&mut self, name: &str, row: &Row) -> u32 {
        if let Some(&index) = self.landmark_files.get(name) {
            return index;
        }
        let path = self.locator.locate(name, row.line);
        let files = &mut self.builder.list.landmark_files;
        let index = files.len() as u32;
        files.push(std::path::absolute(&path).unwrap_or(path));
        self.landmark_files.insert(name.to_owned(), index);
        index
    }

    fn finish(mut self, names: &ColumnNames) -> Result<Builder, Fault> {
        self.builder.list.warnings.extend(self.locator.finish()?);
        if self.builder.list.meshes.is_empty() {
            const MOST_NAMED: usize = 10;
            let others = Vec::from_iter(self.other_splits.into_iter().take(MOST_NAMED));
            return Err(Fault::new(match others[..] {
                [] => "it has a header but no pairs".into(),
                _ => format!("no row is in that split; it has {}", others.join(", ")),
            }));
        }
        match self.id_fault {
            Some(cause) if names.id.is_some() => return Err(Fault::new(cause)),
            Some(cause) => {
                (self.builder.list.meshes.iter_mut()).for_each(|mesh| mesh.id.clear());
                (self.builder).warn(format!(
                    "the meshes go by their files' names, since the list's {cause}"
                ));
            }
            None => {}
        }
        if let Some(first) = self.repeated_lines.first() {
            let repeats = counted(self.repeated_lines.len(), "repeated pair", "repeated pairs");
            self.builder
                .warn(format!("skipped {repeats}, the first on line {first}"));
        }
        Ok(self.builder)
    }
}
