//! A run's results in files that other tools open.

mod files;
mod landmarks;
mod maps;
mod meshes;
mod pairs;
mod placement;
mod ply;
mod surface;
mod vtu;

use std::path::{Path, PathBuf};

use hypermatch_shared::{InputError, Keep, Material};

use crate::store::{Run, StoreError};
pub use landmarks::{LandmarkOptions, write_landmarks};
pub use maps::{MapFormat, write_maps};
pub use meshes::{SPECIMENS_FOLDER, write_meshes, write_specimens};

/// Which of a run's pairs to export. The default takes all, and each field narrows them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Selection {
    /// The material, if not that of [`default_material`].
    pub material: Option<Material>,
    /// Pairs of a source's id and a target's id.
    pub pairs: Vec<(String, String)>,
    /// Ids of sources.
    pub sources: Vec<String>,
    /// Ids of targets.
    pub targets: Vec<String>,
    /// Names of groups.
    pub groups: Vec<String>,
}

/// What an export wrote and left out.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Exported {
    /// Files written.
    pub files: usize,
    /// Pairs exported.
    pub pairs: usize,
    /// Chosen pairs that failed or have not run, and so have no files.
    pub pairs_without_result: usize,
    /// What the user should know, one sentence each.
    pub notes: Vec<String>,
}

/// Why an export could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ExportError {
    /// The run could not be read.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The landmark file is unusable.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The landmarks in this file do not lie on their mesh.
    #[error("{0}: {1}")]
    Misplaced(PathBuf, String),
    /// The run in this folder does not hold what was asked for.
    #[error("{0}: {1}")]
    Unavailable(PathBuf, String),
    /// A file or folder could not be written.
    #[error("cannot write {0}: {1}")]
    Write(PathBuf, std::io::Error),
}

impl ExportError {
    fn unavailable(run: &Run, cause: impl Into<String>) -> Self {
        Self::Unavailable(run.folder().into(), cause.into())
    }
}

/// The material that is exported unless one is chosen: the run's last of linear, svk and neo.
pub fn default_material(run: &Run) -> Material {
    run.setup()
        .materials
        .iter()
        .copied()
        .max()
        .unwrap_or_default()
}

/// Writes the maps in every format and all meshes of a run into `folder`.
///
/// A run with several materials gets the default one there, and each other in its own subfolder.
pub fn write_everything(run: &Run, folder: &Path) -> Result<(), ExportError> {
    for &material in &run.setup().materials {
        let selection = Selection {
            material: Some(material),
            ..Selection::default()
        };
        let is_default = material == default_material(run);
        let folder = if is_default {
            folder.to_owned()
        } else {
            folder.join(material.to_string())
        };
        for (barycentric, npy) in [(false, false), (false, true), (true, false), (true, true)] {
            write_maps(
                run,
                &selection,
                MapFormat {
                    barycentric,
                    npy,
                    one_based: false,
                },
                &folder,
            )?;
        }
        write_meshes(run, &selection, &folder)?;
    }
    Ok(())
}

fn require_maps(run: &Run) -> Result<(), ExportError> {
    if run.setup().keep < Keep::Maps {
        return Err(ExportError::unavailable(
            run,
            "the run kept only summaries: run it into a new folder with `--keep maps`",
        ));
    }
    Ok(())
}
