//! The one way from a user's file to its text.

use std::path::Path;

use super::encoding;
use super::table::{Row, Table};
use super::workbook::{self, Sheet};
use crate::archive::is_zip;
use crate::error::{Fault, InputError, quoted};
use crate::limits::{MAX_FILE_BYTES, read_file};
use crate::npy::{NumberArray, is_npy};

/// The text of a file in any encoding, or of each sheet of a workbook as CSV. Lines end in `\n`.
pub(crate) struct Document(Vec<Sheet>);

impl Document {
    /// Decodes a file whose text has at most `limit` bytes.
    pub fn decode(bytes: &[u8], limit: u64) -> Result<Self, Fault> {
        if is_zip(bytes) {
            return workbook::read(bytes, limit).map(Self);
        }
        Ok(Self(vec![Sheet {
            name: String::new(),
            text: encoding::decode(bytes)?,
            flaw: None,
        }]))
    }

    /// Parses the first sheet that has to do with what `parse` reads. If there is a choice, the
    /// fault or the log names that sheet.
    pub fn parse<T>(
        &self,
        path: &Path,
        parse: impl Fn(&str) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let mut unrelated = None;
        for Sheet { name, text, flaw } in &self.0 {
            let mut parsed = parse(text);
            if let Some(flaw) = flaw {
                // The cells that lack their values may be those that would show what it holds.
                let is_unrelated = parsed.as_ref().is_err_and(|fault| fault.is_unrelated);
                parsed = Err(Fault {
                    is_unrelated,
                    ..flaw.clone()
                });
            }
            let count = self.0.len();
            let remark = || format!("of its {count} sheets, only {} is read", quoted(name));
            match &mut parsed {
                Err(fault) if fault.is_unrelated => {
                    unrelated.get_or_insert(fault.clone());
                    continue;
                }
                _ if count == 1 => {}
                Ok(_) => tracing::warn!("{}: {}", path.display(), remark()),
                Err(fault) => fault.cause += &format!(" ({})", remark()),
            }
            return parsed;
        }
        Err(unrelated.unwrap_or_else(|| Fault::new("the workbook is empty")))
    }
}

/// Reads and parses a text file or a workbook of at most `limit` bytes.
pub(crate) fn parse_file<T>(
    path: &Path,
    limit: u64,
    parse: impl Fn(&str) -> Result<T, Fault>,
) -> Result<T, InputError> {
    read_file(path, limit)
        .and_then(|bytes| Document::decode(&bytes, limit))
        .and_then(|document| document.parse(path, parse))
        .map_err(|fault| fault.in_file(path))
}

/// As [`parse_file`], where the file may also be a NumPy array.
pub(crate) fn parse_file_or_array<T>(
    path: &Path,
    limit: u64,
    parse: impl Fn(&str) -> Result<T, Fault>,
    convert: impl FnOnce(&NumberArray) -> Result<T, Fault>,
) -> Result<T, InputError> {
    let read = |bytes: Vec<u8>| {
        if is_npy(&bytes) {
            return convert(&NumberArray::parse(&bytes)?);
        }
        Document::decode(&bytes, limit)?.parse(path, parse)
    };
    (read_file(path, limit).and_then(read)).map_err(|fault| fault.in_file(path))
}

/// The line and the cells of each row that is not empty, from a table in any encoding or a
/// workbook. The delimiter is the one that sets apart the most cells that `is_data` knows.
pub fn read_table(
    path: &Path,
    is_data: impl Fn(&str) -> bool,
) -> Result<Vec<(usize, Vec<String>)>, InputError> {
    let has_data = |row: &Row| row.cells.iter().any(|cell| is_data(cell));
    let read = || {
        let document = Document::decode(&read_file(path, MAX_FILE_BYTES)?, MAX_FILE_BYTES)?;
        let is_choice = document.0.len() > 1;
        document.parse(path, |text| {
            let table = Table::detect(text, |row| {
                usize::from(row.cells.len() > 1 && has_data(row))
            });
            if is_choice && !table.rows().any(|row| has_data(&row)) {
                return Err(Fault::unrelated("none of its sheets names a known item"));
            }
            let checked = |row: Row| row.check_quotes().map(|()| (row.line, row.cells));
            table.rows().map(checked).collect()
        })
    };
    read().map_err(|fault| fault.in_file(path))
}
