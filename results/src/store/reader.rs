//! Reading a run that no coordinator is writing.

use std::path::{Path, PathBuf};

use hypermatch_proto::wire;
use hypermatch_shared::{Correspondence, Deformation, LoadedMesh, Material, Summary, parse_mesh};
use prost::Message;
use rusqlite::{Connection, OptionalExtension, params};

use super::{
    MeshEntry, Release, Request, Setup, StoreError, database::from_json, release::Signature,
    snapshot::Snapshot, survey::read_unchanged,
};

/// How many pairs [`Run::rows`] holds in memory.
const PAGE: usize = 512;

/// A run's folder, open for reading.
#[derive(Debug)]
pub struct Run {
    pub(super) database: Snapshot,
    folder: PathBuf,
    setup: Setup,
    meshes: Vec<MeshEntry>,
    shapes: Vec<u32>,
    groups: Vec<String>,
    pair_count: usize,
    /// Finds a row's result.
    row_query: String,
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
    pub(super) result: Option<i64>,
}

/// What came of a row.
#[derive(Clone, Debug, PartialEq)]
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
        let database = Snapshot::open(folder)?;
        let setup = (database.vouch_for(database.setup())?)
            .ok_or_else(|| StoreError::Missing(folder.into()))?;
        let (meshes, shapes) = database.vouch_for(database.meshes())?;
        let groups: Vec<String> = database.with(|db| {
            db.prepare("SELECT name FROM groups ORDER BY number")?
                .query_map([], |row| row.get(0))?
                .collect()
        })?;
        let (pair_count, last_mesh, last_group) = database.with(|db| {
            let sql = "SELECT count(*), max(max(source, target)), max(group_number) FROM requests";
            db.query_row(sql, [], |row| row.try_into())
        })?;
        let last_mesh = setup.template.max(last_mesh);
        if last_mesh >= Some(meshes.len()) || Some(groups.len()) <= last_group {
            let cause = "it is damaged: a pair names a mesh or a group that it does not hold";
            return Err(StoreError::unreadable(&database.path, cause));
        }
        let release = ["NULL", "release"][usize::from(database.has_signatures()?)];
        Ok(Self {
            row_query: format!(
                "SELECT result, seconds, error, summary, {release} FROM results
                 WHERE source = ?1 AND target = ?2 AND landmarks = ?3 AND material = ?4"
            ),
            database,
            folder: folder.into(),
            setup,
            meshes,
            shapes,
            groups,
            pair_count,
        })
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

    /// Streams every row: pairs in the order of the list, each with its materials in turn.
    pub fn rows(&self) -> impl Iterator<Item = Result<Row, StoreError>> + '_ {
        self.request_pages()
            .flat_map(|page| match page.and_then(|page| self.rows_for(&page)) {
                Ok(rows) => rows.into_iter().map(Ok).collect(),
                Err(error) => vec![Err(error)],
            })
    }

    /// The rows of one pair, by indices into [`Self::meshes`]. This searches the whole list.
    pub fn rows_of(&self, source: usize, target: usize) -> Result<Vec<Row>, StoreError> {
        self.rows_for(&self.requests("source = ?1 AND target = ?2", [source, target])?)
    }

    pub(super) fn request_pages(&self) -> impl Iterator<Item = Result<Vec<Request>, StoreError>> {
        let mut next = Some(0);
        std::iter::from_fn(move || {
            let condition = "position >= ?1 ORDER BY position LIMIT ?2";
            let page = self.requests(condition, params![next.take()?, PAGE]);
            next = (page.iter().flatten().last()).map(|last| u64::from(last.position) + 1);
            Some(page)
        })
    }

    fn requests(
        &self,
        condition: &str,
        values: impl rusqlite::Params,
    ) -> Result<Vec<Request>, StoreError> {
        let sql = format!(
            "SELECT position, source, target, group_number, landmarks FROM requests
             WHERE {condition}"
        );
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
        let mut rows = Vec::with_capacity(requests.len() * self.setup.materials.len());
        self.database.with(|db| {
            for request in requests {
                for &material in &self.setup.materials {
                    rows.push(self.row(db, request, material)?);
                }
            }
            Ok(rows)
        })
    }

    fn row(&self, db: &Connection, request: &Request, material: Material) -> rusqlite::Result<Row> {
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
        let mut query = db.prepare_cached(&self.row_query)?;
        let (source, target) = (self.shapes[source], self.shapes[target]);
        let key = params![source, target, request.landmarks, material.to_string()];
        if let Some(found) = query.query(key)?.next()? {
            row.result = found.get(0)?;
            row.seconds = found.get(1)?;
            row.release = found.get::<_, Signature>(4)?.0;
            row.outcome = match found.get(2)? {
                Some(error) => Outcome::Failed(error),
                None => Outcome::Matched(from_json(found, 3)?),
            };
        }
        Ok(row)
    }

    /// A row's map between the repaired meshes; `None` if it failed or maps were not kept.
    pub fn correspondence(&self, row: &Row) -> Result<Option<Correspondence>, StoreError> {
        Ok(self.kept::<wire::Map>("maps", row)?.map(Into::into))
    }

    /// A row's deformed body; `None` if it failed or the run did not keep everything.
    pub fn deformation(&self, row: &Row) -> Result<Option<Deformation>, StoreError> {
        let encoded = self.kept::<wire::Deformation>("deformations", row)?;
        Ok(encoded.map(Into::into))
    }

    pub(super) fn kept<M: Message + Default>(
        &self,
        table: &str,
        row: &Row,
    ) -> Result<Option<M>, StoreError> {
        let bytes: Option<Vec<u8>> = self.database.with(|db| {
            db.prepare_cached(&format!("SELECT bytes FROM {table} WHERE result = ?1"))?
                .query_row([row.result], |found| found.get(0))
                .optional()
        })?;
        (bytes.map(|bytes| M::decode(bytes.as_slice())).transpose())
            .map_err(|error| StoreError::unreadable(&self.database.path, error))
    }

    /// The file of the mesh with this index, as it was matched: from the store, or from its
    /// original place if the run keeps only summaries.
    pub fn mesh_bytes(&self, mesh: usize) -> Result<Vec<u8>, StoreError> {
        let entry = &self.meshes[mesh];
        if let Some(error) = &entry.error {
            return Err(StoreError::unreadable(&self.folder, error));
        }
        let parts: Vec<Vec<u8>> = self.database.with(|db| {
            db.prepare_cached("SELECT bytes FROM files WHERE hash = ?1 ORDER BY part")?
                .query_map([&entry.hash], |row| row.get(0))?
                .collect()
        })?;
        if parts.is_empty() {
            return read_unchanged(entry);
        }
        Ok(parts.concat())
    }

    /// The repaired mesh with this index, to which results' indices refer.
    pub fn mesh(&self, mesh: usize) -> Result<LoadedMesh, StoreError> {
        let entry = &self.meshes[mesh];
        let loaded = parse_mesh(&entry.file_name(), &self.mesh_bytes(mesh)?)
            .map_err(|error| StoreError::unreadable(&self.database.path, error))?;
        let counts = (loaded.mesh.vertices.len(), loaded.mesh.triangles.len());
        if counts != (entry.vertices, entry.triangles) {
            let cause = format!(
                "this release repairs the mesh differently from hypermatch {}, which matched it",
                self.setup.version
            );
            return Err(StoreError::unreadable(&entry.path, cause));
        }
        Ok(loaded)
    }
}
