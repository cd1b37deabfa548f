//! Ground-truth files: line `k` names the same point on every mesh of a group.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
};

use hypermatch_shared::{Numbering, read_vertex_list};

use crate::{error::ReportError, store::Run};

const ENDINGS: [&str; 2] = ["txt", "vts"];
/// Looked for only without the others, since such a file may hold something else.
const TABLE_ENDINGS: [&str; 2] = ["csv", "xlsx"];
/// Stands for a point that a mesh lacks.
const ABSENT: i64 = -1;
const MOST_NAMED: usize = 20;

/// The number that ground-truth files give to a mesh's first vertex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IndexBase {
    /// As in C and Python.
    Zero,
    /// As in MATLAB and R.
    One,
}

/// Where the files are, and how they count.
pub(super) struct Truth {
    /// By mesh: its main file, then any second labelling.
    files: BTreeMap<usize, Vec<PathBuf>>,
    base: IndexBase,
}

/// One file's points as vertices of the repaired mesh.
pub(super) struct Labelling {
    path: PathBuf,
    vertices: Vec<Option<u32>>,
}

impl Truth {
    pub fn read(
        run: &Run,
        meshes: &BTreeSet<usize>,
        folder: &Path,
        base: Option<IndexBase>,
    ) -> Result<Self, ReportError> {
        if !folder.is_dir() {
            return Err(ReportError::input(folder, "no such folder"));
        }
        let mut files = BTreeMap::new();
        let mut missing = Vec::new();
        for &mesh in meshes {
            let id = &run.meshes()[mesh].id;
            match find(folder, id)? {
                Some(main) => {
                    let second = find(folder, &format!("{id}.alt"))?;
                    files.insert(mesh, [main].into_iter().chain(second).collect());
                }
                None => missing.push(id.as_str()),
            }
        }
        if !missing.is_empty() {
            let named = missing[..missing.len().min(MOST_NAMED)].join(", ");
            let more = if missing.len() > MOST_NAMED {
                ", ..."
            } else {
                ""
            };
            let (count, total) = (missing.len(), meshes.len());
            let cause =
                format!("no ID.txt or ID.vts for {count} of the {total} meshes: {named}{more}");
            return Err(ReportError::input(folder, cause));
        }
        warn_of_pandas_headers(&files)?;
        let base = match base {
            Some(base) => base,
            None => prove_base(run, &files, folder)?,
        };
        Ok(Self { files, base })
    }

    pub fn labellings(
        &self,
        mesh: usize,
        numbering: &Numbering,
    ) -> Result<Vec<Labelling>, ReportError> {
        let files = self.files.get(&mesh).into_iter().flatten();
        files
            .map(|path| Labelling::read(path, self.base, numbering))
            .collect()
    }
}

fn find(folder: &Path, stem: &str) -> Result<Option<PathBuf>, ReportError> {
    for [one, other] in [ENDINGS, TABLE_ENDINGS] {
        let paths = [one, other].map(|ending| folder.join(format!("{stem}.{ending}")));
        let mut found = paths.into_iter().filter(|path| path.is_file());
        match (found.next(), found.next()) {
            (Some(_), Some(_)) => {
                let cause = format!("it has both {stem}.{one} and {stem}.{other}: keep one");
                return Err(ReportError::input(folder, cause));
            }
            (Some(path), None) => return Ok(Some(path)),
            (None, _) => {}
        }
    }
    Ok(None)
}

/// Only files that count from 0 hold a 0, and only those that count from 1 hold the number of
/// their mesh's vertices.
fn prove_base(
    run: &Run,
    files: &BTreeMap<usize, Vec<PathBuf>>,
    folder: &Path,
) -> Result<IndexBase, ReportError> {
    let (mut with_zero, mut with_count) = (None, None);
    for (&mesh, paths) in files {
        let count = run.mesh(mesh)?.numbering.file_vertex_count() as i64;
        for path in paths {
            let indices = read_indices(path)?;
            let holding = |value| {
                indices
                    .iter()
                    .any(|entry| entry.1 == value)
                    .then(|| path.display())
            };
            (with_zero, with_count) = (with_zero.or(holding(0)), with_count.or(holding(count)));
        }
    }
    let cause = match (with_zero, with_count) {
        (Some(path), None) => {
            tracing::info!("the ground truth counts from 0, since {path} holds a 0");
            return Ok(IndexBase::Zero);
        }
        (None, Some(path)) => {
            tracing::info!(
                "the ground truth counts from 1, since {path} holds its mesh's number of vertices"
            );
            return Ok(IndexBase::One);
        }
        (Some(zero), Some(one)) => format!("{zero} counts from 0, but {one} from 1"),
        (None, None) => {
            "the files could count vertices from 0 or from 1: give `--base 0` or `--base 1`".into()
        }
    };
    Err(ReportError::input(folder, cause))
}

/// Each index with its line.
fn read_indices(path: &Path) -> Result<Vec<(usize, i64)>, ReportError> {
    let entries = read_vertex_list(path)?.into_iter();
    Ok(entries
        .map(|(line, index)| (line, index.unwrap_or(ABSENT)))
        .collect())
}

/// pandas heads a column without a name with `0`, which reads as a vertex.
fn warn_of_pandas_headers(files: &BTreeMap<usize, Vec<PathBuf>>) -> Result<(), ReportError> {
    let mut paths = files.values().flatten();
    let Some(first) = paths.next() else {
        return Ok(());
    };
    let starts_so = |indices: &[(usize, i64)]| matches!(indices, [(1, 0), (2, _), ..]);
    let indices = read_indices(first)?;
    if !starts_so(&indices) {
        return Ok(());
    }
    // Meshes that share their numbering share their ground truth, and that starts with 0.
    let mut differ = false;
    for path in paths {
        let others = read_indices(path)?;
        if !starts_so(&others) {
            return Ok(());
        }
        differ |= others != indices;
    }
    if differ {
        tracing::warn!(
            "{}, line 1: every file starts with `0`, which is taken for a vertex; if it is the \
             header that pandas writes, save them with `header=False`",
            first.display()
        );
    }
    Ok(())
}

impl Labelling {
    fn read(path: &Path, base: IndexBase, numbering: &Numbering) -> Result<Self, ReportError> {
        let first = base as i64;
        let last = first + numbering.file_vertex_count() as i64 - 1;
        let mut dropped = 0;
        let mut vertices = Vec::new();
        for (line, index) in read_indices(path)? {
            if index != ABSENT && !(first..=last).contains(&index) {
                let cause = format!(
                    "{index} is outside the mesh's vertices, which run from {first} to {last}"
                );
                return Err(ReportError::Line(path.into(), line, cause));
            }
            let vertex = u32::try_from(index - first)
                .ok()
                .and_then(|vertex| numbering.clean_vertex(vertex));
            dropped += usize::from(index != ABSENT && vertex.is_none());
            vertices.push(vertex);
        }
        if dropped > 0 {
            tracing::warn!(
                "{}: points on no kept triangle are not scored: {dropped}",
                path.display()
            );
        }
        Ok(Self {
            path: path.into(),
            vertices,
        })
    }

    /// The points that both files have, as vertices of this mesh and of the other.
    pub fn paired_with(&self, other: &Self) -> Result<Vec<(u32, u32)>, ReportError> {
        let both = self.vertices.iter().zip(&other.vertices);
        let pairs: Vec<_> = both
            .filter_map(|(ours, theirs)| ours.zip(*theirs))
            .collect();
        let (ours, theirs, name) = (
            self.vertices.len(),
            other.vertices.len(),
            other.path.display(),
        );
        if ours != theirs {
            let cause = format!("it has {ours} points, but {name} has {theirs}");
            return Err(ReportError::input(&self.path, cause));
        }
        Ok(pairs)
    }

    /// Each point that this file has, as a vertex, and whether the other has it too.
    pub fn shared_with(&self, other: &Self) -> impl Iterator<Item = (u32, bool)> {
        let both = self.vertices.iter().zip(&other.vertices);
        both.filter_map(|(ours, theirs)| Some(((*ours)?, theirs.is_some())))
    }
}
