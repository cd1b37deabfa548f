//! An image's voxels, unpacked a row at a time: a whole scan is hundreds of times its file's size.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};

use flate2::bufread::{MultiGzDecoder, ZlibDecoder};

use super::header::{BEST_PACKING, Encoding, Header, Offset};
use super::text_header::MOST_BYTES;
use crate::error::{Fault, quoted};
use crate::formats::binary::{ByteOrder, Scalar};
use crate::formats::inflate::is_gzip;
use crate::limits::MAX_FILE_BYTES;
use crate::text::parse_number;

const BUFFER_BYTES: usize = 1 << 18;

/// The stored numbers along the first axis, of one layer or of all.
pub(super) struct Row<'a> {
    pub bytes: &'a [u8],
    pub scalar: Scalar,
    pub order: ByteOrder,
}

pub(super) struct File<'a> {
    /// Enough for any header.
    start: Vec<u8>,
    rest: Box<dyn Read + 'a>,
    /// At most; gzip around the whole file leaves it open.
    size: u64,
    is_gzipped: bool,
}

impl<'a> File<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, Fault> {
        let (is_gzipped, mut start) = (is_gzip(bytes), Vec::new());
        let (mut rest, size): (Box<dyn Read>, _) = match is_gzipped {
            true => (
                Box::new(MultiGzDecoder::new(bytes)),
                BEST_PACKING * bytes.len() as u64,
            ),
            false => (Box::new(bytes), bytes.len() as u64),
        };
        (rest
            .by_ref()
            .take(MOST_BYTES as u64)
            .read_to_end(&mut start))
        .map_err(damaged)?;
        Ok(Self {
            start,
            rest,
            size,
            is_gzipped,
        })
    }

    pub fn start(&self) -> &[u8] {
        &self.start
    }

    pub fn for_each_row(
        &mut self,
        header: &Header,
        mut visit: impl FnMut(Row) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        header.check_fits(self.size)?;
        let after_header = &self.start[header.length..];
        let stored = BufReader::with_capacity(BUFFER_BYTES, after_header.chain(&mut self.rest));
        let data: Box<dyn Read> = match header.encoding {
            Encoding::Packed if is_gzip(after_header) => Box::new(MultiGzDecoder::new(stored)),
            Encoding::Packed => Box::new(ZlibDecoder::new(stored)),
            Encoding::Raw => Box::new(stored),
            Encoding::Text => Box::new(stored.take(MAX_FILE_BYTES)),
        };
        let mut data = BufReader::with_capacity(BUFFER_BYTES, data);
        let skipped = match header.offset {
            Offset::Bytes(count @ ..=MAX_FILE_BYTES) => count,
            Offset::AtEnd if header.encoding == Encoding::Raw && !self.is_gzipped => {
                self.size - header.length as u64 - header.data_bytes()
            }
            _ => {
                return Err(Fault::new(
                    "its header does not say where in the data the voxels start",
                ));
            }
        };
        io::copy(&mut data.by_ref().take(skipped), &mut io::sink()).map_err(damaged)?;

        let (scalar, order) = match header.encoding {
            Encoding::Text => (Scalar::Float64, ByteOrder::Little),
            _ => (header.scalar, header.order),
        };
        let numbers = header.size[0]
            * if header.is_interleaved {
                header.layers
            } else {
                1
            };
        let mut bytes = vec![0; numbers * scalar.size()];
        for _ in 0..header.values() / numbers as u64 {
            let outcome = match header.encoding {
                Encoding::Text => (bytes.as_chunks_mut().0.iter_mut()).try_for_each(|place| {
                    next_number(&mut data).map(|it| *place = it.to_le_bytes())
                }),
                _ => data.read_exact(&mut bytes),
            };
            outcome.map_err(|error| match error.kind() {
                ErrorKind::UnexpectedEof => header.cut_short(),
                _ => damaged(error),
            })?;
            visit(Row {
                bytes: &bytes,
                scalar,
                order,
            })?;
        }
        // Reading on has the checksum checked. A side that is too short leaves at least a slice over.
        let slice = header.data_bytes() / header.size.into_iter().max().unwrap_or(1) as u64;
        let has_more = match header.encoding {
            Encoding::Text => next_number(&mut data).is_ok(),
            _ => io::copy(&mut data.take(slice), &mut io::sink()).map_err(damaged)? == slice,
        };
        match has_more {
            true => Err(Fault::new(format!(
                "{}, but more follow: the header is wrong",
                header.promise()
            ))),
            false => Ok(()),
        }
    }
}

fn next_number(text: &mut impl BufRead) -> io::Result<f64> {
    const LONGEST: usize = 100;
    let mut word = Vec::new();
    for byte in text.bytes() {
        match byte? {
            ..=b' ' | b',' if word.is_empty() => {}
            byte @ b'!'.. if byte != b',' && word.len() < LONGEST => word.push(byte),
            _ => break,
        }
    }
    if word.is_empty() {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    parse_number(&word).ok_or_else(|| io::Error::other(format!("{} is no number", quoted(word))))
}

fn damaged(error: io::Error) -> Fault {
    Fault::new(format!("its data is damaged or cut short: {error}"))
}
