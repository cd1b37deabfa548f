//! Turns the bytes of a text file into a string, whatever its encoding.

use std::borrow::Cow;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::Fault;
use crate::limits::read_file;

const UTF_8_MARK: &[u8] = b"\xEF\xBB\xBF";

/// Reads and decodes a text file of at most `limit` bytes.
pub(crate) fn read(path: &Path, limit: u64) -> Result<String, Fault> {
    decode(&read_file(path, limit)?)
}

/// Decodes Unicode, or else the likeliest legacy code page. Lines end in `\n` afterwards.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, Fault> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(Fault::new(
            "it is an old or encrypted workbook, or an archive: save it as CSV or as a plain .xlsx",
        ));
    }
    let bytes = to_ascii_compatible(bytes);
    let text = if std::str::from_utf8(&bytes).is_ok() {
        decode_as(&bytes, UTF_8)
    } else if is_mostly_utf_8(&bytes) {
        let parts = bytes.utf8_chunks().flat_map(|chunk| {
            [
                chunk.valid().into(),
                WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0,
            ]
        });
        decode_as(parts.collect::<String>().as_bytes(), UTF_8)
    } else {
        let mut detector = chardetng::EncodingDetector::new();
        detector.feed(&bytes, true);
        decode_as(&bytes, detector.guess(None, false))
    };
    if text.contains('\0') {
        return Err(Fault::new("it holds binary data, not text"));
    }
    Ok(text)
}

/// A stray byte must not garble all other accents, and a code page seldom forms valid sequences.
fn is_mostly_utf_8(bytes: &[u8]) -> bool {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        invalid += chunk.invalid().len();
    }
    valid >= 4 * invalid
}

/// Decodes with a known encoding. Lines end in `\n` afterwards.
pub(crate) fn decode_as(bytes: &[u8], encoding: &'static Encoding) -> String {
    let (text, _) = encoding.decode_without_bom_handling(bytes);
    // DOS programs end a file with Ctrl-Z, and joined files have marks in the middle.
    let mut text = text
        .trim_end_matches(['\x1A', '\0'])
        .replace('\u{FEFF}', "");
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    text
}

/// Whether the bytes leave no doubt about their encoding.
pub(crate) fn is_unicode(bytes: &[u8]) -> bool {
    std::str::from_utf8(&to_ascii_compatible(bytes)).is_ok()
}

/// Drops a byte-order mark and turns UTF-16 and UTF-32 into UTF-8. Other bytes pass unchanged.
pub(crate) fn to_ascii_compatible(mut bytes: &[u8]) -> Cow<'_, [u8]> {
    while let Some(rest) = bytes.strip_prefix(UTF_8_MARK) {
        bytes = rest;
    }
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, rest @ ..] => decode_utf_32(rest, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, rest @ ..] => decode_utf_32(rest, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => UTF_8.decode(bytes).0.into_owned(),
        _ if is_unmarked_utf_16(bytes, 1) => UTF_16LE.decode(bytes).0.into_owned(),
        _ if is_unmarked_utf_16(bytes, 0) => UTF_16BE.decode(bytes).0.into_owned(),
        _ => return Cow::Borrowed(bytes),
    };
    Cow::Owned(text.into_bytes())
}

fn decode_utf_32(bytes: &[u8], to_code: fn([u8; 4]) -> u32) -> String {
    let character = |&unit| char::from_u32(to_code(unit)).unwrap_or(char::REPLACEMENT_CHARACTER);
    bytes.as_chunks().0.iter().map(character).collect()
}

/// Whether the start is mostly ASCII with a zero at `high_byte` of each two.
fn is_unmarked_utf_16(bytes: &[u8], high_byte: usize) -> bool {
    let units = bytes[..bytes.len().min(512)].as_chunks::<2>().0;
    let is_ascii = |unit: &&[u8; 2]| {
        let low = unit[1 - high_byte];
        unit[high_byte] == 0 && (low.is_ascii_graphic() || low.is_ascii_whitespace())
    };
    // A binary mesh starts with a header in ASCII, and its small integers look like UTF-16.
    let is_plain = |start: &[u8]| start.iter().all(|&byte| byte != 0 && byte.is_ascii());
    !bytes.get(..8).is_some_and(is_plain)
        && units.len() >= 2
        && 2 * units.iter().filter(is_ascii).count() > units.len()
}
