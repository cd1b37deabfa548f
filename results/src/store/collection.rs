//! What a writer keeps about the meshes as a whole: readings, shortlists, standings and helpers.

use hypermatch_proto::{VERSION, wire};
use hypermatch_shared::{Material, Portrait, SiteMap};
use prost::Message;
use rusqlite::{Connection, OptionalExtension, params, types::Type};
use serde::Deserialize;

use super::{PairKey, Release, Store, StoreError, database::from_json, release::Signature};

/// The meshes with which `--nearest` has paired a mesh. Each is named by a hash that outlasts
/// changes to the list.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shortlist {
    /// Its neighbours, in the order in which they were chosen.
    pub nearest: Vec<i64>,
    /// The far ends of its helper pairs that join islands of shortlists.
    pub bridges: Vec<i64>,
}

/// What the cycles made of a listed pair.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Standing {
    /// As [`super::Request::position`].
    pub position: u32,
    /// Names the result that stands, as [`PairKey::landmarks`].
    pub landmarks: i64,
    /// That result's disagreement with the cycles; `None` if it lies on none.
    pub disagreement: Option<f64>,
}

impl Standing {
    /// From its fields.
    pub fn new(position: u32, landmarks: i64, disagreement: Option<f64>) -> Self {
        Self {
            position,
            landmarks,
            disagreement,
        }
    }
}

impl Store {
    /// Records the reading of each of these shapes, in one transaction. One with a portrait gives
    /// way only to another.
    pub fn record_readings<'a>(
        &self,
        readings: impl IntoIterator<Item = (u32, &'a wire::Reading)>,
    ) -> Result<(), StoreError> {
        self.database.transact(|db| {
            for (shape, reading) in readings {
                if !reading.portrait.is_empty() || portrait(db, shape)?.is_none() {
                    let row = (shape, VERSION, reading.encode_to_vec());
                    execute_each(db, "REPLACE INTO readings VALUES (?,?,?)", [row])?;
                }
            }
            Ok(())
        })
    }

    /// Visits every reading, with its shape and the release that made it.
    pub fn for_each_reading(
        &self,
        mut visit: impl FnMut(u32, Release, wire::Reading),
    ) -> Result<(), StoreError> {
        self.database.with(|db| {
            let mut query = db.prepare("SELECT shape, release, bytes FROM readings")?;
            let mut rows = query.query([])?;
            while let Some(row) = rows.next()? {
                visit(row.get(0)?, row.get::<_, Signature>(1)?.0, reading(row, 2)?);
            }
            Ok(())
        })
    }

    /// A shape's portrait, if a worker has made one.
    pub fn portrait(&self, shape: u32) -> Result<Option<Portrait>, StoreError> {
        self.database.with(|db| portrait(db, shape))
    }

    /// The confidence and the site map of a result, if it has both.
    pub fn site_map(
        &self,
        key: PairKey,
        material: Material,
    ) -> Result<Option<(f64, SiteMap)>, StoreError> {
        #[derive(Deserialize)]
        struct Summary {
            #[serde(default)]
            confidence: f64,
        }
        let sql = "SELECT summary, sites FROM results WHERE source = ?1 AND target = ?2
                   AND landmarks = ?3 AND material = ?4 AND sites IS NOT NULL";
        let key = params![key.source, key.target, key.landmarks, material.to_string()];
        let read = |row: &rusqlite::Row<'_>| {
            let Summary { confidence } = from_json(row, 0)?;
            Ok(SiteMap::from_bytes(row.get_ref(1)?.as_bytes()?).map(|sites| (confidence, sites)))
        };
        let found =
            (self.database).with(|db| db.prepare_cached(sql)?.query_row(key, read).optional());
        found.map(Option::flatten)
    }

    /// Visits every match that has no site map, as those before release 0.3.
    pub fn for_each_match_without_sites(
        &self,
        mut visit: impl FnMut(PairKey),
    ) -> Result<(), StoreError> {
        let rest =
            "NULL FROM results INDEXED BY without_sites WHERE sites IS NULL AND error IS NULL";
        self.visit_results(rest, [], |key, _, _| visit(key))
    }

    /// Every shortlist, with the name of its mesh.
    pub fn shortlists(&self) -> Result<Vec<(i64, Shortlist)>, StoreError> {
        let names = |bytes: Vec<u8>| {
            let words = bytes.as_chunks().0.iter();
            words.map(|&word| i64::from_le_bytes(word)).collect()
        };
        self.database.with(|db| {
            db.prepare("SELECT name, nearest, bridges FROM shortlists")?
                .query_map([], |row| {
                    let (nearest, bridges) = (names(row.get(1)?), names(row.get(2)?));
                    Ok((row.get(0)?, Shortlist { nearest, bridges }))
                })?
                .collect()
        })
    }

    /// Replaces the shortlists of the named meshes.
    pub fn record_shortlists(
        &self,
        shortlists: impl IntoIterator<Item = (i64, Shortlist)>,
    ) -> Result<(), StoreError> {
        let bytes = |names: Vec<i64>| Vec::from_iter(names.into_iter().flat_map(i64::to_le_bytes));
        let rows = shortlists.into_iter();
        let rows = rows.map(|(name, list)| (name, bytes(list.nearest), bytes(list.bridges)));
        (self.database)
            .transact(|db| execute_each(db, "REPLACE INTO shortlists VALUES (?,?,?)", rows))
    }

    /// Replaces the standings. A pair without one keeps its first result.
    pub fn set_standings(
        &self,
        standings: impl IntoIterator<Item = Standing>,
    ) -> Result<(), StoreError> {
        let rows = (standings.into_iter()).map(|s| (s.position, s.landmarks, s.disagreement));
        self.database.transact(|db| {
            db.execute("DELETE FROM standings", [])?;
            execute_each(db, "INSERT INTO standings VALUES (?,?,?)", rows)
        })
    }

    /// Replaces the helper pairs: each two meshes of the list, and its [`PairKey::landmarks`].
    pub fn set_helpers(
        &self,
        helpers: impl IntoIterator<Item = (u32, u32, i64)>,
    ) -> Result<(), StoreError> {
        self.database.transact(|db| {
            db.execute("DELETE FROM helpers", [])?;
            execute_each(db, "INSERT INTO helpers VALUES (NULL,?,?,?)", helpers)
        })
    }
}

fn execute_each(
    db: &Connection,
    sql: &str,
    rows: impl IntoIterator<Item = impl rusqlite::Params>,
) -> rusqlite::Result<()> {
    let mut statement = db.prepare_cached(sql)?;
    (rows.into_iter()).try_for_each(|row| statement.execute(row).map(drop))
}

fn reading(row: &rusqlite::Row<'_>, column: usize) -> rusqlite::Result<wire::Reading> {
    wire::Reading::decode(row.get_ref(column)?.as_bytes()?).map_err(|error| {
        rusqlite::Error::FromSqlConversionFailure(column, Type::Blob, error.into())
    })
}

pub(super) fn portrait(db: &Connection, shape: u32) -> rusqlite::Result<Option<Portrait>> {
    let found = db
        .prepare_cached("SELECT bytes FROM readings WHERE shape = ?1")?
        .query_row([shape], |row| reading(row, 0))
        .optional()?;
    Ok(found.and_then(|reading| Portrait::from_bytes(&reading.portrait)))
}
