//! Ground truth: lists in which line `k` names the same point on every mesh of a group, and the
//! dense maps of the SHREC contests.

mod folder;

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    path::{Path, PathBuf},
};

use hypermatch_shared::{LoadedMesh, Numbering, SurfacePoint, read_face_points, read_vertex_list};

use crate::{error::ReportError, store::Run};
use folder::Subject;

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
    files: BTreeMap<Subject, PathBuf>,
    base: IndexBase,
}

/// What the files say of one mesh.
pub(super) struct MeshTruth {
    mesh: usize,
    loaded: LoadedMesh,
    /// The main one, then any second.
    labellings: Vec<Labelling>,
    on_reference: Option<FaceCorners>,
}

/// What they say of a pair, in the vertices of the repaired meshes.
#[derive(Default)]
pub(super) struct PairTruth {
    /// For each labelling of the target, the pairs of a source vertex and a target vertex.
    pub labellings: Vec<Vec<(u32, u32)>>,
    /// Each true point of the source, and whether the target has it too. Empty if that is not known.
    pub points: Vec<(u32, bool)>,
}

/// One file's points as vertices of the repaired mesh.
struct Labelling {
    path: PathBuf,
    vertices: Vec<Option<u32>>,
}

/// For each vertex of a mesh's file, the nearest corner of a face of its reference shape.
struct FaceCorners {
    path: PathBuf,
    /// Each with its line.
    corners: Vec<(usize, Option<FaceCorner>)>,
}

/// A face from 0, and one of its three corners.
type FaceCorner = (u32, usize);

impl Truth {
    /// `pairs` are the matched ones.
    pub fn read(
        run: &Run,
        pairs: &BTreeSet<[usize; 2]>,
        folder: &Path,
        base: Option<IndexBase>,
    ) -> Result<Self, ReportError> {
        let mut files = folder::list(run, folder)?;
        let meshes: BTreeSet<usize> = pairs.iter().flatten().copied().collect();
        files.retain(|subject, _| match *subject {
            Subject::List(mesh) | Subject::SecondList(mesh) | Subject::Faces(mesh) => {
                meshes.contains(&mesh)
            }
            Subject::Map([a, b]) => pairs.contains(&[a, b]) || pairs.contains(&[b, a]),
        });
        let is_list =
            |subject: &Subject| matches!(subject, Subject::List(_) | Subject::SecondList(_));
        let missing: Vec<&str> = (meshes.iter())
            .filter(|&&mesh| !files.contains_key(&Subject::List(mesh)))
            .map(|&mesh| run.meshes()[mesh].id.as_str())
            .collect();
        // The contests have truth for some pairs only, and none for a reference shape.
        if missing.is_empty() {
            files.retain(|subject, _| is_list(subject));
        } else if files.keys().all(is_list) {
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
        let lists = files.iter().filter(|(subject, _)| is_list(subject));
        warn_of_pandas_headers(lists.map(|(_, path)| path))?;
        let base = match base {
            Some(base) => base,
            None => prove_base(run, &files, folder)?,
        };
        Ok(Self { files, base })
    }

    pub fn of_mesh(&self, mesh: usize, loaded: LoadedMesh) -> Result<MeshTruth, ReportError> {
        let labellings = ([Subject::List(mesh), Subject::SecondList(mesh)].iter())
            .map_while(|subject| self.files.get(subject))
            .map(|path| Labelling::read(path, self.base, &loaded.numbering))
            .collect::<Result<_, _>>()?;
        let on_reference = (self.files.get(&Subject::Faces(mesh)))
            .map(|path| FaceCorners::read(path, self.base, &loaded.numbering))
            .transpose()?;
        Ok(MeshTruth {
            mesh,
            loaded,
            labellings,
            on_reference,
        })
    }

    pub fn of_pair(
        &self,
        source: &MeshTruth,
        target: &MeshTruth,
    ) -> Result<PairTruth, ReportError> {
        if let Some(images) = self.images(source, target)? {
            let points = images
                .iter()
                .map(|&(vertex, image)| (vertex, image.is_some()));
            let pairs = images
                .iter()
                .filter_map(|&(vertex, image)| Some((vertex, image?)));
            return Ok(PairTruth {
                points: points.collect(),
                labellings: vec![pairs.collect()],
            });
        }
        let labellings = if let Some(images) = self.images(target, source)? {
            vec![
                images
                    .iter()
                    .filter_map(|&(vertex, image)| Some((image?, vertex)))
                    .collect(),
            ]
        } else if let (Some(ours), Some(theirs)) = (&source.on_reference, &target.on_reference) {
            let theirs: HashMap<FaceCorner, u32> = theirs.of_vertices(target).collect();
            let pair = |(corner, vertex)| Some((vertex, *theirs.get(&corner)?));
            vec![ours.of_vertices(source).filter_map(pair).collect()]
        } else if let ([ours, ..], [theirs, ..]) = (&source.labellings[..], &target.labellings[..])
        {
            let labellings = target
                .labellings
                .iter()
                .map(|theirs| ours.paired_with(theirs));
            return Ok(PairTruth {
                labellings: labellings.collect::<Result<_, _>>()?,
                points: ours.shared_with(theirs).collect(),
            });
        } else {
            Vec::new()
        };
        Ok(PairTruth {
            labellings,
            ..PairTruth::default()
        })
    }

    /// Each vertex of `from` with its image, if a file maps it to `to`, or `to` is its reference.
    fn images(&self, from: &MeshTruth, to: &MeshTruth) -> Result<Option<Vec<Image>>, ReportError> {
        let numbering = &from.loaded.numbering;
        let images = match (
            self.files.get(&Subject::Map([from.mesh, to.mesh])),
            &from.on_reference,
        ) {
            (Some(path), _) => {
                let images = Labelling::read(path, self.base, &to.loaded.numbering)?.vertices;
                check_rows(path, images.len(), numbering)?;
                images
            }
            (None, Some(corners)) if to.on_reference.is_none() => corners.on(&to.loaded)?,
            _ => return Ok(None),
        };
        let image = |(image, vertex)| Some((numbering.clean_vertex(vertex)?, image));
        Ok(Some(
            images.into_iter().zip(0..).filter_map(image).collect(),
        ))
    }
}

/// A vertex, and its counterpart if it has one.
type Image = (u32, Option<u32>);

fn check_rows(path: &Path, rows: usize, numbering: &Numbering) -> Result<(), ReportError> {
    let vertices = numbering.file_vertex_count();
    if rows != vertices {
        let cause =
            format!("it has {rows} rows, but the mesh that it maps has {vertices} vertices");
        return Err(ReportError::input(path, cause));
    }
    Ok(())
}

impl FaceCorners {
    fn read(path: &Path, base: IndexBase, numbering: &Numbering) -> Result<Self, ReportError> {
        let rows = read_face_points(path)?;
        check_rows(path, rows.len(), numbering)?;
        let corner = |(line, face, corner): (usize, i64, usize)| match u32::try_from(
            face.saturating_sub(base as i64),
        ) {
            Ok(face) => Ok((line, Some((face, corner)))),
            Err(_) if face == ABSENT => Ok((line, None)),
            Err(_) => {
                let cause = format!("{face} is no face, since they count from {}", base as i64);
                Err(ReportError::Line(path.into(), line, cause))
            }
        };
        Ok(Self {
            path: path.into(),
            corners: rows.into_iter().map(corner).collect::<Result<_, _>>()?,
        })
    }

    /// Each with its vertex of the repaired mesh, whose file this is.
    fn of_vertices(&self, own: &MeshTruth) -> impl Iterator<Item = (FaceCorner, u32)> {
        (self.corners.iter().zip(0..)).filter_map(|(&(_, corner), vertex)| {
            corner.zip(own.loaded.numbering.clean_vertex(vertex))
        })
    }

    /// As vertices of the repaired reference shape.
    fn on(&self, reference: &LoadedMesh) -> Result<Vec<Option<u32>>, ReportError> {
        let (numbering, repairs) = (&reference.numbering, &reference.repairs);
        let face = |triangle| {
            let point = numbering.file_point(SurfacePoint {
                triangle,
                ..SurfacePoint::default()
            });
            (point.face, point.vertices)
        };
        let faces: HashMap<u32, [u32; 3]> = (0..reference.mesh.triangles.len() as u32)
            .map(face)
            .collect();
        let dropped = repairs.degenerate_faces + repairs.repeated_faces + repairs.non_finite_faces;
        let vertex = |&(line, corner): &(usize, Option<FaceCorner>)| match corner {
            Some((face, _))
                if face as usize >= faces.len() + dropped
                    && repairs.specks + repairs.floors == 0 =>
            {
                let cause =
                    "its face is beyond those of the other mesh, which must be its reference shape";
                Err(ReportError::Line(self.path.clone(), line, cause.into()))
            }
            _ => {
                Ok(corner
                    .and_then(|(face, corner)| numbering.clean_vertex(faces.get(&face)?[corner])))
            }
        };
        self.corners.iter().map(vertex).collect()
    }
}

/// Only files that count from 0 hold a 0, and only those that count from 1 hold the number of
/// their mesh's vertices.
fn prove_base(
    run: &Run,
    files: &BTreeMap<Subject, PathBuf>,
    folder: &Path,
) -> Result<IndexBase, ReportError> {
    let (mut with_zero, mut with_count) = (None, None);
    let mut counts = HashMap::new();
    for (subject, path) in files {
        let mesh = match *subject {
            Subject::List(mesh) | Subject::SecondList(mesh) | Subject::Map([_, mesh]) => mesh,
            Subject::Faces(_) => {
                let has_zero = read_face_points(path)?.iter().any(|row| row.1 == 0);
                with_zero = with_zero.or(has_zero.then(|| path.display()));
                continue;
            }
        };
        let count = match counts.get(&mesh) {
            Some(&count) => count,
            None => run.mesh(mesh)?.numbering.file_vertex_count() as i64,
        };
        counts.insert(mesh, count);
        let indices = read_indices(path)?;
        let holding =
            |value| (indices.iter().any(|entry| entry.1 == value)).then(|| path.display());
        (with_zero, with_count) = (with_zero.or(holding(0)), with_count.or(holding(count)));
    }
    let is_dense = |subject: &Subject| matches!(subject, Subject::Map(_) | Subject::Faces(_));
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
        (None, None) if files.keys().all(is_dense) => {
            tracing::info!("the ground truth counts from 1, as SHREC's does: no file holds a 0");
            return Ok(IndexBase::One);
        }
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
fn warn_of_pandas_headers<'a>(
    mut paths: impl Iterator<Item = &'a PathBuf>,
) -> Result<(), ReportError> {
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
    fn paired_with(&self, other: &Self) -> Result<Vec<(u32, u32)>, ReportError> {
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
    fn shared_with(&self, other: &Self) -> impl Iterator<Item = (u32, bool)> {
        let both = self.vertices.iter().zip(&other.vertices);
        both.filter_map(|(ours, theirs)| Some(((*ours)?, theirs.is_some())))
    }
}
