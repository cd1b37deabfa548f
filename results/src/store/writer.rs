//! Writing a store, as its only owner.

use std::path::Path;

use hypermatch_proto::{VERSION, wire};
use hypermatch_shared::Material;
use prost::Message;
use rusqlite::{Connection, OptionalExtension, params};

use super::{
    MeshEntry, PairKey, Request, Setup, StoreError,
    database::{to_json, write_setup},
    owner::{LOG_BYTES, Owner},
    release::Signature,
    survey::read_unchanged,
};

/// Files are stored in parts, because SQLite limits the size of a value.
const PART_BYTES: usize = 16 << 20;

/// A store in the hands of its one writer. Each change is durable when its method returns.
#[derive(Debug)]
pub struct Store {
    pub(super) database: Owner,
}

impl Store {
    /// Opens or creates the store in a run's folder.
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
        self.database.setup()
    }

    /// The meshes of the latest list.
    pub fn meshes(&self) -> Result<Vec<MeshEntry>, StoreError> {
        Ok(self.database.meshes()?.0)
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
        let same_pairs = (self.setup()?)
            .is_some_and(|old| !old.direct && old.list == setup.list && old.shard == setup.shard);
        self.database.transact(|db| {
            db.execute_batch(
                "DELETE FROM meshes; DELETE FROM groups; DELETE FROM standings;
                 DELETE FROM helpers",
            )?;
            write_setup(db, setup)?;
            for group in groups.iter().enumerate() {
                db.execute("INSERT INTO groups VALUES (?1, ?2)", group)?;
            }
            if !same_pairs {
                db.execute("DELETE FROM requests", [])?;
                let mut insert = db.prepare("INSERT INTO requests VALUES (?1, ?2, ?3, ?4, ?5)")?;
                for r in requests {
                    insert.execute((r.position, r.source, r.target, r.group, r.landmarks))?;
                }
            }
            (meshes.iter().enumerate())
                .map(|(index, mesh)| insert_mesh(db, index, mesh))
                .collect()
        })
    }

    /// Copies into the store those of the meshes' files that it does not hold yet.
    pub fn keep_files<'a>(
        &self,
        meshes: impl IntoIterator<Item = &'a MeshEntry>,
    ) -> Result<(), StoreError> {
        let usable = meshes.into_iter().filter(|mesh| mesh.error.is_none());
        self.keep_files_from(usable.map(|mesh| (mesh, move || read_unchanged(mesh))))
    }

    /// As [`Self::keep_files`], with a way to read each file.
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
                    let held = "SELECT 1 FROM files WHERE hash = ?1";
                    if database.with(|db| db.prepare_cached(held)?.exists([&mesh.hash]))? {
                        continue;
                    }
                    for (part, bytes) in read()?.chunks(PART_BYTES).enumerate() {
                        let insert = "INSERT INTO files VALUES (?1, ?2, ?3)";
                        let values = params![mesh.hash, part, bytes];
                        database.with(|db| db.prepare_cached(insert)?.execute(values))?;
                    }
                    written += mesh.bytes;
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

    /// `rest` is a query from its fifth column on, which is the error.
    pub(super) fn visit_results(
        &self,
        rest: &str,
        values: impl rusqlite::Params,
        mut visit: impl FnMut(PairKey, Material, Option<&str>),
    ) -> Result<(), StoreError> {
        let sql = format!("SELECT source, target, landmarks, material, {rest}");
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
            (outcomes.into_iter())
                .try_for_each(|(key, outcome)| insert_outcome(db, key, outcome, VERSION))
        })
    }

    /// Replaces the setup alone.
    pub fn set_setup(&self, setup: &Setup) -> Result<(), StoreError> {
        self.database.transact(|db| write_setup(db, setup))
    }

    /// Forgets every result and file.
    pub(super) fn clear(&self) -> Result<(), StoreError> {
        self.database.transact(|db| {
            db.execute_batch(
                "DELETE FROM results; DELETE FROM maps; DELETE FROM deformations;
                 DELETE FROM files",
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

fn shape_of(db: &Connection, mesh: &MeshEntry) -> rusqlite::Result<u32> {
    let file = params![mesh.hash, mesh.file_name()];
    let known = db
        .prepare_cached("SELECT shape FROM shapes WHERE hash = ?1 AND name = ?2")?
        .query_row(file, |row| row.get(0))
        .optional()?;
    match known {
        Some(shape) => Ok(shape),
        None => db
            .prepare_cached("INSERT INTO shapes (hash, name) VALUES (?1, ?2) RETURNING shape")?
            .query_row(file, |row| row.get(0)),
    }
}

fn insert_mesh(db: &Connection, index: usize, mesh: &MeshEntry) -> rusqlite::Result<u32> {
    let shape = shape_of(db, mesh)?;
    db.prepare_cached("INSERT INTO meshes VALUES (?1, ?2, ?3)")?
        .execute(params![index, shape, to_json(mesh)?])?;
    Ok(shape)
}

pub(super) fn insert_outcome(
    db: &Connection,
    key: PairKey,
    outcome: &wire::Outcome,
    release: &str,
) -> rusqlite::Result<()> {
    // Nearly every result is new, and a statement that returns a row builds a table for it.
    const INSERT: &str = "
        INSERT OR IGNORE INTO results
            (source, target, landmarks, material, seconds, summary, error, release, sites)
        VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)";
    const REPLACE: &str = "
        UPDATE results SET seconds = ?5, summary = ?6, error = ?7, release = ?8, sites = ?9
        WHERE source = ?1 AND target = ?2 AND landmarks = ?3 AND material = ?4
            AND (error IS NOT NULL OR (?10 AND ?7 IS NULL AND release IS NOT ?8))
        RETURNING result";
    let values = params![
        key.source,
        key.target,
        key.landmarks,
        outcome.material,
        outcome.seconds,
        Some(&outcome.summary).filter(|summary| !summary.is_empty()),
        Some(&outcome.error).filter(|error| !error.is_empty()),
        release,
        Some(&outcome.sites).filter(|sites| !sites.is_empty()),
        release == VERSION,
    ];
    let result = if db.prepare_cached(INSERT)?.execute(&values[..9])? == 1 {
        db.last_insert_rowid()
    } else {
        let replaced = (db.prepare_cached(REPLACE)?).query_row(values, |row| row.get(0));
        let Some(result) = replaced.optional()? else {
            return Ok(());
        };
        for table in ["maps", "deformations"] {
            db.prepare_cached(&format!("DELETE FROM {table} WHERE result = ?1"))?
                .execute([result])?;
        }
        result
    };
    if let Some(map) = &outcome.map {
        db.prepare_cached("REPLACE INTO maps VALUES (?1, ?2)")?
            .execute(params![result, map.encode_to_vec()])?;
    }
    if let Some(deformation) = &outcome.deformation {
        db.prepare_cached("REPLACE INTO deformations VALUES (?1, ?2)")?
            .execute(params![result, deformation.encode_to_vec()])?;
    }
    Ok(())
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
