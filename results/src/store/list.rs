//! The setup, and the tables of the latest list. Each of those is written whole, and then *sealed*
//! with one checksum.

use rusqlite::{OptionalExtension, params, types::ValueRef};

use super::{
    MeshEntry, Request, Setup,
    checksum::{Checksum, damage, unless_damaged},
    database::{Database, from_json, to_json},
    shapes::shape_of,
};

pub(super) const TABLES: [&str; 5] = ["meshes", "groups", "requests", "standings", "helpers"];

fn checksum_of(db: &Database, table: &str) -> rusqlite::Result<i64> {
    let mut query = db.prepare(&format!("SELECT * FROM {table}"))?;
    let (columns, mut checksum) = (query.column_count(), Checksum::default());
    let mut rows = query.query([])?;
    while let Some(row) = rows.next()? {
        for column in 0..columns {
            checksum.add(row.get_ref(column)?);
        }
    }
    Ok(checksum.finish())
}

pub(super) fn seal(db: &Database, table: &str) -> rusqlite::Result<()> {
    let seal = params![table, checksum_of(db, table)?];
    db.execute("REPLACE INTO seals VALUES (?1, ?2)", seal)
        .map(drop)
}

pub(super) fn seal_of(db: &Database, table: &str) -> rusqlite::Result<Option<i64>> {
    let sql = "SELECT checksum FROM seals WHERE name = ?1";
    db.query_row(sql, [table], |row| row.get(0)).optional()
}

pub(super) fn check_seal(db: &Database, table: &str) -> rusqlite::Result<()> {
    if !db.has_checksums {
        return Ok(());
    }
    if seal_of(db, table)? != Some(checksum_of(db, table)?) {
        return Err(damage(format!("the list of {table} fails its checksum")));
    }
    db.check_structure(Some(table))
}

/// Replaces the rows of a table, and seals it.
pub(super) fn replace(
    db: &Database,
    table: &str,
    rows: impl IntoIterator<Item = impl rusqlite::Params>,
) -> rusqlite::Result<()> {
    db.execute(&format!("DELETE FROM {table}"), [])?;
    let columns = db
        .prepare(&format!("SELECT * FROM {table}"))?
        .column_count();
    let places = vec!["?"; columns].join(",");
    let mut insert = db.prepare(&format!("INSERT INTO {table} VALUES ({places})"))?;
    (rows.into_iter()).try_for_each(|row| insert.execute(row).map(drop))?;
    seal(db, table)
}

pub(super) fn replace_requests(db: &Database, requests: &[Request]) -> rusqlite::Result<()> {
    let row = |r: &Request| (r.position, r.source, r.target, r.group, r.landmarks);
    replace(db, "requests", requests.iter().map(row))
}

/// Returns the shape of each mesh.
pub(super) fn replace_meshes(db: &Database, meshes: &[MeshEntry]) -> rusqlite::Result<Vec<u32>> {
    db.execute("DELETE FROM meshes", [])?;
    let mut insert = db.prepare("INSERT INTO meshes VALUES (?1, ?2, ?3)")?;
    let mut shapes = Vec::with_capacity(meshes.len());
    for (index, mesh) in meshes.iter().enumerate() {
        shapes.push(shape_of(db, mesh)?);
        insert.execute(params![index, shapes[index], to_json(mesh)?])?;
    }
    seal(db, "meshes").map(|()| shapes)
}

/// The meshes, and the shape of each.
pub(super) fn meshes(db: &Database) -> rusqlite::Result<(Vec<MeshEntry>, Vec<u32>)> {
    check_seal(db, "meshes")?;
    db.prepare("SELECT json, shape FROM meshes ORDER BY mesh")?
        .query_map([], |row| {
            Ok((from_json::<MeshEntry>(row, 0)?, row.get::<_, u32>(1)?))
        })?
        .collect()
}

/// No result means anything without the setup, so it is stored twice.
pub(super) fn write_setup(db: &Database, setup: &Setup) -> rusqlite::Result<()> {
    db.execute("DELETE FROM setup", [])?;
    let json = to_json(setup)?;
    for _ in 0..2 {
        db.write_record("INSERT INTO setup VALUES (?,?)", &[ValueRef::from(&*json)])?;
    }
    Ok(())
}

/// Each copy of the setup; `None` for one that is damaged.
pub(super) fn setups(db: &Database) -> rusqlite::Result<Vec<Option<Setup>>> {
    let read = |row: &rusqlite::Row<'_>| {
        db.check_record(row, 1, "the setup")?;
        from_json(row, 0)
    };
    db.prepare("SELECT json, checksum FROM setup")?
        .query_map([], read)?
        .map(unless_damaged)
        .collect()
}

pub(super) fn setup(db: &Database) -> rusqlite::Result<Option<Setup>> {
    let copies = setups(db)?;
    let was_written = !copies.is_empty() || db.prepare("SELECT 1 FROM meshes")?.exists([])?;
    match copies.into_iter().flatten().next() {
        None if was_written => Err(damage("its settings are lost, so nothing can be saved")),
        sound => Ok(sound),
    }
}
