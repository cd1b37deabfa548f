//! From a list of pairs to the work that is left: opening a run, or resuming it.

mod archive;
mod catalogue;
mod census;
mod cycles;
mod forecast;
mod gallery;
mod hints;
mod inputs;
mod job;
mod means;
mod memory;
mod order;
mod plan;
mod planner;
mod requests;
mod sources;
mod templates;
mod work;

use std::{
    collections::HashSet,
    fmt,
    path::{Path, PathBuf},
};

pub(crate) use catalogue::{Catalogue, Content};
pub use forecast::Forecast;
pub use gallery::gallery_setup;
use hypermatch_results::store::{MeshEntry, Setup, Shard, Store, StoreError, survey_with};
use hypermatch_shared::{Keep, Pair};
pub use job::Job;
pub(crate) use plan::{Part, Plan};
use planner::Brief;
pub(crate) use planner::Planner;
use requests::Requests;
use sources::Sources;
pub use templates::{TEMPLATES_FILE, choose_templates_here};
use tracing::warn;
pub(crate) use work::Work;

use crate::{error::BatchError, halt::Unplanned, nearest::Shortlists};

/// What workers need to reach the coordinator, within a run's folder.
pub(crate) const ACCESS_FILE: &str = "access.json";

impl Job {
    /// Reads every mesh and sizes the job, without writing anything.
    pub fn dry_run(&self) -> Result<(Vec<MeshEntry>, Forecast), BatchError> {
        self.check()?;
        let meshes = survey_with(&self.list.meshes, &[], &self.settings);
        let mut job = self.clone();
        Sources::read(&mut job)?;
        job.list.pairs = self.foreseen_pairs(&meshes);
        let requests = Requests::of_listed(&job)?;
        let keep = (job.keep).unwrap_or_else(|| forecast::reasonable_keep(&job, &meshes));
        let forecast = Forecast::new(&job.setup(keep), &meshes, &requests.chosen);
        Ok((meshes, forecast))
    }

    /// The list's pairs. For shortlists, which need the portraits: as many pairs of these meshes
    /// as they can come to.
    pub fn foreseen_pairs(&self, meshes: &[MeshEntry]) -> Vec<Pair> {
        if self.groupwise {
            // A mesh of middle size stands in for the mean.
            let mut usable = Vec::from_iter((0..).zip(meshes).filter(|it| it.1.error.is_none()));
            usable.sort_by_key(|(_, mesh)| mesh.vertices);
            let mean = usable.get(usable.len() / 2).map_or(0, |&(index, _)| index);
            let groups = self.list.mesh_groups.iter().zip(0..);
            return (groups.map(|(&group, mesh)| Pair::new(mean, mesh, group))).collect();
        }
        let Some(length) = self.nearest else {
            return self.list.pairs.clone();
        };
        if self.gallery.is_some() {
            // The queries stand in for the gallery's meshes.
            let count = meshes.len() as u32;
            let pair = |query: u32, step: u32| {
                Pair::new(
                    query,
                    (query + step) % count,
                    self.list.mesh_groups[query as usize],
                )
            };
            let of_query = |query| (1..=length).map(move |step| pair(query, step));
            return (0..count).flat_map(of_query).collect();
        }
        let mut shortlists = Shortlists::new(meshes, &self.list.mesh_groups, length);
        shortlists.fill_blindly();
        shortlists.pairs(self.unordered)
    }
}

/// A run that holds its folder's lock and knows what is left to do.
pub struct Batch {
    pub(crate) folder: PathBuf,
    pub(crate) planner: Planner,
    /// The first round that has any left.
    pub(crate) work: Work,
    pub(crate) rematches_old: bool,
}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Batch").field("folder", &self.folder)).finish_non_exhaustive()
    }
}

impl Batch {
    /// Starts the job in `folder`, or resumes it there.
    pub fn open(mut job: Job, folder: &Path) -> Result<Self, BatchError> {
        job.check()?;
        let requests = Requests::of_listed(&job)?;
        if let Some(gallery) = &job.gallery
            && matches!((gallery.canonicalize(), folder.canonicalize()), (Ok(a), Ok(b)) if a == b)
        {
            let held = "the gallery, which is left as it is".into();
            return Err(StoreError::Conflict(folder.into(), held).into());
        }
        let sources = Sources::read(&mut job)?;
        let store = Store::open_if(folder, |old, meshes| {
            let keep = job.keep.filter(|_| !old.keep_is_open).unwrap_or(old.keep);
            // A mean needs maps, whatever the run kept before.
            let keep = if job.groupwise {
                keep.max(Keep::Maps)
            } else {
                keep
            };
            check_resumes(old, &job.setup(keep), folder)?;
            warn_if_most_are_dropped(old, meshes, &job, folder);
            Ok::<_, BatchError>(())
        })?;
        let (old, rematches_old) = (store.setup()?, job.rematch_old);
        if rematches_old {
            for name in store.renew_old_surfaces()? {
                warn!("this release reads {name} otherwise, so none of its old rows can stay");
            }
        }
        // An earlier run's file would tell early workers that there is nothing left to do.
        let _ = std::fs::remove_file(folder.join(ACCESS_FILE));
        let mut planner = Planner::new(Brief { job, requests }, sources, folder.into(), store, old);
        let work = planner.next_round().map_err(|unplanned| match unplanned {
            Unplanned::Failed(error) => error,
            Unplanned::Halted => unreachable!("no one else can halt the planner yet"),
        })?;
        Ok(Self {
            folder: folder.into(),
            planner,
            work,
            rematches_old,
        })
    }

    /// About how many bytes a worker needs for the largest pair, without its cache.
    pub fn worker_bytes(&self) -> u64 {
        let catalogue = &self.work.plan.catalogue;
        memory::of_worker(&catalogue.meshes, catalogue.setup.settings.tets)
    }

    /// About how many bytes the coordinator needs.
    pub fn coordinator_bytes(&self) -> u64 {
        let plan = &self.work.plan;
        memory::of_coordinator(plan.catalogue.meshes.len(), plan.task_count())
    }

    /// How many pairs are still to be matched. Where later rounds will decide that, all pairs of
    /// the meshes stand in for theirs.
    pub fn pairs_to_do(&self) -> usize {
        let meshes = self.work.plan.catalogue.meshes.len();
        let later = if self.work.is_last {
            0
        } else {
            meshes * meshes.saturating_sub(1)
        };
        self.work.order.len().max(later)
    }
}

/// Someone who means to add meshes, or to search for some, may name only those.
fn warn_if_most_are_dropped(old: &Setup, meshes: &[MeshEntry], job: &Job, folder: &Path) {
    let listed = &job.list.meshes;
    let ids: HashSet<&str> = listed.iter().map(|mesh| &*mesh.id).collect();
    let paths: HashSet<&Path> = listed.iter().map(|mesh| &*mesh.path).collect();
    let others = (old.gallery.as_ref().map(|it| it.start)).or(old.own_mean());
    let own = others.unwrap_or(meshes.len());
    let stays = |mesh: &&MeshEntry| ids.contains(&*mesh.id) || paths.contains(&*mesh.path);
    let dropped = own - meshes.iter().take(own).filter(stays).count();
    if 2 * dropped > own && !meshes.is_empty() {
        let folder = folder.display();
        warn!(
            "this command drops {dropped} of the {own} meshes that the run in {folder} lists, and \
             their rows leave its reports. Their results stay in the store, so the earlier command \
             brings them back. To add meshes, name the old ones too; to search among the old ones, \
             give `--gallery {folder}` and another --out"
        );
    }
}

fn check_resumes(old: &Setup, new: &Setup, folder: &Path) -> Result<(), BatchError> {
    if old.direct {
        let held = "the results of `match` or `track`".into();
        return Err(StoreError::Conflict(folder.into(), held).into());
    }
    old.refuse_later_release(folder)?;
    let mut differences = old.differences(new);
    if old.shard != new.shard {
        let name = |shard: Option<Shard>| shard.map_or("none".into(), |s| s.to_string());
        differences.push(("shard".into(), name(old.shard), name(new.shard)));
    }
    let differences: Vec<_> = (differences.iter())
        .map(|(key, old, new)| format!("{key} was {old} and is now {new}"))
        .collect();
    if differences.is_empty() {
        return Ok(());
    }
    let differences = differences.join("; ");
    Err(BatchError::OtherSettings(folder.into(), differences))
}
