//! Finds the user's guides, features and initial maps for the meshes and pairs of a list.

use std::path::{Path, PathBuf};

use hypermatch_shared::{
    LandmarkSet, hints::Guides, read_landmark_sets, read_landmarks, read_lines_of_pairs,
};

use crate::export::{ExportError, FileNames, FolderById, LandmarkFiles, table_stem};

/// The guides of one pair with these ids: from what one path holds, or from the source's and the
/// target's landmark file. `note` is told of each file that is found in a folder.
pub fn read_guides(
    ids: [&str; 2],
    paths: &[PathBuf],
    mut note: impl FnMut(&Path),
) -> Result<Guides, ExportError> {
    let sets = match paths {
        [] => return Ok(Guides::default()),
        [path] => match GuideSource::open(&ids, path)? {
            GuideSource::Vertices { pairs, lines } => return Ok(Guides::Vertices { pairs, lines }),
            GuideSource::Landmarks(files) => {
                let mut read = |id| {
                    let (path, set) = files.find(id)?.ok_or_else(|| files.lacks(id))?;
                    note(&path);
                    Ok::<_, ExportError>(set)
                };
                [read(ids[0])?, read(ids[1])?]
            }
        },
        [source, target] => [
            named(read_landmarks(source, ids[0])?, ids[0]),
            named(read_landmarks(target, ids[1])?, ids[1]),
        ],
        [_, _, third, ..] => {
            let cause = "--landmarks is given once, or once for the source and once for the target";
            return Err(ExportError::Misplaced(third.clone(), cause.into()));
        }
    };
    Ok(Guides::Landmarks(sets.into()))
}

/// Names the set after its mesh, and logs what was assumed in reading it.
fn named(mut set: LandmarkSet, id: &str) -> LandmarkSet {
    set.specimen = id.into();
    (set.warnings.iter()).for_each(|warning| tracing::warn!("{warning}"));
    set
}

/// What `--landmarks` names, or a list's column `landmarks`.
pub enum GuideSource {
    /// A file of vertex pairs.
    Vertices {
        pairs: Vec<(u32, u32)>,
        lines: Vec<usize>,
    },
    /// A folder with a landmark file for each mesh, or one file that names its specimens.
    Landmarks(LandmarksById),
}

pub struct LandmarksById {
    path: PathBuf,
    files: Box<LandmarkFiles>,
}

impl GuideSource {
    /// `ids` are those of all meshes.
    pub fn open(ids: &[&str], path: &Path) -> Result<Self, ExportError> {
        if !path.is_dir() {
            let mut error = match read_lines_of_pairs(path) {
                Ok(rows) => {
                    let (lines, pairs) = rows.into_iter().unzip();
                    return Ok(Self::Vertices { pairs, lines });
                }
                Err(error) => error,
            };
            match read_landmark_sets(path).map(|sets| sets.len()) {
                Ok(2..) => {}
                Ok(_) => {
                    error.cause += ". If these are one mesh's landmarks, the other's are needed \
                                    too: name a folder with a file for each mesh";
                    return Err(error.into());
                }
                Err(_) => return Err(error.into()),
            }
        }
        Ok(Self::Landmarks(LandmarksById {
            path: path.into(),
            files: LandmarkFiles::among(ids, path)?.into(),
        }))
    }
}

impl LandmarksById {
    /// The landmarks of the mesh with this id, named after it, and their file.
    pub fn find(&self, id: &str) -> Result<Option<(PathBuf, LandmarkSet)>, ExportError> {
        Ok((self.files.of(id)?).map(|(path, set)| (path, named(set, id))))
    }

    /// The error for a mesh that has none.
    pub fn lacks(&self, id: &str) -> ExportError {
        let cause = format!("it lacks {}", self.files.expected(id));
        ExportError::Misplaced(self.path.clone(), cause)
    }
}

/// The files `<id>.npy`, or tables of that name.
pub struct FeatureFolder {
    path: PathBuf,
    files: FolderById,
}

impl FeatureFolder {
    pub fn list(ids: &[&str], path: &Path) -> Result<Self, ExportError> {
        Ok(Self {
            path: path.into(),
            files: FolderById::among(ids, path, table_stem)?,
        })
    }

    pub fn of(&self, id: &str) -> Result<&Path, ExportError> {
        self.files.of(id)?.ok_or_else(|| {
            let cause =
                format!("it lacks the features of `{id}`: a file such as {id}.npy or {id}.csv");
            ExportError::Misplaced(self.path.clone(), cause)
        })
    }
}

/// The files `<source>__<target>.npy` or `.txt`, named as an export of the same list names them.
pub struct MapFolder {
    path: PathBuf,
    names: FileNames,
    /// These go first, since `match` writes a map in both forms.
    arrays: FolderById,
    tables: FolderById,
}

impl MapFolder {
    pub fn list(ids: &[&str], path: &Path) -> Result<Self, ExportError> {
        fn stem(path: &Path, is_array: bool) -> Option<String> {
            let extension = path.extension()?;
            table_stem(path).filter(|_| extension.eq_ignore_ascii_case("npy") == is_array)
        }
        Ok(Self {
            path: path.into(),
            names: FileNames::new(ids.iter().copied()),
            arrays: FolderById::among(&[], path, |path| stem(path, true))?,
            tables: FolderById::among(&[], path, |path| stem(path, false))?,
        })
    }

    /// To be asked in the order of the list, which settles names that two pairs would share.
    pub fn find(&mut self, source: &str, target: &str) -> Result<Option<&Path>, ExportError> {
        let name = self.names.pair(source, target);
        Ok(self.arrays.of(&name)?.or(self.tables.of(&name)?))
    }

    /// The error for a folder that has the map of no pair, such as this one.
    pub fn lacks(&self, source: &str, target: &str) -> ExportError {
        let name = FileNames::default().pair(source, target);
        let cause = format!("it has no map to start from, such as {name}.txt or {name}.npy");
        ExportError::Misplaced(self.path.clone(), cause)
    }
}
