//! Finds each mesh's landmarks among the user's files, and pairs up those of two meshes.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use hypermatch_shared::{
    LandmarkSet, SpecimenIndex, landmark_stem, read_landmark_sets, read_landmarks,
};

use crate::export::{by_id::FolderById, files::safe_stem, outcome::ExportError};
use crate::store::Run;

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
        if path.is_dir() {
            return Ok(Self::Folder {
                files: FolderById::list(run, path, |path| {
                    landmark_stem(path).filter(|_| !is_array(path))
                })?,
                arrays: FolderById::list(run, path, |path| {
                    landmark_stem(path).filter(|_| is_array(path))
                })?,
            });
        }
        let (sets, mut namesakes) = (read_landmark_sets(path)?, HashMap::new());
        for mesh in run.meshes() {
            *namesakes.entry(mesh.id.to_lowercase()).or_default() += 1;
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

/// For each landmark of `base`, the index of the same one in `other`.
///
/// Labels decide where each set's are distinct and one set has all of the other's. Otherwise the
/// order does, unless the counts or the labels speak against it.
pub(crate) fn counterparts(
    base: &LandmarkSet,
    other: &LandmarkSet,
) -> Result<Vec<Option<usize>>, String> {
    let counts = [base, other].map(|set| set.landmarks.len());
    if let (Some(_), Some(indices)) = (by_label(base), by_label(other)) {
        let labels = base.landmarks.iter().map(|mark| mark.label.as_str());
        let found: Vec<_> = labels.map(|label| indices.get(label).copied()).collect();
        if counts.contains(&found.iter().flatten().count()) {
            return Ok(found);
        }
        let moved = (0..found.len())
            .find_map(|ours| Some((ours, found[ours].filter(|&theirs| theirs != ours)?)));
        if let Some((ours, theirs)) = moved {
            return Err(format!(
                "neither its labels nor its order are those of `{}`: {:?} is landmark {} here and {} there",
                base.specimen,
                base.landmarks[ours].label,
                theirs + 1,
                ours + 1
            ));
        }
    }
    if counts[0] != counts[1] {
        return Err(other_count(base, other));
    }
    Ok((0..counts[0]).map(Some).collect())
}

pub(super) fn other_count(base: &LandmarkSet, other: &LandmarkSet) -> String {
    format!(
        "it has {} landmarks, but `{}` has {}: keep the place of a missing one, as NA",
        other.landmarks.len(),
        base.specimen,
        base.landmarks.len()
    )
}

/// `None` if a label is empty or repeated.
fn by_label(set: &LandmarkSet) -> Option<HashMap<&str, usize>> {
    let labels = set.landmarks.iter().map(|mark| mark.label.as_str());
    let indices: HashMap<_, _> = labels.zip(0..).collect();
    (indices.len() == set.landmarks.len() && !indices.contains_key("")).then_some(indices)
}

#[cfg(test)]
mod tests {
    use hypermatch_shared::Landmark;

    use super::*;

    fn paired(base: &str, other: &str) -> Result<Vec<Option<usize>>, String> {
        let [base, other] = [base, other].map(|labels| {
            let mut set = LandmarkSet::default();
            for label in labels.split(',') {
                let mut landmark = Landmark::default();
                landmark.label = label.into();
                set.landmarks.push(landmark);
            }
            set
        });
        counterparts(&base, &other)
    }

    #[test]
    fn labels_decide_where_they_can_and_the_order_elsewhere() {
        assert_eq!(paired("a,b,c", "c,a,b").unwrap(), [1, 2, 0].map(Some));
        assert_eq!(paired("a,b,c", "c,a").unwrap(), [Some(1), None, Some(0)]);
        for other in ["x-1,x-2,x-3", ",,", "b,b,b", "a,B,c"] {
            assert_eq!(paired("a,b,c", other).unwrap(), [0, 1, 2].map(Some));
        }
        assert!(
            paired("a,b,c", "b,a,d")
                .unwrap_err()
                .contains("\"a\" is landmark 2 here")
        );
        assert!(
            paired("a,b,c", "x,y")
                .unwrap_err()
                .contains("it has 2 landmarks")
        );
    }
}
