//! Taking over the meshes of another run: a shard's, or a gallery's.

use super::{Release, Run, Store, StoreError, owner::LOG_BYTES, surfaces::Encoded};

impl Store {
    /// Copies in the files and the surfaces of these meshes of `other`. Each comes with its shape
    /// in this store.
    #[doc(hidden)]
    pub fn import_meshes(
        &self,
        other: &Run,
        meshes: impl Iterator<Item = (usize, u32)> + Clone,
    ) -> Result<(), StoreError> {
        let file = |(mesh, _)| (&other.meshes()[mesh], move || other.mesh_bytes(mesh));
        self.keep_files_from(meshes.clone().map(file))?;
        let (mut meshes, release) = (meshes.peekable(), Release::of(&other.setup().version));
        while meshes.peek().is_some() {
            self.database.transact_over(|to| {
                let mut written = 0;
                while written < LOG_BYTES
                    && let Some((mesh, shape)) = meshes.next()
                {
                    let encoded = Encoded::of(&other.mesh(mesh)?);
                    if !to.with(|to| encoded.write(to, shape, release))? {
                        let id = &other.meshes()[mesh].id;
                        let cause = format!(
                            "its release repaired {id} otherwise than another shard's; run the \
                             older one again with --rematch-old"
                        );
                        return Err(StoreError::unreadable(other.folder(), cause));
                    }
                    written += encoded.bytes.len() as u64;
                }
                Ok(())
            })?;
        }
        Ok(())
    }
}
