//! Finds each mesh's landmarks among the user's files.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use hypermatch_shared::{
    LandmarkSet, SpecimenIndex, landmark_stem, read_landmark_sets, read_landmarks,
};

use crate::export::{by_id::FolderById, files::safe_stem, outcome::ExportError};
use crate::{ids::ids_of, store::Run};

/// The landmarks that people placed on one mesh.
pub(super) struct Placed {
    /// Index into the run's meshes.
    pub mesh: usize,
    pub file: PathBuf,
    pub set: LandmarkSet,
}

impl Placed {
    /// From a file that is known to be this mesh's.
    pub fn read(run: &Run, mesh: usize, file: &Path) -> Result<Self, ExportError> {
        let (set, file) = (read_landmarks(file, &run.meshes()[mesh].id)?, file.into());
        Ok(Self { mesh, file, set })
    }
}

/// The landmarks of several meshes.
pub(crate) enum LandmarkFiles {
    /// A file for each.
    Folder {
        files: FolderById,
        /// These count only without the others, since an array may hold anything.
        arrays: FolderById,
    },
    /// One file that names its specimens.
    Single {
        path: PathBuf,
        sets: Vec<LandmarkSet>,
        index: SpecimenIndex,
        /// How many of the run's meshes have each id, in lower case.
        namesakes: HashMap<String, usize>,
    },
}

fn is_array(path: &Path) -> bool {
    (path.extension()).is_some_and(|extension| extension.eq_ignore_ascii_case("npy"))
}

impl LandmarkFiles {
    pub fn open(run: &Run, path: &Path) -> Result<Self, ExportError> {
        Self::among(&ids_of(run), path)
    }

    /// For the meshes with these ids.
    pub fn among(ids: &[&str], path: &Path) -> Result<Self, ExportError> {
        if path.is_dir() {
            return Ok(Self::Folder {
                files: FolderById::among(ids, path, |path| {
                    landmark_stem(path).filter(|_| !is_array(path))
                })?,
                arrays: FolderById::among(ids, path, |path| {
                    landmark_stem(path).filter(|_| is_array(path))
                })?,
            });
        }
        let (sets, mut namesakes) = (read_landmark_sets(path)?, HashMap::new());
        for id in ids {
            *namesakes.entry(id.to_lowercase()).or_default() += 1;
        }
        Ok(Self::Single {
            path: path.into(),
            index: SpecimenIndex::of(&sets),
            sets,
            namesakes,
        })
    }

    /// The landmarks of the mesh with this id, and their file.
    pub fn of(&self, id: &str) -> Result<Option<(PathBuf, LandmarkSet)>, ExportError> {
        match self {
            Self::Folder { files, arrays } => {
                let path = files
                    .of(id)?
                    .map_or_else(|| arrays.of(id), |path| Ok(Some(path)))?;
                (path.map(|path| Ok((path.to_owned(), read_landmarks(path, id)?)))).transpose()
            }
            Self::Single {
                path,
                sets,
                index,
                namesakes,
            } => {
                let named = match namesakes.get(&id.to_lowercase()) {
                    Some(1) => index.named_in_any_case(id),
                    _ => index.named(id),
                };
                match *named {
                    [] => Ok(None),
                    [only] => Ok(Some((path.clone(), sets[only].clone()))),
                    _ => Err(ExportError::Misplaced(
                        path.clone(),
                        format!("several of its specimens are named `{id}`"),
                    )),
                }
            }
        }
    }

    /// Where [`Self::of`] looks, for a message.
    pub fn expected(&self, id: &str) -> String {
        match self {
            Self::Folder { .. } => format!("a file such as {0}.mrk.json or {0}.csv", safe_stem(id)),
            Self::Single { .. } => format!("a specimen named `{id}`"),
        }
    }
}
