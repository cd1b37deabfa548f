//! Readers of mesh files. Each yields the file's own vertices and faces, unrepaired.

pub(crate) mod binary;
mod context;
pub(crate) mod foreign;
mod gltf;
mod image;
mod impostor;
mod inflate;
mod obj;
mod off;
mod off_quads;
mod placement;
mod ply;
mod raw_mesh;
mod scanner;
mod stl;
mod three_mf;
mod values;
mod vtk;
mod vtk_cells;
mod vtk_xml;
mod xyz;

use std::borrow::Cow;
use std::path::Path;

use crate::Edition;
use crate::archive::is_zip;
use crate::error::Fault;
use crate::limits::{MAX_FILE_BYTES, check_size};
use crate::text::{strip_extension, to_ascii_compatible};
use context::Context;
pub(crate) use image::{Segmentation, parse as parse_segmentation};
pub(crate) use raw_mesh::RawMesh;

/// How much of a file [`check_header`] looks at.
pub(crate) const HEADER_BYTES: usize = 1 << 16;

type Reader = fn(&[u8], &Context) -> Result<RawMesh, Fault>;

/// For messages.
pub(crate) const FORMAT_NAMES: &str =
    "OFF, OBJ, PLY, STL, VTK, VTP, VTU, glTF, GLB, 3MF, NIfTI, NRRD, MetaImage or XYZ";
/// So many of the readers, from the first, were in release 0.1.
const FIRST_READERS: usize = 6;

const READERS: [(&str, Reader); 10] = [
    (".off", off::parse),
    (".obj", obj::parse),
    (".ply", ply::parse),
    (".stl", stl::parse),
    (".vtk", vtk::parse),
    (".vtp", vtk_xml::parse),
    (".vtu", vtk_xml::parse),
    (".gltf", gltf::parse),
    (".glb", gltf::parse),
    (".3mf", three_mf::parse),
];

const CLOUD_EXTENSIONS: [&str; 3] = [".xyz", ".xyzn", ".xyzrgb"];

/// Whether the name ends in the extension of a mesh, a segmentation or a point cloud, in any case,
/// with or without `.gz`.
pub fn is_mesh_file(path: impl AsRef<Path>) -> bool {
    stem(&file_name(path.as_ref()), all_extensions()).is_some()
}

/// Whether the name is that of a NIfTI, NRRD or MetaImage file.
pub fn is_segmentation_file(path: impl AsRef<Path>) -> bool {
    stem(&file_name(path.as_ref()), image::EXTENSIONS).is_some()
}

/// Whether the name is that of a format that never holds a surface.
pub(crate) fn is_scan_file(path: impl AsRef<Path>) -> bool {
    is_segmentation_file(&path) || stem(&file_name(path.as_ref()), CLOUD_EXTENSIONS).is_some()
}

/// Whether the file holds voxels or points, and no faces. Only a PLY file's `start` is needed.
pub(crate) fn lacks_surface(path: &Path, start: impl FnOnce() -> Option<Vec<u8>>) -> bool {
    let lacks_faces =
        |start: Vec<u8>| ply::lacks_faces(&to_ascii_compatible(&inflate::gunzip_start(&start)));
    is_scan_file(path)
        || (stem(&file_name(path), [".ply"]).is_some() && start().is_some_and(lacks_faces))
}

/// Whether the file may keep its data in others, so that [`crate::read_mesh_bytes`] gives more than it holds.
pub fn has_side_files(path: &Path) -> bool {
    let name = file_name(path);
    strip_extension(&name, ".gltf").is_some() || image::is_detached(&name)
}

/// The file's name without its folders and extension: `cat` for `scans/cat.off.gz`.
pub fn mesh_stem(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    match stem(&file_name(path), all_extensions()) {
        Some(stem) => stem.to_owned(),
        None => path
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned(),
    }
}

/// Whether release 0.1 read such a file, and so gave it an id that stored runs rely on.
pub(crate) fn has_first_format(path: &Path) -> bool {
    stem(&file_name(path), all_extensions().skip(FIRST_READERS)).is_none()
}

/// The bytes of a file, with what it keeps in further files put in.
pub(crate) fn make_whole(path: &Path, bytes: Vec<u8>) -> Result<Vec<u8>, Fault> {
    let (name, folder) = (file_name(path), path.parent().unwrap_or(Path::new("")));
    match has_side_files(path) {
        true if image::is_detached(&name) => image::with_data(&name, bytes, folder),
        true => gltf::make_whole(bytes, folder),
        false => Ok(bytes),
    }
}

fn file_name(path: &Path) -> Cow<'_, str> {
    path.file_name().unwrap_or_default().to_string_lossy()
}

fn all_extensions() -> impl Iterator<Item = &'static str> {
    let meshes = READERS.iter().map(|&(extension, _)| extension);
    meshes.chain(CLOUD_EXTENSIONS).chain(image::EXTENSIONS)
}

/// The name without the first of these extensions that it has, before any `.gz`.
fn stem(name: &str, extensions: impl IntoIterator<Item = &'static str>) -> Option<&str> {
    let name = strip_extension(name, ".gz").unwrap_or(name);
    (extensions.into_iter()).find_map(|extension| strip_extension(name, extension))
}

fn reader_named(name: &str) -> Option<Reader> {
    let clouds = CLOUD_EXTENSIONS.map(|extension| (extension, xyz::parse as Reader));
    let mut readers = READERS.into_iter().chain(clouds);
    readers.find_map(|(extension, reader)| stem(name, [extension]).map(|_| reader))
}

pub(crate) fn parse(name: &str, bytes: &[u8], edition: Edition) -> Result<RawMesh, Fault> {
    check_size(bytes.len() as u64, MAX_FILE_BYTES)?;
    let context = Context::new(edition, bytes.len());
    let unpacked = inflate::gunzip(bytes, &context.budget, |start| {
        check_header(name, start, MAX_FILE_BYTES)
    })?;
    read(name, &unpacked, unpacked.len() as u64, &context)?.finish()
}

/// Refuses a file of `size` bytes from its start, if its header promises too much.
pub(crate) fn check_header(name: &str, start: &[u8], size: u64) -> Result<(), Fault> {
    if inflate::is_gzip(start) {
        return Ok(());
    }
    let start = &start[..start.len().min(HEADER_BYTES)];
    if is_segmentation_file(name) {
        return image::check_header(name, start, size);
    }
    let Err(Fault {
        place,
        promise: Some(mut promise),
        ..
    }) = read(
        name,
        start,
        size,
        &Context::new(Edition::CURRENT, start.len()),
    )
    else {
        return Ok(());
    };
    promise.bytes_left += (size as usize).saturating_sub(start.len());
    promise.check(place)
}

/// Reads the `bytes` that a file of `size` bytes starts with.
fn read(name: &str, bytes: &[u8], size: u64, context: &Context) -> Result<RawMesh, Fault> {
    // Its comment may look like anything, even UTF-16.
    if stl::has_binary_size(bytes, size) {
        return stl::parse(bytes, context);
    }
    let named = reader_named(name);
    if gltf::is_binary(bytes) {
        return gltf::parse(bytes, context);
    }
    if is_zip(bytes) {
        return three_mf::parse(bytes, context);
    }
    let content = to_ascii_compatible(bytes);
    impostor::refuse(&content)?;
    let reader = declared_format(&content).or(named).ok_or_else(|| {
        match foreign::Kind::of(Path::new(name)) {
            Some(kind) => Fault::new(format!(
                "its format is unknown to hypermatch, and is that of {}: {}",
                kind.name, kind.advice
            )),
            None => Fault::new(format!(
                "its format is unknown: meshes are {FORMAT_NAMES} files"
            )),
        }
    })?;
    reader(&content, context)
}

/// The format that the content itself declares, which wins over a wrong extension.
fn declared_format(bytes: &[u8]) -> Option<Reader> {
    // A binary STL starts with any comment, and then has a count with a zero byte.
    if bytes.get(80..84).is_some_and(|count| count.contains(&0)) {
        None
    } else if ply::has_keyword(bytes) {
        Some(ply::parse)
    } else if off::has_keyword(bytes) {
        Some(off::parse)
    } else if vtk::has_keyword(bytes) {
        Some(vtk::parse)
    } else if vtk_xml::has_keyword(bytes) {
        Some(vtk_xml::parse)
    } else {
        None
    }
}
