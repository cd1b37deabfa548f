//! Where a surface ends: at a hole, a break or the base of a scan, and between separate pieces.

use hypermatch_geometry::{Graph, Surface};

/// A hole is a missing face, and no boundary, if it has at most this many of the mesh's vertices,
/// and at most this share of the working ones.
const FACE_CORNERS: usize = 4;
const FACE_SHARE: f64 = 0.01;

pub(crate) struct Boundary {
    /// Each working vertex's distance from it along the surface; infinite if there is none.
    pub distances: Vec<f32>,
    pub is_open: bool,
    /// The number of separate pieces, and that of each working vertex's.
    pub pieces: usize,
    pub piece_of: Vec<u32>,
}

impl Boundary {
    /// `parent` names a working vertex near each vertex of the `mesh` itself.
    pub fn new(working: &Surface, graph: &Graph, mesh: &Surface, parent: &[u32]) -> Self {
        let mut corners = vec![0; working.len()];
        for (&v, is_open) in parent.iter().zip(open_vertices(mesh)) {
            corners[v as usize] += usize::from(is_open);
        }
        let is_missing_face = |hole: &Vec<usize>| {
            (1..=FACE_CORNERS).contains(&hole.iter().map(|&v| corners[v]).sum())
                && hole.len() as f64 <= FACE_SHARE * working.len() as f64
        };
        let mut holes = (graph.edges).components(open_vertices(working), |edge| edge.0 as usize);
        holes.retain(|hole| !is_missing_face(hole));
        let vertices: Vec<u32> = holes.iter().flatten().map(|&v| v as u32).collect();

        let mut pieces = hypermatch_geometry::DisjointSets::new(working.len());
        for (a, b) in working.sides() {
            pieces.join(a, b);
        }
        let roots: Vec<u32> = (0..working.len() as u32).map(|v| pieces.find(v)).collect();
        let mut distinct = roots.clone();
        distinct.sort_unstable();
        distinct.dedup();
        Self {
            distances: graph.cells(&vertices).distance,
            is_open: !holes.is_empty(),
            pieces: distinct.len(),
            piece_of: (roots
                .iter()
                .map(|root| distinct.partition_point(|r| r < root) as u32))
            .collect(),
        }
    }

    pub fn holds(&self, vertex: usize) -> bool {
        self.distances[vertex] == 0.0
    }
}

/// Around an inner vertex each neighbour begins one side and ends another.
fn open_vertices(surface: &Surface) -> Vec<bool> {
    let mut unpaired = vec![0; surface.len()];
    for (a, b) in surface.sides() {
        unpaired[a as usize] ^= b + 1;
        unpaired[b as usize] ^= a + 1;
    }
    unpaired.iter().map(|&bits| bits != 0).collect()
}
