//! From a file to a mesh that is fit to match.

use std::path::Path;

use crate::error::MeshError;
use crate::limits::{MAX_FILE_BYTES, read_file};
use crate::{Mesh, Numbering, Repairs, Space, formats, repair};

/// A repaired mesh, and the way back to its file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LoadedMesh {
    /// The repaired mesh, in the user's coordinates and units.
    pub mesh: Mesh,
    /// How its vertices and triangles relate to those of the file.
    pub numbering: Numbering,
    /// What was repaired.
    pub repairs: Repairs,
    /// The anatomical axes, if the file names them.
    pub space: Option<Space>,
}

/// Reads and repairs a mesh file.
pub fn read_mesh(path: &Path) -> Result<LoadedMesh, MeshError> {
    parse_mesh(&path.to_string_lossy(), &read_mesh_bytes(path)?)
}

/// Reads a mesh file as it is on disk, unless it is larger than [`MAX_FILE_BYTES`].
pub fn read_mesh_bytes(path: &Path) -> Result<Vec<u8>, MeshError> {
    read_file(path, MAX_FILE_BYTES).map_err(|fault| fault.in_file(path))
}

/// Parses and repairs the bytes of a mesh file.
///
/// `file_name` appears in errors, and its extension gives the format unless the content does.
pub fn parse_mesh(file_name: &str, bytes: &[u8]) -> Result<LoadedMesh, MeshError> {
    formats::parse(file_name, bytes)
        .and_then(repair::repair)
        .map_err(|fault| fault.in_file(file_name))
}
