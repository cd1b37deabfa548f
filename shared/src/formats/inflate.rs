//! Unpacks compressed data without letting a small file claim much memory.

use std::borrow::Cow;
use std::io::Read;

use flate2::bufread::MultiGzDecoder;

use crate::error::{Fault, Place};
use crate::limits::MAX_FILE_BYTES;

/// Meshes shrink 3 to 30 times, and runs of one byte 1000 times.
const MAX_RATIO: u64 = 200;
/// Output up to this size is not held to the ratio.
const ALLOWANCE_BYTES: u64 = 8 << 20;
const CHUNK_BYTES: u64 = 1 << 20;

/// Refuses `packed` bytes that stand for implausibly many `unpacked` ones.
pub(super) fn check_expansion(packed: u64, unpacked: u64) -> Result<(), Fault> {
    if unpacked > MAX_FILE_BYTES {
        return Err(too_large());
    }
    if unpacked > ALLOWANCE_BYTES + MAX_RATIO * packed {
        return Err(Fault::new(format!(
            "it unpacks to over {MAX_RATIO} times its size, which is the limit for compressed data"
        )));
    }
    Ok(())
}

fn too_large() -> Fault {
    Fault::new(format!(
        "it unpacks to more than the limit of {} MiB",
        MAX_FILE_BYTES >> 20
    ))
}

pub(super) fn is_gzip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x1F\x8B\x08")
}

/// Unpacks gzip data, and passes any other through. `check_start` may refuse long data early.
pub(super) fn gunzip(
    bytes: &[u8],
    check_start: impl Fn(&[u8]) -> Result<(), Fault>,
) -> Result<Cow<'_, [u8]>, Fault> {
    if !is_gzip(bytes) {
        return Ok(Cow::Borrowed(bytes));
    }
    let mut decoder = MultiGzDecoder::new(bytes);
    let mut unpacked = Vec::new();
    loop {
        let outcome = decoder
            .by_ref()
            .take(CHUNK_BYTES)
            .read_to_end(&mut unpacked);
        let consumed = bytes.len() - decoder.get_ref().len();
        let fresh = outcome.map_err(|error| {
            let cause = format!("the gzip data is damaged or cut short: {error}");
            Fault::at(Place::Byte(consumed), cause)
        })?;
        if fresh == 0 {
            return Ok(Cow::Owned(unpacked));
        }
        if unpacked.len() as u64 == CHUNK_BYTES {
            check_start(&unpacked)?;
        }
        check_expansion(consumed as u64, unpacked.len() as u64)?;
        // gzip records the size only modulo 4 GiB, so extrapolate from the start, with a margin.
        let projected = unpacked.len() as f64 * bytes.len() as f64 / consumed as f64;
        if unpacked.len() as u64 > ALLOWANCE_BYTES && projected > 1.25 * MAX_FILE_BYTES as f64 {
            return Err(too_large());
        }
    }
}
