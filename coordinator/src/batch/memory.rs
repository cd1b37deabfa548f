//! How much memory the processes of a run take, roughly.

use hypermatch_results::store::MeshEntry;

/// A worker's two processes, with two small shapes.
const WORKER_BYTES: u64 = 30_000_000;
/// Two prepared shapes and their match, for each vertex of the larger.
const BYTES_PER_VERTEX: u64 = 1500;
const BYTES_PER_TET: u64 = 8000;
/// A compact file, for a mesh that is yet to be read.
const FILE_BYTES_PER_VERTEX: u64 = 36;

const COORDINATOR_BYTES: u64 = 30_000_000;
const BYTES_PER_PAIR: u64 = 170;
const BYTES_PER_MESH: u64 = 5000;

/// The most that a worker takes for one pair of these meshes, without its cache.
pub(super) fn of_worker(meshes: &[MeshEntry], tets: u32) -> u64 {
    let vertices = meshes.iter().map(|mesh| match mesh.vertices {
        0 => mesh.bytes / FILE_BYTES_PER_VERTEX,
        vertices => vertices as u64,
    });
    WORKER_BYTES + BYTES_PER_VERTEX * vertices.max().unwrap_or(0) + BYTES_PER_TET * u64::from(tets)
}

pub(super) fn of_coordinator(meshes: usize, pairs: usize) -> u64 {
    COORDINATOR_BYTES + BYTES_PER_MESH * meshes as u64 + BYTES_PER_PAIR * pairs as u64
}
