//! One folder's drafts, and how they and its manifest reach the disk.

use std::{
    collections::{BTreeMap, HashSet},
    ffi::{OsStr, OsString},
    fs::{self, File, TryLockError},
    io::{self, BufWriter, ErrorKind},
    path::{Path, PathBuf},
    thread,
    time::Duration,
};

use hypermatch_shared::{Manifest, WrittenFile, hash_file};
use tempfile::TempDir;

use super::{error::OutputError, protected::Protected};
use crate::files::{is_unsupported, sync};

/// Drafts are in a hidden subfolder, whose random name no other process or node has.
const DRAFTS: [&str; 2] = [".hypermatch-", ".partial"];
/// Drafts that nothing was added to for this long are those of a killed process.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 3600);
/// The series of the files that are removed by name. Nothing is written in it.
const CONDEMNED: &str = "condemned";
const LOCK_PAUSE: Duration = Duration::from_millis(10);
const LOCK_PAUSES: u32 = 500;

#[derive(Debug)]
pub(super) struct Folder {
    /// As the user spelled it.
    path: PathBuf,
    /// As it was found, and the adopted files.
    pub manifest: Manifest,
    /// A new name for the run in this folder.
    pub run: Option<String>,
    /// The series that are being written again.
    pub renewed: HashSet<String>,
    drafts: Option<TempDir>,
    staged: BTreeMap<OsString, WrittenFile>,
    adopted: BTreeMap<OsString, WrittenFile>,
}

impl Folder {
    pub fn open(path: &Path) -> Self {
        Self {
            path: path.into(),
            manifest: Manifest::read(path),
            run: None,
            renewed: HashSet::new(),
            drafts: None,
            staged: BTreeMap::new(),
            adopted: BTreeMap::new(),
        }
    }

    /// Writes and syncs the draft of a file, under the same name, and returns its path.
    pub fn draft(
        &mut self,
        path: &Path,
        fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> io::Result<PathBuf> {
        let drafts = match self.drafts.take() {
            Some(drafts) => drafts,
            None => self.new_drafts()?,
        };
        let draft = self.drafts.insert(drafts).path().join(name_of(path));
        write_synced(&draft, fill).map(|()| draft)
    }

    /// Has the commit put the file's draft in its place.
    pub fn stage(&mut self, path: &Path, entry: WrittenFile) -> io::Result<()> {
        let hash = entry.hash.clone();
        match self.staged.insert(name_of(path).into(), entry) {
            Some(other) if other.hash != hash => Err(io::Error::other(
                "two outputs of this command have this name: give each a place of its own",
            )),
            _ => Ok(()),
        }
    }

    pub fn staged_names(&self) -> impl Iterator<Item = &OsString> {
        self.staged.keys()
    }

    /// Lists a file that is there already.
    pub fn adopt(&mut self, path: &Path, hash: String, series: Option<String>) {
        let entry = WrittenFile {
            hash,
            previous: None,
            series,
        };
        let name = name_of(path);
        (self.manifest.files).insert(key(name), entry.clone());
        self.adopted.insert(name.into(), entry);
    }

    /// Has the commit remove this file, if it still has this hash.
    pub fn condemn(&mut self, path: &Path, hash: String) {
        let entry = WrittenFile {
            hash,
            previous: None,
            series: Some(CONDEMNED.into()),
        };
        self.manifest.files.insert(key(name_of(path)), entry);
        self.renewed.insert(CONDEMNED.into());
    }

    /// Lists the new files. This comes first, so that no kill leaves a file of ours unlisted.
    pub fn record(&self) -> Result<(), OutputError> {
        if self.staged.is_empty() && self.adopted.is_empty() && self.run.is_none() {
            return Ok(());
        }
        self.edit_manifest(|manifest| {
            manifest.run = self.run.clone().or(manifest.run.take());
            let files = self.adopted.iter().chain(&self.staged);
            for (name, mut entry) in files.map(|(name, entry)| (key(name), entry.clone())) {
                // Another process has listed its own since, and may yet be the last to place it.
                let listed = manifest.files.get(&name).map(|listed| &listed.hash);
                if listed != self.manifest.files.get(&name).map(|seen| &seen.hash) {
                    entry.previous = listed.cloned();
                }
                manifest.files.insert(name, entry);
            }
        })
    }

    pub fn place_drafts(&mut self) -> Result<(), OutputError> {
        let Some(drafts) = self.drafts.take() else {
            return Ok(());
        };
        for name in self.staged.keys() {
            let path = self.path.join(name);
            fs::rename(drafts.path().join(name), &path)
                .map_err(|error| OutputError(path, error))?;
        }
        match File::open(&self.path).map(|folder| sync(&folder)) {
            Ok(Err(error)) if !is_unsupported(&error) => Err(OutputError(self.path.clone(), error)),
            _ => Ok(()),
        }
    }

    /// Removes our files of the renewed series that were not written again.
    pub fn remove_stale(&self, protected: &Protected) -> Result<(), OutputError> {
        let written: HashSet<String> = self.staged.keys().map(|name| key(name)).collect();
        let mut removed = 0;
        for (name, entry) in &self.manifest.files {
            let is_renewed = (entry.series.as_ref()).is_some_and(|it| self.renewed.contains(it));
            let path = self.path.join(name);
            // A manifest is a file like any other, and could name one outside its folder.
            if !is_renewed || written.contains(name) || path.file_name() != Some(name.as_ref()) {
                continue;
            }
            let Some(file) = path.metadata().ok().filter(|file| file.is_file()) else {
                continue;
            };
            let hash = hash_file(&path).ok().filter(|hash| entry.has_hash(hash));
            let Some(hash) = hash else {
                let path = path.display();
                tracing::warn!("{path} is of an earlier run, and stays because it was changed");
                continue;
            };
            if !protected.has(&file) && !protected.has_content(&hash, true) {
                fs::remove_file(&path).map_err(|error| OutputError(path, error))?;
                removed += 1;
            }
        }
        if removed == 0 {
            return Ok(());
        }
        let folder = self.path.display();
        tracing::info!("stale files of an earlier run removed from {folder}: {removed}");
        self.edit_manifest(|_| ())
    }

    /// Reads the manifest anew, since another process may have written into the folder too.
    fn edit_manifest(&self, edit: impl FnOnce(&mut Manifest)) -> Result<(), OutputError> {
        let path = self.path.join(Manifest::FILE_NAME);
        let _lock = lock(&self.path);
        let mut manifest = Manifest::read(&self.path);
        let save = || {
            let present = self.survey()?;
            manifest.files.retain(|name, _| present.contains(name));
            edit(&mut manifest);
            let drafts = self.new_drafts()?;
            let draft = drafts.path().join(Manifest::FILE_NAME);
            write_synced(&draft, |out| Ok(serde_json::to_writer(out, &manifest)?))?;
            fs::rename(draft, &path)
        };
        match save() {
            // In a folder such as /tmp the manifest may be another user's.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                let path = path.display();
                tracing::warn!("cannot write {path}: {error}. A rerun may need --force");
                Ok(())
            }
            saved => saved.map_err(|error| OutputError(path, error)),
        }
    }

    /// The names of the folder's files and of all drafts for it. Clears abandoned drafts away.
    fn survey(&self) -> io::Result<HashSet<String>> {
        let mut names = HashSet::new();
        let mut drafts = Vec::new();
        for entry in self.path.read_dir()? {
            let entry = entry?;
            let name = key(&entry.file_name());
            if name.starts_with(DRAFTS[0]) && name.ends_with(DRAFTS[1]) {
                drafts.push(entry.path());
            }
        }
        for folder in drafts {
            let age = (folder.metadata().ok()).and_then(|it| it.modified().ok()?.elapsed().ok());
            let is_own =
                (self.drafts.as_ref()).is_some_and(|own| own.path().ends_with(name_of(&folder)));
            if age > Some(ABANDONED_AFTER) && !is_own {
                let _ = fs::remove_dir_all(&folder);
            }
            let files = folder.read_dir().into_iter().flatten().flatten();
            names.extend(files.map(|file| key(&file.file_name())));
        }
        // Last, so that a draft which another process is placing now is seen here or there.
        for entry in self.path.read_dir()? {
            names.insert(key(&entry?.file_name()));
        }
        Ok(names)
    }

    fn new_drafts(&self) -> io::Result<TempDir> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(DRAFTS[0]).suffix(DRAFTS[1]).rand_bytes(16);
        // The error would name the drafts' folder, of which the user knows nothing.
        (builder.tempdir_in(&self.path)).map_err(|error| error.kind().into())
    }
}

fn write_synced(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, File::create(path)?);
    fill(&mut out)?;
    sync(&out.into_inner()?)
}

/// Keeps other writers of the manifest waiting, where the file system has locks. Without one an
/// entry may be lost, and its file then counts as the user's.
fn lock(folder: &Path) -> Option<File> {
    let folder = File::open(folder).ok()?;
    for _ in 0..LOCK_PAUSES {
        match folder.try_lock() {
            Ok(()) => return Some(folder),
            Err(TryLockError::WouldBlock) => thread::sleep(LOCK_PAUSE),
            Err(TryLockError::Error(_)) => break,
        }
    }
    None
}

fn name_of(path: &Path) -> &OsStr {
    path.file_name().unwrap_or_default()
}

fn key(name: &OsStr) -> String {
    name.to_string_lossy().into_owned()
}
