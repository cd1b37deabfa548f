//! What no force replaces: inputs, stores, and whatever is not a plain file.

use std::{
    collections::{HashMap, HashSet},
    fs::{File, Metadata},
    io::Read,
    os::unix::fs::MetadataExt,
    path::Path,
};

use hypermatch_shared::Manifest;

use crate::store::{self, MeshEntry};

pub(super) const IS_INPUT: &str = "it is an input, which is never replaced: choose another place";
const IS_STORE: &str = "it belongs to a store, which is never replaced: choose another place";

/// What a coordinator writes beside its store.
pub(super) const COORDINATOR_FILES: [&str; 3] = ["progress.json", "access.json", "coordinator.key"];
const SQLITE_HEADER: &[u8; 16] = b"SQLite format 3\0";

/// A device and an inode: the same however a file is spelled or linked.
type FileId = (u64, u64);

fn id_of(file: &Metadata) -> FileId {
    (file.dev(), file.ino())
}

/// A command's inputs.
#[derive(Debug, Default)]
pub(super) struct Protected {
    files: HashSet<FileId>,
    /// The files of input folders, which may hold outputs of ours too.
    in_folders: HashSet<FileId>,
    /// The hashes of a run's meshes, and whether each is still where the run found it.
    meshes: HashMap<String, bool>,
}

impl Protected {
    pub fn add(&mut self, input: &Path) {
        match input.metadata() {
            Ok(folder) if folder.is_dir() => {
                let entries = input.read_dir().into_iter().flatten().flatten();
                let files = entries.filter_map(|entry| entry.path().metadata().ok());
                self.in_folders.extend(files.map(|file| id_of(&file)));
            }
            file => self.files.extend(file.as_ref().map(id_of)),
        }
    }

    pub fn add_meshes(&mut self, meshes: &[MeshEntry]) {
        for mesh in meshes {
            let file = mesh.path.metadata();
            self.files.extend(file.as_ref().map(id_of));
            *self.meshes.entry(mesh.hash.clone()).or_insert(true) &= file.is_ok();
        }
    }

    pub fn has(&self, file: &Metadata) -> bool {
        self.files.contains(&id_of(file))
    }

    /// Whether a file with this hash is one of the run's meshes. A file of ours is not, if the run
    /// was given a copy of it, as of an atlas's mean, and that copy is still there.
    pub fn has_content(&self, hash: &str, is_ours: bool) -> bool {
        (self.meshes.get(hash)).is_some_and(|&is_in_place| !(is_ours && is_in_place))
    }

    pub fn is_in_input_folder(&self, path: &Path) -> bool {
        (path.metadata()).is_ok_and(|file| self.in_folders.contains(&id_of(&file)))
    }

    /// Why the file that is at this path can never be replaced.
    pub fn obstacle(&self, path: &Path, file: &Metadata) -> Option<&'static str> {
        if self.has(file) {
            Some(IS_INPUT)
        } else if file.is_dir() {
            Some("it is a folder, and a file is needed")
        } else if !file.is_file() {
            Some("it is a device or a pipe, and a file is needed")
        } else {
            is_database(path).then_some(IS_STORE)
        }
    }
}

/// Why no output may have this name, even if nothing has it yet.
pub(super) fn reserved_name(path: &Path) -> Option<&'static str> {
    // Some file systems ignore case.
    let name = path.file_name()?.to_string_lossy().to_lowercase();
    if name == Manifest::FILE_NAME {
        return Some("it is the list of the files that hypermatch wrote: choose another name");
    }
    let is_beside_store = || path.with_file_name(store::FILE_NAME).exists();
    let is_store_file = name.starts_with("store.claim")
        || (name.strip_prefix(store::FILE_NAME))
            .is_some_and(|rest| ["", "-wal", "-shm", "-journal"].contains(&rest))
        || (COORDINATOR_FILES.contains(&name.as_str()) && is_beside_store());
    is_store_file.then_some(IS_STORE)
}

fn is_database(path: &Path) -> bool {
    let mut header = [0; SQLITE_HEADER.len()];
    let read = File::open(path).and_then(|mut file| file.read_exact(&mut header));
    read.is_ok() && header == *SQLITE_HEADER
}
