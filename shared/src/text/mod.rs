//! Text as people save it: encodings, numbers and tables.

mod encoding;
mod number;
mod table;

pub(crate) use encoding::{decode, decode_as, is_unicode, read, to_ascii_compatible};
pub(crate) use number::{parse_integer, parse_number};
pub(crate) use table::{Row, Table, column_key};
pub use table::{read_table, spreadsheet_text};

/// The line, counted from 1, that holds the byte at `offset`.
pub(crate) fn line_at(text: impl AsRef<[u8]>, offset: usize) -> usize {
    let before = text.as_ref().iter().take(offset);
    1 + before.filter(|&&byte| byte == b'\n').count()
}
