//! The pairs of a run, from a CSV file or a folder.

mod builder;
mod columns;
mod folder;
mod ids;
mod landmark_pairs;
mod list_file;
mod locate;

use std::path::{Path, PathBuf};

use foldhash::HashSet;

use crate::error::{Fault, InputError};
use crate::limits::MAX_PAIRS;
use builder::Builder;
pub use landmark_pairs::read_landmark_pairs;

/// The group of the pairs for which the input names none.
const DEFAULT_GROUP: &str = "all";

/// The pairs to match. Each mesh, group and landmark file is held once, and pairs index them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PairList {
    /// The meshes, in the order of their first mention.
    pub meshes: Vec<ListedMesh>,
    /// The groups' names. Pairs for which the input names none are in the group `all`.
    pub groups: Vec<String>,
    /// Files for [`read_landmark_pairs`].
    pub landmark_files: Vec<PathBuf>,
    /// The pairs in the input's order, each once per group.
    pub pairs: Vec<Pair>,
    /// What was skipped or assumed, for the user to read.
    pub warnings: Vec<String>,
}

/// A mesh file that existed when the list was read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ListedMesh {
    /// Unique in the list: the file's stem, after its folders and `_` where stems collide.
    pub id: String,
    /// Absolute.
    pub path: PathBuf,
}

/// One requested match.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pair {
    /// Index into [`PairList::meshes`].
    pub source: u32,
    /// Index into [`PairList::meshes`].
    pub target: u32,
    /// Index into [`PairList::groups`].
    pub group: u32,
    /// Index into [`PairList::landmark_files`].
    pub landmarks: Option<u32>,
}

/// Reads a CSV of pairs, or lists all ordered pairs within a folder and each of its subfolders.
///
/// The error names all missing files at once.
pub fn read_pairs(input: &Path) -> Result<PairList, InputError> {
    let read = || {
        if input.is_dir() {
            let mut builder = folder::read(input)?;
            builder.pair_within_groups()?;
            return Ok(builder.finish());
        }
        Ok(list_file::read(input, list_file::Purpose::Pairs)?.finish())
    };
    read().map_err(|fault: Fault| fault.in_file(input))
}

/// Pairs `template`, as the source, with every other mesh of the input.
///
/// Besides the inputs of [`read_pairs`], this takes a list with one mesh a row.
pub fn read_template_pairs(input: &Path, template: &Path) -> Result<PairList, InputError> {
    check_exists(template)?;
    let read = || {
        let mut builder = if input.is_dir() {
            folder::read(input)?
        } else {
            list_file::read(input, list_file::Purpose::Meshes)?
        };
        builder.pair_with_template(template)?;
        Ok(builder.finish())
    };
    read().map_err(|fault: Fault| fault.in_file(input))
}

impl PairList {
    /// Pairs the first mesh, as the source, with each later one in order, even with itself.
    pub fn from_paths(source: &Path, targets: &[PathBuf]) -> Result<Self, InputError> {
        let mut builder = Builder::default();
        let group = builder.group(DEFAULT_GROUP);
        check_exists(source)?;
        let source = builder.mesh(source, group);
        for target in targets {
            check_exists(target)?;
            let target = builder.mesh(target, group);
            builder.list.pairs.push(Pair {
                source,
                target,
                group,
                landmarks: None,
            });
        }
        Ok(builder.finish())
    }

    /// Keeps only the first of a pair and its reverse, within each group.
    pub fn keep_unordered(&mut self) {
        let mut seen = HashSet::default();
        self.pairs.retain(
            |&Pair {
                 source,
                 target,
                 group,
                 ..
             }| { seen.insert([source.min(target), source.max(target), group]) },
        );
    }
}

fn check_exists(path: &Path) -> Result<(), InputError> {
    std::fs::metadata(path)
        .map(drop)
        .map_err(|error| Fault::from(error).in_file(path))
}

fn check_pair_count(count: usize) -> Result<(), Fault> {
    if count > MAX_PAIRS {
        return Err(Fault::new(format!(
            "it has {count} pairs or more, over the limit of {MAX_PAIRS}"
        )));
    }
    Ok(())
}
