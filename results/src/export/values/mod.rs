//! Carries values and labels that belong to vertices across the maps.

mod blending;
mod table;

use std::path::{Path, PathBuf};

use hypermatch_geometry::{SurfaceIndex, SurfacePoint};
use hypermatch_shared::{Column, LoadedMesh, is_segmentation_file, mesh_stem, read_mesh_bytes};

use super::by_id::FolderById;
use super::compose::{MappedPair, for_each_map};
use super::files::is_same_place;
use super::maps::entries;
use super::outcome::{ExportError, Exported};
use super::pairs::{corners_of, deformed, is_flagged};
use super::selection::Selection;
use crate::{
    ids::ids_of,
    output::{Outputs, refusal, series_of},
    store::Run,
};
use table::Table;
pub(crate) use table::stem as table_stem;

/// Which mesh of each pair gets the other's values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Onto {
    /// As a template's segmentation goes to the specimens.
    #[default]
    Target,
    /// As the specimens' thicknesses come to the template.
    Source,
}

/// How numbers are found between vertices. Text always comes from the nearest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// From the triangle's nearest corner, which invents no label.
    Nearest,
    /// Blended from the triangle's corners.
    Linear,
}

/// How values are carried. Start from `default()` and set fields.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ValueOptions {
    /// Which way.
    pub onto: Onto,
    /// By default a column of whole numbers is taken from the nearest corner, and any other is
    /// blended. So is one of whole numbers that completes weights with one sum in every row.
    pub interpolation: Option<Interpolation>,
}

/// A point among the vertices of a mesh's file. `None` where there is no counterpart.
type Origin = Option<SurfacePoint>;

/// Writes for each chosen pair a row for each vertex of the mesh that gets the values.
///
/// `input` is a table or a `.npy` array with a row for each vertex of the other mesh's file, or a
/// folder with `<id>.<extension>` for each such mesh. A mesh's own segmentation stands for its labels.
pub fn write_values(
    run: &Run,
    selection: &Selection,
    input: &Path,
    folder: &Path,
    options: ValueOptions,
) -> Result<Exported, ExportError> {
    Outputs::of_run(run, |outputs| {
        stage_values(outputs, run, selection, input, folder, options)
    })
}

/// Drafts what [`write_values`] writes.
pub fn stage_values(
    outputs: &mut Outputs,
    run: &Run,
    selection: &Selection,
    input: &Path,
    folder: &Path,
    options: ValueOptions,
) -> Result<Exported, ExportError> {
    if is_same_place(input, folder) {
        return Err(refusal(folder, "it is the input: choose another place").into());
    }
    outputs.protect(input);
    let export = ("values", selection, input.file_name(), options.onto);
    outputs.renew(series_of(run, export), folder);
    let list = |id_of| FolderById::among(&ids_of(run), input, id_of);
    let segmentation_stem = |path: &Path| is_segmentation_file(path).then(|| mesh_stem(path));
    let files = match input.is_dir() {
        true => Some([list(table::stem)?, list(segmentation_stem)?]),
        false => None,
    };
    let misfit = |cause: String| ExportError::Misplaced(input.into(), cause);
    let mut last: Option<(usize, Table)> = None;
    for_each_map(outputs, run, selection, folder, |outputs, pair| {
        let (giver, mesh, flag) = match options.onto {
            Onto::Target => (pair.ends[0], &pair.source, "--source"),
            Onto::Source => (pair.ends[1], &pair.target, "--target"),
        };
        let id = &run.meshes()[giver].id;
        let table = match (last.take(), &files) {
            (Some((known, table)), _) if known == giver => table,
            (Some(_), None) => {
                return Err(misfit(format!(
                    "it can be of one mesh only: say which with `{flag} ID`, or give a folder \
                     with a file for each"
                )));
            }
            _ => {
                let path: Option<PathBuf> = match &files {
                    Some([tables, segmentations]) => match tables.of(id)? {
                        None => segmentations.of(id)?.map(Into::into),
                        table => table.map(Into::into),
                    },
                    None => Some(input.into()),
                };
                let path = path.ok_or_else(|| {
                    misfit(format!(
                        "it has no {id}.csv, .txt or .npy; `{flag} ID` chooses fewer pairs"
                    ))
                })?;
                if !is_segmentation_file(&path) {
                    Table::read(&path, id, mesh.numbering.file_vertex_count())?
                } else if *blake3::hash(&read_mesh_bytes(&path)?).to_hex()
                    == *run.meshes()[giver].hash
                {
                    Table::of_labels(&mesh.labels)
                } else {
                    let cause = format!("it is not the segmentation that the run read for `{id}`");
                    return Err(ExportError::Misplaced(path, cause));
                }
            }
        };
        let blended = blending::blended(table.columns());
        let origins = match options.onto {
            Onto::Target => {
                origins_on_source(pair).ok_or_else(|| ExportError::damaged(run, &pair.name))?
            }
            Onto::Source => origins_on_target(pair),
        };
        let carried = table.with_columns(|index, column| {
            let is_linear = |kind| kind == Interpolation::Linear;
            carry(
                column,
                &origins,
                options.interpolation.map_or(blended[index], is_linear),
            )
        });
        let path = folder.join(format!("{}.{}", pair.name, carried.extension()));
        outputs.write(&path, |out| carried.write(out))?;
        last = Some((giver, table));
        Ok(1)
    })
}

fn origin(mesh: &LoadedMesh, point: SurfacePoint) -> Origin {
    let corners = (point.corners).map(|corner| mesh.numbering.file_vertex(corner));
    Some(SurfacePoint { corners, ..point })
}

/// For each vertex of the target's file, the closest point of the deformed source.
fn origins_on_source(pair: &MappedPair) -> Option<Vec<Origin>> {
    let deformed = deformed(&pair.map, &pair.target.mesh);
    let deformed = SurfaceIndex::new(&deformed, &pair.source.mesh.triangles)?;
    let find = |vertex: Option<usize>| {
        let vertex = vertex.filter(|&vertex| is_flagged(&pair.map.target_overlap, vertex))?;
        origin(
            &pair.source,
            deformed.closest(pair.target.mesh.vertices[vertex]),
        )
    };
    Some(entries(&pair.target).map(find).collect())
}

/// For each vertex of the source's file, its image.
fn origins_on_target(pair: &MappedPair) -> Vec<Origin> {
    let find = |vertex: Option<usize>| {
        let point =
            pair.map.points[vertex.filter(|&vertex| is_flagged(&pair.map.overlap, vertex))?];
        origin(&pair.target, corners_of(point, &pair.target.mesh.triangles))
    };
    entries(&pair.source).map(find).collect()
}

fn carry(column: &Column, origins: &[Origin], blends: bool) -> Column {
    match column {
        Column::Names(names) => Column::Names(
            (origins
                .iter()
                .map(|&origin| names[origin?.main_corner() as usize].clone()))
            .collect(),
        ),
        Column::Numbers(values) => {
            let value = |point: SurfacePoint| {
                let base = values[point.main_corner() as usize];
                // A neighbour without a value must not spoil this one.
                let difference = |vertex: usize| {
                    Some(values[vertex] - base).filter(|it| blends && it.is_finite())
                };
                base + point.blend(|vertex| difference(vertex).unwrap_or(0.0))
            };
            Column::Numbers(
                origins
                    .iter()
                    .map(|origin| origin.map_or(f64::NAN, value))
                    .collect(),
            )
        }
    }
}
