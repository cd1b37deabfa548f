//! Finds the file in a user's folder that is named after a mesh.

use std::{
    collections::HashMap,
    io,
    path::{Path, PathBuf},
};

use super::{
    files::{safe_stem, with_hash},
    outcome::ExportError,
};
use crate::ids::{Ids, fold};

/// The files of a folder, by the id of the mesh that each is named after.
pub(crate) struct FolderById {
    by_name: HashMap<String, Vec<PathBuf>>,
    /// Those whose name is one mesh's id but for its case, or for how its accents are stored.
    by_loose_name: HashMap<String, Vec<PathBuf>>,
}

impl FolderById {
    /// For the meshes with these ids. `id_of` passes over files of other kinds.
    pub fn among(
        all: &[&str],
        folder: &Path,
        id_of: fn(&Path) -> Option<String>,
    ) -> Result<Self, ExportError> {
        let unreadable =
            |error: io::Error| ExportError::Misplaced(folder.into(), error.to_string());
        let entries = folder.read_dir().map_err(unreadable)?;
        let paths: io::Result<Vec<_>> = entries.map(|entry| Ok(entry?.path())).collect();
        let mut paths = paths.map_err(unreadable)?;
        paths.sort();
        let ids = Ids::new(all.iter().copied());
        let mut files = Self {
            by_name: HashMap::new(),
            by_loose_name: HashMap::new(),
        };
        for path in paths {
            let Some(name) = id_of(&path).filter(|_| !path.is_dir()) else {
                continue;
            };
            let id = ids.find(&name).map(|mesh| all[mesh]);
            if let Some(id) = id.filter(|id| fold(id) == fold(&name)) {
                (files.by_loose_name.entry(id.into()).or_default()).push(path.clone());
            }
            files.by_name.entry(name).or_default().push(path);
        }
        Ok(files)
    }

    pub fn of(&self, id: &str) -> Result<Option<&Path>, ExportError> {
        // The id, and what an export may have made of it.
        let stems = [id.into(), safe_stem(id), safe_stem(&with_hash(id, id))];
        let paths = (stems
            .iter()
            .find_map(|stem: &String| self.by_name.get(stem)))
        .or_else(|| self.by_loose_name.get(id));
        match paths.map_or(&[][..], Vec::as_slice) {
            [first, second, ..] => Err(ExportError::Misplaced(
                first.clone(),
                format!("{} is for `{id}` too: keep one", second.display()),
            )),
            paths => Ok(paths.first().map(PathBuf::as_path)),
        }
    }
}
