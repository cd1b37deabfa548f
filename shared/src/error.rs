//! Errors that name the file, the place and the cause.

use std::fmt;
use std::path::Path;

/// A file that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct InputError {
    /// The file, as the user named it.
    pub file: String,
    /// Where in the file, unless the cause concerns all of it.
    pub place: Option<Place>,
    /// What is wrong.
    pub cause: String,
}

/// Why a mesh file cannot be used.
pub type MeshError = InputError;

/// A position in a file, after any unpacking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// A line of text, counted from 1.
    Line(usize),
    /// An offset into binary data, counted from 0.
    Byte(usize),
}

impl fmt::Display for InputError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file, place, cause } = self;
        match place {
            Some(Place::Line(line)) => write!(out, "{file}, line {line}: {cause}"),
            Some(Place::Byte(byte)) => write!(out, "{file}, byte {byte}: {cause}"),
            None => write!(out, "{file}: {cause}"),
        }
    }
}

/// An [`InputError`] from code that sees only bytes, and so cannot name the file.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub place: Option<Place>,
    pub cause: String,
    /// The promise that was refused, which can be judged again knowing more of the file.
    pub promise: Option<Promise>,
    /// Whether the text is about something else altogether, so that another sheet may be meant.
    pub is_unrelated: bool,
}

/// What a header says will follow.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Promise {
    pub vertices: usize,
    pub faces: usize,
    pub bytes_needed: usize,
    pub bytes_left: usize,
    pub is_cloud: bool,
}

impl Fault {
    pub fn new(cause: impl Into<String>) -> Self {
        Self {
            place: None,
            cause: cause.into(),
            promise: None,
            is_unrelated: false,
        }
    }

    pub fn unrelated(cause: impl Into<String>) -> Self {
        Self {
            is_unrelated: true,
            ..Self::new(cause)
        }
    }

    pub fn at(place: Place, cause: impl Into<String>) -> Self {
        Self {
            place: Some(place),
            ..Self::new(cause)
        }
    }

    pub fn on_line(line: usize, cause: impl Into<String>) -> Self {
        Self::at(Place::Line(line), cause)
    }

    pub fn in_file(self, file: impl AsRef<Path>) -> InputError {
        InputError {
            file: file.as_ref().display().to_string(),
            place: self.place,
            cause: self.cause,
        }
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        match error.kind() {
            std::io::ErrorKind::NotFound => Self::new("no such file or folder"),
            _ => Self::new(format!("it cannot be read: {error}")),
        }
    }
}

/// Text from a file, made fit for a message: quoted, short and without control characters.
pub(crate) fn quoted(text: impl AsRef<[u8]>) -> String {
    const LONGEST: usize = 60;
    let bytes = text.as_ref();
    let shown = String::from_utf8_lossy(&bytes[..bytes.len().min(LONGEST)]);
    let ellipsis = if bytes.len() > LONGEST { "..." } else { "" };
    format!("`{}{ellipsis}`", shown.replace(char::is_control, "?"))
}

/// "1 face", "2 faces".
pub(crate) fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
