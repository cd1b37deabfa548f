//! The repaired surfaces, to which the indices of results refer.
//!
//! A shape's surface is stored once, and its matches and exports all start from that. So a later
//! release may repair files otherwise, and a run's rows still fit each other.

use std::collections::HashMap;

use hypermatch_shared::{LoadedMesh, MeshError, Repairs, parse_mesh_with};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{
    MeshEntry, Release, Store, StoreError,
    checksum::damage,
    contents,
    database::{Database, to_json},
    owner::LOG_BYTES,
    shapes::{Kind, Output, shape_of, write_shape},
    survey::read_unchanged,
};

/// The output of repairing a shape.
#[derive(Serialize, Deserialize)]
pub(super) struct Surface {
    /// Of its [`LoadedMesh::to_bytes`].
    hash: String,
    vertices: usize,
    triangles: usize,
    repairs: Repairs,
}

/// A surface on its way into a store.
pub(super) struct Encoded {
    surface: Surface,
    pub bytes: Vec<u8>,
}

impl Encoded {
    pub fn of(loaded: &LoadedMesh) -> Self {
        let bytes = loaded.to_bytes();
        let surface = Surface {
            hash: contents::hash_of(&bytes),
            vertices: loaded.mesh.vertices.len(),
            triangles: loaded.mesh.triangles.len(),
            repairs: loaded.repairs.clone(),
        };
        Self { surface, bytes }
    }

    /// A shape that has a surface keeps it. Returns whether it then has this one.
    pub fn write(&self, db: &Database, shape: u32, release: Release) -> rusqlite::Result<bool> {
        match Surface::find(db, shape)? {
            Some(stored) => self.is_like(db, &stored),
            None => self.overwrite(db, shape, release).map(|()| true),
        }
    }

    /// Whether the same indices mean the same in both, however their repairs are told.
    fn is_like(&self, db: &Database, stored: &Surface) -> rusqlite::Result<bool> {
        if stored.hash == self.surface.hash {
            return Ok(true);
        }
        let (new, old) = (
            LoadedMesh::from_bytes(&self.bytes),
            stored.load(db, "a mesh")?,
        );
        Ok(new.is_some_and(|new| new.mesh == old.mesh && new.numbering == old.numbering))
    }

    fn overwrite(&self, db: &Database, shape: u32, release: Release) -> rusqlite::Result<()> {
        contents::write(db, &self.surface.hash, &self.bytes)?;
        self.surface.sign(db, shape, release)
    }
}

impl Surface {
    /// Makes it the shape's, as this release repairs that.
    fn sign(&self, db: &Database, shape: u32, release: Release) -> rusqlite::Result<()> {
        let (task, bytes) = (Kind::Repair.task(), to_json(self)?.into());
        Output {
            shape,
            task,
            release,
            bytes,
        }
        .write(db)
    }

    pub fn of(output: &Output) -> rusqlite::Result<Self> {
        serde_json::from_slice(&output.bytes).map_err(|error| damage(error.to_string()))
    }

    pub fn find(db: &Database, shape: u32) -> rusqlite::Result<Option<Self>> {
        (Output::find(db, shape, Kind::Repair)?
            .as_ref()
            .map(Self::of))
        .transpose()
    }

    pub fn hash(&self) -> &str {
        &self.hash
    }

    pub fn load(&self, db: &Database, id: &str) -> rusqlite::Result<LoadedMesh> {
        let name = format!("the surface of {id}");
        let bytes = contents::read(db, &self.hash, &name)?;
        (bytes.and_then(|bytes| LoadedMesh::from_bytes(&bytes)))
            .ok_or_else(|| damage(format!("{name} is lost")))
    }
}

/// A shape whose file is at hand.
pub(super) struct File {
    pub shape: u32,
    pub hash: String,
    pub name: String,
    pub bytes: Vec<u8>,
}

/// Repairs files side by side, as many at once as one transaction takes, and hands each such
/// batch to `record`. A file that is refused has no surface.
pub(super) fn repair_in_batches<E>(
    files: impl Iterator<Item = Result<File, E>>,
    parse: impl Fn(&str, &[u8]) -> Result<LoadedMesh, MeshError> + Sync,
    mut record: impl FnMut(&[(File, Option<Encoded>)]) -> Result<(), E>,
) -> Result<(), E> {
    let mut files = files.peekable();
    while files.peek().is_some() {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        while bytes < LOG_BYTES / 2
            && let Some(file) = files.next().transpose()?
        {
            bytes += file.bytes.len() as u64;
            batch.push(file);
        }
        let repaired = batch.into_par_iter().map(|file| {
            let loaded = parse(&file.name, &file.bytes).ok();
            (file, loaded.as_ref().map(Encoded::of))
        });
        record(&repaired.collect::<Vec<_>>())?;
    }
    Ok(())
}

/// The files of those of these shapes that the store holds.
pub(super) fn stored_files(
    db: &Database,
    shapes: Vec<u32>,
) -> impl Iterator<Item = rusqlite::Result<File>> {
    let read = |shape: u32| {
        let (hash, name): (String, String) = db
            .prepare_cached("SELECT hash, name FROM shapes WHERE shape = ?1")?
            .query_row([shape], |row| row.try_into())?;
        let bytes = contents::read(db, &hash, &name)?;
        Ok(bytes.map(|bytes| File {
            shape,
            hash,
            name,
            bytes,
        }))
    };
    shapes.into_iter().map(read).filter_map(Result::transpose)
}

impl Store {
    /// Gives the store the file and the repaired surface of each mesh, unless it has them.
    pub fn keep_files<'a>(
        &self,
        meshes: impl IntoIterator<Item = &'a MeshEntry>,
    ) -> Result<(), StoreError> {
        // The meshes are taken only as they are needed, so the caller can end them early.
        const AT_ONCE: usize = 256;
        let mut usable = meshes
            .into_iter()
            .filter(|mesh| mesh.error.is_none())
            .peekable();
        while usable.peek().is_some() {
            self.keep_some_files(usable.by_ref().take(AT_ONCE).collect())?;
        }
        Ok(())
    }

    fn keep_some_files(&self, usable: Vec<&MeshEntry>) -> Result<(), StoreError> {
        self.keep_files_from((usable.iter()).map(|&mesh| (mesh, move || read_unchanged(mesh))))?;
        let mut lacking = self.database.transact(|db| {
            let mut lacking = Vec::new();
            for mesh in usable {
                let shape = shape_of(db, mesh)?;
                lacking.extend(Surface::find(db, shape)?.is_none().then_some(shape));
            }
            Ok(lacking)
        })?;
        lacking.sort_unstable();
        lacking.dedup();
        self.repair_stored(lacking, |db, file, encoded| {
            let write = |encoded: &Encoded| encoded.overwrite(db, file.shape, Release::current());
            encoded.map_or(Ok(()), write)
        })
    }

    fn repair_stored(
        &self,
        shapes: Vec<u32>,
        mut record: impl FnMut(&Database, &File, Option<&Encoded>) -> rusqlite::Result<()>,
    ) -> Result<(), StoreError> {
        let database = &self.database;
        let files = stored_files(database, shapes).map(|file| database.with(|_| file));
        let settings = self.setup()?.unwrap_or_default().settings;
        let parse = |name: &str, bytes: &[u8]| parse_mesh_with(name, bytes, &settings);
        repair_in_batches(files, parse, |batch| {
            database.transact(|db| {
                (batch.iter()).try_for_each(|(file, encoded)| record(db, file, encoded.as_ref()))
            })
        })
    }

    /// Repairs again each file whose surface an older series made. One that now has another
    /// surface becomes a new shape, which has no results. Returns the names of those.
    pub fn renew_old_surfaces(&self) -> Result<Vec<String>, StoreError> {
        let (mut old, mut changed) = (Vec::new(), Vec::new());
        self.database.with(|db| {
            Output::for_each(db, Kind::Repair, |output| {
                old.extend(output.release.is_old().then_some(output.shape));
                Ok(())
            })
        })?;
        self.repair_stored(old, |db, file, encoded| {
            if let Some((new, stored)) = encoded.zip(Surface::find(db, file.shape)?)
                && new.is_like(db, &stored)?
            {
                return stored.sign(db, file.shape, Release::current());
            }
            changed.push(file.name.clone());
            // No file has this hash, so the shape's results stay, and no list finds them.
            write_shape(
                db,
                file.shape,
                &format!("{}/{}", file.hash, file.shape),
                &file.name,
            )
        })?;
        Ok(changed)
    }

    /// The files that need no reading, each as a mesh that has only its name for a path: those with
    /// a surface, and those of a list that this series has read.
    pub fn known_meshes(&self) -> Result<Vec<MeshEntry>, StoreError> {
        let is_current = |setup: super::Setup| !Release::of(&setup.version).is_old();
        let mut known = match self.setup()?.is_some_and(is_current) {
            true => self.meshes()?,
            false => Vec::new(),
        };
        self.database.with(|db| {
            let mut file = db.prepare("SELECT hash, name FROM shapes WHERE shape = ?1")?;
            let mut retired = std::collections::HashSet::new();
            let mut surfaces = Vec::new();
            Output::for_each(db, Kind::Repair, |output| {
                let (hash, name): (String, String) =
                    file.query_row([output.shape], |row| row.try_into())?;
                if let Some((hash, _)) = hash.split_once('/') {
                    retired.insert(hash.to_owned());
                    return Ok(());
                }
                let surface = Surface::of(&output)?;
                surfaces.push(MeshEntry {
                    hash,
                    path: name.into(),
                    vertices: surface.vertices,
                    triangles: surface.triangles,
                    repairs: surface.repairs,
                    ..MeshEntry::default()
                });
                Ok(())
            })?;
            known.retain(|mesh| !retired.contains(&mesh.hash));
            known.append(&mut surfaces);
            Ok(known)
        })
    }

    /// By shape, the hash of each surface in the store.
    pub fn surfaces(&self) -> Result<HashMap<u32, [u8; 32]>, StoreError> {
        let mut hashes = HashMap::new();
        self.database.with(|db| {
            Output::for_each(db, Kind::Repair, |output| {
                let hash = blake3::Hash::from_hex(Surface::of(&output)?.hash);
                hashes.extend(hash.map(|hash| (output.shape, hash.into())));
                Ok(())
            })
        })?;
        Ok(hashes)
    }

    /// A part of the file or the surface with this hash. Parts count from 0, and there is none
    /// after the last.
    pub fn content(&self, hash: [u8; 32], part: u32) -> Result<Option<Vec<u8>>, StoreError> {
        let hash = blake3::Hash::from(hash).to_hex();
        self.database.with(|db| contents::part(db, &hash, part))
    }
}
