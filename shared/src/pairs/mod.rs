//! The pairs of a run, from a CSV file or a folder.

mod builder;
mod columns;
mod folder;
mod ids;
mod landmark_pairs;
mod list;
mod list_file;
mod locate;

use std::path::{Path, PathBuf};

use foldhash::HashSet;

use crate::error::{Fault, InputError};
use builder::{Builder, Directions};
pub use landmark_pairs::read_landmark_pairs;
use list::{DEFAULT_GROUP, Purpose};
pub use list::{ListedMesh, Pair, PairList};

/// Reads a CSV of pairs, or lists all ordered pairs within a folder and each of its subfolders.
///
/// The error names all missing files at once.
pub fn read_pairs(input: &Path) -> Result<PairList, InputError> {
    read_in_directions(input, Directions::Both)
}

/// As [`read_pairs`] and then [`PairList::keep_unordered`], but a folder may hold twice the pairs.
#[doc(hidden)]
pub fn read_unordered_pairs(input: &Path) -> Result<PairList, InputError> {
    let mut list = read_in_directions(input, Directions::One)?;
    if !input.is_dir() {
        list.keep_unordered();
    }
    Ok(list)
}

fn read_in_directions(input: &Path, directions: Directions) -> Result<PairList, InputError> {
    let read = || {
        if input.is_dir() {
            let mut builder = folder::read(input)?;
            builder.pair_within_groups(directions)?;
            return Ok(builder.finish());
        }
        Ok(list_file::read(input, Purpose::Pairs)?.finish())
    };
    read().map_err(|fault: Fault| fault.in_file(input))
}

/// Pairs `template`, as the source, with every other mesh of the input.
///
/// Besides the inputs of [`read_pairs`], this takes a list with one mesh a row.
pub fn read_template_pairs(input: &Path, template: &Path) -> Result<PairList, InputError> {
    read_templates_pairs(input, &[template.into()])
}

/// As [`read_template_pairs`], with each template in turn. The others are among its targets.
pub fn read_templates_pairs(input: &Path, templates: &[PathBuf]) -> Result<PairList, InputError> {
    (templates.iter()).try_for_each(|template| check_exists(template))?;
    let read = || {
        let mut builder = read_meshes(input)?;
        builder.pair_with_templates(templates)?;
        Ok(builder.finish())
    };
    read().map_err(|fault: Fault| fault.in_file(input))
}

/// The meshes of any input that [`read_template_pairs`] takes.
pub fn read_listed_meshes(input: &Path) -> Result<Vec<ListedMesh>, InputError> {
    let mut meshes = (read_meshes(input).map_err(|fault| fault.in_file(input)))?
        .list
        .meshes;
    ids::assign(&mut meshes);
    Ok(meshes)
}

/// The meshes of a folder, or of a list with one mesh a row, with their groups but no pairs.
pub fn read_unpaired(input: &Path) -> Result<PairList, InputError> {
    (read_meshes(input).and_then(Builder::finish_unpaired)).map_err(|fault| fault.in_file(input))
}

fn read_meshes(input: &Path) -> Result<Builder, Fault> {
    if input.is_dir() {
        folder::read(input)
    } else {
        list_file::read(input, Purpose::Meshes)
    }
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
