//! From a file to a mesh that is fit to match.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::{Fault, MeshError};
use crate::limits::{MAX_FILE_BYTES, checked_size};
use crate::repair::{self, LoadedMesh};
use crate::{Edition, MatchSettings, Mesh, formats};

/// Reads and repairs a mesh file, or makes the surface of a segmentation or a point cloud.
pub fn read_mesh(path: &Path) -> Result<LoadedMesh, MeshError> {
    read_mesh_with(path, &MatchSettings::default())
}

/// As [`read_mesh`], for the voxels that [`MatchSettings::segment`] chooses.
pub fn read_mesh_with(path: &Path, settings: &MatchSettings) -> Result<LoadedMesh, MeshError> {
    parse_mesh_with(&path.to_string_lossy(), &read_mesh_bytes(path)?, settings)
}

/// Whether the file is a segmentation or a point cloud, whose surface takes long to make.
pub fn needs_reconstruction(path: &Path) -> bool {
    const START_BYTES: u64 = 8 << 10;
    formats::lacks_surface(path, || {
        // Opening a pipe would block.
        let (file, mut start) = (path.is_file().then(|| File::open(path))?.ok()?, Vec::new());
        file.take(START_BYTES)
            .read_to_end(&mut start)
            .ok()
            .map(|_| start)
    })
}

/// Reads a mesh file as it is on disk, unless its size or its header is over the limits.
///
/// What a `.gltf`, `.nhdr` or `.mhd` file keeps in other files is put into its bytes.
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

/// As [`parse_mesh`], for the voxels that [`MatchSettings::segment`] chooses.
pub fn parse_mesh_with(
    file_name: &str,
    bytes: &[u8],
    settings: &MatchSettings,
) -> Result<LoadedMesh, MeshError> {
    load(Edition::CURRENT, file_name, bytes, &settings.segment)
        .map_err(|fault| fault.in_file(file_name))
}

fn load(edition: Edition, name: &str, bytes: &[u8], segment: &[i64]) -> Result<LoadedMesh, Fault> {
    if formats::is_segmentation_file(name) {
        return repair::of_segmentation(&formats::parse_segmentation(name, bytes, segment)?);
    }
    match formats::parse(name, bytes, edition)? {
        raw if raw.is_cloud => repair::of_cloud(&raw),
        raw => repair::repair(&raw, edition),
    }
}

/// As [`parse_mesh`], by the rules of the edition that read these bytes before.
///
/// An earlier edition has looser limits on unpacking, so give it only bytes that it accepted.
pub fn parse_mesh_as(
    edition: Edition,
    file_name: &str,
    bytes: &[u8],
) -> Result<LoadedMesh, MeshError> {
    load(edition, file_name, bytes, &[]).map_err(|fault| fault.in_file(file_name))
}

/// The small separate pieces that [`parse_mesh_as`] drops, with all the file's vertices.
pub fn parse_specks(edition: Edition, file_name: &str, bytes: &[u8]) -> Result<Mesh, MeshError> {
    formats::parse(file_name, bytes, edition)
        .and_then(|raw| repair::specks(raw, edition))
        .map_err(|fault| fault.in_file(file_name))
}

/// Reads a mesh file's own vertices, in the numbering that maps use, and its faces as triangles.
/// A segmentation gives its surface, and a point cloud its points with its surface's triangles.
pub fn read_unrepaired_mesh(path: &Path) -> Result<Mesh, MeshError> {
    if formats::is_segmentation_file(path) {
        return Ok(read_mesh(path)?.mesh);
    }
    let unrepaired = |raw: formats::RawMesh| {
        if !raw.is_cloud {
            return repair::unrepaired(raw);
        }
        let LoadedMesh {
            mesh, numbering, ..
        } = repair::of_cloud(&raw)?;
        let points = |corners: &[u32; 3]| corners.map(|corner| numbering.file_vertex(corner));
        Ok(Mesh {
            vertices: raw.vertices,
            triangles: mesh.triangles.iter().map(points).collect(),
        })
    };
    formats::parse(
        &path.to_string_lossy(),
        &read_mesh_bytes(path)?,
        Edition::CURRENT,
    )
    .and_then(unrepaired)
    .map_err(|fault| fault.in_file(path))
}
