//! Reading meshes in this process: each one's hash, size, repairs and faults.

use std::collections::HashMap;

use hypermatch_shared::{ListedMesh, MatchSettings, MeshError, parse_mesh_with, read_mesh_bytes};
use rayon::prelude::*;

use super::{MeshEntry, StoreError};

/// Files are read in parallel up to this many bytes at once, which bounds the memory in use.
const BYTES_AT_ONCE: u64 = 32 << 20;

/// Describes each mesh. A file that `known` describes is only hashed.
pub fn survey(meshes: &[ListedMesh], known: &[MeshEntry]) -> Vec<MeshEntry> {
    survey_with(meshes, known, &MatchSettings::default())
}

/// As [`survey`], with the segment that the settings choose.
#[doc(hidden)]
pub fn survey_with(
    meshes: &[ListedMesh],
    known: &[MeshEntry],
    settings: &MatchSettings,
) -> Vec<MeshEntry> {
    visit(meshes, known, &|entry, bytes| {
        let loaded = parse_mesh_with(&entry.path.to_string_lossy(), bytes, settings)?;
        entry.vertices = loaded.mesh.vertices.len();
        entry.triangles = loaded.mesh.triangles.len();
        entry.repairs = loaded.repairs;
        Ok(())
    })
}

/// As [`survey`], but parses nothing: a file that `known` does not describe has no vertices.
pub fn hash_meshes(meshes: &[ListedMesh], known: &[MeshEntry]) -> Vec<MeshEntry> {
    visit(meshes, known, &|_, _| Ok(()))
}

type Describe<'a> = &'a (dyn Fn(&mut MeshEntry, &[u8]) -> Result<(), MeshError> + Sync);

fn visit(meshes: &[ListedMesh], known: &[MeshEntry], describe: Describe) -> Vec<MeshEntry> {
    let known: HashMap<_, _> = (known.iter().filter(|entry| entry.vertices > 0))
        .map(|entry| ((entry.hash.clone(), entry.file_name()), entry))
        .collect();
    let mut entries = Vec::with_capacity(meshes.len());
    while entries.len() < meshes.len() {
        let rest = &meshes[entries.len()..];
        let mut bytes = 0;
        let fitting = rest.iter().take_while(|mesh| {
            bytes += mesh.path.metadata().map_or(0, |file| file.len());
            bytes <= BYTES_AT_ONCE
        });
        let batch = rest[..fitting.count().max(1)].par_iter();
        entries.par_extend(batch.map(|mesh| entry_of(mesh, &known, describe)));
    }
    entries
}

fn entry_of(
    mesh: &ListedMesh,
    known: &HashMap<(String, String), &MeshEntry>,
    describe: Describe,
) -> MeshEntry {
    let mut entry = MeshEntry {
        id: mesh.id.clone(),
        path: mesh.path.clone(),
        label: mesh.label.clone(),
        ..MeshEntry::default()
    };
    let read = read_mesh_bytes(&mesh.path).and_then(|bytes| {
        let hash = blake3::hash(&bytes).to_hex().to_string();
        if let Some(&old) = known.get(&(hash.clone(), entry.file_name())) {
            (entry.vertices, entry.triangles) = (old.vertices, old.triangles);
            entry.repairs = old.repairs.clone();
        } else {
            describe(&mut entry, &bytes)?;
        }
        (entry.hash, entry.bytes) = (hash, bytes.len() as u64);
        Ok(())
    });
    entry.error = read.err().map(|error| error.to_string());
    entry
}

/// Reads a mesh's file from its original place, provided that it is still the same.
pub(super) fn read_unchanged(entry: &MeshEntry) -> Result<Vec<u8>, StoreError> {
    let bytes = read_mesh_bytes(&entry.path)
        .map_err(|error| StoreError::unreadable(&entry.path, error.cause))?;
    if blake3::hash(&bytes).to_hex().as_str() != entry.hash {
        let cause = "the file has changed since the run read it";
        return Err(StoreError::unreadable(&entry.path, cause));
    }
    Ok(bytes)
}
