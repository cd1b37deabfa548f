//! Splits the text of a mesh file into words, and counts lines for messages.

use crate::error::{Fault, Place, quoted};
use crate::text::{parse_integer, parse_number};

/// A cursor over text. `#` starts a comment, and `\` at a line's end continues the line.
#[derive(Clone)]
pub(super) struct Scanner<'a> {
    bytes: &'a [u8],
    offset: usize,
    line: usize,
    /// Once binary data was skipped, line numbers no longer match an editor's.
    passed_binary: bool,
}

/// Control characters count as spaces: files end in Ctrl-Z, or are padded with zeros.
fn is_space(byte: u8) -> bool {
    byte <= b' '
}

impl<'a> Scanner<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            offset: 0,
            line: 1,
            passed_binary: false,
        }
    }

    pub fn offset(&self) -> usize {
        self.offset
    }

    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.offset..]
    }

    /// Moves on by `count` bytes, or to the end.
    fn advance(&mut self, count: usize) {
        self.offset += count.min(self.rest().len());
    }

    pub fn skip_binary(&mut self, count: usize) {
        self.advance(count);
        self.passed_binary = true;
    }

    /// Returns the last `count` bytes of the word just read.
    pub fn step_back(&mut self, count: usize) {
        self.offset -= count;
    }

    #[inline]
    pub fn place(&self) -> Place {
        if self.passed_binary {
            Place::Byte(self.offset)
        } else {
            Place::Line(self.line)
        }
    }

    pub fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault::at(self.place(), cause)
    }

    /// Says that `what` should stand where `found` does.
    #[cold]
    pub fn expected(&self, what: &str, found: Option<&[u8]>) -> Fault {
        self.fault(match found {
            Some(word) => format!("expected {what}, found {}", quoted(word)),
            None if self.clone().word().is_none() => {
                format!("the file is cut short: expected {what}")
            }
            None => format!("the line ends early: expected {what}"),
        })
    }

    /// The next word, unless the line ends or a comment starts first.
    #[inline]
    pub fn word_in_line(&mut self) -> Option<&'a [u8]> {
        loop {
            match self.rest() {
                [] | [b'\n' | b'\r' | b'#', ..] => return None,
                [b'\\', b'\n' | b'\r', ..] => drop(self.take_line()),
                [byte, ..] if is_space(*byte) => self.offset += 1,
                rest => {
                    let mut length = rest
                        .iter()
                        .position(|&byte| is_space(byte))
                        .unwrap_or(rest.len());
                    if matches!(rest[length - 1..], [b'\\', b'\n' | b'\r', ..]) {
                        length -= 1;
                    }
                    self.offset += length;
                    return Some(&rest[..length]);
                }
            }
        }
    }

    /// The next word, on this line or a later one.
    pub fn word(&mut self) -> Option<&'a [u8]> {
        loop {
            if let Some(word) = self.word_in_line() {
                return Some(word);
            }
            self.take_line()?;
        }
    }

    /// The next word, even if it starts with `#`.
    pub fn word_with_hash(&mut self) -> Option<&'a [u8]> {
        while self.clone().word_in_line().is_none() {
            let spaces = self.rest().iter().take_while(|&&byte| byte == b' ').count();
            let rest = &self.rest()[spaces..];
            if rest.starts_with(b"#") {
                let word = rest.split(|&byte| is_space(byte)).next()?;
                self.offset += spaces + word.len();
                return Some(word);
            }
            self.take_line()?;
        }
        self.word_in_line()
    }

    /// The rest of the line with any comment; `None` at the end of the file.
    pub fn take_line(&mut self) -> Option<&'a [u8]> {
        let rest = self.rest();
        let length = rest
            .iter()
            .position(|byte| matches!(byte, b'\n' | b'\r'))
            .unwrap_or(rest.len());
        self.advance(
            length
                + if rest[length..].starts_with(b"\r\n") {
                    2
                } else {
                    1
                },
        );
        self.line += usize::from(self.offset < self.bytes.len());
        (!rest.is_empty()).then_some(&rest[..length])
    }

    #[inline]
    pub fn number(&self, word: Option<&[u8]>, what: &str) -> Result<f64, Fault> {
        // R writes NaN as `NA`.
        parse_word(word, parse_number)
            .or_else(|| (word? == b"NA").then_some(f64::NAN))
            .ok_or_else(|| self.expected(what, word))
    }

    #[inline]
    pub fn integer(&self, word: Option<&[u8]>, what: &str) -> Result<i64, Fault> {
        parse_word(word, parse_integer).ok_or_else(|| self.expected(what, word))
    }

    #[inline]
    pub fn count(&self, word: Option<&[u8]>, what: &str) -> Result<usize, Fault> {
        usize::try_from(self.integer(word, what)?).map_err(|_| self.expected(what, word))
    }

    pub fn number_in_line(&mut self, what: &str) -> Result<f64, Fault> {
        let word = self.word_in_line();
        self.number(word, what)
    }

    pub fn next_count(&mut self, what: &str) -> Result<usize, Fault> {
        let word = self.word();
        self.count(word, what)
    }

    /// Three coordinates on this line.
    pub fn position(&mut self) -> Result<[f64; 3], Fault> {
        Ok([
            self.number_in_line("an x coordinate")?,
            self.number_in_line("a y coordinate")?,
            self.number_in_line("a z coordinate")?,
        ])
    }
}

/// Parses a word, which a comment may follow without a space.
#[inline]
fn parse_word<T>(word: Option<&[u8]>, parse: fn(&[u8]) -> Option<T>) -> Option<T> {
    let word = word?;
    parse(word).or_else(|| parse(word.split(|&byte| byte == b'#').next()?))
}

/// `starts_with` in any letter case.
pub(super) fn starts_with(bytes: &[u8], prefix: &[u8]) -> bool {
    bytes
        .get(..prefix.len())
        .is_some_and(|start| start.eq_ignore_ascii_case(prefix))
}
