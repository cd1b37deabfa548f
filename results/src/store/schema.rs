//! The store's tables, and how those of older formats are read as today's.

use super::{
    StoreError,
    checksum::damage,
    database::{Database, FORMAT},
    list,
};

/// A shape is a file's content and name. A `task` is the hash of what was done to one shape or
/// two: its kind, and all further inputs. The shapes stay in the keys, so that results which arrive
/// together lie together. `results` and `outputs` outlive changes to the list.
const TABLES: &str = "
    CREATE TABLE setup (json TEXT NOT NULL, checksum INTEGER NOT NULL);
    CREATE TABLE shapes (
        shape INTEGER PRIMARY KEY, hash TEXT NOT NULL, name TEXT NOT NULL,
        checksum INTEGER NOT NULL, UNIQUE (hash, name));
    CREATE TABLE files (
        hash TEXT NOT NULL, part INTEGER NOT NULL, bytes BLOB NOT NULL, UNIQUE (hash, part));
    CREATE TABLE outputs (
        shape INTEGER NOT NULL, task INTEGER NOT NULL, release TEXT NOT NULL, bytes BLOB NOT NULL,
        checksum INTEGER NOT NULL, UNIQUE (shape, task));
    CREATE TABLE results (
        result INTEGER PRIMARY KEY, source INTEGER NOT NULL, target INTEGER NOT NULL,
        task INTEGER NOT NULL, material TEXT NOT NULL, seconds REAL NOT NULL, error TEXT,
        release TEXT NOT NULL, summary TEXT, sites BLOB, map INTEGER, deformation INTEGER,
        checksum INTEGER NOT NULL, UNIQUE (source, target, task, material));
    CREATE INDEX failures ON results (source, target, task, material) WHERE error IS NOT NULL;
    CREATE INDEX releases ON results (release);
    CREATE INDEX without_sites ON results (source, target, task, material)
        WHERE sites IS NULL AND error IS NULL;
    CREATE TABLE maps (result INTEGER PRIMARY KEY, bytes BLOB NOT NULL);
    CREATE TABLE deformations (result INTEGER PRIMARY KEY, bytes BLOB NOT NULL);
    CREATE TABLE shortlists (
        name INTEGER PRIMARY KEY, nearest BLOB NOT NULL, bridges BLOB NOT NULL,
        checksum INTEGER NOT NULL);
    CREATE TABLE meshes (mesh INTEGER PRIMARY KEY, shape INTEGER NOT NULL, json TEXT NOT NULL);
    CREATE TABLE groups (number INTEGER PRIMARY KEY, name TEXT NOT NULL);
    CREATE TABLE requests (
        position INTEGER PRIMARY KEY, source INTEGER NOT NULL, target INTEGER NOT NULL,
        group_number INTEGER NOT NULL, task INTEGER NOT NULL);
    CREATE TABLE standings (
        position INTEGER PRIMARY KEY, task INTEGER NOT NULL, disagreement REAL);
    CREATE TABLE helpers (
        position INTEGER PRIMARY KEY, source INTEGER NOT NULL, target INTEGER NOT NULL,
        task INTEGER NOT NULL);
    CREATE TABLE seals (name TEXT PRIMARY KEY, checksum INTEGER NOT NULL) WITHOUT ROWID";

/// Formats 1 and 2 have no checksums, and call a task `landmarks`.
const OLD_TABLES: &str = "
    CREATE TEMP VIEW setup AS SELECT json, 0 AS checksum FROM main.setup;
    CREATE TEMP VIEW shapes AS SELECT rowid AS rowid, *, 0 AS checksum FROM main.shapes;
    CREATE TEMP VIEW requests AS SELECT position, source, target, group_number,
        landmarks AS task FROM main.requests;";

/// What came with release 0.3. The task of a reading is 0.
const OLD_COLLECTIONS: &str = "
    CREATE TEMP VIEW outputs AS
        SELECT shape AS rowid, shape, 0 AS task, release, bytes, 0 AS checksum FROM main.readings;
    CREATE TEMP VIEW shortlists AS SELECT name AS rowid, *, 0 AS checksum FROM main.shortlists;
    CREATE TEMP VIEW standings AS SELECT position, landmarks AS task,
        disagreement FROM main.standings;
    CREATE TEMP VIEW helpers AS SELECT position, source, target,
        landmarks AS task FROM main.helpers;";

const NO_COLLECTIONS: &str = "
    CREATE TEMP TABLE outputs (shape, task, release, bytes, checksum);
    CREATE TEMP TABLE shortlists (name, nearest, bridges, checksum);
    CREATE TEMP TABLE standings (position, task, disagreement);
    CREATE TEMP TABLE helpers (position, source, target, task);";

/// Gives an empty file its tables, within the caller's transaction.
pub(super) fn create(db: &mut Database) -> Result<(), StoreError> {
    db.run(&format!("{TABLES}; PRAGMA user_version = {FORMAT}"))?;
    db.has_checksums = true;
    db.with(|db| (list::TABLES.iter()).try_for_each(|table| list::seal(db, table)))
}

/// Readies a store for today's queries, and tells whether it has tables at all. The file does not
/// change: an older one is seen through views in memory, which hide the tables of the same names.
pub(super) fn adopt(db: &mut Database) -> Result<bool, StoreError> {
    let format = db.format()?;
    if format > 0 {
        db.with(|db| present(db, format))?;
    }
    db.has_checksums = format == FORMAT;
    Ok(format > 0)
}

fn present(db: &Database, format: u32) -> rusqlite::Result<()> {
    let has = |sql: &str, value: &str| db.prepare_cached(sql)?.exists([value]);
    if format == FORMAT {
        for statement in TABLES.split(';') {
            if !has(
                "SELECT 1 FROM sqlite_schema WHERE sql = ?1",
                statement.trim(),
            )? {
                return Err(damage("the definition of a table has changed"));
            }
        }
        return Ok(());
    }
    let results_have = |column| {
        has(
            "SELECT 1 FROM pragma_table_info('results') WHERE name = ?1",
            column,
        )
    };
    if !results_have("landmarks")? {
        return Err(damage("its tables are not those of its format"));
    }
    let release = if results_have("release")? {
        "release"
    } else {
        "NULL"
    };
    let (sites, collections) = match results_have("sites")? {
        true => ("sites", OLD_COLLECTIONS),
        false => ("NULL", NO_COLLECTIONS),
    };
    db.execute_batch(&format!(
        "{OLD_TABLES} {collections}
         CREATE TEMP VIEW results AS SELECT result AS rowid, result, source, target,
             landmarks AS task, material, seconds, error, {release} AS release, summary,
             {sites} AS sites, NULL AS map, NULL AS deformation, 0 AS checksum FROM main.results"
    ))
}
