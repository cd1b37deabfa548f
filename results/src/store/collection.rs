//! What a writer keeps about the meshes as a whole: readings, shortlists, standings and helpers.

use hypermatch_proto::wire;
use hypermatch_shared::{LoadedMesh, Material, Portrait, SiteMap};
use prost::Message;
use rusqlite::types::ValueRef;
use serde::Deserialize;

use super::{
    PairKey, Release, Store, StoreError,
    checksum::damage,
    database::{Database, from_json},
    list, result,
    shapes::{Kind, Output},
    surfaces::Encoded,
};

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
                let (mut reading, release) = (reading.clone(), Release::current());
                if let Some(loaded) = LoadedMesh::from_bytes(&std::mem::take(&mut reading.surface))
                {
                    Encoded::of(&loaded).write(db, shape, release)?;
                }
                if !reading.portrait.is_empty() || portrait(db, shape)?.is_none() {
                    let (task, bytes) = (Kind::Read.task(), reading.encode_to_vec());
                    Output {
                        shape,
                        task,
                        release,
                        bytes,
                    }
                    .write(db)?;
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
            Output::for_each(db, Kind::Read, |output| {
                visit(output.shape, output.release, reading(&output)?);
                Ok(())
            })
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
        let read = |_, row: &rusqlite::Row<'_>| {
            let Some(sites) = row.get_ref(result::SITES)?.as_bytes_or_null()? else {
                return Ok(None);
            };
            let Summary { confidence } = from_json(row, result::SUMMARY)?;
            Ok(SiteMap::from_bytes(sites).map(|sites| (confidence, sites)))
        };
        let found = (self.database).with(|db| result::find(db, key, &material.to_string(), read));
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
        self.database.transact(|db| {
            for (name, list) in shortlists {
                let (nearest, bridges) = (bytes(list.nearest), bytes(list.bridges));
                let values = [
                    ValueRef::Integer(name),
                    nearest[..].into(),
                    bridges[..].into(),
                ];
                db.write_record("REPLACE INTO shortlists VALUES (?,?,?,?)", &values)?;
            }
            Ok(())
        })
    }

    /// Replaces the standings. A pair without one keeps its first result.
    pub fn set_standings(
        &self,
        standings: impl IntoIterator<Item = Standing>,
    ) -> Result<(), StoreError> {
        let rows = (standings.into_iter()).map(|s| (s.position, s.landmarks, s.disagreement));
        (self.database).transact(|db| list::replace(db, "standings", rows))
    }

    /// Replaces the helper pairs: each two meshes of the list, and its [`PairKey::landmarks`].
    pub fn set_helpers(
        &self,
        helpers: impl IntoIterator<Item = (u32, u32, i64)>,
    ) -> Result<(), StoreError> {
        let rows = (1u32..).zip(helpers);
        let rows = rows.map(|(position, (source, target, task))| (position, source, target, task));
        (self.database).transact(|db| list::replace(db, "helpers", rows))
    }
}

fn reading(output: &Output) -> rusqlite::Result<wire::Reading> {
    wire::Reading::decode(output.bytes.as_slice()).map_err(|error| damage(error.to_string()))
}

pub(super) fn portrait(db: &Database, shape: u32) -> rusqlite::Result<Option<Portrait>> {
    let found = Output::find(db, shape, Kind::Read)?;
    let found = found.as_ref().map(reading).transpose()?;
    Ok(found.and_then(|reading| Portrait::from_bytes(&reading.portrait)))
}
