//! Tells quads that an OFF file writes as `3 a b c d`, as libigl once did, from triangles that are
//! followed by the index of their colour, as the format allows.

use foldhash::HashSet;

use super::raw_mesh::RawMesh;

/// Whether the number after each of the mesh's triangles is a fourth corner.
pub(super) fn are_quads(mesh: &RawMesh, fourths: &[u32]) -> bool {
    let faces = || mesh.faces().zip(fourths);
    let triangles = faces().map(|(face, _)| [face[0], face[1], face[2]]);
    let quads = faces().map(|(face, &fourth)| [face[0], face[1], face[2], fourth]);
    // Quads that share no vertex share no edge either, but each has its own unused vertex.
    let are_spare = || {
        let mut used: HashSet<u32> = mesh.faces().flatten().copied().collect();
        fourths.iter().all(|&fourth| used.insert(fourth))
    };
    unpaired_edges(quads) < unpaired_edges(triangles) || are_spare()
}

/// The sides of polygons on edges that have not exactly two, as the edges within a surface have.
fn unpaired_edges<const CORNERS: usize>(polygons: impl Iterator<Item = [u32; CORNERS]>) -> usize {
    let sides = |polygon: [u32; CORNERS]| {
        (0..CORNERS).map(move |corner| {
            let (from, to) = (polygon[corner], polygon[(corner + 1) % CORNERS]);
            [from.min(to), from.max(to)]
        })
    };
    let mut edges: Vec<[u32; 2]> = polygons.flat_map(sides).collect();
    edges.sort_unstable();
    let uses = edges.chunk_by(|a, b| a == b).map(<[_]>::len);
    uses.filter(|&uses| uses != 2).sum()
}
