//! Turns a file's faces into a welded, outward-oriented triangle mesh.
//!
//! Every tolerance is relative, so units and position change nothing.

mod cull;
mod numbering;
mod orient;
mod report;
mod topology;
mod triangle;
mod triangulate;
mod weld;

use crate::error::Fault;
use crate::formats::RawMesh;
use crate::{Mesh, Space};
pub use numbering::{FilePoint, Numbering};
pub use report::Repairs;
use topology::Edges;

/// A repaired mesh, and the way back to its file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LoadedMesh {
    /// The repaired mesh, in the user's coordinates and units.
    pub mesh: Mesh,
    /// How its vertices and triangles relate to those of the file.
    pub numbering: Numbering,
    /// What was repaired.
    pub repairs: Repairs,
    /// The anatomical axes, if the file names them.
    pub space: Option<Space>,
}

pub(crate) fn repair(raw: RawMesh) -> Result<LoadedMesh, Fault> {
    let mut repairs = Repairs::default();
    let vertices = &raw.vertices;
    let mut triangles = triangulate::triangulate(&raw, &mut repairs)?;
    let (representatives, mut edges) = weld::weld(vertices, &mut triangles);

    let before = triangles.len();
    repairs.degenerate_faces += cull::drop_degenerate(vertices, &mut triangles);
    if triangles.is_empty() {
        return Err(Fault::new("none of its faces has any area"));
    }
    if edges.may_hide_repeats() {
        repairs.repeated_faces = cull::drop_repeated(vertices.len(), &mut triangles);
    }
    cull::drop_specks(vertices, &mut triangles, &mut repairs);
    if triangles.len() != before {
        edges = Edges::new(vertices.len(), &triangles);
    }
    orient::orient(vertices, &mut triangles, &edges, &mut repairs);

    let (mesh, numbering) = numbering::compact(vertices, &triangles, &representatives);
    let kept = (0..vertices.len() as u32)
        .filter_map(|vertex| numbering.clean_vertex(vertex))
        .count();
    repairs.stray_vertices = vertices.len() - kept - repairs.non_finite_vertices;
    repairs.welded_vertices = kept - mesh.vertices.len();
    Ok(LoadedMesh {
        mesh,
        numbering,
        repairs,
        space: raw.space,
    })
}
