//! Learning what each mesh is, before any pair is matched.
//!
//! The coordinator only hashes the files. The workers read them, and portray them for a
//! collection, unless there is so little to read that asking would take longer.

use std::{collections::HashMap, sync::Arc};

use hypermatch_proto::wire;
use hypermatch_results::store::{MeshEntry, Setup, Stage, Store, StoreError, hash_meshes, survey};
use hypermatch_shared::{Keep, ListedMesh, Portrait};
use tracing::warn;

use super::{
    catalogue::{Catalogue, is_unread},
    forecast,
    job::Job,
    plan::{Entry, Plan},
    work::Work,
};

/// Parsing this much takes one core under a second.
const MOST_BYTES_READ_HERE: u64 = 64 << 20;

pub(super) struct Census {
    meshes: Vec<MeshEntry>,
    /// `None` if no worker is asked and no reading is looked at.
    shapes: Option<Vec<u32>>,
}

/// All that is known of the meshes.
pub(super) struct Findings {
    pub meshes: Vec<MeshEntry>,
    pub descriptors: Vec<Option<Vec<f32>>>,
}

impl Census {
    pub fn new(job: &Job, store: &Store) -> Result<Self, StoreError> {
        let meshes = hash_meshes(&job.list.meshes, &store.known_meshes()?);
        let unread = meshes.iter().filter(|mesh| is_unread(mesh));
        let is_much = unread.map(|mesh| mesh.bytes).sum::<u64>() > MOST_BYTES_READ_HERE;
        let shapes = (is_much || job.is_collection()).then(|| store.shapes(&meshes));
        Ok(Self {
            shapes: shapes.transpose()?,
            meshes,
        })
    }

    /// The round in which workers read the meshes, if they have any to read.
    pub fn work(&self, job: &Job, setup: Setup, store: &Store) -> Result<Option<Work>, StoreError> {
        let Some(shapes) = &self.shapes else {
            return Ok(None);
        };
        let mut is_done = HashMap::new();
        store.for_each_reading(|shape, release, reading| {
            let has_failed = !(reading.error.is_empty() && reading.portrait_error.is_empty());
            let serves = match job.is_collection() {
                true if has_failed => !job.retry_failed,
                true => !reading.portrait.is_empty(),
                // Another failure may have been that of a portrait, which a plain run lacks.
                false => reading.error.is_empty() || reading.is_refusal,
            };
            is_done.insert(shape, serves && !release.is_old());
        })?;
        let (meshes, shapes) = (self.meshes.clone(), shapes.clone());
        let wants_surfaces = match setup.keep_is_open {
            true => forecast::may_keep_maps(job, &meshes),
            false => setup.keep != Keep::Summary,
        };
        let catalogue = Arc::new(Catalogue::new(
            setup,
            meshes,
            shapes,
            HashMap::new(),
            store,
        )?);
        let entries = ((0..).zip(&self.meshes))
            .filter(|(_, mesh)| is_unread(mesh) || (job.is_collection() && mesh.error.is_none()))
            .map(|(mesh, _)| Entry::without_rows(catalogue.goal([mesh; 2], 0)))
            .collect();
        let mut plan = Plan::new(catalogue, Stage::Meshes, entries, HashMap::new());
        plan.wants_surfaces = wants_surfaces;
        let shapes = (plan.entries.iter()).map(|entry| plan.catalogue.key(entry.goal).source);
        let needed = shapes.map(|shape| u8::from(is_done.get(&shape) != Some(&true)));
        let needed = needed.collect();
        Ok(Some(Work::new(plan, needed)).filter(|work| !work.order.is_empty()))
    }

    /// Takes in the workers' readings, and reads here whatever is still unknown.
    pub fn finish(mut self, job: &Job, store: &Store) -> Result<Findings, StoreError> {
        let mut descriptors = vec![None; self.meshes.len()];
        if let Some(shapes) = self.shapes {
            let mut meshes_of_shape = HashMap::<u32, Vec<usize>>::new();
            for (mesh, shape) in shapes.into_iter().enumerate() {
                meshes_of_shape.entry(shape).or_default().push(mesh);
            }
            store.for_each_reading(|shape, release, reading| {
                // An old portrait is left only where making a new one has failed.
                let serves =
                    !release.is_old() || (job.is_collection() && !reading.portrait.is_empty());
                let meshes = meshes_of_shape.get(&shape).filter(|_| serves);
                for &mesh in meshes.into_iter().flatten() {
                    take_in(&mut self.meshes[mesh], &reading, job);
                    let portrait = Portrait::from_bytes(&reading.portrait);
                    descriptors[mesh] = portrait.map(|portrait| portrait.descriptor().to_vec());
                }
            })?;
        }
        let both = self.meshes.iter_mut().zip(&job.list.meshes);
        let (unread, listed): (Vec<_>, Vec<ListedMesh>) = both
            .filter(|(mesh, _)| is_unread(mesh))
            .map(|(mesh, listed)| (mesh, listed.clone()))
            .unzip();
        for (mesh, read) in unread.into_iter().zip(survey(&listed, &[])) {
            *mesh = read;
        }
        Ok(Findings {
            meshes: self.meshes,
            descriptors,
        })
    }
}

fn take_in(mesh: &mut MeshEntry, reading: &wire::Reading, job: &Job) {
    if let Some(repairs) = reading.repairs() {
        (mesh.vertices, mesh.triangles) = (reading.vertices as usize, reading.triangles as usize);
        mesh.repairs = repairs;
    }
    let mut errors = [&reading.error, &reading.portrait_error].into_iter();
    let Some(error) = errors.find(|error| !error.is_empty()) else {
        return;
    };
    // A worker knows a file by its name alone.
    let error = match error.strip_prefix(&mesh.file_name()) {
        Some(rest) => format!("{}{rest}", mesh.path.display()),
        None => error.clone(),
    };
    if job.consistent && job.nearest.is_none() && !reading.is_refusal {
        warn!("{error}; without a portrait, no cycle checks its pairs");
    } else if job.nearest.is_some() || is_unread(mesh) {
        let (id, path) = (std::mem::take(&mut mesh.id), std::mem::take(&mut mesh.path));
        *mesh = MeshEntry::default();
        (mesh.id, mesh.path, mesh.error) = (id, path, Some(error));
    }
}
