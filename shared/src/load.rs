//! From a file to a mesh that is fit to match.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::{Fault, MeshError};
use crate::formats;
use crate::limits::{MAX_FILE_BYTES, checked_size};
use crate::repair::{self, LoadedMesh};

/// Reads and repairs a mesh file.
pub fn read_mesh(path: &Path) -> Result<LoadedMesh, MeshError> {
    parse_mesh(&path.to_string_lossy(), &read_mesh_bytes(path)?)
}

/// Reads a mesh file as it is on disk, unless its size or its header is over the limits.
///
/// The buffers that a `.gltf` file keeps in other files are put into its bytes.
pub fn read_mesh_bytes(path: &Path) -> Result<Vec<u8>, MeshError> {
    read_within_limits(path).map_err(|fault| fault.in_file(path))
}

fn read_within_limits(path: &Path) -> Result<Vec<u8>, Fault> {
    let size = checked_size(path, MAX_FILE_BYTES)?;
    let mut file = File::open(path)?;
    let mut bytes = Vec::new();
    // A small file is read sooner than its header is parsed twice.
    if size > 16 << 20 {
        file.by_ref()
            .take(formats::HEADER_BYTES as u64)
            .read_to_end(&mut bytes)?;
        formats::check_header(&path.to_string_lossy(), &bytes, size)?;
    }
    file.read_to_end(&mut bytes)?;
    formats::make_whole(path, bytes)
}

/// Parses and repairs the bytes of a mesh file.
///
/// `file_name` appears in errors, and its extension gives the format unless the content does.
pub fn parse_mesh(file_name: &str, bytes: &[u8]) -> Result<LoadedMesh, MeshError> {
    formats::parse(file_name, bytes)
        .and_then(repair::repair)
        .map_err(|fault| fault.in_file(file_name))
}
