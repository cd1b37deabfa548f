//! Damage done to generated shapes, with the vertices' numbers kept track of.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::vertex_normals;
use hypermatch_shared::Mesh;

/// The triangles whose corners are all `kept`, and the old number of each vertex that is left.
pub(super) fn cut(mesh: &Mesh, kept: impl Fn(Vec3) -> bool) -> (Mesh, Vec<usize>) {
    let is_kept = |triangle: &&[u32; 3]| {
        triangle
            .iter()
            .all(|&v| kept(mesh.vertices[v as usize].into()))
    };
    let triangles = mesh.triangles.iter().filter(is_kept);
    let mut old: Vec<usize> = triangles.clone().flatten().map(|&v| v as usize).collect();
    old.sort_unstable();
    old.dedup();
    let new = |v: u32| old.partition_point(|&w| w < v as usize) as u32;
    let part = Mesh {
        vertices: old.iter().map(|&v| mesh.vertices[v]).collect(),
        triangles: triangles.map(|t| t.map(new)).collect(),
    };
    (part, old)
}

/// Both meshes in one, the first with its own numbers.
pub(super) fn joined(first: &Mesh, second: &Mesh) -> Mesh {
    let shifted = second
        .triangles
        .iter()
        .map(|t| t.map(|v| v + first.vertices.len() as u32));
    Mesh {
        vertices: [&first.vertices[..], &second.vertices].concat(),
        triangles: first.triangles.iter().copied().chain(shifted).collect(),
    }
}

/// The mesh, followed by an inner surface at `depth` times the root of its area.
pub(super) fn hollowed(mesh: &Mesh, depth: f64) -> Mesh {
    let points: Vec<Vec3> = mesh.vertices.iter().map(|&p| p.into()).collect();
    let (normals, depth) = (
        vertex_normals(&points, &mesh.triangles),
        depth * mesh.area().sqrt(),
    );
    let inner = Mesh {
        vertices: points
            .iter()
            .zip(normals)
            .map(|(p, n)| (p - n * depth).into())
            .collect(),
        triangles: mesh.triangles.iter().map(|&[a, b, c]| [b, a, c]).collect(),
    };
    joined(mesh, &inner)
}
