//! Maps, in the numbering of the user's files.

use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use hypermatch_shared::{Correspondence, LoadedMesh, Material};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

use super::compose::{Composition, MappedPair, for_each_map, for_each_mapped_pair, one_map};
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
///
/// If `folder` ends in `.npz` and is no folder, it becomes NumPy's archive of all those files.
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
    let mut unmeasured = 0;
    let mut count = |pair: &MappedPair| {
        unmeasured += usize::from(format.overlap && pair.map.overlap.is_empty());
    };
    let mut exported = if is_map_archive(folder) {
        let mut exported = Ok(Exported::default());
        let written = outputs.write(folder, |out| {
            exported = write_archive(out, run, selection, format, folder, count);
            // The draft is dropped, and the first error is the one to tell.
            (exported.as_ref().map(drop)).map_err(|_| io::ErrorKind::Other.into())
        });
        let exported = exported?;
        written?;
        exported
    } else {
        outputs.renew(series_of(run, ("maps", selection, format)), folder);
        for_each_map(outputs, run, selection, folder, |outputs, pair| {
            count(pair);
            let files = files_of(pair, format);
            for (name, write) in &files {
                outputs.write(&folder.join(name), |out| write(out, pair, format))?;
            }
            Ok(files.len())
        })?
    };
    if unmeasured > 0 {
        exported.notes.push(format!(
            "pairs whose overlap is all ones, since release 0.1 took every shape to be whole: {unmeasured}"
        ));
    }
    Ok(exported)
}

/// Whether [`write_maps`] makes one file of this, and no folder.
pub fn is_map_archive(path: &Path) -> bool {
    let name = path.as_os_str().as_encoded_bytes().to_ascii_lowercase();
    name.ends_with(b".npz") && !path.is_dir()
}

fn write_archive(
    out: impl Write + Seek,
    run: &Run,
    selection: &Selection,
    format: MapFormat,
    path: &Path,
    mut visit: impl FnMut(&MappedPair),
) -> Result<Exported, ExportError> {
    let (mut zip, format) = (
        ZipWriter::new(out),
        MapFormat {
            npy: true,
            ..format
        },
    );
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    let failed = |error| ExportError::Write(path.into(), error);
    let mut add = |pair: &MappedPair| {
        for (name, write) in files_of(pair, format) {
            // The widest rows have 56 bytes.
            zip.start_file(
                name,
                options.large_file(row_count(pair) > (u32::MAX / 60) as usize),
            )?;
            let mut member = BufWriter::new(&mut zip);
            write(&mut member, pair, format)?;
            member.flush()?;
        }
        if let Some(composition) = &pair.composition {
            zip.start_file(format!("{}.composed.json", pair.name), options)?;
            serde_json::to_writer(&mut zip, composition)?;
        }
        io::Result::Ok(0)
    };
    let mut exported = for_each_mapped_pair(run, selection, |pair| {
        visit(pair);
        add(pair).map_err(failed)
    })?;
    zip.finish().map_err(|error| failed(error.into()))?;
    exported.files = 1;
    Ok(exported)
}

type WriteFile = fn(&mut dyn Write, &MappedPair, MapFormat) -> io::Result<()>;

/// Each with its name.
fn files_of(pair: &MappedPair, format: MapFormat) -> Vec<(String, WriteFile)> {
    let (name, kind) = (&pair.name, if format.barycentric { ".bary" } else { "" });
    let extension = if format.npy { "npy" } else { "txt" };
    let mut files: Vec<(_, WriteFile)> = vec![(format!("{name}{kind}.{extension}"), write_rows)];
    if format.overlap {
        files.push((format!("{name}.overlap.{extension}"), write_overlap));
    }
    files
}

fn write_rows(out: &mut dyn Write, pair: &MappedPair, format: MapFormat) -> io::Result<()> {
    let first_index = i64::from(format.one_based);
    let mut vertices = vertex_rows(pair.into(), first_index);
    let mut points = point_rows(pair.into(), first_index);
    match (format.barycentric, format.npy) {
        (false, false) => vertices.try_for_each(|vertex| writeln!(out, "{vertex}")),
        (true, false) => points.try_for_each(|(face, [a, b, c], [i, j, k])| {
            writeln!(out, "{face} {a} {b} {c} {i} {j} {k}")
        }),
        (false, true) => npy::write(out, &[row_count(pair)], vertices),
        (true, true) => npy::write(out, &[row_count(pair), 7], points.flat_map(flatten)),
    }
}

fn write_overlap(out: &mut dyn Write, pair: &MappedPair, format: MapFormat) -> io::Result<()> {
    let mut flags = overlap_rows(&pair.source, &pair.map.overlap);
    if format.npy {
        return npy::write(out, &[row_count(pair)], flags);
    }
    flags.try_for_each(|flag| writeln!(out, "{}", u8::from(flag)))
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
