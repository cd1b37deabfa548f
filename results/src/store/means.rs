//! What a writer needs to make a mean of the specimens: their surfaces and maps, and a place for it.

use std::path::PathBuf;

use hypermatch_proto::wire;
use hypermatch_shared::{Correspondence, LoadedMesh, Material, Summary, parse_mesh};
use prost::Message;

use super::{
    MeshEntry, PairKey, Release, Store, StoreError,
    checksum::damage,
    contents,
    database::from_json,
    result::{self, Attachment},
    shapes::shape_of,
    surfaces::{Encoded, Surface},
};

#[doc(hidden)]
impl Store {
    /// The repaired surface of a mesh, if the store has it.
    pub fn surface(&self, mesh: &MeshEntry, shape: u32) -> Result<Option<LoadedMesh>, StoreError> {
        self.database.with(|db| {
            (Surface::find(db, shape)?.map(|surface| surface.load(db, &mesh.id))).transpose()
        })
    }

    /// The summary and the map of a match, if it has both.
    pub fn matched(
        &self,
        key: PairKey,
        material: Material,
    ) -> Result<Option<(Summary, Correspondence)>, StoreError> {
        self.database.with(|db| {
            let found = result::find(db, key, &material.to_string(), |handle, row| {
                let Some(bytes) = handle.read(db, Attachment::Map)? else {
                    return Ok(None);
                };
                let map = wire::Map::decode(&*bytes).map_err(|error| damage(error.to_string()))?;
                Ok(Some((from_json(row, result::SUMMARY)?, map.into())))
            });
            found.map(Option::flatten)
        })
    }

    /// Keeps a mesh file that the run has made, and that need not be at its `path`.
    pub fn keep_own_mesh(
        &self,
        id: &str,
        path: PathBuf,
        bytes: &[u8],
    ) -> Result<MeshEntry, StoreError> {
        let loaded = parse_mesh(&path.to_string_lossy(), bytes)
            .map_err(|error| StoreError::unreadable(&path, error.cause))?;
        let entry = MeshEntry {
            id: id.into(),
            path,
            hash: contents::hash_of(bytes),
            bytes: bytes.len() as u64,
            vertices: loaded.mesh.vertices.len(),
            triangles: loaded.mesh.triangles.len(),
            repairs: loaded.repairs.clone(),
            ..MeshEntry::default()
        };
        self.database.transact(|db| {
            contents::write(db, &entry.hash, bytes)?;
            Encoded::of(&loaded).write(db, shape_of(db, &entry)?, Release::current())
        })?;
        Ok(entry)
    }
}
