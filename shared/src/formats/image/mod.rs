//! Readers of segmentations: images whose voxels hold labels.

mod data;
mod detached;
mod header;
mod labels;
mod meta_image;
mod nifti;
mod nrrd;
mod text_header;

use crate::error::Fault;
use crate::text::strip_extension;
pub(super) use detached::{is_detached, with_data};
use header::Header;
pub(crate) use labels::Segmentation;

/// The longer ones first.
pub(super) const EXTENSIONS: [&str; 7] = [
    ".seg.nrrd",
    ".seg.nhdr",
    ".nii",
    ".nrrd",
    ".nhdr",
    ".mha",
    ".mhd",
];

/// Reads the voxels whose values are in `segment`, or with none in it all but 0.
pub(crate) fn parse(name: &str, bytes: &[u8], segment: &[i64]) -> Result<Segmentation, Fault> {
    let mut file = data::File::open(bytes)?;
    let header = header_of(name, file.start())?;
    header.check()?;
    let mut reader = labels::Reader::new(&header, segment);
    file.for_each_row(&header, |row| reader.take(row))?;
    reader.finish()
}

/// Refuses a file of `size` bytes from its start, if that promises too much.
pub(super) fn check_header(name: &str, start: &[u8], size: u64) -> Result<(), Fault> {
    // A header that cannot be read may be longer than this start.
    let is_whole = |header: &Header| header.length < start.len();
    let header = header_of(name, start).ok().filter(is_whole);
    header.map_or(Ok(()), |header| header.check().and(header.check_fits(size)))
}

fn header_of(name: &str, start: &[u8]) -> Result<Header, Fault> {
    let name = strip_extension(name, ".gz").unwrap_or(name);
    let is_named = |extensions: &[&str]| {
        extensions
            .iter()
            .any(|it| strip_extension(name, it).is_some())
    };
    if nifti::has_size(start) {
        nifti::parse(start)
    } else if nrrd::has_keyword(start) {
        nrrd::parse(start)
    } else if is_named(&[".mha", ".mhd"]) {
        super::impostor::refuse(start).and_then(|()| meta_image::parse(start))
    } else {
        super::impostor::refuse(start)?;
        Err(Fault::new("it does not start as a NIfTI or NRRD file does"))
    }
}
