//! Finds the files of a folder of ground truth, however their names are spelled.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use crate::{error::ReportError, ids::Ids, store::Run};

/// The extensions of a mesh's list of points. Those of a later group count only without the earlier
/// ones, since such a file may hold something else.
const LIST_ENDINGS: [&[&str]; 3] = [&["txt", "vts"], &["csv", "xlsx"], &["map", "npy"]];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Subject {
    /// A mesh's points, in the order that its group shares.
    List(usize),
    /// A second labelling of them.
    SecondList(usize),
    /// For each vertex of a mesh, a point within a face of its reference shape.
    Faces(usize),
    /// For each vertex of the first mesh, a vertex of the second.
    Map([usize; 2]),
}

pub(super) fn list(run: &Run, folder: &Path) -> Result<BTreeMap<Subject, PathBuf>, ReportError> {
    if !folder.is_dir() {
        return Err(ReportError::input(folder, "no such folder"));
    }
    let unreadable = |error: std::io::Error| ReportError::input(folder, error.to_string());
    let (ids, mut found) = (Ids::of(run), Vec::new());
    for entry in folder.read_dir().map_err(unreadable)? {
        let path = entry.map_err(unreadable)?.path();
        if let Some((subject, rank)) = subject_of(&path, &ids, run).filter(|_| path.is_file()) {
            found.push((subject, rank, path));
        }
    }
    found.sort();
    let mut files = BTreeMap::new();
    for rivals in found.chunk_by(|a, b| a.0 == b.0) {
        if let [(_, best, one), (_, next, other), ..] = rivals
            && best == next
        {
            let [one, other] =
                [one, other].map(|path| path.file_name().unwrap_or_default().display());
            let cause = format!("it has both {one} and {other}: keep one");
            return Err(ReportError::input(folder, cause));
        }
        files.insert(rivals[0].0, rivals[0].2.clone());
    }
    Ok(files)
}

/// Of several files with one subject, that of the lowest rank is read.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    is_respelled: bool,
    ending: usize,
}

fn subject_of(path: &Path, ids: &Ids, run: &Run) -> Option<(Subject, Rank)> {
    let (stem, ending) = path.file_name()?.to_str()?.rsplit_once('.')?;
    let ending = ending.to_ascii_lowercase();
    // With an extension, so that a dot within the name is not taken for one.
    let mesh = |name: &str| {
        let mesh = ids.find(&format!("{name}.off"))?;
        Some((mesh, run.meshes()[mesh].id != name))
    };
    let ranked = |subject, is_respelled, ending| {
        (
            subject,
            Rank {
                is_respelled,
                ending,
            },
        )
    };
    if ending == "baryc_gt" {
        return mesh(stem).map(|(mesh, respelled)| ranked(Subject::Faces(mesh), respelled, 0));
    }
    let group = (LIST_ENDINGS.iter()).position(|group| group.contains(&ending.as_str()))?;
    if let Some((mesh, respelled)) = mesh(stem) {
        return Some(ranked(Subject::List(mesh), respelled, group));
    }
    if let Some((name, mark)) = stem.rsplit_once('.')
        && mark.eq_ignore_ascii_case("alt")
    {
        return mesh(name)
            .map(|(mesh, respelled)| ranked(Subject::SecondList(mesh), respelled, group));
    }
    let mut joints = ["__", "_", "-"]
        .into_iter()
        .flat_map(|joint| stem.match_indices(joint));
    let pair =
        joints.find_map(|(at, joint)| mesh(&stem[..at]).zip(mesh(&stem[at + joint.len()..])));
    let (source, target) = pair.filter(|_| ending == "map")?;
    Some(ranked(
        Subject::Map([source.0, target.0]),
        source.1 || target.1,
        0,
    ))
}
