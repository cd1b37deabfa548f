//! Writes surfaces as PLY or VTK.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use hypermatch_shared::{LoadedMesh, Mesh, Space};

use super::outcome::ExportError;
use crate::{output::Outputs, store::Run};

/// In the header of an atlas's mean, so that it is never taken for a specimen.
pub(crate) const MEAN_COMMENT: &str = "hypermatch atlas mean";
const HEADER_BYTES: usize = 200;

/// Whether the run's mesh with this index is an atlas's mean.
pub(crate) fn is_a_mean(run: &Run, mesh: usize) -> Result<bool, ExportError> {
    let file = run.mesh_bytes(mesh)?;
    Ok(String::from_utf8_lossy(&file[..file.len().min(HEADER_BYTES)]).contains(MEAN_COMMENT))
}

/// A mean as a PLY file, which [`is_a_mean`] knows.
pub fn mean_file(mesh: &Mesh, space: Option<Space>) -> Vec<u8> {
    let numbers = (0..mesh.vertices.len() as u32).collect();
    let mut surface = Surface::numbered(&mesh.triangles, numbers, &mesh.vertices, space);
    surface.comment = Some(MEAN_COMMENT);
    let mut bytes = Vec::new();
    // A vector takes every write.
    let _ = surface.write_binary_ply(&mut bytes);
    bytes
}

/// A kind of surface file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SurfaceFormat {
    /// Binary PLY.
    #[default]
    Ply,
    /// PLY as text, in the form that geomorph reads.
    TextPly,
    /// VTK's legacy polygonal data, as text.
    Vtk,
}

impl SurfaceFormat {
    pub(crate) fn path(self, folder: &Path, stem: &str) -> PathBuf {
        let extension = match self {
            Self::Ply | Self::TextPly => "ply",
            Self::Vtk => "vtk",
        };
        folder.join(format!("{stem}.{extension}"))
    }
}

/// A repaired mesh's triangles on other positions.
pub(crate) struct Surface<'a> {
    triangles: &'a [[u32; 3]],
    /// Each vertex's number in the source's file.
    file_vertices: Vec<u32>,
    /// One per vertex of the repaired mesh.
    positions: &'a [[f64; 3]],
    /// The axes of the positions, recorded as 3D Slicer does.
    space: Option<Space>,
    /// Whether to reverse the winding, as a reflection needs for its triangles to face outward.
    pub reversed: bool,
    /// Per vertex, whether it is an estimate of something that the specimen lacks.
    pub completed: Option<Vec<bool>>,
    /// The name of `completed` in the file.
    pub mark_name: &'static str,
    pub comment: Option<&'static str>,
}

impl<'a> Surface<'a> {
    pub fn new(
        connectivity: &'a LoadedMesh,
        positions: &'a [[f64; 3]],
        space: Option<Space>,
    ) -> Self {
        let vertices = 0..positions.len() as u32;
        let numbers = vertices.map(|vertex| connectivity.numbering.file_vertex(vertex));
        Self::numbered(
            &connectivity.mesh.triangles,
            numbers.collect(),
            positions,
            space,
        )
    }

    pub fn numbered(
        triangles: &'a [[u32; 3]],
        file_vertices: Vec<u32>,
        positions: &'a [[f64; 3]],
        space: Option<Space>,
    ) -> Self {
        Self {
            triangles,
            file_vertices,
            mark_name: "completed",
            positions,
            space,
            reversed: false,
            completed: None,
            comment: None,
        }
    }

    /// Writes `stem` with the format's extension into the folder.
    pub fn save(
        &self,
        outputs: &mut Outputs,
        format: SurfaceFormat,
        folder: &Path,
        stem: &str,
    ) -> Result<(), ExportError> {
        Ok(
            outputs.write(&format.path(folder, stem), |out| match format {
                SurfaceFormat::Ply => self.write_binary_ply(out),
                SurfaceFormat::TextPly => self.write_text_ply(out),
                SurfaceFormat::Vtk => self.write_vtk(out),
            })?,
        )
    }

    fn comments(&self) -> impl Iterator<Item = String> {
        let space = self.space.map(|space| format!("SPACE={space}"));
        space.into_iter().chain(self.comment.map(String::from))
    }

    /// Each position with its number in the source's file and its mark, if there are marks.
    fn vertices(&self) -> impl Iterator<Item = ([f64; 3], u32, Option<u8>)> {
        self.positions
            .iter()
            .enumerate()
            .map(|(vertex, &position)| {
                let mark = (self.completed.as_ref()).map(|marks| marks[vertex].into());
                (position, self.file_vertices[vertex], mark)
            })
    }

    fn triangles(&self) -> impl ExactSizeIterator<Item = [u32; 3]> {
        (self.triangles.iter()).map(|&[a, b, c]| if self.reversed { [c, b, a] } else { [a, b, c] })
    }

    fn write_ply_header(
        &self,
        out: &mut impl Write,
        encoding: &str,
        [real, number, mark]: [&str; 3],
    ) -> io::Result<()> {
        writeln!(out, "ply\nformat {encoding} 1.0")?;
        (self.comments()).try_for_each(|comment| writeln!(out, "comment {comment}"))?;
        writeln!(out, "element vertex {}", self.positions.len())?;
        (["x", "y", "z"].iter()).try_for_each(|axis| writeln!(out, "property {real} {axis}"))?;
        writeln!(out, "property {number} file_vertex")?;
        if self.completed.is_some() {
            writeln!(out, "property {mark} {}", self.mark_name)?;
        }
        writeln!(out, "element face {}", self.triangles().len())?;
        writeln!(out, "property list uchar int vertex_indices\nend_header")
    }

    fn write_binary_ply(&self, out: &mut impl Write) -> io::Result<()> {
        self.write_ply_header(out, "binary_little_endian", ["double", "uint", "uchar"])?;
        for (position, number, mark) in self.vertices() {
            out.write_all(position.map(f64::to_le_bytes).as_flattened())?;
            out.write_all(&number.to_le_bytes())?;
            out.write_all(mark.as_slice())?;
        }
        for corners in self.triangles() {
            out.write_all(&[3])?;
            out.write_all(corners.map(u32::to_le_bytes).as_flattened())?;
        }
        Ok(())
    }

    /// geomorph finds coordinates only if they are `float`, and takes any `uchar` for a colour.
    fn write_text_ply(&self, out: &mut impl Write) -> io::Result<()> {
        self.write_ply_header(out, "ascii", ["float", "int", "int"])?;
        for ([x, y, z], number, mark) in self.vertices() {
            write!(out, "{x:?} {y:?} {z:?} {number}")?;
            mark.iter().try_for_each(|mark| write!(out, " {mark}"))?;
            writeln!(out)?;
        }
        (self.triangles()).try_for_each(|[a, b, c]| writeln!(out, "3 {a} {b} {c}"))
    }

    fn write_vtk(&self, out: &mut impl Write) -> io::Result<()> {
        let title: Vec<String> = ["hypermatch".into()]
            .into_iter()
            .chain(self.comments())
            .collect();
        let (points, cells) = (self.positions.len(), self.triangles().len());
        writeln!(out, "# vtk DataFile Version 3.0\n{}", title.join("; "))?;
        writeln!(out, "ASCII\nDATASET POLYDATA\nPOINTS {points} double")?;
        (self.positions.iter()).try_for_each(|[x, y, z]| writeln!(out, "{x:?} {y:?} {z:?}"))?;
        writeln!(out, "POLYGONS {cells} {}", 4 * cells)?;
        (self.triangles()).try_for_each(|[a, b, c]| writeln!(out, "3 {a} {b} {c}"))?;
        let arrays = 1 + usize::from(self.completed.is_some());
        writeln!(out, "POINT_DATA {points}\nFIELD FieldData {arrays}")?;
        writeln!(out, "file_vertex 1 {points} int")?;
        (self.vertices()).try_for_each(|(_, number, _)| writeln!(out, "{number}"))?;
        if let Some(marks) = &self.completed {
            writeln!(out, "{} 1 {points} int", self.mark_name)?;
            (marks.iter()).try_for_each(|&mark| writeln!(out, "{}", u8::from(mark)))?;
        }
        Ok(())
    }
}
