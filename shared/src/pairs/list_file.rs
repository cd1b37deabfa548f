//! Reads a CSV file of pairs.

use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use foldhash::HashMap;

use super::{Builder, DEFAULT_GROUP, Pair, check_pair_count};
use crate::error::{Fault, counted, quoted};
use crate::is_mesh_file;
use crate::limits::{MAX_FILE_BYTES, read_file};
use crate::text::{self, Row, Table, column_key};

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

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Pairs,
    /// Only the meshes matter, so one column will do.
    Meshes,
}

pub(super) fn read(path: &Path, purpose: Purpose) -> Result<Builder, Fault> {
    if is_mesh_file(path) && path.exists() {
        return Err(Fault::new(
            "it is one mesh, but a CSV file of pairs or a folder is needed",
        ));
    }
    let bytes = read_file(path, MAX_FILE_BYTES)?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let likeliest = parse(&text::decode(&bytes)?, folder, purpose);
    if text::is_unicode(&bytes) {
        return likeliest;
    }
    // A short list says little about its code page, but the files on disk confirm the right one.
    let retry = |&page| parse(&text::decode_as(&bytes, page), folder, purpose).ok();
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

fn parse(text: &str, folder: &Path, purpose: Purpose) -> Result<Builder, Fault> {
    let table = Table::detect(text, |row| is_header(row) || mesh_columns(row).len() >= 2);
    let columns = Columns::find(table, purpose)?;
    let mut reader = Reader {
        folder,
        ..Reader::new()
    };
    for row in table.rows().skip_while(|row| row.line < columns.first_line) {
        if !is_header(&row) && !is_comment(&row, folder) {
            reader.add(&row, &columns)?;
        }
    }
    reader.finish()
}

fn is_header(row: &Row) -> bool {
    let has = |keys: &[&str]| {
        row.cells
            .iter()
            .any(|cell| !cell.contains('.') && keys.contains(&column_key(cell).as_str()))
    };
    has(SOURCE) && has(TARGET)
}

fn is_comment(row: &Row, folder: &Path) -> bool {
    row.cell(0).starts_with('#') && !folder.join(row.cell(0)).exists()
}

fn mesh_columns(row: &Row) -> Vec<usize> {
    (0..row.cells.len())
        .filter(|&column| is_mesh_file(row.cell(column)))
        .collect()
}

struct Columns {
    source: usize,
    target: Option<usize>,
    group: Option<usize>,
    landmarks: Option<usize>,
    /// No row may have more cells.
    count: usize,
    first_line: usize,
}

impl Columns {
    fn find(table: Table, purpose: Purpose) -> Result<Self, Fault> {
        let mut previous: Option<Row> = None;
        for row in table.sample() {
            if is_header(&row) {
                return Self::named(&row, SOURCE);
            }
            if purpose == Purpose::Meshes
                && mesh_columns(&row).is_empty()
                && row.column(MESH)?.is_some()
            {
                return Self::named(&row, MESH);
            }
            if row.cell(0).starts_with('#') {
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

struct Reader<'a> {
    folder: &'a Path,
    builder: Builder,
    /// By the cell's text, so that the disk is asked once per mesh and not once per row.
    meshes: HashMap<String, u32>,
    landmark_files: HashMap<String, u32>,
    /// The landmarks of each source, target and group so far.
    seen: HashMap<[u32; 3], Option<u32>>,
    repeated_lines: Vec<usize>,
    missing: Vec<String>,
}

impl Reader<'_> {
    fn new() -> Self {
        Self {
            folder: Path::new(""),
            builder: Builder::default(),
            meshes: HashMap::default(),
            landmark_files: HashMap::default(),
            seen: HashMap::default(),
            repeated_lines: Vec::new(),
            missing: Vec::new(),
        }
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
        let source = self.mesh(row, columns.source, "source", group)?;
        let Some(column) = columns.target else {
            return Ok(());
        };
        let target = self.mesh(row, column, "target", group)?;
        let landmarks = optional(columns.landmarks).map(|name| self.landmark_file(name, row));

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
        let path = self.locate(name, row);
        let index = self.builder.mesh(&path, group);
        self.meshes.insert(name.to_owned(), index);
        Ok(index)
    }

    fn landmark_file(&mut self, name: &str, row: &Row) -> u32 {
        if let Some(&index) = self.landmark_files.get(name) {
            return index;
        }
        let path = self.locate(name, row);
        let files = &mut self.builder.list.landmark_files;
        let index = files.len() as u32;
        files.push(std::path::absolute(&path).unwrap_or(path));
        self.landmark_files.insert(name.to_owned(), index);
        index
    }

    /// The path that a cell names. A missing file is noted, so that all are reported together.
    fn locate(&mut self, name: &str, row: &Row) -> PathBuf {
        let literal = self.folder.join(name);
        if literal.is_file() {
            return literal;
        }
        let path = self.folder.join(name.replace('\\', "/"));
        if !path.is_file() {
            self.missing.push(format!(
                "{} (line {})",
                name.replace(char::is_control, "?"),
                row.line
            ));
        }
        path
    }

    fn finish(mut self) -> Result<Builder, Fault> {
        if !self.missing.is_empty() {
            return Err(Fault::new(format!(
                "{} missing (paths are relative to the list):\n  {}",
                counted(self.missing.len(), "file is", "files are"),
                self.missing.join("\n  ")
            )));
        }
        if self.builder.list.meshes.is_empty() {
            return Err(Fault::new("it has a header but no pairs"));
        }
        if let Some(first) = self.repeated_lines.first() {
            let repeats = counted(self.repeated_lines.len(), "repeated pair", "repeated pairs");
            self.builder
                .warn(format!("skipped {repeats}, the first on line {first}"));
        }
        Ok(self.builder)
    }
}
