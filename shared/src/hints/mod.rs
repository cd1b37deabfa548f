//! The files with which a user steers a match: guides, an initial map, features and a region.
//! They number vertices as the mesh files do, and are translated here for the repaired meshes.

mod guides;
mod values;

use std::path::Path;

pub use guides::Guides;
pub use values::{features, initial_map, region};

use crate::error::InputError;
use crate::limits::{MAX_FILE_BYTES, read_file};

/// What to tell a user of meshes that look cut.
pub const CUT_ADVICE: &str = "If the scans end where the scanner stopped, their lengths will pass for \
    differences of shape: match them into a new folder with --cut-ends. If the flat ends are real, \
    --whole says so";

/// A table or a NumPy array with a row for each vertex. Only one who has the mesh can parse it.
#[derive(Clone, Debug, Default)]
pub struct HintFile {
    /// For messages.
    pub name: String,
    pub bytes: Vec<u8>,
}

impl HintFile {
    pub fn read(path: &Path) -> Result<Self, InputError> {
        Ok(Self {
            name: path.display().to_string(),
            bytes: read_file(path, MAX_FILE_BYTES).map_err(|fault| fault.in_file(path))?,
        })
    }
}
