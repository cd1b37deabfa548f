//! Writes surfaces as binary PLY.

use std::io::{self, Write};

use hypermatch_shared::{LoadedMesh, Space};

/// A repaired mesh's triangles on other positions.
pub(super) struct Surface<'a> {
    pub connectivity: &'a LoadedMesh,
    /// One per vertex of the repaired mesh.
    pub positions: &'a [[f64; 3]],
    /// The axes of the positions, recorded as 3D Slicer does.
    pub space: Option<Space>,
    /// Whether to reverse the winding, as a reflection needs for its triangles to face outward.
    pub reversed: bool,
}

impl Surface<'_> {
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let LoadedMesh {
            mesh, numbering, ..
        } = self.connectivity;
        writeln!(out, "ply\nformat binary_little_endian 1.0")?;
        if let Some(space) = self.space {
            writeln!(out, "comment SPACE={space}")?;
        }
        writeln!(out, "element vertex {}", self.positions.len())?;
        writeln!(
            out,
            "property double x\nproperty double y\nproperty double z"
        )?;
        writeln!(out, "property uint file_vertex")?;
        writeln!(out, "element face {}", mesh.triangles.len())?;
        writeln!(out, "property list uchar int vertex_indices\nend_header")?;

        for (position, vertex) in self.positions.iter().zip(0..) {
            out.write_all(position.map(f64::to_le_bytes).as_flattened())?;
            out.write_all(&numbering.file_vertex(vertex).to_le_bytes())?;
        }
        for &[a, b, c] in &mesh.triangles {
            let corners = if self.reversed { [c, b, a] } else { [a, b, c] };
            out.write_all(&[3])?;
            out.write_all(corners.map(u32::to_le_bytes).as_flattened())?;
        }
        Ok(())
    }
}
