//! Maps, in the numbering of the user's files.

use std::io::Write;
use std::path::Path;

use hypermatch_shared::{Correspondence, LoadedMesh, Material};

use super::compose::{Composition, MappedPair, for_each_map, one_map};
use super::outcome::{ExportError, Exported};
use super::pairs::{deformed, is_flagged, map_fits};
use super::selection::{Selection, find_mesh};
use crate::{
    npy,
    output::{Outputs, series_of},
    store::Run,
};

/// The index of a source vertex that is on no kept triangle, in either numbering.
const UNMAPPED: i64 = -1;

/// How maps are written. The default is text with one 0-based target vertex a line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MapFormat {
    /// Rows of a target face, three weights and the three vertices that they weigh.
    pub barycentric: bool,
    /// NumPy arrays instead of text.
    pub npy: bool,
    /// Vertices and faces count from 1.
    pub one_based: bool,
    /// A second file, which says for each source vertex whether it has a counterpart.
    pub overlap: bool,
}

/// A pair's map as arrays, in the numbering of the mesh files and counted from 0.
///
/// The arrays but `target_overlap` have an entry for each vertex of the source's file. A vertex on no kept
/// triangle has the indices -1, the weights 0, no counterpart and the position NaN.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FileMap {
    /// The target vertex nearest to each image.
    pub vertices: Vec<i64>,
    /// The target face that holds each image.
    pub faces: Vec<i64>,
    /// Three vertices of that face.
    pub corners: Vec<[i64; 3]>,
    /// Their weights.
    pub barycentric: Vec<[f32; 3]>,
    /// The smooth deformed source, in the target's coordinates.
    pub deformed: Vec<[f64; 3]>,
    /// Whether the vertex has a counterpart. Release 0.1 took all to have one.
    pub overlap: Vec<bool>,
    /// The same for each vertex of the target's file.
    pub target_overlap: Vec<bool>,
    /// How the map was composed, if its pair was not matched. `deformed` then holds the images.
    pub composition: Option<Composition>,
}

/// Reads the map between the meshes with these ids. The material is the run's default unless given.
///
/// A pair that the run does not list is composed along confident pairs.
pub fn read_map(
    run: &Run,
    source: &str,
    target: &str,
    material: Option<Material>,
) -> Result<FileMap, ExportError> {
    let selection = Selection {
        material,
        pairs: vec![(source.into(), target.into())],
        ..Selection::default()
    };
    let pair = one_map(
        run,
        &selection,
        [find_mesh(run, source)?, find_mesh(run, target)?],
    )?;
    let arrays = Numbered::from(&pair).arrays();
    Ok(FileMap {
        composition: pair.composition,
        ..arrays
    })
}

impl FileMap {
    /// Renumbers a map between two repaired meshes. `None` if it does not fit them.
    pub fn new(source: &LoadedMesh, target: &LoadedMesh, map: &Correspondence) -> Option<Self> {
        let numbered = Numbered {
            source,
            target,
            map,
        };
        map_fits(map, &source.mesh, &target.mesh).then(|| numbered.arrays())
    }
}

/// A map with the meshes that it fits.
#[derive(Clone, Copy)]
struct Numbered<'a> {
    source: &'a LoadedMesh,
    target: &'a LoadedMesh,
    map: &'a Correspondence,
}

impl<'a> From<&'a MappedPair> for Numbered<'a> {
    fn from(pair: &'a MappedPair) -> Self {
        Self {
            source: &pair.source,
            target: &pair.target,
            map: &pair.map,
        }
    }
}

impl Numbered<'_> {
    fn arrays(self) -> FileMap {
        let (faces, barycentric, corners) = point_rows(self, 0).collect();
        let deformed = deformed(self.map, &self.target.mesh);
        FileMap {
            vertices: vertex_rows(self, 0).collect(),
            faces,
            corners,
            barycentric,
            deformed: entries(self.source)
                .map(|entry| entry.map_or([f64::NAN; 3], |entry| deformed[entry]))
                .collect(),
            overlap: overlap_rows(self.source, &self.map.overlap).collect(),
            target_overlap: overlap_rows(self.target, &self.map.target_overlap).collect(),
            composition: None,
        }
    }
}

/// Writes a file per chosen pair, with a row for each vertex of the source's file.
///
/// A named pair that the run does not list is composed along confident pairs, and also gets
/// `<name>.composed.json` with its [`Composition`].
pub fn write_maps(
    run: &Run,
    selection: &Selection,
    format: MapFormat,
    folder: &Path,
) -> Result<Exported, ExportError> {
    Outputs::of_run(run, |outputs| {
        stage_maps(outputs, run, selection, format, folder)
    })
}

/// Drafts what [`write_maps`] writes.
pub fn stage_maps(
    outputs: &mut Outputs,
    run: &Run,
    selection: &Selection,
    format: MapFormat,
    folder: &Path,
) -> Result<Exported, ExportError> {
    outputs.renew(series_of(run, ("maps", selection, format)), folder);
    let kind = if format.barycentric { ".bary" } else { "" };
    let extension = if format.npy { "npy" } else { "txt" };
    let first_index = i64::from(format.one_based);
    let mut unmeasured = 0;
    let mut exported = for_each_map(outputs, run, selection, folder, |outputs, pair| {
        outputs.write(
            &folder.join(format!("{}{kind}.{extension}", pair.name)),
            |out| match (format.barycentric, format.npy) {
                (false, false) => vertex_rows(pair.into(), first_index)
                    .try_for_each(|vertex| writeln!(out, "{vertex}")),
                (true, false) => point_rows(pair.into(), first_index).try_for_each(
                    |(face, [a, b, c], [i, j, k])| writeln!(out, "{face} {a} {b} {c} {i} {j} {k}"),
                ),
                (false, true) => npy::write(
                    out,
                    &[row_count(pair)],
                    vertex_rows(pair.into(), first_index),
                ),
                (true, true) => npy::write(
                    out,
                    &[row_count(pair), 7],
                    point_rows(pair.into(), first_index).flat_map(flatten),
                ),
            },
        )?;
        if !format.overlap {
            return Ok(1);
        }
        unmeasured += usize::from(pair.map.overlap.is_empty());
        let mut flags = overlap_rows(&pair.source, &pair.map.overlap);
        let path = folder.join(format!("{}.overlap.{extension}", pair.name));
        outputs.write(&path, |out| {
            if format.npy {
                return npy::write(out, &[row_count(pair)], flags);
            }
            flags.try_for_each(|flag| writeln!(out, "{}", u8::from(flag)))
        })?;
        Ok(2)
    })?;
    if unmeasured > 0 {
        exported.notes.push(format!(
            "pairs whose overlap is all ones, since release 0.1 took every shape to be whole: {unmeasured}"
        ));
    }
    Ok(exported)
}

/// A face, the weights, and the vertices that they weigh.
type PointRow = (i64, [f32; 3], [i64; 3]);

fn flatten((face, [a, b, c], [i, j, k]): PointRow) -> [f64; 7] {
    [
        face as f64,
        a.into(),
        b.into(),
        c.into(),
        i as f64,
        j as f64,
        k as f64,
    ]
}

fn row_count(pair: &MappedPair) -> usize {
    pair.source.numbering.file_vertex_count()
}

/// For each vertex of a mesh's file, that of the repaired mesh.
pub(super) fn entries(mesh: &LoadedMesh) -> impl Iterator<Item = Option<usize>> {
    (0..mesh.numbering.file_vertex_count() as u32)
        .map(|vertex| Some(mesh.numbering.clean_vertex(vertex)? as usize))
}

fn vertex_rows(pair: Numbered, first_index: i64) -> impl Iterator<Item = i64> {
    let row = move |entry: usize| {
        first_index + i64::from(pair.target.numbering.file_vertex(pair.map.vertices[entry]))
    };
    entries(pair.source).map(move |entry| entry.map_or(UNMAPPED, row))
}

fn point_rows(pair: Numbered, first_index: i64) -> impl Iterator<Item = PointRow> {
    let index = move |index: u32| first_index + i64::from(index);
    let row = move |entry: usize| {
        let point = pair.target.numbering.file_point(pair.map.points[entry]);
        (
            index(point.face),
            point.barycentric,
            point.vertices.map(index),
        )
    };
    entries(pair.source).map(move |entry| entry.map_or((UNMAPPED, [0.0; 3], [UNMAPPED; 3]), row))
}

fn overlap_rows(mesh: &LoadedMesh, flags: &[bool]) -> impl Iterator<Item = bool> {
    entries(mesh).map(|entry| entry.is_some_and(|entry| is_flagged(flags, entry)))
}
