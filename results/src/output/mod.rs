//! The one rule for writing, which every file for users passes through.
//!
//! - An input or a store is never replaced.
//! - A file that hypermatch did not write, or that was changed since, is replaced only by force.
//!   An empty file, as from `mktemp`, holds nothing to lose.
//! - Our own files are known by the [`Manifest`] beside them, and without one by [`unlisted`].
//! - Files are drafted first and take their places together, so a refusal changes nothing.

mod error;
mod folder;
mod protected;
mod unlisted;

use std::{
    collections::{BTreeMap, btree_map::Entry},
    fmt::Debug,
    fs::{self, File},
    io::{self, BufWriter, ErrorKind, Write},
    path::{Path, PathBuf},
    time::SystemTime,
};

pub use error::OutputError;
pub(crate) use error::refusal;
use folder::Folder;
use hypermatch_shared::{Manifest, PairList, WrittenFile, hash_file};
use protected::Protected;

use crate::store::{self, Run};

/// The files that one command writes. Dropping it discards those that are not committed.
#[derive(Debug, Default)]
pub struct Outputs {
    force: bool,
    protected: Protected,
    /// By their real paths.
    folders: BTreeMap<PathBuf, Folder>,
    /// Folders that were made for drafts, parents first.
    made: Vec<PathBuf>,
    /// That of [`Self::renew`], and its folder.
    series: Option<(PathBuf, String)>,
    /// That of [`Self::in_series`].
    outer_series: Option<String>,
    is_recognising: bool,
}

/// What is at an output's place.
enum Occupant {
    /// No file, or an empty one.
    Nothing,
    /// A file of ours, with its hash.
    Ours(String),
    /// A file that the manifest lists with other content, with its hash.
    Changed(String),
    /// A file that the manifest does not list, with its hash.
    Unlisted(String),
    BrokenLink,
}

impl Outputs {
    /// `force` lets files of the user's be replaced, other than inputs and stores.
    pub fn new(force: bool) -> Self {
        let mut outputs = Self::default();
        outputs.force = force;
        outputs
    }

    /// Commits what `stage` drafts from the run, without force.
    pub(crate) fn of_run<T, E: From<OutputError>>(
        run: &Run,
        stage: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut outputs = Self::default();
        outputs.protect_run(run);
        let staged = stage(&mut outputs)?;
        outputs.commit()?;
        Ok(staged)
    }

    /// Marks a file as an input; or for a folder, the files in it that are not ours.
    pub fn protect(&mut self, input: &Path) {
        self.protected.add(input);
    }

    /// Marks a list's meshes and landmark files as inputs.
    pub fn protect_list(&mut self, list: &PairList) {
        let meshes = list.meshes.iter().map(|mesh| &mesh.path);
        (meshes.chain(&list.landmark_files)).for_each(|path| self.protect(path));
    }

    /// Marks a run's meshes as inputs, wherever they have been moved since.
    pub fn protect_run(&mut self, run: &Run) {
        let inputs = run.setup().own_mean().unwrap_or(run.meshes().len());
        self.protected.add_meshes(&run.meshes()[..inputs]);
    }

    /// Refuses now, before any work, a file that could not be replaced whatever its new content.
    pub fn check(&mut self, path: &Path) -> Result<(), OutputError> {
        let occupant = self.occupant(path)?;
        self.admit(path, &occupant, None)
    }

    /// As [`Self::check`], for the files that a coordinator keeps beside its store. A folder
    /// without a store starts a new run, of which no earlier export is a part.
    pub fn begin_run(&mut self, folder: &Path) -> Result<(), OutputError> {
        let is_new = !folder.join(store::FILE_NAME).exists();
        if is_new {
            for name in protected::COORDINATOR_FILES {
                self.check(&folder.join(name))?;
            }
        }
        if is_new || Manifest::read(folder).run.is_none() {
            let name = digest((SystemTime::now(), std::process::id(), folder));
            self.make_folder(folder)?.run = Some(name);
        }
        Ok(())
    }

    /// Drafts a file, and makes the folders above it. A link is replaced, not followed.
    pub fn write(
        &mut self,
        path: &Path,
        fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<(), OutputError> {
        if self.is_recognising {
            return self.compare(path, fill);
        }
        let failed = |error| OutputError(path.into(), error);
        self.make_folder(folder_of(path))?;
        let occupant = self.occupant(path)?;
        let series = self.series_for(path);
        let folder = self.make_folder(folder_of(path))?;
        let draft = folder.draft(path, fill).map_err(failed)?;
        let entry = WrittenFile {
            hash: hash_file(&draft).map_err(failed)?,
            previous: match &occupant {
                Occupant::Ours(hash) => Some(hash.clone()),
                _ => None,
            },
            series,
        };
        self.admit(path, &occupant, Some((&draft, &entry.hash)))?;
        (self.make_folder(folder_of(path))?.stage(path, entry)).map_err(failed)
    }

    /// As [`Self::write`].
    pub fn write_text(&mut self, path: &Path, text: &str) -> Result<(), OutputError> {
        self.write(path, |out| out.write_all(text.as_bytes()))
    }

    /// Has the files that are drafted next into this folder form a series. Those that it had
    /// before and now lacks are stale, and the commit removes them.
    pub fn renew(&mut self, series: Option<String>, folder: &Path) {
        let series = self.outer_series.clone().or(series);
        if let Some(series) = series.clone().filter(|_| !self.is_recognising)
            && let Some(folder) = self.folder(folder)
        {
            folder.renewed.insert(series);
        }
        self.series = series.map(|series| (folder.into(), series));
    }

    /// As [`Self::renew`], for all that `stage` drafts, whatever series it names itself.
    pub fn in_series<T>(
        &mut self,
        series: Option<String>,
        folders: &[impl AsRef<Path>],
        stage: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = self.outer_series.clone();
        self.outer_series = outer.clone().or(series);
        (folders.iter()).for_each(|folder| self.renew(None, folder.as_ref()));
        let staged = stage(self);
        (self.outer_series, self.series) = (outer, None);
        staged
    }

    /// Has the commit remove a file that the caller knows to be ours and stale, unless it was
    /// changed since it was listed.
    pub(crate) fn remove(&mut self, path: &Path) {
        if !self.is_recognising
            && let Ok(Occupant::Ours(hash) | Occupant::Unlisted(hash)) = self.occupant(path)
            && let Some(folder) = self.folder(folder_of(path))
        {
            folder.condemn(path, hash);
        }
    }

    /// Takes for ours the unlisted files that `stage` would write as they are. It writes nothing.
    ///
    /// Releases before 0.5 kept no manifest, so their files are known by making them again from
    /// their store, before that changes.
    pub(crate) fn recognise<T>(&mut self, stage: impl FnOnce(&mut Self) -> T) -> T {
        self.is_recognising = true;
        let staged = stage(self);
        self.is_recognising = false;
        staged
    }

    /// Whether this is within [`Self::recognise`].
    pub(crate) fn is_recognising(&self) -> bool {
        self.is_recognising
    }

    /// Takes a file for ours, for a caller that has proved it to be so, unless it is listed.
    pub fn adopt(&mut self, path: &Path) {
        if let Ok(Occupant::Unlisted(hash)) = self.occupant(path) {
            let series = self.series_for(path);
            if let Some(folder) = self.folder(folder_of(path)) {
                folder.adopt(path, hash, series);
            }
        }
    }

    /// Puts the drafts in their places, and removes the files that they make stale.
    pub fn commit(&mut self) -> Result<(), OutputError> {
        let mut folders = std::mem::take(&mut self.folders);
        for (place, folder) in &folders {
            // An input may have become known after its place was drafted for.
            for path in folder.staged_names().map(|name| place.join(name)) {
                if path.metadata().is_ok_and(|file| self.protected.has(&file)) {
                    return Err(refusal(&path, protected::IS_INPUT));
                }
            }
        }
        for folder in folders.values() {
            folder.record()?;
        }
        for folder in folders.values_mut() {
            folder.place_drafts()?;
        }
        self.made.clear();
        (folders.values()).try_for_each(|folder| folder.remove_stale(&self.protected))
    }

    fn series_for(&self, path: &Path) -> Option<String> {
        let inner = (self.series.as_ref()).filter(|(folder, _)| folder == folder_of(path));
        (self.outer_series.clone()).or_else(|| inner.map(|(_, series)| series.clone()))
    }

    fn compare(
        &mut self,
        path: &Path,
        fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<(), OutputError> {
        let Ok(Occupant::Unlisted(hash)) = self.occupant(path) else {
            return Ok(());
        };
        let failed = |error| OutputError(path.into(), error);
        let draft = (self.make_folder(folder_of(path))?.draft(path, fill)).map_err(failed)?;
        if hash_file(&draft).map_err(failed)? == hash || unlisted::says_the_same(path, &draft) {
            self.adopt(path);
        }
        fs::remove_file(draft).map_err(failed)
    }

    /// Fails for what no force replaces.
    fn occupant(&mut self, path: &Path) -> Result<Occupant, OutputError> {
        let failed = |error| OutputError(path.into(), error);
        if let Some(cause) = protected::reserved_name(path) {
            return Err(refusal(path, cause));
        }
        let file = match path.metadata() {
            Ok(file) => file,
            Err(_) if path.is_symlink() => return Ok(Occupant::BrokenLink),
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Occupant::Nothing),
            Err(error) => return Err(failed(error)),
        };
        if let Some(cause) = self.protected.obstacle(path, &file) {
            return Err(refusal(path, cause));
        }
        if file.len() == 0 {
            return Ok(Occupant::Nothing);
        }
        let hash = hash_file(path).map_err(failed)?;
        let entry = (self.folder(folder_of(path))).and_then(|folder| folder.manifest.entry(path));
        // Another process may have written it since the manifest was read, as beside a live run.
        let is_listed_since = || {
            let manifest = Manifest::read(or_current(folder_of(path)));
            manifest.entry(path).is_some_and(|it| it.has_hash(&hash))
        };
        let is_ours = entry.map(|entry| entry.has_hash(&hash) || is_listed_since());
        if self.protected.has_content(&hash, is_ours == Some(true)) {
            return Err(refusal(path, protected::IS_INPUT));
        }
        Ok(match is_ours {
            Some(true) => Occupant::Ours(hash),
            Some(false) => Occupant::Changed(hash),
            None => Occupant::Unlisted(hash),
        })
    }

    /// Whether the occupant gives way. `draft` is the new file and its hash, once there is one.
    fn admit(
        &self,
        path: &Path,
        occupant: &Occupant,
        draft: Option<(&Path, &str)>,
    ) -> Result<(), OutputError> {
        let cause = match occupant {
            Occupant::Nothing | Occupant::Ours(_) => return Ok(()),
            Occupant::Changed(hash) | Occupant::Unlisted(hash)
                if draft.is_some_and(|(_, new)| new == hash) =>
            {
                return Ok(());
            }
            Occupant::Unlisted(_)
                if unlisted::is_summary(path)
                    || draft.is_some_and(|(draft, _)| unlisted::says_the_same(path, draft)) =>
            {
                return Ok(());
            }
            Occupant::Changed(_) => "it was changed after hypermatch wrote it",
            Occupant::Unlisted(_) => "it exists, and is not known to be hypermatch's own",
            Occupant::BrokenLink => "it is a link to a missing file",
        };
        if self.protected.is_in_input_folder(path) {
            return Err(refusal(path, protected::IS_INPUT));
        }
        if self.force {
            return Ok(());
        }
        let advice = "Move it, choose another place, or replace it with --force";
        Err(refusal(path, format!("{cause}. {advice}")))
    }

    /// `None` if there is no such folder.
    fn folder(&mut self, path: &Path) -> Option<&mut Folder> {
        let path = or_current(path);
        Some(match self.folders.entry(path.canonicalize().ok()?) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(Folder::open(path)),
        })
    }

    fn make_folder(&mut self, path: &Path) -> Result<&mut Folder, OutputError> {
        let failed = |error| OutputError(path.into(), error);
        if !or_current(path).is_dir() {
            let missing: Vec<_> = (path.ancestors())
                .take_while(|folder| or_current(folder).symlink_metadata().is_err())
                .collect();
            for folder in missing.into_iter().rev() {
                if let Some(cause) = protected::reserved_name(folder) {
                    return Err(refusal(folder, cause));
                }
                // A name such as `new/..` is missing without being made.
                if fs::create_dir(folder).is_ok() {
                    self.made.push(folder.into());
                }
            }
            fs::create_dir_all(path).map_err(|error| match error.kind() {
                ErrorKind::AlreadyExists => refusal(path, "it is a file, and a folder is needed"),
                _ => failed(error),
            })?;
        }
        (self.folder(path)).ok_or_else(|| failed(ErrorKind::NotFound.into()))
    }
}

impl Drop for Outputs {
    fn drop(&mut self) {
        self.folders.clear();
        for folder in self.made.iter().rev() {
            // This fails, as it should, for a folder that has been filled by others.
            let _ = fs::remove_dir(folder);
        }
    }
}

/// The name of the series that this export of this run makes. `None` where the run cannot be told
/// from another whose exports share the folder, and must stay.
pub(crate) fn series_of(run: &Run, export: impl Debug) -> Option<String> {
    let name = Manifest::read(run.folder()).run;
    Some(digest((name.filter(|_| !run.setup().direct)?, export)))
}

/// A short name for a value.
pub(crate) fn digest(value: impl Debug) -> String {
    let mut hasher = blake3::Hasher::new();
    // A hasher takes whatever is written.
    let _ = write!(hasher, "{value:?}");
    hasher.finalize().to_hex()[..16].into()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

fn or_current(folder: &Path) -> &Path {
    match folder.as_os_str().is_empty() {
        true => Path::new("."),
        false => folder,
    }
}

#[cfg(test)]
mod tests;
