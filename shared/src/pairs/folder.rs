//! Finds the meshes of a folder.

use std::path::{Path, PathBuf};

use super::builder::Builder;
use super::list::DEFAULT_GROUP;
use crate::error::Fault;
use crate::formats::foreign::{KINDS, Kind};
use crate::formats::{FORMAT_NAMES, is_mesh_file};

/// Folders that archivers and file servers fill with copies and thumbnails.
const SYSTEM_FOLDERS: [&str; 4] = ["__MACOSX", "@eaDir", "$RECYCLE.BIN", "lost+found"];

/// Lists the folder's own meshes as one group, and all those below each subfolder as another.
pub(super) fn read(root: &Path) -> Result<Builder, Fault> {
    let mut walk = Walk {
        builder: Builder::default(),
        ancestors: Vec::new(),
        broken_links: Vec::new(),
        foreign_files: Vec::new(),
    };
    walk.visit(root, None)?;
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
    if walk.builder.list.meshes.is_empty() {
        return Err(walk
            .builder
            .refuse(&format!("the folder holds no {FORMAT_NAMES} files")));
    }
    Ok(walk.builder)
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

struct Walk {
    builder: Builder,
    /// The real paths of the folders being visited, which a link may lead back to.
    ancestors: Vec<PathBuf>,
    broken_links: Vec<String>,
    foreign_files: Vec<(&'static Kind, PathBuf)>,
}

impl Walk {
    fn visit(&mut self, folder: &Path, group: Option<&str>) -> std::io::Result<()> {
        let real_path = folder.canonicalize()?;
        if self
            .ancestors
            .iter()
            .any(|ancestor| ancestor.starts_with(&real_path))
        {
            return Ok(());
        }
        let entries = folder.read_dir()?.map(|entry| Ok(entry?.path()));
        let mut paths = entries.collect::<std::io::Result<Vec<_>>>()?;
        paths.sort();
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
                    let group = self.builder.group(group.unwrap_or(DEFAULT_GROUP));
                    self.builder.mesh(&path, group);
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
