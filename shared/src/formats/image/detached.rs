//! Headers whose voxels are in a file of their own: `.nhdr` and `.mhd`.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::text_header::TextHeader;
use crate::error::{Fault, quoted};
use crate::limits::{MAX_FILE_BYTES, checked_size, path_below};
use crate::text::strip_extension;

pub(in crate::formats) fn is_detached(name: &str) -> bool {
    [".nhdr", ".mhd"]
        .iter()
        .any(|it| strip_extension(name, it).is_some())
}

/// The bytes of one file with both the header and its voxels.
pub(in crate::formats) fn with_data(
    name: &str,
    mut header: Vec<u8>,
    folder: &Path,
) -> Result<Vec<u8>, Fault> {
    let (fields, key, last_line) = match strip_extension(name, ".nhdr") {
        Some(_) => (TextHeader::of_nrrd(&header), "data file", "\n\n"),
        None => (
            TextHeader::of_meta_image(&header),
            "ElementDataFile",
            "\nElementDataFile = LOCAL\n",
        ),
    };
    let Some(file) = fields.find(&[key]).filter(|file| !file.is("local")) else {
        return Ok(header);
    };
    if file.text.split(' ').next() == Some("LIST")
        || (file.text.contains('%') && file.text.contains(' '))
    {
        return Err(file.refuse("one file with all slices"));
    }
    header.truncate(fields.length);
    header.drain(file.bytes.clone());
    header.truncate(header.trim_ascii_end().len());
    header.extend(last_line.as_bytes());
    let append = |path: std::path::PathBuf| {
        checked_size(&path, MAX_FILE_BYTES)?;
        Ok(File::open(path)?.read_to_end(&mut header)?)
    };
    path_below(folder, &file.text)
        .and_then(append)
        .map_err(|Fault { cause, .. }| {
            Fault::new(format!("its data file {}: {cause}", quoted(&file.text)))
        })?;
    Ok(header)
}
