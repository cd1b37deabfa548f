//! The JSON and the buffers of a `.gltf` or `.glb` file.

use std::borrow::Cow;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use foldhash::HashSet;
use percent_encoding::percent_decode_str;
use serde_json::Value;

use crate::error::{Fault, Place, quoted};
use crate::formats::binary::{BinaryReader, ByteOrder, Scalar};
use crate::limits::{MAX_FILE_BYTES, check_size, checked_size, path_below, read_file};
use crate::text::{to_ascii_compatible, without_non_finite};

const WORD: Scalar = Scalar::Unsigned(4);

pub(in crate::formats) fn is_binary(bytes: &[u8]) -> bool {
    bytes.starts_with(b"glTF") && bytes.get(16..20) == Some(b"JSON")
}

/// The JSON, and the binary chunk if there is one.
pub(super) fn split(bytes: &[u8]) -> Result<(&[u8], Option<&[u8]>), Fault> {
    if !bytes.starts_with(b"glTF") {
        return Ok((bytes, None));
    }
    let mut reader = BinaryReader::new(bytes, 4, ByteOrder::Little);
    if reader.count(WORD)? != 2 {
        return Err(Fault::at(
            Place::Byte(4),
            "it is not of version 2 of glTF: export it again",
        ));
    }
    let length = reader.count(WORD)?;
    let cut_short = || {
        Fault::at(
            Place::Byte(8),
            format!("the file is cut short: the header promises {length} bytes"),
        )
    };
    let mut reader = BinaryReader::new(
        bytes.get(..length).ok_or_else(cut_short)?,
        12,
        ByteOrder::Little,
    );
    let mut chunk = || {
        let length = reader.count(WORD)?;
        Ok::<_, Fault>((reader.take(4)?, reader.take(length)?))
    };
    let (_, json) = chunk()?;
    let binary = chunk().ok().filter(|chunk| chunk.0 == b"BIN\0");
    Ok((json, binary.map(|chunk| chunk.1)))
}

/// A buffer's bytes, from its `data:` URI or else the binary chunk.
pub(super) fn buffer<'a>(
    uri: Option<&str>,
    chunk: Option<&'a [u8]>,
) -> Result<Cow<'a, [u8]>, Fault> {
    let Some(uri) = uri else {
        return chunk
            .map(Cow::Borrowed)
            .ok_or_else(|| Fault::new("a buffer has no data"));
    };
    let data = uri
        .strip_prefix("data:")
        .and_then(|uri| uri.split_once(";base64,"));
    let (_, data) = data.ok_or_else(|| {
        Fault::new(format!(
            "its data is in the file {}: export it as one .glb file",
            quoted(uri)
        ))
    })?;
    let bytes = STANDARD_NO_PAD.decode(data.trim_end_matches('='));
    bytes
        .map(Cow::Owned)
        .map_err(|_| Fault::new("a buffer's base64 data is damaged or cut short"))
}

/// The JSON as a parser takes it, whatever the encoding of its names.
pub(super) fn text(json: &[u8]) -> Cow<'_, str> {
    // Writers pad it with zeros, and DOS programs end it with Ctrl-Z.
    let last = json.iter().rposition(|&byte| byte > b' ');
    without_non_finite(String::from_utf8_lossy(
        &json[..last.map_or(0, |last| last + 1)],
    ))
}

/// The file with the buffers from files beside it put in, and the fault of the first that is not.
pub(super) fn embed_buffers(
    bytes: Vec<u8>,
    folder: &Path,
) -> Result<(Vec<u8>, Option<Fault>), Fault> {
    // What is no glTF gets its message from the parser.
    let Ok(mut root) = serde_json::from_str::<Value>(&text(&to_ascii_compatible(&bytes))) else {
        return Ok((bytes, None));
    };
    let buffers = root
        .get_mut("buffers")
        .and_then(Value::as_array_mut)
        .into_iter()
        .flatten();
    let (mut size, mut files, mut lacking) = (bytes.len() as u64, Vec::new(), None);
    let mut seen = HashSet::default();
    for uri in buffers.filter_map(|buffer| buffer.get_mut("uri")) {
        let Some(name) = uri.as_str().filter(|uri| !uri.starts_with("data:")) else {
            continue;
        };
        let found =
            path_below(folder, &percent_decode_str(name).decode_utf8_lossy()).and_then(|path| {
                if !seen.insert(path.clone()) {
                    return Err(Fault::new("it is listed twice"));
                }
                Ok((checked_size(&path, MAX_FILE_BYTES)?, path))
            });
        match found {
            Ok((length, path)) => {
                size += length.div_ceil(3) * 4;
                check_size(size, MAX_FILE_BYTES)?;
                files.push((path, uri));
            }
            Err(Fault { cause, .. }) => {
                lacking.get_or_insert(Fault::new(format!("its buffer {}: {cause}", quoted(name))));
            }
        }
    }
    if files.is_empty() {
        return Ok((bytes, lacking));
    }
    for (path, uri) in files {
        let mut data = String::from("data:application/octet-stream;base64,");
        STANDARD.encode_string(read_file(&path, MAX_FILE_BYTES)?, &mut data);
        *uri = data.into();
    }
    Ok((root.to_string().into_bytes(), lacking))
}
