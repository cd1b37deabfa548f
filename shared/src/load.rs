//! From a file to a mesh that is fit to match.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::{Fault, MeshError};
use crate::limits::{MAX_FILE_BYTES, checked_size};
use crate::repair::{self, LoadedMesh};
use crate::{Edition, Mesh, formats};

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
    parse_mesh_as(Edition::CURRENT, file_name, bytes)
}

/// As [`parse_mesh`], by the rules of the edition that read these bytes before.
///
/// An earlier edition has looser limits on unpacking, so give it only bytes that it accepted.
pub fn parse_mesh_as(
    edition: Edition,
    file_name: &str,
    bytes: &[u8],
) -> Result<LoadedMesh, MeshError> {
    formats::parse(file_name, bytes, edition)
        .and_then(|raw| repair::repair(&raw, edition))
        .map_err(|fault| fault.in_file(file_name))
}

/// The small separate pieces that [`parse_mesh_as`] drops, with all the file's vertices.
pub fn parse_specks(edition: Edition, file_name: &str, bytes: &[u8]) -> Result<Mesh, MeshError> {
    formats::parse(file_name, bytes, edition)
        .and_then(|raw| repair::specks(raw, edition))
        .map_err(|fault| fault.in_file(file_name))
}

/// Reads a mesh file's own vertices, in the numbering that maps use, and its faces as triangles.
pub fn read_unrepaired_mesh(path: &Path) -> Result<Mesh, MeshError> {
    formats::parse(
        &path.to_string_lossy(),
        &read_mesh_bytes(path)?,
        Edition::CURRENT,
    )
    .and_then(repair::unrepaired)
    .map_err(|fault| fault.in_file(path))
}
