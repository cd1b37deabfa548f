//! Text as people save it: encodings, numbers and tables.

mod encoding;
mod file;
pub(crate) mod frame;
mod json;
mod number;
mod table;
mod workbook;

use unicode_normalization::UnicodeNormalization;

pub(crate) use encoding::{decode, decode_as, is_unicode, read, to_ascii_compatible};
pub use file::read_table;
pub(crate) use file::{Document, parse_file, parse_file_or_array};
pub(crate) use json::without_non_finite;
pub(crate) use number::{is_missing, parse_integer, parse_number};
pub use table::spreadsheet_text;
pub(crate) use table::{Row, Table, column_key, csv_cell};

/// The line, counted from 1, that holds the byte at `offset`.
pub(crate) fn line_at(text: impl AsRef<[u8]>, offset: usize) -> usize {
    let before = text.as_ref().iter().take(offset);
    1 + before.filter(|&&byte| byte == b'\n').count()
}

/// A name without its letter case, and with its accents stored one way.
pub(crate) fn fold_name(name: &str) -> String {
    name.nfc().collect::<String>().to_lowercase()
}

/// The name without this ending, in any letter case, if something is left.
pub(crate) fn strip_extension<'a>(name: &'a str, extension: &str) -> Option<&'a str> {
    let (stem, end) = name.split_at_checked(name.len().checked_sub(extension.len())?)?;
    (!stem.is_empty() && end.eq_ignore_ascii_case(extension)).then_some(stem)
}
