//! Decodes the arrays of a `.vtp` or `.vtu` file: text, base64 or raw, perhaps compressed.

use std::borrow::Cow;
use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use flate2::bufread::ZlibDecoder;

use super::document::{Array, Compressor, Document, Storage};
use crate::error::Fault;
use crate::formats::binary::{BinaryReader, Scalar};
use crate::formats::scanner::Scanner;
use crate::formats::values::Values;
use crate::limits::{Budget, check_expansion};

/// An LZ4 block unpacks only whole, also when just its start is wanted. VTK's have 32 KiB.
const LZ4_SPARE_BYTES: usize = 1 << 20;

pub(super) struct Decoder<'a> {
    document: &'a Document<'a>,
    /// Every array counts, since any number of them may point at the same data.
    budget: &'a Budget,
}

impl<'a> Decoder<'a> {
    pub fn new(document: &'a Document<'a>, budget: &'a Budget) -> Self {
        Self { document, budget }
    }

    /// The first `count` numbers of an array.
    pub fn numbers(&self, array: &Array, count: usize) -> Result<Vec<f64>, Fault> {
        // An offset into decoded data would not help to find the fault; the array's line does.
        self.decode(array, count)
            .map_err(|fault| Fault::at(array.place, fault.cause))
    }

    fn decode(&self, array: &Array, count: usize) -> Result<Vec<f64>, Fault> {
        let stored = match array.storage {
            Storage::Text => return read_all(Scanner::new(array.text), array.scalar, count),
            Storage::Base64 => Cow::Owned(self.base64(array.text)?),
            Storage::Appended { offset } => self.appended(offset)?,
        };
        let size = count.saturating_mul(array.scalar.size());
        self.budget.spend(count.saturating_mul(size_of::<f64>()))?;
        let mut reader = BinaryReader::new(&stored, 0, self.document.order);
        let data = if let Some(compressor) = self.document.compressor {
            Cow::Owned(self.inflate(reader, compressor, size)?)
        } else {
            let length = reader.count(self.document.size_type)?;
            Cow::Borrowed(reader.take(length)?)
        };
        read_all(
            BinaryReader::new(&data, 0, self.document.order),
            array.scalar,
            count,
        )
    }

    fn appended(&self, offset: usize) -> Result<Cow<'a, [u8]>, Fault> {
        let Document {
            appended,
            appended_is_raw,
            offsets,
            ..
        } = self.document;
        let next = offsets.get(offsets.partition_point(|&other| other <= offset));
        let end = next.map_or(appended.len(), |&next| next.min(appended.len()));
        let stored = appended
            .get(offset..end)
            .ok_or_else(|| Fault::new("the file is cut short"))?;
        if *appended_is_raw {
            return Ok(Cow::Borrowed(stored));
        }
        Ok(Cow::Owned(
            self.base64(
                stored
                    .split(|&byte| byte == b'<')
                    .next()
                    .unwrap_or_default(),
            )?,
        ))
    }

    /// VTK encodes an array's sizes and its data apart, so padding may stand in the middle.
    fn base64(&self, text: &[u8]) -> Result<Vec<u8>, Fault> {
        self.budget.spend(text.len())?;
        let mut text = text.to_vec();
        text.retain(|byte| !byte.is_ascii_whitespace());
        let mut bytes = Vec::new();
        for part in text.split(|&byte| byte == b'=') {
            STANDARD_NO_PAD
                .decode_vec(part, &mut bytes)
                .map_err(|_| Fault::new("the array's base64 data is damaged or cut short"))?;
        }
        Ok(bytes)
    }

    /// Unpacks at most `size` bytes from a table of block sizes and the blocks that follow it.
    fn inflate(
        &self,
        mut reader: BinaryReader,
        compressor: Compressor,
        size: usize,
    ) -> Result<Vec<u8>, Fault> {
        let size_type = self.document.size_type;
        let blocks = reader.count(size_type)?;
        let block_size = reader.number(size_type)? as usize;
        let _last_block_size = reader.take(size_type.size())?;
        reader.check_room(blocks, size_type)?;
        let packed_sizes: Vec<usize> = (0..blocks)
            .map(|_| reader.count(size_type))
            .collect::<Result<_, _>>()?;
        check_expansion(reader.rest().len(), size)?;

        let mut data = Vec::new();
        for packed_size in packed_sizes {
            // One byte more lets the decoder reach the block's checksum.
            let Some(wanted) = (size + 1)
                .checked_sub(data.len())
                .filter(|&wanted| wanted > 1)
            else {
                break;
            };
            let block = reader.take(packed_size)?;
            let (name, outcome) = match compressor {
                Compressor::Zlib => (
                    "zlib",
                    ZlibDecoder::new(block)
                        .take(wanted as u64)
                        .read_to_end(&mut data),
                ),
                Compressor::Lz4 => (
                    "LZ4",
                    unpack_lz4(
                        block,
                        block_size.min(wanted.max(LZ4_SPARE_BYTES)),
                        &mut data,
                    ),
                ),
            };
            outcome.map_err(|error| {
                Fault::new(format!("the array's {name} data is damaged: {error}"))
            })?;
        }
        Ok(data)
    }
}

/// Appends a block that unpacks to at most `room` bytes.
fn unpack_lz4(block: &[u8], room: usize, data: &mut Vec<u8>) -> std::io::Result<usize> {
    // A packed byte stands for at most 255.
    let unpacked = lz4_flex::block::decompress(block, room.min(block.len().saturating_mul(255)));
    data.extend(unpacked.map_err(std::io::Error::other)?);
    Ok(data.len())
}

fn read_all(mut values: impl Values, scalar: Scalar, count: usize) -> Result<Vec<f64>, Fault> {
    values.check_room(count, scalar)?;
    (0..count)
        .map(|_| values.number(scalar, "the array's next number"))
        .collect()
}
