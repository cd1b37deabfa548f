//! Finds the files that a list names, also when it was typed on another system.

use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};

use foldhash::HashMap;

use crate::error::{Fault, counted};
use crate::text::fold_name;

/// A folder's entries by their folded names; `None` where several fold alike.
type Listing = HashMap<String, Option<OsString>>;

#[derive(Default)]
pub(super) struct Locator {
    folder: PathBuf,
    listings: HashMap<PathBuf, Listing>,
    missing: Vec<String>,
    /// Names that matched a file only up to letter case or the encoding of accents.
    respelled: Vec<String>,
}

impl Locator {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: Path::new(".").join(folder),
            ..Self::default()
        }
    }

    pub fn has(&self, name: &str) -> bool {
        self.folder.join(name).is_file()
    }

    /// The path that a cell names. A missing file is noted, so that all are reported together.
    pub fn locate(&mut self, name: &str, line: usize) -> PathBuf {
        let portable = name.replace('\\', "/");
        let spellings = [self.folder.join(name), self.folder.join(&portable)];
        if let Some(path) = spellings.iter().find(|path| path.is_file()) {
            return path.clone();
        }
        let shown = name.replace(char::is_control, "?");
        if let Some(path) = self
            .respell(Path::new(&portable))
            .filter(|path| path.is_file())
        {
            self.respelled.push(format!("{shown} (line {line})"));
            return path;
        }
        let [_, path] = spellings;
        let hint = if matches!(portable.as_bytes(), [_, b':', b'/', ..]) {
            "; a Windows drive means nothing here"
        } else if path.is_dir() {
            "; it is a folder"
        } else if path.extension().is_none() {
            "; the name needs its extension"
        } else {
            ""
        };
        self.missing.push(format!("{shown} (line {line}{hint})"));
        path
    }

    /// Windows and macOS ignore letter case, and macOS stores accents apart from their letters.
    fn respell(&mut self, name: &Path) -> Option<PathBuf> {
        let mut path = self.folder.clone();
        for part in name.components() {
            match part {
                Component::Normal(part) if !path.join(part).exists() => {
                    let listing = self
                        .listings
                        .entry(path.clone())
                        .or_insert_with(|| list(&path));
                    path.push(listing.get(&fold_name(&part.to_string_lossy()))?.as_ref()?);
                }
                _ => path.push(part),
            }
        }
        Some(path)
    }

    /// Fails if any file was missing, and otherwise returns what to warn of.
    pub fn finish(self) -> Result<Option<String>, Fault> {
        if !self.missing.is_empty() {
            let count = counted(self.missing.len(), "file is", "files are");
            let names = self.missing.join("\n  ");
            return Err(Fault::new(format!(
                "{count} missing (paths are relative to the list):\n  {names}"
            )));
        }
        let count = counted(self.respelled.len(), "name", "names");
        let warning = |first| {
            format!(
                "matched {count} to files that differ in letter case or accents' encoding, the first {first}"
            )
        };
        Ok(self.respelled.first().map(warning))
    }
}

fn list(folder: &Path) -> Listing {
    let mut listing = Listing::default();
    for name in folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.file_name())
    {
        let entry = listing.entry(fold_name(&name.to_string_lossy()));
        entry
            .and_modify(|unique| *unique = None)
            .or_insert(Some(name));
    }
    listing
}
