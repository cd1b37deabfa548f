//! Shapes, and the outputs of the tasks that take one shape.

use rusqlite::{OptionalExtension, Row, params, types::ValueRef};

use super::{MeshEntry, Release, database::Database, release::Signature};

/// The number of a mesh's shape, which is given one if it is new.
pub(super) fn shape_of(db: &Database, mesh: &MeshEntry) -> rusqlite::Result<u32> {
    let name = mesh.file_name();
    let known = db
        .prepare_cached("SELECT shape FROM shapes WHERE hash = ?1 AND name = ?2")?
        .query_row([&mesh.hash, &name], |row| row.get(0))
        .optional()?;
    if let Some(shape) = known {
        return Ok(shape);
    }
    let sql = "SELECT ifnull(max(shape), 0) + 1 FROM shapes";
    let shape = db.prepare_cached(sql)?.query_row([], |row| row.get(0))?;
    write_shape(db, shape, &mesh.hash, &name).map(|()| shape)
}

pub(super) fn write_shape(
    db: &Database,
    shape: u32,
    hash: &str,
    name: &str,
) -> rusqlite::Result<()> {
    let values = [ValueRef::Integer(shape.into()), hash.into(), name.into()];
    (db.write_record("REPLACE INTO shapes VALUES (?,?,?,?)", &values)).map(drop)
}

/// A kind of task that takes one shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Gives a `Reading` of the protocol.
    Read,
    /// Gives a [`super::surfaces::Surface`].
    Repair,
}

impl Kind {
    /// The `task` of this kind that has no further input. Any other is a hash of its kind's and of
    /// its inputs' hashes. Stores hold these, so they never change.
    pub fn task(self) -> i64 {
        match self {
            Self::Read => 0,
            Self::Repair => 1,
        }
    }
}

/// What a task made of a shape. It names anything large by its hash among the files.
pub(super) struct Output {
    pub shape: u32,
    pub task: i64,
    pub release: Release,
    pub bytes: Vec<u8>,
}

impl Output {
    pub const COLUMNS: &str = "shape, task, release, bytes, checksum";

    /// From a row that starts with [`Self::COLUMNS`].
    pub fn from_row(db: &Database, row: &Row<'_>) -> rusqlite::Result<Self> {
        db.check_record(row, 4, "what is known of a mesh")?;
        Ok(Self {
            shape: row.get(0)?,
            task: row.get(1)?,
            release: row.get::<_, Signature>(2)?.0,
            bytes: row.get(3)?,
        })
    }

    pub fn find(db: &Database, shape: u32, kind: Kind) -> rusqlite::Result<Option<Self>> {
        let columns = Self::COLUMNS;
        let sql = format!("SELECT {columns} FROM outputs WHERE shape = ?1 AND task = ?2");
        let found = (db.prepare_cached(&sql)?)
            .query_row(params![shape, kind.task()], |row| Self::from_row(db, row))
            .optional()?;
        db.vouch_for_absence("outputs", found)
    }

    pub fn for_each(
        db: &Database,
        kind: Kind,
        mut visit: impl FnMut(Self) -> rusqlite::Result<()>,
    ) -> rusqlite::Result<()> {
        let sql = format!("SELECT {} FROM outputs WHERE task = ?1", Self::COLUMNS);
        db.prepare(&sql)?
            .query_map([kind.task()], |row| Self::from_row(db, row))?
            .try_for_each(|output| visit(output?))
    }

    pub fn write(&self, db: &Database) -> rusqlite::Result<()> {
        let release = self.release.to_string();
        let values = [
            ValueRef::Integer(self.shape.into()),
            ValueRef::Integer(self.task),
            release.as_str().into(),
            ValueRef::Blob(&self.bytes),
        ];
        (db.write_record("REPLACE INTO outputs VALUES (?,?,?,?,?)", &values)).map(drop)
    }
}
