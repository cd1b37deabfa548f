//! Turns a file's faces into a welded, outward-oriented triangle mesh.
//!
//! Every tolerance is relative, so units and position change nothing.

mod cull;
mod encoding;
mod floor;
mod numbering;
mod orient;
mod reconstruction;
mod report;
mod topology;
mod triangle;
mod triangulate;
mod two_sided;
mod weld;

use crate::error::Fault;
use crate::formats::RawMesh;
use crate::{Edition, Mesh, Space};
use hypermatch_geometry::points::Point;
pub use numbering::{FilePoint, Numbering};
pub(crate) use reconstruction::{of_cloud, of_segmentation};
pub use report::{Reconstruction, Repairs};
use topology::Edges;
use triangle::Triangle;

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
    /// For a segmentation, the label at each vertex. Otherwise empty.
    pub labels: Vec<i64>,
    /// For each vertex, whether an image's border cuts the shape off there. Empty if it does nowhere.
    pub cut: Vec<bool>,
}

/// The file's triangles, welded, and each part of the surface once.
struct Welded {
    triangles: Vec<Triangle>,
    /// The vertex that stands for each vertex.
    representatives: Vec<u32>,
    edges: Edges,
}

fn weld_and_cull(raw: &RawMesh, repairs: &mut Repairs) -> Result<Welded, Fault> {
    let vertices = &raw.vertices;
    let mut triangles = triangulate::triangulate(raw, repairs)?;
    let (representatives, mut edges) = weld::weld(vertices, &mut triangles);

    let (before, keeps_one_side) = (triangles.len(), repairs.edition > Edition::First);
    repairs.degenerate_faces += cull::drop_degenerate(vertices, &mut triangles);
    if keeps_one_side && repairs.split_polygons > 1 {
        repairs.repeated_faces +=
            two_sided::drop_repeated_polygons(raw, &representatives, &mut triangles);
    }
    if triangles.is_empty() {
        return Err(Fault::new("none of its faces has any area"));
    }
    if edges.may_hide_repeats() {
        repairs.repeated_faces += cull::drop_repeated(vertices.len(), &mut triangles);
    }
    if triangles.len() != before {
        edges = Edges::new(vertices.len(), &triangles);
    }
    if keeps_one_side
        && let dropped @ 1.. = two_sided::drop_other_diagonals(vertices, &mut triangles, &edges)
    {
        repairs.repeated_faces += dropped;
        edges = Edges::new(vertices.len(), &triangles);
    }
    Ok(Welded {
        triangles,
        representatives,
        edges,
    })
}

/// Drops the components that are no part of the object, and returns their triangles.
fn drop_pieces(
    vertices: &[Point],
    triangles: &mut Vec<Triangle>,
    repairs: &mut Repairs,
) -> Vec<Triangle> {
    // Dropping whole components leaves the others as they are.
    let mut components = topology::components(vertices.len(), triangles);
    let mut dropped = Vec::new();
    // Beside a wide floor, the object itself would be a speck.
    if repairs.edition > Edition::First {
        dropped = floor::drop_floors(vertices, triangles, &mut components, repairs);
    }
    dropped.extend(cull::drop_specks(
        vertices,
        triangles,
        &mut components,
        repairs,
    ));
    dropped
}

/// All the file's vertices, and the triangles that [`repair`] drops as specks or floors.
pub(crate) fn specks(raw: RawMesh, edition: Edition) -> Result<Mesh, Fault> {
    let mut repairs = Repairs::of(edition);
    let mut triangles = weld_and_cull(&raw, &mut repairs)?.triangles;
    let specks = drop_pieces(&raw.vertices, &mut triangles, &mut repairs);
    Ok(Mesh {
        vertices: raw.vertices,
        triangles: specks.iter().map(|triangle| triangle.corners).collect(),
    })
}

/// All the file's vertices, and its faces with the polygons split. A triangle stays as it is.
pub(crate) fn unrepaired(raw: RawMesh) -> Result<Mesh, Fault> {
    let split = triangulate::triangulate(&raw, &mut Repairs::default())?;
    let (mut split, mut triangles) = (split.iter().peekable(), Vec::new());
    for (polygon, face) in raw.faces().zip(0..) {
        let known = triangles.len();
        while let Some(triangle) = split.next_if(|triangle| triangle.origin.face == face) {
            triangles.push(triangle.corners);
        }
        // One on a NaN vertex keeps its place, so that the later faces keep their numbers.
        if triangles.len() == known {
            triangles.extend(<[u32; 3]>::try_from(polygon));
        }
    }
    Ok(Mesh {
        vertices: raw.vertices,
        triangles,
    })
}

pub(crate) fn repair(raw: &RawMesh, edition: Edition) -> Result<LoadedMesh, Fault> {
    let (vertices, mut repairs) = (&raw.vertices, Repairs::of(edition));
    let Welded {
        mut triangles,
        representatives,
        mut edges,
    } = weld_and_cull(raw, &mut repairs)?;
    if !drop_pieces(vertices, &mut triangles, &mut repairs).is_empty() {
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
        labels: Vec::new(),
        cut: Vec::new(),
    })
}
