//! Zip archives, which 3MF files and workbooks are, read within the limits on unpacking.

use std::io::{self, Cursor, Read};

use foldhash::HashMap;
use zip::ZipArchive;

use crate::error::{Fault, quoted};
use crate::limits::Budget;

pub(crate) fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

pub(crate) struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    /// The members' indices. The library's own search reads all names for one that it lacks.
    by_name: HashMap<String, usize>,
    /// The first member of each name, as [`key`] spells it.
    by_key: HashMap<String, usize>,
    /// Every reading counts, since any number of members may point at the same data.
    budget: &'a Budget,
}

fn damaged(error: impl std::fmt::Display) -> Fault {
    Fault::new(format!("the zip archive is damaged or cut short: {error}"))
}

fn key(path: &str) -> String {
    path.trim_start_matches('/').to_ascii_lowercase()
}

impl<'a> Archive<'a> {
    pub fn open(bytes: &'a [u8], budget: &'a Budget) -> Result<Self, Fault> {
        let zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        let member = |index| Some((zip.name_for_index(index)?.ok()?.to_string(), index));
        let members: Vec<(String, usize)> = (0..zip.len()).rev().filter_map(member).collect();
        Ok(Self {
            by_key: members
                .iter()
                .map(|(name, index)| (key(name), *index))
                .collect(),
            by_name: members.into_iter().collect(),
            zip,
            budget,
        })
    }

    /// The member with this path, in any letter case and with or without a leading `/`.
    pub fn find(&self, path: &str) -> Option<usize> {
        let exact = self.by_name.get(path.trim_start_matches('/'));
        exact.or_else(|| self.by_key.get(&key(path))).copied()
    }

    /// As [`Self::find`], for a member that must be there.
    pub fn require(&self, path: &str) -> Result<usize, Fault> {
        let lacks = || Fault::new(format!("the archive lacks its part {}", quoted(path)));
        self.find(path).ok_or_else(lacks)
    }

    pub fn read(&mut self, path: &str) -> Result<Vec<u8>, Fault> {
        let mut bytes = Vec::new();
        self.unpack(self.require(path)?, |member| {
            member.read_to_end(&mut bytes).map(|size| size as u64)
        })?;
        Ok(bytes)
    }

    /// Proves that all members together unpack within the limits, before a library opens them.
    pub fn check_all(&mut self) -> Result<(), Fault> {
        (0..self.zip.len())
            .try_for_each(|index| self.unpack(index, |member| io::copy(member, &mut io::sink())))
    }

    /// `consume` reads the member to its end, and returns its size.
    fn unpack(
        &mut self,
        index: usize,
        consume: impl FnOnce(&mut dyn Read) -> io::Result<u64>,
    ) -> Result<(), Fault> {
        let member = self.zip.by_index(index).map_err(damaged)?;
        let size = member.size();
        self.budget.spend(size as usize)?;
        // One byte more reaches the checksum, and shows a size that was understated.
        if consume(&mut member.take(size + 1)).map_err(damaged)? != size {
            return Err(damaged("a part has not the size that is listed"));
        }
        Ok(())
    }
}
