//! Reading a run's list and its rows.

use std::{
    cell::Cell,
    ops::Range,
    path::{Path, PathBuf},
};

use hypermatch_proto::wire;
use hypermatch_shared::{Correspondence, Deformation, Material, Summary};
use prost::Message;
use rusqlite::{OptionalExtension, params};

use super::{
    MeshEntry, Release, Request, Setup, StoreError,
    database::{Database, from_json},
    list,
    release::Signature,
    result::{self, Attachment, Handle},
    snapshot::Snapshot,
};

/// How many pairs [`Run::rows`] holds in memory.
const PAGE: usize = 512;
/// Where pairs come from: a query from its fourth column on.
const REQUESTS: &str = "group_number, task FROM requests";
const HELPERS: &str = "0, task FROM helpers";
const LACKS_A_MESH: &str = "a pair names a mesh or a group that it does not hold";

/// A run's folder, open for reading.
#[derive(Debug)]
pub struct Run {
    pub(super) database: Snapshot,
    folder: PathBuf,
    setup: Setup,
    meshes: Vec<MeshEntry>,
    pub(super) shapes: Vec<u32>,
    groups: Vec<String>,
    pair_count: usize,
    helper_count: usize,
    /// Whether rows are what the cycles made of them.
    has_standings: bool,
    are_pairs_checked: Cell<bool>,
    /// All requests by their source and target, after [`Self::index_pairs`].
    index: Option<Vec<Request>>,
}

/// One requested pair with one material.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Row {
    /// Index into [`Run::meshes`].
    pub source: usize,
    /// Index into [`Run::meshes`].
    pub target: usize,
    /// Index into [`Run::groups`].
    pub group: usize,
    /// The material.
    pub material: Material,
    /// What came of it.
    pub outcome: Outcome,
    /// Wall time, with the work that a pair's materials share counted in the first.
    pub seconds: f64,
    /// The release that recorded it. Without a result, the one that last worked on the run.
    pub release: Release,
    pub(super) result: Option<Handle>,
}

/// What came of a row.
#[derive(Clone, Debug, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "nearly all rows are matched")]
pub enum Outcome {
    /// The match ran to its end.
    Matched(Summary),
    /// It failed for this reason. Rows that failed from one cause have the same text.
    Failed(String),
    /// The run was stopped before it came to this row.
    Pending,
}

impl Run {
    /// Opens a run's folder. Fails with [`StoreError::InUse`] while a coordinator serves it.
    /// Reading never changes the folder, and needs no right to.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        Self::read(Snapshot::open(folder)?, folder)?.checked()
    }

    /// As [`Self::open`], but a run that a coordinator serves is read too, as far as it has come.
    /// Results that arrive later stay pending. Not for the coordinator's own process.
    pub fn open_even_if_live(folder: &Path) -> Result<Self, StoreError> {
        match Self::open(folder) {
            Err(busy @ StoreError::InUse(_)) => {
                let live = Snapshot::open_beside_writer(folder);
                match live.and_then(|database| Self::read(database, folder)?.checked()) {
                    Ok(run) if !run.setup.direct => Ok(run),
                    Err(damaged @ StoreError::Damaged(..)) => Err(damaged),
                    _ => Err(busy),
                }
            }
            other => other,
        }
    }

    /// As [`Self::open`], for one who may need only the meshes. The pairs, which can be millions,
    /// are checked when the first is read, and until then their counts are unchecked.
    #[doc(hidden)]
    pub fn open_for_meshes(folder: &Path) -> Result<Self, StoreError> {
        Self::read(Snapshot::open(folder)?, folder)
    }

    /// Whether a coordinator was serving the run when it was opened.
    pub fn is_live(&self) -> bool {
        self.database.horizon.is_some()
    }

    fn read(database: Snapshot, folder: &Path) -> Result<Self, StoreError> {
        let setup =
            (database.with(list::setup)?).ok_or_else(|| StoreError::Missing(folder.into()))?;
        let (meshes, shapes) = database.with(list::meshes)?;
        database.check_seal("groups")?;
        let groups: Vec<String> = database.with(|db| {
            db.prepare("SELECT name FROM groups ORDER BY number")?
                .query_map([], |row| row.get(0))?
                .collect()
        })?;
        let count = |table: &str| {
            let sql = format!("SELECT count(*) FROM {table}");
            database.with(|db| db.query_row(&sql, [], |row| row.get(0)))
        };
        let pair_count = count("requests")?;
        let helper_count = match setup.is_collection() {
            true => count("helpers")?,
            false => 0,
        };
        let last_named = setup
            .template
            .max(setup.gallery.as_ref().map(|it| it.start));
        if last_named >= Some(meshes.len()) {
            return Err(StoreError::Damaged(database.path, LACKS_A_MESH.into()));
        }
        Ok(Self {
            has_standings: setup.consistent && setup.unfinished.is_none(),
            database,
            folder: folder.into(),
            setup,
            meshes,
            shapes,
            groups,
            pair_count,
            helper_count,
            are_pairs_checked: Cell::new(false),
            index: None,
        })
    }

    fn checked(self) -> Result<Self, StoreError> {
        self.check_pairs().map(|()| self)
    }

    fn check_pairs(&self) -> Result<(), StoreError> {
        if self.are_pairs_checked.get() {
            return Ok(());
        }
        let database = &self.database;
        (list::TABLES[2..].iter()).try_for_each(|table| database.check_seal(table))?;
        let (last_mesh, last_group): (Option<usize>, Option<usize>) = database.with(|db| {
            let sql = "SELECT max(max(source, target)), max(group_number) FROM requests";
            db.query_row(sql, [], |row| row.try_into())
        })?;
        let last_helper = match self.setup.is_collection() {
            true => database.with(|db| {
                let sql = "SELECT max(max(source, target)) FROM helpers";
                db.query_row(sql, [], |row| row.get(0))
            })?,
            false => None,
        };
        if last_mesh.max(last_helper) >= Some(self.meshes.len())
            || Some(self.groups.len()) <= last_group
        {
            return Err(StoreError::Damaged(
                database.path.clone(),
                LACKS_A_MESH.into(),
            ));
        }
        self.are_pairs_checked.set(true);
        Ok(())
    }

    /// The same run with the rows of its first round, as they are without `--consistent`.
    #[must_use]
    pub fn first_round(mut self) -> Self {
        self.has_standings = false;
        self
    }

    /// The run's folder.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The settings, materials and template.
    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    /// Every mesh of the list.
    pub fn meshes(&self) -> &[MeshEntry] {
        &self.meshes
    }

    /// The meshes whose neighbours are sought: those that are not of a gallery.
    pub fn queries(&self) -> Range<usize> {
        0..(self.setup.gallery.as_ref()).map_or(self.meshes.len(), |it| it.start)
    }

    /// The meshes among which neighbours are sought: a gallery's, or else all.
    pub fn gallery(&self) -> Range<usize> {
        (self.setup.gallery.as_ref()).map_or(0, |it| it.start)..self.meshes.len()
    }

    /// The index in [`Self::meshes`] of the mesh with this id.
    pub fn find_mesh(&self, id: &str) -> Option<usize> {
        self.meshes.iter().position(|mesh| mesh.id == id)
    }

    /// The groups' names.
    pub fn groups(&self) -> &[String] {
        &self.groups
    }

    /// Requested pairs; each has a row for every material.
    pub fn pair_count(&self) -> usize {
        self.pair_count
    }

    /// Whether any stored result is of an older series. Without one, no row is.
    pub fn holds_old_results(&self) -> Result<bool, StoreError> {
        let signed: Vec<Signature> = self.database.with(|db| {
            db.prepare("SELECT DISTINCT release FROM results")?
                .query_map([], |row| row.get(0))?
                .collect()
        })?;
        Ok(signed.iter().any(|signature| signature.0.is_old()))
    }

    /// Pairs that were matched for the collection's sake, and have no rows.
    pub fn helper_count(&self) -> usize {
        self.helper_count
    }

    /// Streams every row: pairs in the order of the list, each with its materials in turn.
    /// Where the cycles have repaired a map, its row is the repair.
    pub fn rows(&self) -> impl Iterator<Item = Result<Row, StoreError>> + '_ {
        (self.request_pages()).flat_map(|page| each(page.and_then(|page| self.rows_for(&page))))
    }

    /// Streams the helper pairs, as if they were rows of the first material and the first group.
    pub fn helper_rows(&self) -> impl Iterator<Item = Result<Row, StoreError>> + '_ {
        let material = (self.setup.materials.first().copied()).filter(|_| self.helper_count > 0);
        material.into_iter().flat_map(move |material| {
            let rows = move |page: Vec<Request>| {
                let rows = |db: &Database| page.iter().map(|r| self.row(db, r, material)).collect();
                self.database.with(rows)
            };
            (self.pages(HELPERS)).flat_map(move |page| each(page.and_then(rows)))
        })
    }

    /// The rows of one pair, by indices into [`Self::meshes`]. This searches the whole list.
    pub fn rows_of(&self, source: usize, target: usize) -> Result<Vec<Row>, StoreError> {
        let Some(index) = &self.index else {
            let condition = "source = ?1 AND target = ?2";
            return self.rows_for(&self.requests(REQUESTS, condition, [source, target])?);
        };
        let ends = |request: &Request| (request.source as usize, request.target as usize);
        let first = index.partition_point(|request| ends(request) < (source, target));
        let end = index.partition_point(|request| ends(request) <= (source, target));
        self.rows_for(&index[first..end])
    }

    /// Spares [`Self::rows_of`] its search, for 24 bytes a pair.
    pub(crate) fn index_pairs(&mut self) -> Result<(), StoreError> {
        let mut index = self.requests(REQUESTS, "true", ())?;
        index.sort_unstable_by_key(|request| (request.source, request.target, request.position));
        self.index = Some(index);
        Ok(())
    }

    pub(super) fn request_pages(&self) -> impl Iterator<Item = Result<Vec<Request>, StoreError>> {
        self.pages(REQUESTS)
    }

    fn pages(&self, table: &'static str) -> impl Iterator<Item = Result<Vec<Request>, StoreError>> {
        let mut next = Some(0);
        std::iter::from_fn(move || {
            let condition = "position >= ?1 ORDER BY position LIMIT ?2";
            let page = self.requests(table, condition, params![next.take()?, PAGE]);
            next = (page.iter().flatten().last()).map(|last| u64::from(last.position) + 1);
            Some(page)
        })
    }

    fn requests(
        &self,
        table: &str,
        condition: &str,
        values: impl rusqlite::Params + Copy,
    ) -> Result<Vec<Request>, StoreError> {
        self.check_pairs()?;
        let sql = format!("SELECT position, source, target, {table} WHERE {condition}");
        self.database.with(|db| {
            let mut query = db.prepare_cached(&sql)?;
            let requests = query.query_map(values, |row| {
                Ok(Request {
                    position: row.get(0)?,
                    source: row.get(1)?,
                    target: row.get(2)?,
                    group: row.get(3)?,
                    landmarks: row.get(4)?,
                })
            })?;
            requests.collect()
        })
    }

    pub(super) fn rows_for(&self, requests: &[Request]) -> Result<Vec<Row>, StoreError> {
        self.database.with(|db| {
            let mut rows = Vec::with_capacity(requests.len() * self.setup.materials.len());
            for request in requests {
                for &material in &self.setup.materials {
                    rows.push(match self.standing_row(db, request, material)? {
                        Some(row) => row,
                        None => self.row(db, request, material)?,
                    });
                }
            }
            Ok(rows)
        })
    }

    /// `None` if the cycles made nothing of the pair, or if what stands failed with this material.
    fn standing_row(
        &self,
        db: &Database,
        request: &Request,
        material: Material,
    ) -> rusqlite::Result<Option<Row>> {
        if !self.has_standings {
            return Ok(None);
        }
        let standing: Option<(i64, Option<f64>)> = db
            .prepare_cached("SELECT task, disagreement FROM standings WHERE position = ?1")?
            .query_row([request.position], |row| row.try_into())
            .optional()?;
        let Some((landmarks, disagreement)) = standing else {
            return Ok(None);
        };
        let mut row = self.row(
            db,
            &Request {
                landmarks,
                ..*request
            },
            material,
        )?;
        let Outcome::Matched(summary) = &mut row.outcome else {
            return Ok(None);
        };
        if let Some(disagreement) = disagreement {
            summary.weigh_cycles(disagreement);
        }
        Ok(Some(row))
    }

    fn row(&self, db: &Database, request: &Request, material: Material) -> rusqlite::Result<Row> {
        let (source, target) = (request.source as usize, request.target as usize);
        let mut row = Row {
            source,
            target,
            group: request.group as usize,
            material,
            outcome: Outcome::Pending,
            seconds: 0.0,
            release: Release::of(&self.setup.version),
            result: None,
        };
        if let Some(error) = [source, target]
            .iter()
            .find_map(|&mesh| self.meshes[mesh].error.clone())
        {
            row.outcome = Outcome::Failed(error);
            return Ok(row);
        }
        let last = (self.database.horizon).map_or(i64::MAX, |horizon| horizon.result);
        let key = request.key(&self.shapes);
        result::find(db, key, &material.to_string(), |handle, found| {
            if handle.number <= last {
                row.result = Some(handle);
                row.seconds = found.get(result::SECONDS)?;
                row.release = found.get::<_, Signature>(result::RELEASE)?.0;
                row.outcome = match found.get(result::ERROR)? {
                    Some(error) => Outcome::Failed(error),
                    None => Outcome::Matched(from_json(found, result::SUMMARY)?),
                };
            }
            Ok(())
        })?;
        Ok(row)
    }

    /// A row's map between the repaired meshes; `None` if it failed or maps were not kept.
    pub fn correspondence(&self, row: &Row) -> Result<Option<Correspondence>, StoreError> {
        Ok((self.attachment::<wire::Map>(Attachment::Map, row)?).map(Into::into))
    }

    /// A row's deformed body; `None` if it failed or the run did not keep everything.
    pub fn deformation(&self, row: &Row) -> Result<Option<Deformation>, StoreError> {
        let encoded = self.attachment::<wire::Deformation>(Attachment::Deformation, row)?;
        Ok(encoded.map(Into::into))
    }

    fn attachment<M: Message + Default>(
        &self,
        which: Attachment,
        row: &Row,
    ) -> Result<Option<M>, StoreError> {
        let Some(handle) = row.result else {
            return Ok(None);
        };
        let decode =
            |bytes: Vec<u8>| M::decode(bytes.as_slice()).map_err(|error| error.to_string());
        let decoded = match self.database.with(|db| handle.read(db, which)) {
            Err(StoreError::Damaged(_, what)) => Err(what),
            other => other?.map(decode).transpose(),
        };
        decoded.map_err(|what| {
            let [source, target] = [row.source, row.target].map(|mesh| &self.meshes[mesh].id);
            let what = format!("{what}, that of {source} to {target}");
            StoreError::Damaged(self.database.path.clone(), what)
        })
    }
}

fn each(page: Result<Vec<Row>, StoreError>) -> Vec<Result<Row, StoreError>> {
    match page {
        Ok(rows) => rows.into_iter().map(Ok).collect(),
        Err(error) => vec![Err(error)],
    }
}
