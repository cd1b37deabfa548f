//! Which release of hypermatch matched a row.

use std::fmt;

use hypermatch_proto::{VERSION, release_series};
use rusqlite::types::{FromSql, FromSqlResult, ValueRef};

/// A release of hypermatch, shown as in `0.2.0`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Release([u32; 3]);

impl Release {
    /// The only release that did not sign its rows.
    const FIRST: Self = Self([0, 1, 0]);

    /// This one.
    pub fn current() -> Self {
        Self::of(VERSION)
    }

    /// Reads a version. What follows its numbers, as in `0.2.0-rc1`, is dropped.
    pub fn of(version: &str) -> Self {
        let mut numbers = version.split(['.', '-', '+']).map(str::parse);
        Self([(); 3].map(|()| numbers.next().and_then(Result::ok).unwrap_or(0)))
    }

    /// Whether it came before this one's series, and so gives other results.
    pub fn is_old(self) -> bool {
        self < Self::of(release_series(VERSION))
    }

    /// Whether it came after this one's series.
    pub fn is_later(self) -> bool {
        self.0[..2] > Self::current().0[..2]
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [major, minor, patch] = self.0;
        write!(f, "{major}.{minor}.{patch}")
    }
}

/// The `release` column.
pub(super) struct Signature(pub Release);

impl FromSql for Signature {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        let version = value.as_str_or_null();
        Ok(Self(version?.map_or(Release::FIRST, Release::of)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn releases_compare_by_number_and_series() {
        assert!(Release::of("0.9.0") < Release::of("0.10.0-rc1"));
        assert!(Release::FIRST.is_old() && !Release::FIRST.is_later());
        let patched = Release::of(&format!("{}.99", release_series(VERSION)));
        assert!(!patched.is_old() && !patched.is_later());
        assert!(Release::of("99.0.0").is_later());
    }
}
