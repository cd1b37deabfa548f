//! The lines of keys and values with which NRRD and MetaImage files start.

use std::collections::HashMap;
use std::ops::Range;

use crate::error::{Fault, quoted};
use crate::text::{column_key, parse_number};

/// No header is longer.
pub(super) const MOST_BYTES: usize = 1 << 20;

pub(super) struct Field {
    name: String,
    pub text: String,
    line: usize,
    /// Its line within the file.
    pub bytes: Range<usize>,
}

pub(super) struct TextHeader {
    /// By their names without case, spaces and punctuation.
    fields: HashMap<String, Field>,
    /// Up to where the data may start.
    pub length: usize,
}

impl TextHeader {
    /// It ends with an empty line.
    pub fn of_nrrd(bytes: &[u8]) -> Self {
        Self::read(bytes, ':', str::is_empty)
    }

    /// It ends with the line that says where the data is.
    pub fn of_meta_image(bytes: &[u8]) -> Self {
        Self::read(bytes, '=', |line| {
            column_key(line).starts_with("elementdatafile")
        })
    }

    fn read(bytes: &[u8], separator: char, is_last: fn(&str) -> bool) -> Self {
        let (mut fields, mut length) = (HashMap::new(), 0);
        let lines = bytes[..bytes.len().min(MOST_BYTES)].split_inclusive(|&byte| byte == b'\n');
        for (content, line) in lines.zip(1..) {
            let bytes = length..length + content.len();
            length = bytes.end;
            let content = String::from_utf8_lossy(content);
            let content = content.trim();
            if let Some((name, text)) = content
                .split_once(separator)
                .filter(|_| !content.starts_with('#'))
            {
                // NRRD has `:=` for a writer's own keys, which yield to the format's.
                let (is_own, name) = (text.starts_with('='), name.trim().to_owned());
                let (key, text) = (
                    column_key(&name),
                    text.trim_start_matches('=').trim().into(),
                );
                if !is_own || key.starts_with("segment") {
                    fields.insert(
                        key,
                        Field {
                            name,
                            text,
                            line,
                            bytes,
                        },
                    );
                }
            }
            if is_last(content) {
                break;
            }
        }
        Self { fields, length }
    }

    /// The first of these fields that it has.
    pub fn find(&self, names: &[&str]) -> Option<&Field> {
        names
            .iter()
            .find_map(|name| self.fields.get(&column_key(name)))
    }

    pub fn require(&self, name: &str) -> Result<&Field, Fault> {
        (self.find(&[name])).ok_or_else(|| Fault::new(format!("its header lacks `{name}`")))
    }
}

impl Field {
    pub fn is(&self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }

    pub fn refuse(&self, expected: &str) -> Fault {
        let (name, text) = (quoted(&self.name), quoted(&self.text));
        Fault::on_line(self.line, format!("{name} must be {expected}, not {text}"))
    }

    /// Brackets and commas count as spaces, and `none` as nothing.
    pub fn numbers(&self) -> Result<Vec<f64>, Fault> {
        let words = self
            .text
            .split(|c: char| c.is_whitespace() || "(),".contains(c));
        let words = words.filter(|word| !word.is_empty() && !word.eq_ignore_ascii_case("none"));
        let numbers: Option<_> = words.map(|word| parse_number(word.as_bytes())).collect();
        numbers.ok_or_else(|| self.refuse("numbers"))
    }

    pub fn exactly(&self, count: usize) -> Result<Vec<f64>, Fault> {
        let numbers = Some(self.numbers()?).filter(|numbers| numbers.len() == count);
        numbers.ok_or_else(|| self.refuse(&format!("{count} numbers")))
    }

    pub fn counts(&self) -> Result<Vec<usize>, Fault> {
        let counts: Option<Vec<_>> = self
            .text
            .split_whitespace()
            .map(|word| word.parse().ok())
            .collect();
        (counts.filter(|counts| (1..=16).contains(&counts.len())))
            .ok_or_else(|| self.refuse("whole numbers"))
    }

    pub fn integer(&self) -> Result<i64, Fault> {
        self.text.parse().map_err(|_| self.refuse("a whole number"))
    }

    /// How many bytes precede the voxels; `None` for -1, which puts them at the file's end.
    pub fn skip(&self) -> Result<Option<u64>, Fault> {
        match self.integer()? {
            -1 => Ok(None),
            bytes => u64::try_from(bytes)
                .map(Some)
                .map_err(|_| self.refuse("-1 or more")),
        }
    }
}
