//! Contents that are addressed by their BLAKE3 hash, which is their checksum too: mesh files, and
//! the outputs of tasks that other tasks take.

use rusqlite::{OptionalExtension, params};

use super::{checksum::damage, database::Database};

/// A worker is served a part at a time, so each that fetches takes this much memory.
pub(super) const PART_BYTES: usize = 1 << 20;

pub(super) fn hash_of(bytes: &[u8]) -> String {
    blake3::hash(bytes).to_hex().to_string()
}

pub(super) fn holds(db: &Database, hash: &str) -> rusqlite::Result<bool> {
    (db.prepare_cached("SELECT 1 FROM files WHERE hash = ?1")?).exists([hash])
}

pub(super) fn write(db: &Database, hash: &str, bytes: &[u8]) -> rusqlite::Result<()> {
    write_parts(db, hash, bytes.chunks(PART_BYTES))
}

pub(super) fn write_parts(
    db: &Database,
    hash: &str,
    parts: impl Iterator<Item = impl AsRef<[u8]>>,
) -> rusqlite::Result<()> {
    if holds(db, hash)? {
        return Ok(());
    }
    let mut insert = db.prepare_cached("INSERT INTO files VALUES (?1, ?2, ?3)")?;
    (parts.enumerate()).try_for_each(|(part, bytes)| {
        insert
            .execute(params![hash, part, bytes.as_ref()])
            .map(drop)
    })
}

pub(super) fn remove(db: &Database, hash: &str) -> rusqlite::Result<()> {
    db.execute("DELETE FROM files WHERE hash = ?1", [hash])
        .map(drop)
}

/// Unchecked: whoever joins the parts checks the hash.
pub(super) fn part(db: &Database, hash: &str, part: u32) -> rusqlite::Result<Option<Vec<u8>>> {
    db.prepare_cached("SELECT bytes FROM files WHERE hash = ?1 AND part = ?2")?
        .query_row(params![hash, part], |row| row.get(0))
        .optional()
}

/// `name` is for the message if it is damaged.
pub(super) fn read(db: &Database, hash: &str, name: &str) -> rusqlite::Result<Option<Vec<u8>>> {
    let (mut bytes, mut parts) = (Vec::new(), 0);
    while let Some(next) = part(db, hash, parts)? {
        bytes.extend(next);
        parts += 1;
    }
    if parts > 0 && hash_of(&bytes) != hash {
        return Err(damage(format!("{name} fails its checksum")));
    }
    Ok((parts > 0).then_some(bytes))
}
