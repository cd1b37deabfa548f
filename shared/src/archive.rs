//! Zip archives, which 3MF files and workbooks are, read within the limits on unpacking.

use std::io::{Cursor, Read, Write};

use zip::ZipArchive;

use crate::error::{Fault, quoted};
use crate::limits::{check_expansion, too_large};

pub(crate) fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

pub(crate) struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    packed_bytes: u64,
    /// Summed over all members read, since any number of them may point at the same data.
    unpacked_bytes: u64,
}

fn damaged(error: impl std::fmt::Display) -> Fault {
    Fault::new(format!("the zip archive is damaged or cut short: {error}"))
}

impl<'a> Archive<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, Fault> {
        Ok(Self {
            zip: ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?,
            packed_bytes: bytes.len() as u64,
            unpacked_bytes: 0,
        })
    }

    /// The member with this path, in any letter case and with or without a leading `/`.
    pub fn find(&self, path: &str) -> Option<usize> {
        let path = path.trim_start_matches('/');
        let is_named = |&index: &usize| {
            let name = self.zip.name_for_index(index).and_then(Result::ok);
            name.is_some_and(|name| name.trim_start_matches('/').eq_ignore_ascii_case(path))
        };
        (self.zip.index_for_name(path)).or_else(|| (0..self.zip.len()).find(is_named))
    }

    pub fn read(&mut self, path: &str) -> Result<Vec<u8>, Fault> {
        let lacks = || Fault::new(format!("the archive lacks its part {}", quoted(path)));
        let mut bytes = Vec::new();
        self.unpack(self.find(path).ok_or_else(lacks)?, &mut bytes)?;
        Ok(bytes)
    }

    /// Proves that all members together unpack within the limits, before a library opens them.
    pub fn check_all(&mut self) -> Result<(), Fault> {
        (0..self.zip.len()).try_for_each(|index| self.unpack(index, &mut std::io::sink()))
    }

    fn unpack(&mut self, index: usize, out: &mut dyn Write) -> Result<(), Fault> {
        let member = self.zip.by_index(index).map_err(damaged)?;
        let size = member.size();
        self.unpacked_bytes = self
            .unpacked_bytes
            .checked_add(size)
            .ok_or_else(too_large)?;
        check_expansion(self.packed_bytes, self.unpacked_bytes)?;
        // One byte more reaches the checksum, and shows a size that was understated.
        if std::io::copy(&mut member.take(size + 1), out).map_err(damaged)? != size {
            return Err(damaged("a part has not the size that is listed"));
        }
        Ok(())
    }
}
