//! Checksums, by which a reader tells what was written from what a disk has made of it.
//!
//! A *record* is a row whose last column is the checksum of the others.

use rusqlite::{
    Row, ffi, params_from_iter,
    types::{ToSqlOutput, ValueRef},
};

use super::database::{Database, is_damage};

/// BLAKE3 of a sequence of values, cut to 64 bits. Stores hold these, so they never change.
pub(super) struct Checksum {
    hasher: blake3::Hasher,
    /// The hasher is several times faster on long runs of bytes.
    pending: Vec<u8>,
}

impl Default for Checksum {
    fn default() -> Self {
        Self {
            hasher: blake3::Hasher::new(),
            // Enough for a result's record.
            pending: Vec::with_capacity(2 << 10),
        }
    }
}

impl Checksum {
    const PENDING_BYTES: usize = 16 << 10;

    pub fn of(values: &[ValueRef<'_>]) -> i64 {
        let mut checksum = Self::default();
        values.iter().for_each(|&value| checksum.add(value));
        checksum.finish()
    }

    pub fn add(&mut self, value: ValueRef<'_>) {
        let (kind, number, bytes): (u8, u64, &[u8]) = match value {
            ValueRef::Null => (0, 0, &[]),
            ValueRef::Integer(integer) => (1, integer.cast_unsigned(), &[]),
            // SQLite drops the sign of a zero.
            ValueRef::Real(real) => (2, (real + 0.0).to_bits(), &[]),
            ValueRef::Text(text) => (3, text.len() as u64, text),
            ValueRef::Blob(blob) => (4, blob.len() as u64, blob),
        };
        self.pending.push(kind);
        self.pending.extend_from_slice(&number.to_le_bytes());
        if self.pending.len() + bytes.len() < Self::PENDING_BYTES {
            self.pending.extend_from_slice(bytes);
        } else {
            self.hasher.update(&self.pending).update(bytes);
            self.pending.clear();
        }
    }

    pub fn finish(mut self) -> i64 {
        let hash = self.hasher.update(&self.pending).finalize();
        i64::from_le_bytes(hash.as_bytes().as_chunks().0[0])
    }
}

/// The error that SQLite gives for damage that it finds itself.
pub(super) fn damage(what: impl Into<String>) -> rusqlite::Error {
    rusqlite::Error::SqliteFailure(ffi::Error::new(ffi::SQLITE_CORRUPT), Some(what.into()))
}

/// `None` in place of what is damaged.
pub(super) fn unless_damaged<T>(read: rusqlite::Result<T>) -> rusqlite::Result<Option<T>> {
    match read {
        Err(error) if is_damage(&error) => Ok(None),
        other => other.map(Some),
    }
}

impl Database {
    /// Runs a statement whose parameters are these values and then their checksum. Returns how
    /// many rows it changed.
    pub fn write_record(&self, sql: &str, values: &[ValueRef<'_>]) -> rusqlite::Result<usize> {
        let checksum = ValueRef::Integer(Checksum::of(values));
        let all = values.iter().copied().chain([checksum]);
        (self.prepare_cached(sql)?).execute(params_from_iter(all.map(ToSqlOutput::Borrowed)))
    }

    /// Checks a record, which the row has first, in so many `values` and a checksum.
    pub fn check_record(&self, row: &Row<'_>, values: usize, what: &str) -> rusqlite::Result<()> {
        if !self.has_checksums {
            return Ok(());
        }
        let mut checksum = Checksum::default();
        for column in 0..values {
            checksum.add(row.get_ref(column)?);
        }
        match row.get_ref(values)? == ValueRef::Integer(checksum.finish()) {
            true => Ok(()),
            false => Err(damage(format!("{what} fails its checksum"))),
        }
    }

    /// Passes on what a search of this table found. The first time that it is nothing, the table
    /// is checked.
    pub fn vouch_for_absence<T>(
        &self,
        table: &str,
        found: Option<T>,
    ) -> rusqlite::Result<Option<T>> {
        if found.is_none() && self.unchecked_tables.borrow().contains(&table) {
            self.check_structure(Some(table))?;
            (self.unchecked_tables.borrow_mut()).retain(|&other| other != table);
        }
        Ok(found)
    }

    /// Checks that a search of this table, or of all, finds whatever was written to it. A damaged
    /// tree can hide a record that is itself sound.
    pub fn check_structure(&self, table: Option<&str>) -> rusqlite::Result<()> {
        let sql = format!("PRAGMA main.integrity_check({})", table.unwrap_or("1"));
        match self.query_row(&sql, [], |row| row.get::<_, String>(0))? {
            verdict if verdict == "ok" => Ok(()),
            verdict => Err(damage(verdict.lines().last().unwrap_or_default())),
        }
    }
}
