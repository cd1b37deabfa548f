//! Limits on input, and reading a file within them.

use std::cell::Cell;
use std::path::{Component, Path, PathBuf};

use crate::error::Fault;

/// The largest file that is read, before and after unpacking: 4 GiB.
pub const MAX_FILE_BYTES: u64 = 4 << 30;
/// The most triangles in a mesh.
pub const MAX_TRIANGLES: usize = 50_000_000;
/// The most pairs in a run.
pub const MAX_PAIRS: usize = 50_000_000;
/// An unwelded mesh has three vertices a triangle.
pub(crate) const MAX_VERTICES: usize = 3 * MAX_TRIANGLES;
/// The most points in a cloud.
pub(crate) const MAX_POINTS: usize = 20_000_000;
/// The most voxels in an image, over all its layers, and along one side.
pub(crate) const MAX_VOXELS: u64 = 1 << 32;
pub(crate) const MAX_SIDE: usize = 1 << 16;
/// The most stretches of one label within an image's rows. Memory grows with these, not with voxels.
pub(crate) const MAX_SPANS: usize = 10_000_000;
/// For settings and landmarks, which are small.
pub(crate) const MAX_SMALL_FILE_BYTES: u64 = 256 << 20;
/// Volumes and squared areas of such coordinates are still finite.
pub(crate) const MAX_COORDINATE: f64 = 1e30;
/// Meshes shrink 3 to 30 times, and runs of one byte 1000 times.
const MAX_RATIO: u64 = 200;
/// Output up to this size is not held to the ratio.
pub(crate) const ALLOWANCE_BYTES: u64 = 8 << 20;
/// What a vertex or a face stands for, once unpacked.
const ELEMENT_BYTES: u64 = 24;

/// Reads an ordinary file whose size is at most `limit` bytes.
pub(crate) fn read_file(path: &Path, limit: u64) -> Result<Vec<u8>, Fault> {
    checked_size(path, limit)?;
    Ok(std::fs::read(path)?)
}

/// The size of an ordinary file, if it is at most `limit` bytes.
pub(crate) fn checked_size(path: &Path, limit: u64) -> Result<u64, Fault> {
    let metadata = std::fs::metadata(path)?;
    if metadata.is_dir() {
        return Err(Fault::new("it is a folder, not a file"));
    }
    // A pipe or a device has no size to check, and may never end.
    if !metadata.is_file() {
        return Err(Fault::new("it is not an ordinary file"));
    }
    check_size(metadata.len(), limit)?;
    Ok(metadata.len())
}

/// The file that a mesh names. A downloaded mesh must not draw others into a store that is passed on.
pub(crate) fn path_below(folder: &Path, name: &str) -> Result<PathBuf, Fault> {
    let name = name.replace('\\', "/");
    let is_inward = |part| matches!(part, Component::Normal(_) | Component::CurDir);
    if name.contains(':') || !Path::new(&name).components().all(is_inward) {
        return Err(Fault::new("it must lie in the mesh's folder or below it"));
    }
    Ok(folder.join(name))
}

pub(crate) fn check_size(bytes: u64, limit: u64) -> Result<(), Fault> {
    if bytes > limit {
        return Err(Fault::new(format!(
            "it has {bytes} bytes, over the limit of {} MiB",
            limit >> 20
        )));
    }
    Ok(())
}

/// What a file may unpack to. All its layers draw on one budget, so that their ratios cannot
/// multiply, as those of a gzipped archive of a scene with repeated meshes would.
pub(crate) struct Budget {
    /// The bytes that the file's size allows.
    total: u64,
    spent: Cell<u64>,
}

impl Budget {
    pub fn of_file(file_bytes: usize) -> Self {
        Self {
            total: ALLOWANCE_BYTES + MAX_RATIO * file_bytes as u64,
            spent: Cell::new(0),
        }
    }

    /// Holds a file to the absolute limits only.
    pub fn unlimited() -> Self {
        Self {
            total: u64::MAX,
            spent: Cell::new(0),
        }
    }

    /// Counts bytes that are about to be unpacked or decoded.
    pub fn spend(&self, bytes: usize) -> Result<(), Fault> {
        self.spent
            .set(self.spent.get().saturating_add(bytes as u64));
        if self.spent.get() > self.total {
            return Err(too_packed());
        }
        // A large file is held once as its bytes, once as its buffers and once as its numbers.
        if bytes as u64 > MAX_FILE_BYTES || self.spent.get() > 3 * MAX_FILE_BYTES {
            return Err(too_large());
        }
        Ok(())
    }

    /// The most vertices and faces, together, that the file may stand for.
    pub fn elements(&self) -> usize {
        (self.total / ELEMENT_BYTES) as usize
    }
}

/// Refuses `packed` bytes that stand for implausibly many `unpacked` ones. This ends the reading of
/// one stream early, where the [`Budget`] of its whole file would end it later.
pub(crate) fn check_expansion(packed: usize, unpacked: usize) -> Result<(), Fault> {
    Budget::of_file(packed).spend(unpacked)
}

pub(crate) fn too_packed() -> Fault {
    Fault::new(format!(
        "it unpacks to over {MAX_RATIO} times its size, which is the limit for compressed data"
    ))
}

pub(crate) fn too_large() -> Fault {
    Fault::new(format!(
        "it unpacks to more than the limit of {} MiB",
        MAX_FILE_BYTES >> 20
    ))
}
