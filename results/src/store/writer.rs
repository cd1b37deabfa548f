//! Writing a store, as its only owner.

use std::path::Path;

use hypermatch_proto::wire;
use hypermatch_shared::{Material, Summary};

use super::{
    MeshEntry, PairKey, Request, Setup, StoreError, contents, list,
    owner::{LOG_BYTES, Owner},
    release::Signature,
    result::Whole,
    shapes::shape_of,
};

/// A store in the hands of its one writer. Each change is durable when its method returns.
#[derive(Debug)]
pub struct Store {
    pub(super) database: Owner,
}

impl Store {
    /// Opens or creates the store in a run's folder. One of an older format is converted, and a
    /// damaged one loses what is damaged.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        Self::open_if(folder, |_, _| Ok(()))
    }

    /// As [`Self::open`], if `accept` has nothing against the setup and the meshes of the run
    /// that the store holds. A store that is refused keeps every byte.
    pub fn open_if<E: From<StoreError>>(
        folder: &Path,
        accept: impl FnOnce(&Setup, &[MeshEntry]) -> Result<(), E>,
    ) -> Result<Self, E> {
        Owner::open(folder, accept).map(|database| Self { database })
    }

    /// The setup of the run in the store, if there is one.
    pub fn setup(&self) -> Result<Option<Setup>, StoreError> {
        self.database.with(list::setup)
    }

    /// The meshes of the latest list.
    pub fn meshes(&self) -> Result<Vec<MeshEntry>, StoreError> {
        Ok(self.database.with(list::meshes)?.0)
    }

    /// The shape of each mesh, whether or not it is listed.
    pub fn shapes(&self, meshes: &[MeshEntry]) -> Result<Vec<u32>, StoreError> {
        (self.database).transact(|db| meshes.iter().map(|mesh| shape_of(db, mesh)).collect())
    }

    /// Replaces the list, keeping all results but no standing or helper. Returns the shape of each mesh.
    pub fn set_list(
        &self,
        setup: &Setup,
        meshes: &[MeshEntry],
        groups: &[String],
        requests: &[Request],
    ) -> Result<Vec<u32>, StoreError> {
        // The pairs are most of the writing, and on resuming they are usually the same.
        let old = self.setup()?;
        let same_pairs = (old.as_ref())
            .is_some_and(|old| !old.direct && old.list == setup.list && old.shard == setup.shard);
        let stale = (old.and_then(|old| old.vectors)).filter(|old| {
            setup
                .vectors
                .as_ref()
                .is_none_or(|new| new.hash != old.hash)
        });
        self.database.transact(|db| {
            if let Some(stale) = stale {
                contents::remove(db, &stale.hash)?;
            }
            list::write_setup(db, setup)?;
            list::replace(db, "groups", groups.iter().enumerate())?;
            list::replace(db, "standings", [(); 0])?;
            list::replace(db, "helpers", [(); 0])?;
            if !same_pairs {
                list::replace_requests(db, requests)?;
            }
            list::replace_meshes(db, meshes)
        })
    }

    /// Copies in those of the files that the store lacks, each with a way to read it.
    pub(super) fn keep_files_from<'a, Read: FnOnce() -> Result<Vec<u8>, StoreError>>(
        &self,
        meshes: impl Iterator<Item = (&'a MeshEntry, Read)>,
    ) -> Result<(), StoreError> {
        let database = &self.database;
        let mut meshes = meshes.peekable();
        // A transaction takes its size twice on the disk: in the log, and then in the file.
        while meshes.peek().is_some() {
            database.transact_over(|_| {
                let mut written = 0;
                while written < LOG_BYTES
                    && let Some((mesh, read)) = meshes.next()
                {
                    if !database.with(|db| contents::holds(db, &mesh.hash))? {
                        let bytes = read()?;
                        database.with(|db| contents::write(db, &mesh.hash, &bytes))?;
                        written += mesh.bytes;
                    }
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Visits every failure with its error, and then every result, failed or not, without one.
    /// Both passes keep to an index, so the size of the results does not matter.
    pub fn for_each_result(
        &self,
        mut visit: impl FnMut(PairKey, Material, Option<&str>),
    ) -> Result<(), StoreError> {
        let failures = "error FROM results INDEXED BY failures WHERE error IS NOT NULL";
        self.visit_results(failures, [], &mut visit)?;
        self.visit_results("NULL FROM results", [], visit)
    }

    /// Visits every result that an older series recorded.
    pub fn for_each_old_result(
        &self,
        mut visit: impl FnMut(PairKey, Material),
    ) -> Result<(), StoreError> {
        let releases: Vec<(Option<String>, Signature)> = self.database.with(|db| {
            db.prepare("SELECT DISTINCT release FROM results")?
                .query_map([], |row| Ok((row.get(0)?, row.get(0)?)))?
                .collect()
        })?;
        for (name, _) in releases.iter().filter(|(_, signed)| signed.0.is_old()) {
            let signed = "NULL FROM results WHERE release IS ?1";
            self.visit_results(signed, [name], |key, material, _| visit(key, material))?;
        }
        Ok(())
    }

    /// Visits every match whose own confidence makes it doubtful.
    pub fn for_each_doubtful_match(
        &self,
        mut visit: impl FnMut(PairKey, Material),
    ) -> Result<(), StoreError> {
        let rest = "NULL FROM results WHERE summary ->> 'confidence' < ?1";
        self.visit_results(rest, [Summary::DOUBTFUL_BELOW], |key, material, _| {
            visit(key, material)
        })
    }

    /// `rest` is a query from its fifth column on, which is the error.
    pub(super) fn visit_results(
        &self,
        rest: &str,
        values: impl rusqlite::Params,
        mut visit: impl FnMut(PairKey, Material, Option<&str>),
    ) -> Result<(), StoreError> {
        let sql = format!("SELECT source, target, task, material, {rest}");
        self.database.with(|db| {
            let mut query = db.prepare(&sql)?;
            let mut rows = query.query(values)?;
            while let Some(row) = rows.next()? {
                let key = PairKey::new([row.get(0)?, row.get(1)?], row.get(2)?);
                if let Ok(material) = row.get_ref(3)?.as_str()?.parse() {
                    visit(key, material, row.get_ref(4)?.as_str_or_null()?);
                }
            }
            Ok(())
        })
    }

    /// Records outcomes in one transaction. Any may replace a failure, and a match may replace
    /// that of another release.
    pub fn record<'a>(
        &self,
        outcomes: impl IntoIterator<Item = (PairKey, &'a wire::Outcome)>,
    ) -> Result<(), StoreError> {
        self.database.transact(|db| {
            (outcomes.into_iter()).try_for_each(|(key, outcome)| Whole::new(key, outcome).write(db))
        })
    }

    /// Replaces the setup alone.
    pub fn set_setup(&self, setup: &Setup) -> Result<(), StoreError> {
        self.database.transact(|db| list::write_setup(db, setup))
    }

    /// Forgets every result and file.
    pub(super) fn clear(&self) -> Result<(), StoreError> {
        self.database.transact(|db| {
            db.execute_batch(
                "DELETE FROM results; DELETE FROM maps; DELETE FROM deformations;
                 DELETE FROM outputs; DELETE FROM files",
            )
        })
    }

    /// As dropping, but with the error.
    pub fn close(self) -> Result<(), StoreError> {
        self.database.fold_log()
    }
}

impl Drop for Store {
    /// If this fails, the log stays, and whoever opens the store next reads it. After `close`
    /// there is no log, and it does nothing.
    fn drop(&mut self) {
        let _ = self.database.fold_log();
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn mesh_files_do_not_pile_up_in_the_log() {
        const FILE_BYTES: u64 = 3 << 20;
        let folder = tempfile::tempdir().unwrap();
        let meshes: Vec<_> = (0..12)
            .map(|number| MeshEntry {
                hash: number.to_string(),
                bytes: FILE_BYTES,
                ..MeshEntry::default()
            })
            .collect();
        let store = Store::open(folder.path()).unwrap();
        let size = |name| fs::metadata(folder.path().join(name)).unwrap().len();
        let read = || {
            assert!(size("store.sqlite-wal") < LOG_BYTES + FILE_BYTES);
            Ok(vec![7; FILE_BYTES as usize])
        };
        store
            .keep_files_from(meshes.iter().map(|mesh| (mesh, &read)))
            .unwrap();
        assert!(size("store.sqlite-wal") < LOG_BYTES + FILE_BYTES);
        store.close().unwrap();
        assert!(size("store.sqlite") > 12 * FILE_BYTES);
    }
}
