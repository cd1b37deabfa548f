//! Readers of mesh files. Each yields the file's own vertices and faces, unrepaired.

pub(crate) mod binary;
mod context;
pub(crate) mod foreign;
mod gltf;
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

use std::borrow::Cow;
use std::path::Path;

use crate::Edition;
use crate::archive::is_zip;
use crate::error::Fault;
use crate::limits::{MAX_FILE_BYTES, check_size};
use crate::text::{strip_extension, to_ascii_compatible};
use context::Context;
pub(crate) use raw_mesh::RawMesh;
use scanner::starts_with;

/// How much of a file [`check_header`] looks at.
pub(crate) const HEADER_BYTES: usize = 1 << 16;

type Reader = fn(&[u8], &Context) -> Result<RawMesh, Fault>;

/// For messages.
pub(crate) const FORMAT_NAMES: &str = "OFF, OBJ, PLY, STL, VTK, VTP, VTU, glTF, GLB or 3MF";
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

/// Whether the name ends in the extension of a mesh format, in any case, with or without `.gz`.
pub fn is_mesh_file(path: impl AsRef<Path>) -> bool {
    split_name(&file_name(path.as_ref())).is_some()
}

/// The file's name without its folders and extension: `cat` for `scans/cat.off.gz`.
pub fn mesh_stem(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    match split_name(&file_name(path)) {
        Some((stem, _)) => stem.to_owned(),
        None => path
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned(),
    }
}

/// Whether release 0.1 read such a file, and so gave it an id that stored runs rely on.
pub(crate) fn has_first_format(path: &Path) -> bool {
    let name = file_name(path);
    let name = strip_extension(&name, ".gz").unwrap_or(&name);
    READERS[FIRST_READERS..]
        .iter()
        .all(|(extension, _)| strip_extension(name, extension).is_none())
}

/// The bytes of a file, with what it keeps in further files put in.
pub(crate) fn make_whole(path: &Path, bytes: Vec<u8>) -> Result<Vec<u8>, Fault> {
    if strip_extension(&file_name(path), ".gltf").is_none() {
        return Ok(bytes);
    }
    gltf::make_whole(bytes, path.parent().unwrap_or(Path::new("")))
}

fn file_name(path: &Path) -> Cow<'_, str> {
    path.file_name().unwrap_or_default().to_string_lossy()
}

fn split_name(name: &str) -> Option<(&str, Reader)> {
    let name = strip_extension(name, ".gz").unwrap_or(name);
    let split = |&(extension, reader)| Some((strip_extension(name, extension)?, reader));
    READERS.iter().find_map(split)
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
    let named = split_name(name).map(|(_, reader)| reader);
    if gltf::is_binary(bytes) {
        return gltf::parse(bytes, context);
    }
    if is_zip(bytes) {
        return three_mf::parse(bytes, context);
    }
    let content = to_ascii_compatible(bytes);
    refuse_impostor(&content)?;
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

/// Names the things that often stand where a mesh should.
fn refuse_impostor(bytes: &[u8]) -> Result<(), Fault> {
    const IMPOSTORS: [(&[u8], &str); 5] = [
        (
            b"version https://git-lfs",
            "it is a Git LFS pointer, not the mesh: run `git lfs pull`",
        ),
        (
            b"/annex/objects/",
            "it is a git-annex pointer, not the mesh: run `git annex get`",
        ),
        (
            b"<!doctype html",
            "it is a web page, not a mesh: download it again",
        ),
        (b"<html", "it is a web page, not a mesh: download it again"),
        (
            b"\0\x05\x16\x07",
            "it holds macOS metadata about a file, not the mesh",
        ),
    ];
    let start = bytes.trim_ascii_start();
    if start.is_empty() {
        return Err(Fault::new("the file is empty"));
    }
    match IMPOSTORS
        .iter()
        .find(|(signature, _)| starts_with(start, signature))
    {
        Some(&(_, cause)) => Err(Fault::new(cause)),
        None => Ok(()),
    }
}
