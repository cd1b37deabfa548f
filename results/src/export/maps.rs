//! Maps, in the numbering of the user's files.

use std::io::{self, Write};
use std::path::Path;

use npyz::WriterBuilder;

use super::files::write_file;
use super::pairs::{MatchedPair, for_each_pair};
use super::{ExportError, Exported, Selection};
use crate::store::Run;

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
}

/// Writes a file per chosen pair, with a row for each vertex of the source's file.
pub fn write_maps(
    run: &Run,
    selection: &Selection,
    format: MapFormat,
    folder: &Path,
) -> Result<Exported, ExportError> {
    let kind = if format.barycentric { ".bary" } else { "" };
    let extension = if format.npy { "npy" } else { "txt" };
    let first_index = i64::from(format.one_based);
    for_each_pair(run, selection, |pair| {
        write_file(
            &folder.join(format!("{}{kind}.{extension}", pair.name)),
            |out| match (format.barycentric, format.npy) {
                (false, false) => {
                    vertex_rows(pair, first_index).try_for_each(|vertex| writeln!(out, "{vertex}"))
                }
                (true, false) => {
                    point_rows(pair, first_index).try_for_each(|(face, [a, b, c], [i, j, k])| {
                        writeln!(out, "{face} {a} {b} {c} {i} {j} {k}")
                    })
                }
                (false, true) => write_npy(out, &[row_count(pair)], vertex_rows(pair, first_index)),
                (true, true) => write_npy(
                    out,
                    &[row_count(pair), 7],
                    point_rows(pair, first_index).flat_map(flatten),
                ),
            },
        )?;
        Ok(1)
    })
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

fn row_count(pair: &MatchedPair) -> u64 {
    pair.source.numbering.file_vertex_count() as u64
}

/// For each vertex of the source's file, its entry in the map.
fn map_entries(pair: &MatchedPair) -> impl Iterator<Item = Option<usize>> {
    (0..row_count(pair) as u32)
        .map(|vertex| Some(pair.source.numbering.clean_vertex(vertex)? as usize))
}

fn vertex_rows(pair: &MatchedPair, first_index: i64) -> impl Iterator<Item = i64> {
    let row = move |entry: usize| {
        first_index + i64::from(pair.target.numbering.file_vertex(pair.map.vertices[entry]))
    };
    map_entries(pair).map(move |entry| entry.map_or(UNMAPPED, row))
}

fn point_rows(pair: &MatchedPair, first_index: i64) -> impl Iterator<Item = PointRow> {
    let index = move |index: u32| first_index + i64::from(index);
    let row = move |entry: usize| {
        let point = pair.target.numbering.file_point(pair.map.points[entry]);
        (
            index(point.face),
            point.barycentric,
            point.vertices.map(index),
        )
    };
    map_entries(pair).map(move |entry| entry.map_or((UNMAPPED, [0.0; 3], [UNMAPPED; 3]), row))
}

fn write_npy<T: npyz::AutoSerialize>(
    out: impl Write,
    shape: &[u64],
    values: impl Iterator<Item = T>,
) -> io::Result<()> {
    let mut writer = npyz::WriteOptions::new()
        .default_dtype()
        .shape(shape)
        .writer(out)
        .begin_nd()?;
    writer.extend(values)?;
    writer.finish()
}
