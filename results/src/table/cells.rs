//! What a table holds, whatever its format.

use std::{borrow::Cow, io};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    pub name: &'static str,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Text,
    Number,
    Count,
    Flag,
    /// So many floats. CSV has a column for each, named `d1`, `d2` and so on.
    Vector(usize),
}

/// A value of its column's kind.
#[derive(Clone, Debug)]
pub(crate) enum Cell<'a> {
    Missing,
    Text(Cow<'a, str>),
    Number(f64),
    /// A number of which only microseconds count.
    Seconds(f64),
    Count(i64),
    Flag(bool),
    Vector(&'a [f32]),
}

impl Column {
    pub const fn new(name: &'static str, kind: Kind) -> Self {
        Self { name, kind }
    }
}

impl<'a> Cell<'a> {
    pub fn text(text: impl Into<Cow<'a, str>>) -> Self {
        Self::Text(text.into())
    }

    pub fn number(value: Option<f64>) -> Self {
        value.map_or(Self::Missing, Self::Number)
    }

    pub fn flag(value: Option<bool>) -> Self {
        value.map_or(Self::Missing, Self::Flag)
    }
}

/// Takes a table row by row.
pub(crate) trait Rows {
    /// There is a cell for each column.
    fn add(&mut self, cells: &[Cell<'_>]) -> io::Result<()>;
}

/// Printing the shortest digits of this is several times quicker than printing a fixed number.
pub(super) fn to_microseconds(seconds: f64) -> f64 {
    (seconds * 1e6).round() / 1e6
}
