//! The one way from a user's file to its text.

use std::path::Path;

use super::table::{Row, Table};
use super::{encoding, workbook};
use crate::archive::is_zip;
use crate::error::{Fault, InputError};
use crate::limits::{MAX_FILE_BYTES, read_file};

/// The text of a file in any encoding, or of a workbook's sheet as CSV. Lines end in `\n`.
pub(crate) struct Document {
    text: String,
    /// Says which sheet was read, if there was a choice.
    sheet_remark: Option<String>,
}

impl Document {
    /// Reads a file of at most `limit` bytes.
    pub fn read(path: &Path, limit: u64) -> Result<Self, Fault> {
        Self::decode(&read_file(path, limit)?, limit)
    }

    pub fn decode(bytes: &[u8], limit: u64) -> Result<Self, Fault> {
        let (text, sheet_remark) = if is_zip(bytes) {
            workbook::read(bytes, limit)?
        } else {
            (encoding::decode(bytes)?, None)
        };
        Ok(Self { text, sheet_remark })
    }

    /// Hands the text to a parser. Sheets that are not read are named, in the fault or the log.
    pub fn parse<T>(
        &self,
        path: &Path,
        parse: impl FnOnce(&str) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let mut parsed = parse(&self.text);
        match (&mut parsed, &self.sheet_remark) {
            (Ok(_), Some(remark)) => tracing::warn!("{}: {remark}", path.display()),
            (Err(fault), Some(remark)) => fault.cause += &format!(" ({remark})"),
            (_, None) => {}
        }
        parsed
    }
}

/// Reads and parses a text file or a workbook of at most `limit` bytes.
pub(crate) fn parse_file<T>(
    path: &Path,
    limit: u64,
    parse: impl FnOnce(&str) -> Result<T, Fault>,
) -> Result<T, InputError> {
    Document::read(path, limit)
        .and_then(|document| document.parse(path, parse))
        .map_err(|fault| fault.in_file(path))
}

/// The line and the cells of each row that is not empty, from a table in any encoding or a
/// workbook. The delimiter is the one that sets apart the most cells that `is_data` knows.
pub fn read_table(
    path: &Path,
    is_data: impl Fn(&str) -> bool,
) -> Result<Vec<(usize, Vec<String>)>, InputError> {
    parse_file(path, MAX_FILE_BYTES, |text| {
        let table = Table::detect(text, |row| {
            usize::from(row.cells.len() > 1 && row.cells.iter().any(|cell| is_data(cell)))
        });
        let checked = |row: Row| row.check_quotes().map(|()| (row.line, row.cells));
        table.rows().map(checked).collect()
    })
}
