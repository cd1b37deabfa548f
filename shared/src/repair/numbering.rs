//! Translates between the repaired mesh and the user's file.

use hypermatch_geometry::points::Point;

use super::triangle::{Origin, Triangle};
use crate::{Mesh, SurfacePoint};

pub(super) const DROPPED: u32 = u32::MAX;

/// How a repaired ("clean") mesh relates to its file. All indices count from 0, also for OBJ.
///
/// An STL file has three vertices a facet: corner `k` of facet `f` is vertex `3 f + k`.
#[derive(Clone, Debug, PartialEq)]
pub struct Numbering {
    pub(super) clean_vertices: Vec<u32>,
    pub(super) file_vertices: Vec<u32>,
    pub(super) origins: Vec<Origin>,
}

/// A point within a face of a mesh file.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FilePoint {
    /// The face, counted in the file's order.
    pub face: u32,
    /// Three of the face's vertices; for a triangle, its corners in the file's order.
    pub vertices: [u32; 3],
    /// The weights of those vertices.
    pub barycentric: [f32; 3],
}

impl Numbering {
    /// How many vertices the file has.
    pub fn file_vertex_count(&self) -> usize {
        self.clean_vertices.len()
    }

    /// The clean vertex of a file's vertex; `None` if it is on no kept triangle, or out of range.
    pub fn clean_vertex(&self, file_vertex: u32) -> Option<u32> {
        self.clean_vertices
            .get(file_vertex as usize)
            .copied()
            .filter(|&clean| clean != DROPPED)
    }

    /// Pairs of a source file's and a target file's vertices, as clean ones; or why one has none.
    pub fn clean_pairs(
        [source, target]: [&Self; 2],
        pairs: &[(u32, u32)],
    ) -> Result<Vec<(u32, u32)>, String> {
        let clean = |side: &str, numbering: &Self, vertex: u32| {
            numbering.clean_vertex(vertex).ok_or_else(|| {
                let count = numbering.file_vertex_count();
                let cause = if (vertex as usize) < count {
                    "is on no kept triangle".into()
                } else {
                    format!("does not exist: the {side} has {count} vertices, numbered from 0")
                };
                format!("{side} vertex {vertex} {cause}")
            })
        };
        (pairs.iter())
            .map(|&(from, to)| Ok((clean("source", source, from)?, clean("target", target, to)?)))
            .collect()
    }

    /// From a value for each of the file's vertices to one for each clean vertex: that of the first
    /// which became it. Panics if there are too few.
    #[doc(hidden)]
    pub fn clean_values<T: Copy>(&self, values: &[T]) -> Vec<T> {
        let value = |&vertex: &u32| values[vertex as usize];
        self.file_vertices.iter().map(value).collect()
    }

    /// The first of the file's vertices that became this one, or the point of a cloud that it is.
    /// Panics if it is out of range.
    pub fn file_vertex(&self, clean_vertex: u32) -> u32 {
        self.file_vertices[clean_vertex as usize]
    }

    /// A point of the clean mesh in the file's terms. Panics if its triangle is out of range.
    pub fn file_point(&self, point: SurfacePoint) -> FilePoint {
        let origin = self.origins[point.triangle as usize];
        let mut barycentric = point.barycentric;
        if origin.flipped {
            barycentric.reverse();
        }
        FilePoint {
            face: origin.face,
            vertices: origin.corners,
            barycentric,
        }
    }
}

/// Keeps the vertices that the triangles use, in the file's order.
pub(super) fn compact(
    vertices: &[Point],
    triangles: &[Triangle],
    representatives: &[u32],
) -> (Mesh, Numbering) {
    let mut clean_vertices = vec![DROPPED; vertices.len()];
    for corner in triangles.iter().flat_map(|triangle| triangle.corners) {
        clean_vertices[corner as usize] = 0;
    }
    let mut file_vertices = Vec::new();
    for (vertex, &representative) in representatives.iter().enumerate() {
        if representative as usize != vertex {
            // A representative precedes the vertices that it stands for.
            clean_vertices[vertex] = clean_vertices[representative as usize];
        } else if clean_vertices[vertex] != DROPPED {
            clean_vertices[vertex] = file_vertices.len() as u32;
            file_vertices.push(representative);
        }
    }
    let renumber = |triangle: &Triangle| {
        triangle
            .corners
            .map(|corner| clean_vertices[corner as usize])
    };
    let mesh = Mesh {
        vertices: file_vertices
            .iter()
            .map(|&vertex| vertices[vertex as usize])
            .collect(),
        triangles: triangles.iter().map(renumber).collect(),
    };
    let origins = triangles.iter().map(|triangle| triangle.origin).collect();
    (
        mesh,
        Numbering {
            clean_vertices,
            file_vertices,
            origins,
        },
    )
}
