//! The result of matching two shapes with one material, as the store holds it.

use std::sync::LazyLock;

use hypermatch_proto::wire;
use hypermatch_shared::Keep;
use prost::Message;
use rusqlite::{OptionalExtension, Row, params, types::ValueRef};

use super::{
    PairKey, Release,
    checksum::{Checksum, damage},
    database::Database,
    release::Signature,
};

/// A record's values, its checksum, and then its number.
pub(super) const COLUMNS: &str = "source, target, task, material, seconds, error, release, summary, \
                                  sites, map, deformation, checksum, result";
pub(super) const SECONDS: usize = 4;
pub(super) const ERROR: usize = 5;
pub(super) const RELEASE: usize = 6;
pub(super) const SUMMARY: usize = 7;
pub(super) const SITES: usize = 8;
const VALUES: usize = 11;
const NUMBER: usize = 12;

/// What is too large to lie in a result's record, which holds its checksum.
#[derive(Clone, Copy, Debug)]
pub(super) enum Attachment {
    Map,
    Deformation,
}

impl Attachment {
    const ALL: [Self; 2] = [Self::Map, Self::Deformation];

    fn table(self) -> &'static str {
        ["maps", "deformations"][self as usize]
    }
}

/// Leads from a result to its attachments.
#[derive(Clone, Copy, Debug)]
pub(super) struct Handle {
    pub number: i64,
    /// Of each attachment that it has.
    checksums: [Option<i64>; 2],
}

impl Handle {
    /// Checks a row of [`COLUMNS`].
    pub fn of(db: &Database, row: &Row<'_>) -> rusqlite::Result<Self> {
        db.check_record(row, VALUES, "a result")?;
        Ok(Self {
            number: row.get(NUMBER)?,
            checksums: [row.get(SITES + 1)?, row.get(SITES + 2)?],
        })
    }

    pub fn read(self, db: &Database, which: Attachment) -> rusqlite::Result<Option<Vec<u8>>> {
        let (table, written) = (which.table(), self.checksums[which as usize]);
        if db.has_checksums && written.is_none() {
            return Ok(None);
        }
        let bytes: Option<Vec<u8>> = db
            .prepare_cached(&format!("SELECT bytes FROM {table} WHERE result = ?1"))?
            .query_row([self.number], |row| row.get(0))
            .optional()?;
        if db.has_checksums && bytes.as_deref().map(checksum) != written {
            return Err(damage(format!("one of its {table} fails its checksum")));
        }
        Ok(bytes)
    }
}

fn checksum(attachment: &[u8]) -> i64 {
    Checksum::of(&[ValueRef::Blob(attachment)])
}

/// Reads the result of a key and a material, as a row of [`COLUMNS`] that has been checked.
pub(super) fn find<T>(
    db: &Database,
    key: PairKey,
    material: &str,
    read: impl FnOnce(Handle, &Row<'_>) -> rusqlite::Result<T>,
) -> rusqlite::Result<Option<T>> {
    static SQL: LazyLock<String> = LazyLock::new(|| {
        let key = "source = ?1 AND target = ?2 AND task = ?3 AND material = ?4";
        format!("SELECT {COLUMNS} FROM results WHERE {key}")
    });
    let key = params![key.source, key.target, key.landmarks, material];
    let found = (db.prepare_cached(&SQL)?).query_row(key, |row| read(Handle::of(db, row)?, row));
    db.vouch_for_absence("results", found.optional()?)
}

/// All of a result. The summary stays text, so fields that a later release added survive a copy.
pub(super) struct Whole {
    pub key: PairKey,
    pub release: Release,
    /// Without its attachments.
    outcome: wire::Outcome,
    attachments: [Option<Vec<u8>>; 2],
}

impl Whole {
    pub fn new(key: PairKey, outcome: &wire::Outcome) -> Self {
        Self {
            key,
            release: Release::current(),
            outcome: hypermatch_proto::message!(wire::Outcome {
                material: outcome.material.clone(),
                seconds: outcome.seconds,
                summary: outcome.summary.clone(),
                error: outcome.error.clone(),
                sites: outcome.sites.clone(),
            }),
            attachments: [
                outcome.map.as_ref().map(Message::encode_to_vec),
                outcome.deformation.as_ref().map(Message::encode_to_vec),
            ],
        }
    }

    /// From a row of [`COLUMNS`], with as much as `keep` asks for.
    pub fn from_row(db: &Database, row: &Row<'_>, keep: Keep) -> rusqlite::Result<Self> {
        let handle = Handle::of(db, row)?;
        let read = |which, least: Keep| match keep >= least {
            true => handle.read(db, which),
            false => Ok(None),
        };
        Ok(Self {
            key: PairKey::new([row.get(0)?, row.get(1)?], row.get(2)?),
            release: row.get::<_, Signature>(RELEASE)?.0,
            outcome: hypermatch_proto::message!(wire::Outcome {
                material: row.get(3)?,
                seconds: row.get(SECONDS)?,
                summary: row.get::<_, Option<_>>(SUMMARY)?.unwrap_or_default(),
                error: row.get::<_, Option<_>>(ERROR)?.unwrap_or_default(),
                sites: row.get::<_, Option<_>>(SITES)?.unwrap_or_default(),
            }),
            attachments: [
                read(Attachment::Map, Keep::Maps)?,
                read(Attachment::Deformation, Keep::Everything)?,
            ],
        })
    }

    pub fn bytes(&self) -> u64 {
        let attached: usize = self.attachments.iter().flatten().map(Vec::len).sum();
        (self.outcome.encoded_len() + attached) as u64
    }

    /// Any result replaces a failure, and a match of this release replaces that of another.
    pub fn write(&self, db: &Database) -> rusqlite::Result<()> {
        const INSERT: &str = "INSERT OR IGNORE INTO results VALUES (NULL,?,?,?,?,?,?,?,?,?,?,?,?)";
        const REPLACE: &str = "
            UPDATE results SET seconds = ?5, error = ?6, release = ?7, summary = ?8, sites = ?9,
                map = ?10, deformation = ?11, checksum = ?12
            WHERE source = ?1 AND target = ?2 AND task = ?3 AND material = ?4";
        let (key, outcome, release) = (self.key, &self.outcome, self.release.to_string());
        let unless_empty = |value| match value {
            ValueRef::Text([]) | ValueRef::Blob([]) => ValueRef::Null,
            value => value,
        };
        let [map, deformation] = (self.attachments.each_ref())
            .map(|bytes| bytes.as_deref().map(checksum))
            .map(|checksum| checksum.map_or(ValueRef::Null, ValueRef::Integer));
        let values: [ValueRef<'_>; VALUES] = [
            ValueRef::Integer(key.source.into()),
            ValueRef::Integer(key.target.into()),
            ValueRef::Integer(key.landmarks),
            outcome.material.as_str().into(),
            ValueRef::Real(outcome.seconds),
            unless_empty(outcome.error.as_str().into()),
            release.as_str().into(),
            unless_empty(outcome.summary.as_str().into()),
            unless_empty(ValueRef::Blob(&outcome.sites)),
            map,
            deformation,
        ];
        // Nearly every result is new, so none is looked for first.
        let number = if db.write_record(INSERT, &values)? == 1 {
            db.last_insert_rowid()
        } else {
            let is_renewal = outcome.error.is_empty() && self.release == Release::current();
            let yielding = find(db, key, &outcome.material, |old, row| {
                let is_failure = row.get_ref(ERROR)? != ValueRef::Null;
                let is_other = row.get::<_, Signature>(RELEASE)?.0 != self.release;
                Ok((is_failure || (is_renewal && is_other)).then_some(old.number))
            })?;
            let Some(number) = yielding.flatten() else {
                return Ok(());
            };
            db.write_record(REPLACE, &values)?;
            for table in Attachment::ALL.map(Attachment::table) {
                db.prepare_cached(&format!("DELETE FROM {table} WHERE result = ?1"))?
                    .execute([number])?;
            }
            number
        };
        for (which, bytes) in Attachment::ALL.iter().zip(&self.attachments) {
            if let Some(bytes) = bytes {
                db.prepare_cached(&format!("REPLACE INTO {} VALUES (?1, ?2)", which.table()))?
                    .execute(params![number, bytes])?;
            }
        }
        Ok(())
    }
}
