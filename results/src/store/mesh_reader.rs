//! Reading a run's meshes and their portraits.

use hypermatch_shared::{LoadedMesh, Portrait, parse_mesh_as, parse_mesh_with};

use super::{
    Run, StoreError, collection, contents, database::Database, surfaces::Surface,
    survey::read_unchanged,
};

impl Run {
    /// The portrait of the mesh with this index. Only a run with `--nearest` or `--consistent`
    /// has portraits, and an unusable mesh has none.
    pub fn portrait(&self, mesh: usize) -> Result<Option<Portrait>, StoreError> {
        self.database.with(|db| self.portrait_in(db, mesh))
    }

    /// For each mesh, the descriptor of its [portrait](Self::portrait).
    pub fn descriptors(&self) -> Result<Vec<Option<Vec<f32>>>, StoreError> {
        let descriptor = |portrait: Portrait| portrait.descriptor().to_vec();
        self.database.with(|db| {
            (0..self.meshes().len())
                .map(|mesh| Ok(self.portrait_in(db, mesh)?.map(descriptor)))
                .collect()
        })
    }

    fn portrait_in(&self, db: &Database, mesh: usize) -> rusqlite::Result<Option<Portrait>> {
        match self
            .shapes
            .get(mesh)
            .filter(|_| self.setup().is_collection())
        {
            Some(&shape) => collection::portrait(db, shape),
            None => Ok(None),
        }
    }

    /// The file of the mesh with this index, as it was matched: from the store, or from its
    /// original place if the run keeps only summaries.
    pub fn mesh_bytes(&self, mesh: usize) -> Result<Vec<u8>, StoreError> {
        let entry = &self.meshes()[mesh];
        if let Some(error) = &entry.error {
            return Err(StoreError::unreadable(self.folder(), error));
        }
        let name = format!("the file of {}", entry.id);
        let stored = (self.database).with(|db| contents::read(db, &entry.hash, &name))?;
        stored.map_or_else(|| read_unchanged(entry), Ok)
    }

    /// The repaired mesh with this index, to which results' indices refer.
    pub fn mesh(&self, mesh: usize) -> Result<LoadedMesh, StoreError> {
        let entry = &self.meshes()[mesh];
        let stored = self.database.with(|db| {
            let surface = Surface::find(db, self.shapes[mesh])?;
            (surface.map(|surface| surface.load(db, &entry.id))).transpose()
        })?;
        if let Some(loaded) = stored {
            return Ok(loaded);
        }
        let (name, bytes) = (entry.file_name(), self.mesh_bytes(mesh)?);
        let loaded = match entry.repairs.reconstruction {
            Some(_) => parse_mesh_with(&name, &bytes, &self.setup().settings),
            None => parse_mesh_as(entry.repairs.edition, &name, &bytes),
        }
        .map_err(|error| StoreError::unreadable(&self.database.path, error))?;
        let counts = (loaded.mesh.vertices.len(), loaded.mesh.triangles.len());
        if counts != (entry.vertices, entry.triangles) {
            let cause = format!(
                "this release repairs the mesh differently from hypermatch {}, which matched it",
                self.setup().version
            );
            return Err(StoreError::unreadable(&entry.path, cause));
        }
        Ok(loaded)
    }
}
