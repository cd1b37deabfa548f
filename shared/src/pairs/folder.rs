//! Finds the meshes of a folder.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::builder::Builder;
use super::list::DEFAULT_GROUP;
use crate::error::Fault;
use crate::formats::foreign::{KINDS, Kind};
use crate::formats::{FORMAT_NAMES, has_side_files, is_mesh_file, is_scan_file};
use crate::manifest::Manifest;

/// Folders that archivers and file servers fill with copies and thumbnails.
const SYSTEM_FOLDERS: [&str; 4] = ["__MACOSX", "@eaDir", "$RECYCLE.BIN", "lost+found"];

/// Enough for the header of any mesh that hypermatch writes.
const HEADER_BYTES: u64 = 512;

/// Lists the folder's own meshes as one group, and all those below each subfolder as another.
///
/// Meshes that hypermatch wrote are left out, unless the folder has no others. With `splits`, so
/// are those that lie in no folder of such a name.
pub(super) fn read(root: &Path, splits: &[String]) -> Result<Builder, Fault> {
    let mut walk = Walk {
        builder: Builder::default(),
        ancestors: Vec::new(),
        visited: HashSet::default(),
        is_run_folder: is_run_folder(root),
        meshes: Vec::new(),
        broken_links: Vec::new(),
        foreign_files: Vec::new(),
    };
    walk.visit(root, None)?;
    walk.pass_over_scans();
    let has_meshes = !walk.meshes.is_empty();
    (walk.meshes).retain(|mesh| splits.is_empty() || is_in_split(&mesh.path, root, splits));
    walk.list_meshes(root);
    if !walk.broken_links.is_empty() {
        let links = walk.broken_links.join("\n  ");
        return Err(Fault::new(format!(
            "these links lead to missing files:\n  {links}"
        )));
    }
    for kind in &KINDS {
        let files = walk.foreign_files.iter().filter(|file| file.0 == kind);
        let paths: Vec<&Path> = files
            .map(|file| file.1.strip_prefix(root).unwrap_or(&file.1))
            .collect();
        if !paths.is_empty() {
            walk.builder.warn(format!(
                "passed over {} ({}): {}",
                kind.name,
                name_all(&paths),
                kind.advice
            ));
        }
    }
    if !has_meshes {
        return Err(walk
            .builder
            .refuse(&format!("the folder holds no {FORMAT_NAMES} files")));
    }
    Ok(walk.builder)
}

/// The root's own name counts too, but not those above it.
fn is_in_split(file: &Path, root: &Path, splits: &[String]) -> bool {
    let folders = file.ancestors().skip(1);
    let mut names = (folders.take_while(|it| it.starts_with(root))).filter_map(Path::file_name);
    names.any(|name| splits.iter().any(|split| name.eq_ignore_ascii_case(split)))
}

/// Names each file, but of a long series in one folder, such as a scan's slices, only the first.
fn name_all(paths: &[&Path]) -> String {
    const LONGEST_SERIES: usize = 20;
    let series = paths.chunk_by(|a, b| a.parent() == b.parent() && a.extension() == b.extension());
    let names = series.flat_map(|series| match series {
        [first, rest @ ..] if rest.len() >= LONGEST_SERIES => vec![format!(
            "{} and {} more like it",
            first.display(),
            rest.len()
        )],
        _ => series
            .iter()
            .map(|path| path.display().to_string())
            .collect(),
    });
    names
        .collect::<Vec<_>>()
        .join(", ")
        .replace(char::is_control, "?")
}

struct Found {
    path: PathBuf,
    group: String,
    is_our_output: bool,
}

struct Walk {
    builder: Builder,
    /// The real paths of the folders being visited, which a link may lead back to.
    ancestors: Vec<PathBuf>,
    /// The real paths of the folders that were visited, to which any number of links may lead.
    visited: HashSet<PathBuf>,
    /// Whether a run writes into the input's folder.
    is_run_folder: bool,
    meshes: Vec<Found>,
    broken_links: Vec<String>,
    foreign_files: Vec<(&'static Kind, PathBuf)>,
}

impl Walk {
    /// Images and points beside meshes are likely what those were made from, and would count twice.
    fn pass_over_scans(&mut self) {
        let is_scan = |found: &Found| is_scan_file(&found.path);
        if self
            .meshes
            .iter()
            .any(|found| !is_scan(found) && !found.is_our_output)
        {
            let scans = self.meshes.extract_if(.., |found| is_scan(found));
            let scans = scans.filter_map(|found| Some((Kind::of(&found.path)?, found.path)));
            self.foreign_files.extend(scans);
            self.foreign_files.sort_by(|a, b| a.1.cmp(&b.1));
        }
        // A header's voxels are no file of their own.
        let name = |path: &Path| {
            let stem = path.file_name()?.to_str()?.split(".raw").next()?;
            Some(path.with_file_name(stem))
        };
        let headers = self
            .meshes
            .iter()
            .filter(|found| has_side_files(&found.path));
        let headers: HashSet<_> = headers
            .map(|found| Some(found.path.with_extension("")))
            .collect();
        self.foreign_files
            .retain(|(_, path)| !headers.contains(&name(path)));
    }

    fn list_meshes(&mut self, root: &Path) {
        let takes_ours = self.meshes.iter().all(|mesh| mesh.is_our_output);
        let mut passed = Vec::new();
        for mesh in &self.meshes {
            if mesh.is_our_output && !takes_ours {
                passed.push(mesh.path.strip_prefix(root).unwrap_or(&mesh.path));
            } else {
                let group = self.builder.group(&mesh.group);
                self.builder.mesh(&mesh.path, group);
            }
        }
        if !passed.is_empty() {
            self.builder.warn(format!(
                "passed over meshes that hypermatch wrote ({}): to match them, list the meshes in \
                 a CSV file",
                name_all(&passed)
            ));
        }
    }

    fn visit(&mut self, folder: &Path, group: Option<&str>) -> std::io::Result<()> {
        let real_path = folder.canonicalize()?;
        if self
            .ancestors
            .iter()
            .any(|ancestor| ancestor.starts_with(&real_path))
            || !self.visited.insert(real_path.clone())
        {
            return Ok(());
        }
        let entries = folder.read_dir()?.map(|entry| Ok(entry?.path()));
        let mut paths = entries.collect::<std::io::Result<Vec<_>>>()?;
        paths.sort();
        let manifest = Manifest::read(folder);
        self.ancestors.push(real_path);
        for path in paths {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            if name.starts_with('.') || SYSTEM_FOLDERS.contains(&name.as_ref()) {
                continue;
            }
            if path.is_dir() {
                if !is_run_folder(&path)
                    && let Err(error) = self.visit(&path, group.or(Some(&name)))
                {
                    self.builder
                        .warn(format!("skipped the folder {}: {error}", path.display()));
                }
            } else if is_mesh_file(&path) {
                if path.exists() {
                    let is_our_output = match manifest.entry(&path) {
                        Some(_) => manifest.is_result(&path),
                        None => (self.is_run_folder || name.contains("__")) && looks_ours(&path),
                    };
                    self.meshes.push(Found {
                        group: group.unwrap_or(DEFAULT_GROUP).into(),
                        path,
                        is_our_output,
                    });
                } else {
                    self.broken_links.push(path.display().to_string());
                }
            } else if let Some(kind) = Kind::of(&path) {
                self.foreign_files.push((kind, path));
            }
        }
        self.ancestors.pop();
        Ok(())
    }
}

/// A run's folder inside the input holds exported meshes, which must not join a resumed run.
fn is_run_folder(folder: &Path) -> bool {
    folder.join("store.sqlite").exists()
}

/// Knows the meshes of releases before 0.5, which kept no manifest, by their headers.
fn looks_ours(path: &Path) -> bool {
    let mut header = Vec::new();
    let read = |file: File| file.take(HEADER_BYTES).read_to_end(&mut header);
    // Opening a pipe would block.
    if !path.is_file() || File::open(path).and_then(read).is_err() {
        return false;
    }
    let header = String::from_utf8_lossy(&header);
    let marks = [
        " file_vertex\n",
        "Version 3.0\nhypermatch",
        r#"<PointData Vectors="displacement">"#,
    ];
    marks.iter().any(|mark| header.contains(mark))
}
