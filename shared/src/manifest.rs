//! The list of the files that hypermatch wrote into a folder, by their hashes.
//!
//! It holds no paths, so the folder may be moved, copied or linked. A file whose content has
//! another hash is the user's, whatever its name.

use std::{collections::BTreeMap, fs::File, io, path::Path};

use serde::{Deserialize, Serialize};

/// What hypermatch wrote into one folder, without its subfolders.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Manifest {
    /// Tells the batch run in this folder from every other run, wherever it is moved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<String>,
    /// By file name.
    pub files: BTreeMap<String, WrittenFile>,
}

/// One file of a [`Manifest`].
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct WrittenFile {
    /// As [`hash_file`] gives it.
    pub hash: String,
    /// That of our file which this one replaces. It stays in place if the writer is killed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub previous: Option<String>,
    /// Files of one series are written together, so one that a rerun leaves out is stale.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub series: Option<String>,
}

impl Manifest {
    /// Hidden, so that `folder/*` lists only results.
    pub const FILE_NAME: &str = ".hypermatch-manifest.json";
    /// The series of generated shapes, which are written to serve as input.
    pub const SAMPLES: &str = "samples";

    /// Empty if there is none, or it is damaged: no file then counts as ours by it.
    pub fn read(folder: &Path) -> Self {
        let path = folder.join(Self::FILE_NAME);
        let bytes = path.is_file().then(|| std::fs::read(path).ok()).flatten();
        (bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok())).unwrap_or_default()
    }

    /// The entry under this file's name, whatever the file holds now.
    pub fn entry(&self, path: &Path) -> Option<&WrittenFile> {
        self.files.get(path.file_name()?.to_string_lossy().as_ref())
    }

    /// Whether this file of the folder is a result of ours, as it was written.
    pub fn is_result(&self, path: &Path) -> bool {
        self.entry(path).is_some_and(|entry| {
            entry.series.as_deref() != Some(Self::SAMPLES)
                && path.is_file()
                && hash_file(path).is_ok_and(|hash| entry.has_hash(&hash))
        })
    }
}

impl WrittenFile {
    /// Whether we wrote this content under the entry's name.
    pub fn has_hash(&self, hash: &str) -> bool {
        self.hash == hash || self.previous.as_deref() == Some(hash)
    }
}

/// BLAKE3 of a file's content, in hexadecimal.
pub fn hash_file(path: &Path) -> io::Result<String> {
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(File::open(path)?)?;
    Ok(hasher.finalize().to_hex().to_string())
}
