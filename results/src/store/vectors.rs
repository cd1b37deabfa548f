//! The vectors of a list's meshes as one matrix, which a search reads whole.

use super::{Run, Store, StoreError, Vectors, checksum::damage, contents};

impl Store {
    /// Stores a matrix with rows of this length, for the next list's setup to name.
    pub fn keep_vectors(&self, values: &[f32], length: usize) -> Result<Vectors, StoreError> {
        let parts = || {
            (values.chunks(contents::PART_BYTES / size_of::<f32>()))
                .map(|part| Vec::from_iter(part.iter().flat_map(|x| x.to_le_bytes())))
        };
        let mut hasher = blake3::Hasher::new();
        parts().for_each(|part| _ = hasher.update(&part));
        let hash = hasher.finalize().to_hex().to_string();
        (self.database).transact(|db| contents::write_parts(db, &hash, parts()))?;
        Ok(Vectors {
            hash,
            length,
            are_embeddings: false,
        })
    }
}

impl Run {
    /// The values of the setup's matrix, row by row.
    pub(crate) fn vectors(&self, stored: &Vectors) -> Result<Vec<f32>, StoreError> {
        let count = stored.length * self.meshes().len();
        let (mut values, mut hasher) = (Vec::with_capacity(count), blake3::Hasher::new());
        // Part by part, since a query beside a writer is repeated whenever that commits.
        for number in 0.. {
            let part = (self.database).with(|db| contents::part(db, &stored.hash, number))?;
            let Some(part) = part else { break };
            hasher.update(&part);
            values.extend(part.as_chunks().0.iter().map(|&x| f32::from_le_bytes(x)));
        }
        if values.len() != count || hasher.finalize().to_hex().as_str() != stored.hash {
            return (self.database).with(|_| Err(damage("its descriptors fail their checksum")));
        }
        Ok(values)
    }
}
