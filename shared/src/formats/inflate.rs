//! Unpacks compressed data without letting a small file claim much memory.

use std::borrow::Cow;
use std::io::Read;

use flate2::bufread::MultiGzDecoder;

use crate::error::{Fault, Place};
use crate::limits::{ALLOWANCE_BYTES, Budget, MAX_FILE_BYTES, check_expansion, too_large};

const CHUNK_BYTES: u64 = 1 << 20;

pub(super) fn is_gzip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x1F\x8B\x08")
}

/// The first bytes of what the start of a file stands for, which may be gzipped.
pub(super) fn gunzip_start(start: &[u8]) -> Cow<'_, [u8]> {
    if !is_gzip(start) {
        return Cow::Borrowed(start);
    }
    let mut unpacked = Vec::new();
    // It breaks off, and what came before stays.
    let _ = MultiGzDecoder::new(start)
        .take(CHUNK_BYTES)
        .read_to_end(&mut unpacked);
    Cow::Owned(unpacked)
}

/// Unpacks gzip data, and passes any other through. `check_start` may refuse long data early.
pub(super) fn gunzip<'a>(
    bytes: &'a [u8],
    budget: &Budget,
    check_start: impl Fn(&[u8]) -> Result<(), Fault>,
) -> Result<Cow<'a, [u8]>, Fault> {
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
        check_expansion(consumed, unpacked.len())?;
        budget.spend(fresh)?;
        // gzip records the size only modulo 4 GiB, so extrapolate from the start, with a margin.
        let projected = unpacked.len() as f64 * bytes.len() as f64 / consumed as f64;
        if unpacked.len() as u64 > ALLOWANCE_BYTES && projected > 1.25 * MAX_FILE_BYTES as f64 {
            return Err(too_large());
        }
    }
}
