//! Learning what each mesh is, before any pair is matched.
//!
//! The coordinator only hashes the files. The workers read them, and portray them for a
//! collection, unless there is so little to read that asking would take longer. Segmentations
//! and point clouds always go to workers, and their surfaces are stored whatever the run keeps.

use std::{collections::HashMap, sync::Arc};

use hypermatch_geometry::PROFILE_LENGTH;
use hypermatch_proto::wire;
use hypermatch_results::{
    retrieval::Descriptors,
    store::{MeshEntry, Setup, Stage, Store, StoreError, hash_meshes, survey_with},
};
use hypermatch_shared::{Keep, ListedMesh, Portrait, needs_reconstruction, read_mesh_with};
use tracing::warn;

use super::{
    catalogue::{Catalogue, is_unread},
    forecast,
    gallery::Gallery,
    job::Job,
    plan::{Entry, Plan},
    sources::Sources,
    templates::{Profiles, profile_of},
    work::Work,
};

/// Parsing this much takes one core under a second.
const MOST_BYTES_READ_HERE: u64 = 64 << 20;

pub(super) struct Census {
    /// The list's, and then the gallery's.
    meshes: Vec<MeshEntry>,
    /// How many of the first meshes workers may have to read. The gallery describes the others.
    open: usize,
    /// Whether any that is unread has its surface yet to be made.
    has_scans: bool,
    sources: Sources,
    /// `None` if no worker is asked and no reading is looked at.
    shapes: Option<Vec<u32>>,
}

/// All that is known of the meshes.
#[derive(Default)]
pub(super) struct Findings {
    pub meshes: Vec<MeshEntry>,
    /// With shortlists, every usable mesh has one.
    pub vectors: Option<Descriptors>,
    pub gallery: Option<Gallery>,
    /// Empty unless the job needs them.
    pub profiles: Profiles,
}

impl Census {
    pub fn new(job: &Job, sources: Sources, store: &Store) -> Result<Self, StoreError> {
        let mut meshes = hash_meshes(&job.list.meshes, &store.known_meshes()?);
        let listed = meshes.len();
        meshes.extend(sources.gallery.iter().flat_map(Gallery::meshes).cloned());
        let open = sources.vectors.as_ref().map_or(meshes.len(), |_| listed);
        let unread = meshes.iter().filter(|mesh| is_unread(mesh));
        let has_scans = unread.clone().any(|mesh| needs_reconstruction(&mesh.path));
        let is_much = unread.map(|mesh| mesh.bytes).sum::<u64>() > MOST_BYTES_READ_HERE;
        let shapes = (has_scans || is_much || job.needs_portraits() || job.needs_profiles())
            .then(|| store.shapes(&meshes));
        let shapes = shapes.transpose()?;
        if let Some((gallery, shapes)) = sources.gallery.as_ref().zip(shapes.as_ref()) {
            gallery.lend(listed..open, shapes, store)?;
        }
        Ok(Self {
            meshes,
            open,
            has_scans,
            sources,
            shapes,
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
            let serves = match job.needs_portraits() {
                true if has_failed => !job.retry_failed,
                true => !reading.portrait.is_empty(),
                // Another failure may have been that of a portrait, which a plain run lacks.
                false => reading.error.is_empty() || reading.is_refusal,
            };
            let lacks_profile = reading.error.is_empty() && reading.profile.is_empty();
            let serves = serves && !(job.needs_profiles() && lacks_profile);
            is_done.insert(shape, serves && !release.is_old());
        })?;
        let (meshes, shapes) = (self.meshes.clone(), shapes.clone());
        let wants_surfaces = match setup.keep_is_open {
            _ if self.has_scans => true,
            true => forecast::may_keep_maps(job, &meshes[..job.list.meshes.len()]),
            false => setup.keep != Keep::Summary,
        };
        let catalogue = Arc::new(Catalogue::new(
            setup,
            meshes,
            shapes,
            HashMap::new(),
            store,
        )?);
        let asks_of_all = job.needs_portraits() || job.needs_profiles();
        let entries = ((0..).zip(&self.meshes[..self.open]))
            .filter(|(_, mesh)| is_unread(mesh) || (asks_of_all && mesh.error.is_none()))
            .map(|(mesh, _)| Entry::without_rows(catalogue.goal([mesh; 2], 0)))
            .collect();
        let mut plan = Plan::new(catalogue, Stage::Meshes, entries, HashMap::new());
        (plan.wants_surfaces, plan.wants_portraits) = (wants_surfaces, job.needs_portraits());
        plan.wants_profiles = job.needs_profiles();
        let shapes = (plan.entries.iter()).map(|entry| plan.catalogue.key(entry.goal).source);
        let needed = shapes.map(|shape| u8::from(is_done.get(&shape) != Some(&true)));
        let needed = needed.collect();
        Ok(Some(Work::new(plan, needed)).filter(|work| !work.order.is_empty()))
    }

    /// Takes in the workers' readings, and reads here whatever is still unknown.
    pub fn finish(mut self, job: &Job, store: &Store) -> Result<Findings, StoreError> {
        let (mut vectors, count) = (self.sources.vectors, self.meshes.len());
        // Whether their length is that of this release, and not that of an old portrait.
        let mut is_settled = vectors.is_some();
        let takes_descriptors = job.needs_portraits() && job.embeddings.is_none();
        let mut profiles: Profiles = vec![None; if job.needs_profiles() { count } else { 0 }];
        if let Some(shapes) = &self.shapes {
            let mut meshes_of_shape = HashMap::<u32, Vec<usize>>::new();
            for (mesh, shape) in shapes.iter().copied().enumerate().take(self.open) {
                meshes_of_shape.entry(shape).or_default().push(mesh);
            }
            store.for_each_reading(|shape, release, reading| {
                // An old portrait is left only where making a new one has failed.
                let serves =
                    !release.is_old() || (job.needs_portraits() && !reading.portrait.is_empty());
                let meshes = meshes_of_shape.get(&shape).filter(|_| serves);
                for &mesh in meshes.into_iter().flatten() {
                    take_in(&mut self.meshes[mesh], &reading, job);
                    if let Some(profile) = profiles.get_mut(mesh) {
                        *profile = Some(reading.profile.clone());
                    }
                    let portrait = Portrait::from_bytes(&reading.portrait);
                    if let Some(portrait) = portrait.filter(|_| takes_descriptors) {
                        let descriptor = portrait.descriptor();
                        if !is_settled && !release.is_old() {
                            vectors.take_if(|all| all.length() != descriptor.len());
                            is_settled = true;
                        }
                        let blank = || Descriptors::blank(count, descriptor.len());
                        vectors.get_or_insert_with(blank).set(mesh, descriptor);
                    }
                }
            })?;
        }
        let both = self.meshes.iter_mut().zip(&job.list.meshes);
        let (unread, listed): (Vec<_>, Vec<ListedMesh>) = both
            .filter(|(mesh, _)| is_unread(mesh))
            .map(|(mesh, listed)| (mesh, listed.clone()))
            .unzip();
        for (mesh, read) in unread
            .into_iter()
            .zip(survey_with(&listed, &[], &job.settings))
        {
            *mesh = read;
        }
        for (index, mesh) in self.meshes.iter_mut().enumerate() {
            let has_vector = vectors.as_ref().is_some_and(|all| all.of(index).is_some());
            if job.nearest.is_some() && mesh.error.is_none() && !has_vector {
                let cause = match job.embeddings {
                    Some(_) => "its embedding is empty",
                    None => "it has no descriptor that compares with the others",
                };
                mesh.make_unusable(format!("{}: {cause}", mesh.path.display()));
            }
        }
        let with_shapes = self.meshes.iter().zip(self.shapes.iter().flatten());
        for (profile, (mesh, &shape)) in profiles.iter_mut().zip(with_shapes) {
            profile.take_if(|it| it.len() != PROFILE_LENGTH || mesh.error.is_some());
            // No worker has made it, as one that takes no rounds cannot.
            if profile.is_none() && mesh.error.is_none() {
                let loaded = store.surface(mesh, shape)?;
                let loaded = loaded.or_else(|| read_mesh_with(&mesh.path, &job.settings).ok());
                *profile = loaded.map(|loaded| profile_of(&loaded.mesh));
            }
        }
        Ok(Findings {
            profiles,
            meshes: self.meshes,
            vectors,
            gallery: self.sources.gallery,
        })
    }
}

fn take_in(mesh: &mut MeshEntry, reading: &wire::Reading, job: &Job) {
    if let Some(repairs) = reading.repairs() {
        (mesh.vertices, mesh.triangles) = (reading.vertices as usize, reading.triangles as usize);
        mesh.repairs = repairs;
    }
    let of_portrait = Some(&reading.portrait_error).filter(|_| job.needs_portraits());
    let mut errors = [&reading.error].into_iter().chain(of_portrait);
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
    } else if (job.nearest.is_some() && job.needs_portraits()) || is_unread(mesh) {
        mesh.make_unusable(error);
    }
}
