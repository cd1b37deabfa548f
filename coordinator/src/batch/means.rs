//! `--groupwise`: the rounds in which a first mean becomes the collection's own.
//!
//! A round matches the mean to the specimens, and their average is the next mean. A mean is stored
//! under its hash like any mesh. So a run that resumes makes the same means again, and finds their
//! results.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    sync::Arc,
};

use hypermatch_results::{
    export::{MEAN_FILE, deformed, mean_file},
    report::terminal_text,
    store::{MeshEntry, Stage, Store, StoreError},
};
use hypermatch_shared::{
    Keep, ListedMesh, LoadedMesh, Mesh, Space, Summary, parse_mesh, read_mesh_with,
};
use tracing::{info, warn};

use super::{
    catalogue::Catalogue,
    job::Job,
    plan::{Entry, Plan},
    templates::{Profiles, most_typical},
};
use crate::{
    error::BatchError,
    halt::{Halt, Unplanned},
    mean_shape::{Average, Meshing, genus},
    medoids::sample,
};

/// After this many averages, another moves the mean by less than its matches err.
const ROUNDS: u32 = 3;
/// The average of so many is off by a fourteenth of the shapes' spread.
const MOST_SPECIMENS: usize = 200;
/// A mean has as many vertices as the median specimen, within these bounds.
const LEAST_VERTICES: usize = 1000;
const MOST_VERTICES: usize = 50_000;
/// So many specimens tell how many handles belong to the shape. Flaws only add some.
const GENUS_SAMPLE: usize = 9;
/// One repair of a mean may call for another.
const MOST_REPAIRS: usize = 4;

/// The most pairs that the rounds match for so many specimens.
pub(super) fn pairs_of_rounds(specimens: usize) -> u64 {
    u64::from(ROUNDS) * specimens.min(MOST_SPECIMENS) as u64
}

pub(super) struct Means {
    /// The specimens, and then the latest mean.
    meshes: Vec<MeshEntry>,
    /// The specimens that are averaged.
    averaged: Vec<usize>,
    meshing: Meshing,
    space: Option<Space>,
    /// The rounds that are planned so far.
    pub round: u32,
    /// That of the last round, until it is averaged.
    catalogue: Option<Arc<Catalogue>>,
}

impl Means {
    /// Makes the first mean. The store has the surface of each usable mesh.
    pub fn new(
        job: &Job,
        mut meshes: Vec<MeshEntry>,
        profiles: &Profiles,
        folder: &Path,
        store: &Store,
    ) -> Result<Self, Unplanned> {
        let usable = Vec::from_iter((0..meshes.len()).filter(|&mesh| meshes[mesh].error.is_none()));
        let Some(typical) = most_typical(profiles, 1).filter(|_| usable.len() > 1) else {
            let mut cause = format!(
                "--groupwise needs two meshes or more, and {} can be read",
                usable.len()
            );
            let error = meshes.iter().find_map(|mesh| mesh.error.as_ref());
            cause.extend(error.map(|error| format!(": {error}")));
            return Err(BatchError::Contradiction(cause).into());
        };
        let shapes = store.shapes(&meshes)?;
        let surface = |mesh: usize| surface_of(&meshes[mesh], shapes[mesh], store);
        let first = match &job.first_mean {
            None => {
                let id = terminal_text(&meshes[typical[0]].id);
                info!("the first mean is made from {id}, the most typical mesh");
                surface(typical[0])?
            }
            Some(file) => {
                let real_path = file.canonicalize().ok();
                let is_listed = |&mesh: &usize| meshes[mesh].path.canonicalize().ok() == real_path;
                match usable.iter().copied().find(is_listed) {
                    Some(mesh) => surface(mesh)?,
                    None => read_mesh_with(file, &job.settings)
                        .map_err(|error| BatchError::Contradiction(error.to_string()))?,
                }
            }
        };
        let mut handles = Vec::new();
        for mesh in sample(&usable, GENUS_SAMPLE) {
            handles.push(genus(&surface(mesh)?.mesh));
        }
        let mut vertices = Vec::from_iter(usable.iter().map(|&mesh| meshes[mesh].vertices));
        handles.sort_unstable();
        vertices.sort_unstable();
        let meshing = Meshing {
            vertices: vertices[vertices.len() / 2].clamp(LEAST_VERTICES, MOST_VERTICES),
            most_handles: handles[handles.len() / 4],
            has_cut_ends: job.settings.cut_ends,
        };
        let mut id = String::from("mean");
        while meshes.iter().any(|mesh| mesh.id.eq_ignore_ascii_case(&id)) {
            id.push('_');
        }
        let path = folder.join(MEAN_FILE);
        let path = std::path::absolute(&path).unwrap_or(path);
        let file = repaired_file(&meshing.first_mean(&first.mesh), first.space);
        meshes.push(store.keep_own_mesh(&id, path, &file)?);
        Ok(Self {
            meshes,
            averaged: sample(&usable, MOST_SPECIMENS),
            meshing,
            space: first.space,
            round: 0,
            catalogue: None,
        })
    }

    fn mean(&self) -> usize {
        self.meshes.len() - 1
    }

    /// All of the last round is recorded. `None` once the mean is final.
    pub fn next_round(
        &mut self,
        job: &Job,
        store: &Store,
        halt: &Halt,
    ) -> Result<Option<Plan>, Unplanned> {
        let mean = self.mean();
        if let Some(catalogue) = self.catalogue.take() {
            let Some(next) = self.average(&catalogue, store, halt)? else {
                warn!(
                    "no specimen could be matched in round {}, so the mean stays",
                    self.round
                );
                return Ok(None);
            };
            let (id, path): (&str, PathBuf) =
                (&self.meshes[mean].id, self.meshes[mean].path.clone());
            self.meshes[mean] = store.keep_own_mesh(id, path, &repaired_file(&next, self.space))?;
        }
        if self.round == ROUNDS {
            return Ok(None);
        }
        self.round += 1;
        let (setup, shapes) = (job.setup(Keep::Maps), store.shapes(&self.meshes)?);
        let catalogue = Catalogue::new(setup, self.meshes.clone(), shapes, HashMap::new(), store)?;
        let goal = |&mesh: &usize| catalogue.goal([mean as u32, mesh as u32], 0);
        let entries = self
            .averaged
            .iter()
            .map(goal)
            .map(Entry::without_rows)
            .collect();
        let catalogue = Arc::clone(self.catalogue.insert(catalogue.into()));
        Ok(Some(Plan::new(
            catalogue,
            Stage::Means,
            entries,
            HashMap::new(),
        )))
    }

    /// Doubtful matches count only if all are. `None` if there is no match.
    fn average(
        &self,
        catalogue: &Catalogue,
        store: &Store,
        halt: &Halt,
    ) -> Result<Option<Mesh>, Unplanned> {
        let surface = |mesh: usize| surface_of(&self.meshes[mesh], catalogue.shapes[mesh], store);
        let mean = surface(self.mean())?.mesh;
        let (mut confident, mut doubtful) = (Average::new(&mean), Average::new(&mean));
        for &mesh in &self.averaged {
            halt.check()?;
            let key = catalogue.key(catalogue.goal([self.mean() as u32, mesh as u32], 0));
            if let Some((summary, map)) = store.matched(key, catalogue.setup.materials[0])? {
                let average = match summary.confidence < Summary::DOUBTFUL_BELOW {
                    true => &mut doubtful,
                    false => &mut confident,
                };
                let points = deformed(&map, &surface(mesh)?.mesh);
                average.add(&points, &map.overlap, summary.mirrored);
            }
        }
        let average = [confident, doubtful]
            .into_iter()
            .find(|it| it.specimens() > 0);
        Ok(average.map(|average| average.next_mean(self.meshing)))
    }

    /// Makes the mean the job's template. Returns the specimens, and then the mean.
    pub fn conclude(self, job: &mut Job) -> Vec<MeshEntry> {
        let mean = &self.meshes[self.mean()];
        (job.list.meshes).push(ListedMesh::new(mean.id.clone(), mean.path.clone()));
        job.list.pair_with(&[self.mean() as u32]);
        job.template = Some(self.mean());
        self.meshes
    }
}

/// A file that reading leaves as it is, so that it has the very vertices of the specimens' files.
fn repaired_file(mean: &Mesh, space: Option<Space>) -> Vec<u8> {
    let mut file = mean_file(mean, space);
    for _ in 0..MOST_REPAIRS {
        match parse_mesh(MEAN_FILE, &file) {
            Ok(loaded) if !loaded.repairs.is_empty() => file = mean_file(&loaded.mesh, space),
            _ => break,
        }
    }
    file
}

fn surface_of(mesh: &MeshEntry, shape: u32, store: &Store) -> Result<LoadedMesh, StoreError> {
    let lost = || StoreError::Unreadable(mesh.path.clone(), "the store lacks its surface".into());
    store.surface(mesh, shape)?.ok_or_else(lost)
}
