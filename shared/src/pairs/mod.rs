//! The pairs of a run, from a CSV file or a folder.

mod builder;
mod columns;
mod folder;
mod ids;
mod landmark_pairs;
mod list;
mod list_file;
mod listing;
mod locate;
mod mesh_table;

use std::path::{Path, PathBuf};

use crate::error::InputError;
use builder::Builder;
pub use landmark_pairs::{read_landmark_pairs, read_lines_of_pairs};
use list::DEFAULT_GROUP;
pub use list::{ListedMesh, Pair, PairList};
pub use listing::Listing;
use listing::check_exists;
pub use mesh_table::ColumnNames;

/// Reads a CSV of pairs, or lists all ordered pairs within a folder and each of its subfolders.
///
/// The error names all missing files at once.
pub fn read_pairs(input: &Path) -> Result<PairList, InputError> {
    Listing::of(input).pairs()
}

/// Pairs `template`, as the source, with every other mesh of the input.
///
/// Besides the inputs of [`read_pairs`], this takes a list with one mesh a row.
pub fn read_template_pairs(input: &Path, template: &Path) -> Result<PairList, InputError> {
    read_templates_pairs(input, &[template.into()])
}

/// As [`read_template_pairs`], with each template in turn. The others are among its targets.
pub fn read_templates_pairs(input: &Path, templates: &[PathBuf]) -> Result<PairList, InputError> {
    Listing::of(input).template_pairs(templates)
}

/// The meshes of any input that [`read_template_pairs`] takes.
pub fn read_listed_meshes(input: &Path) -> Result<Vec<ListedMesh>, InputError> {
    Listing::of(input).specimens()
}

/// The meshes of a folder, or of a list with one mesh a row, with their groups but no pairs.
pub fn read_unpaired(input: &Path) -> Result<PairList, InputError> {
    Listing::of(input).unpaired()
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
}
