//! Copying all that is sound in a store into a new file of today's format.
//!
//! That is how an older store is migrated, how a damaged one is mended, and how a run is copied
//! to keep less. The original is only read.

use std::{collections::HashSet, fs, path::Path};

use hypermatch_shared::{Edition, Keep, parse_mesh_as};
use rusqlite::{OpenFlags, Row, params_from_iter, types::ToSqlOutput};

use super::{
    Release, Setup, Stage, StoreError,
    checksum::{damage, unless_damaged},
    contents,
    database::{Database, is_damage},
    list,
    result::{self, Whole},
    schema,
    shapes::{Kind, Output, write_shape},
    surfaces::{Surface, repair_in_batches, stored_files},
};

/// No row takes less of the file, which bounds the numbers that rows can have.
const LEAST_ROW_BYTES: i64 = 32;

/// Reads all of a store of today's format, and fails at the first damage.
pub(super) fn check(db: &Database) -> rusqlite::Result<()> {
    db.check_structure(None)?;
    if list::setups(db)?.contains(&None) {
        return Err(damage("the setup fails its checksum"));
    }
    (list::TABLES.iter()).try_for_each(|table| list::check_seal(db, table))?;
    let each = |sql: &str, visit: &dyn Fn(&Row<'_>) -> rusqlite::Result<()>| {
        db.prepare(sql)?
            .query_map([], visit)?
            .collect::<rusqlite::Result<()>>()
    };
    each("SELECT * FROM shapes", &|row| {
        db.check_record(row, 3, "a mesh's name")
    })?;
    each("SELECT * FROM shortlists", &|row| {
        db.check_record(row, 3, "a shortlist")
    })?;
    each("SELECT * FROM outputs", &|row| {
        Output::from_row(db, row).map(drop)
    })?;
    each("SELECT DISTINCT hash FROM files", &|row| {
        let whole = contents::read(db, row.get_ref(0)?.as_str()?, "a mesh")?;
        whole
            .map(drop)
            .ok_or_else(|| damage("a mesh is incomplete"))
    })?;
    each(
        &format!("SELECT {} FROM results", result::COLUMNS),
        &|row| Whole::from_row(db, row, Keep::Everything).map(drop),
    )
}

/// Writes the copy at `path`, whole and synced, or else leaves nothing there.
pub(super) fn write(from: &Database, path: &Path, keep: Keep) -> Result<(), StoreError> {
    // Whoever was killed while writing it held the folder's claim before this process.
    let _ = fs::remove_file(path);
    let written = (|| {
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE;
        let mut to = Database::connect(path, "", flags)?;
        to.run(
            "PRAGMA page_size = 8192; PRAGMA journal_mode = OFF; PRAGMA synchronous = FULL;
             PRAGMA fullfsync = ON; PRAGMA cache_size = -16000; BEGIN",
        )?;
        schema::create(&mut to)?;
        from.with(|from| copy(from, &to, keep))?;
        to.run("COMMIT")
    })();
    written.inspect_err(|_| drop(fs::remove_file(path)))
}

fn copy(from: &Database, to: &Database, keep: Keep) -> rusqlite::Result<()> {
    let setup = list::setup(from)?;
    let mut shapes = HashSet::<u32>::new();
    salvage(from, "shapes", "shape, hash, name, checksum", |row| {
        from.check_record(row, 3, "a mesh's name")?;
        shapes.insert(row.get(0)?);
        write_shape(
            to,
            row.get(0)?,
            row.get_ref(1)?.as_str()?,
            row.get_ref(2)?.as_str()?,
        )
    })?;
    let has_list = unless_damaged(copy_list(from, to, &shapes))?.is_some();
    let vectors = (setup.as_ref().filter(|_| has_list)).and_then(|it| it.vectors.as_ref());
    salvage(from, "files", "hash, part", |row| {
        let hash = row.get_ref(0)?.as_str()?;
        if (keep != Keep::Summary || vectors.is_some_and(|it| it.hash == hash))
            && row.get::<_, i64>(1)? == 0
            && let Some(bytes) = contents::read(from, hash, "a mesh")?
        {
            contents::write(to, hash, &bytes)?;
        }
        Ok(())
    })?;
    salvage(from, "outputs", Output::COLUMNS, |row| {
        let output = Output::from_row(from, row)?;
        let is_whole = output.task != Kind::Repair.task()
            || contents::holds(to, Surface::of(&output)?.hash())?;
        match is_whole && shapes.contains(&output.shape) {
            true => output.write(to),
            false => Ok(()),
        }
    })?;
    salvage(
        from,
        "shortlists",
        "name, nearest, bridges, checksum",
        |row| {
            from.check_record(row, 3, "a shortlist")?;
            let values = [row.get_ref(0)?, row.get_ref(1)?, row.get_ref(2)?];
            (to.write_record("REPLACE INTO shortlists VALUES (?,?,?,?)", &values)).map(drop)
        },
    )?;
    salvage(from, "results", result::COLUMNS, |row| {
        let whole = Whole::from_row(from, row, keep)?;
        // The number of a shape that is lost will be given to another.
        match shapes.contains(&whole.key.source) && shapes.contains(&whole.key.target) {
            true => whole.write(to),
            false => Ok(()),
        }
    })?;
    let Some(mut setup) = setup else {
        return Ok(());
    };
    if !from.has_checksums {
        add_surfaces(to, shapes, Release::of(&setup.version))?;
    }
    if !has_list {
        forget_list(to, &mut setup)?;
    }
    setup.keep = setup.keep.min(keep);
    list::write_setup(to, &setup)
}

fn copy_list(from: &Database, to: &Database, shapes: &HashSet<u32>) -> rusqlite::Result<()> {
    for table in list::TABLES {
        list::check_seal(from, table)?;
        let mut query = to.prepare(&format!("SELECT * FROM {table}"))?;
        let columns = query.column_names().join(",");
        let count = query.column_count();
        query = from.prepare(&format!("SELECT {columns} FROM {table}"))?;
        let places = vec!["?"; count].join(",");
        let mut insert = to.prepare(&format!("INSERT INTO {table} VALUES ({places})"))?;
        let mut rows = query.query([])?;
        while let Some(row) = rows.next()? {
            let values = (0..count).map(|column| ToSqlOutput::Borrowed(row.get_ref_unwrap(column)));
            insert.execute(params_from_iter(values))?;
        }
        list::seal(to, table)?;
    }
    match (list::meshes(to)?.1.iter()).all(|shape| shapes.contains(shape)) {
        true => Ok(()),
        false => Err(damage("a mesh's name is lost")),
    }
}

/// The next run lists its pairs again, and finds their results.
fn forget_list(db: &Database, setup: &mut Setup) -> rusqlite::Result<()> {
    (setup.list, setup.template) = (String::new(), None);
    (setup.gallery, setup.vectors) = (None, None);
    setup.unfinished = Some(Stage::Meshes);
    (list::TABLES.iter()).try_for_each(|table| list::replace(db, table, [(); 0]))
}

/// Older formats hold only the files, which `release` repaired whenever it needed a surface.
fn add_surfaces(db: &Database, shapes: HashSet<u32>, release: Release) -> rusqlite::Result<()> {
    let mut shapes = Vec::from_iter(shapes);
    shapes.sort_unstable();
    let parse = |name: &str, bytes: &[u8]| parse_mesh_as(Edition::First, name, bytes);
    repair_in_batches(stored_files(db, shapes), parse, |batch| {
        for (file, encoded) in batch {
            if let Some(encoded) = encoded {
                encoded.write(db, file.shape, release)?;
            }
        }
        Ok(())
    })
}

/// Visits each row of a table that can be reached, and passes over those in which `visit` finds
/// damage. Where the table's tree is broken, it goes on from the next number that leads to a row.
fn salvage(
    db: &Database,
    table: &str,
    columns: &str,
    mut visit: impl FnMut(&Row<'_>) -> rusqlite::Result<()>,
) -> rusqlite::Result<()> {
    let sql = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size";
    let most_rows = db.query_row(sql, [], |row| row.get::<_, i64>(0))? / LEAST_ROW_BYTES;
    let mut query = db.prepare(&format!(
        "SELECT {columns}, rowid FROM {table} WHERE rowid >= ?1"
    ))?;
    let (number, mut first) = (query.column_count() - 1, i64::MIN);
    while first <= most_rows {
        let mut rows = query.query([first])?;
        loop {
            match rows.next() {
                Ok(None) => return Ok(()),
                Ok(Some(row)) => {
                    unless_damaged(visit(row))?;
                    // A number may be damaged too.
                    match row.get(number) {
                        Ok(reached) if reached <= most_rows => first = first.max(reached),
                        _ => {}
                    }
                }
                Err(error) if is_damage(&error) => break,
                Err(error) => return Err(error),
            }
        }
        first = first.max(0) + 1;
    }
    Ok(())
}
