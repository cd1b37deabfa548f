//! From a list of pairs to the work that is left: opening a run, or resuming it.

mod archive;
mod catalogue;
mod census;
mod cycles;
mod forecast;
mod inputs;
mod job;
mod memory;
mod order;
mod plan;
mod planner;
mod requests;
mod work;

use std::{
    fmt,
    path::{Path, PathBuf},
};

pub(crate) use catalogue::{Catalogue, Content};
pub use forecast::Forecast;
use hypermatch_results::store::{MeshEntry, Setup, Shard, Store, StoreError, survey};
use hypermatch_shared::Pair;
pub use job::Job;
pub(crate) use plan::{Part, Plan};
pub(crate) use planner::Planner;
use requests::Requests;
use tracing::warn;
pub(crate) use work::Work;

use crate::{error::BatchError, halt::Unplanned, nearest::Shortlists};

/// What workers need to reach the coordinator, within a run's folder.
pub(crate) const ACCESS_FILE: &str = "access.json";

impl Job {
    /// Reads every mesh and sizes the job, without writing anything.
    pub fn dry_run(&self) -> Result<(Vec<MeshEntry>, Forecast), BatchError> {
        self.check()?;
        let meshes = survey(&self.list.meshes, &[]);
        let mut job = self.clone();
        job.list.pairs = self.foreseen_pairs(&meshes);
        let requests = Requests::new(&job)?;
        let keep = (job.keep).unwrap_or_else(|| forecast::reasonable_keep(&job, &meshes));
        let forecast = Forecast::new(&job.setup(keep), &meshes, &requests.chosen);
        Ok((meshes, forecast))
    }

    /// The list's pairs. For shortlists, which need the portraits: as many pairs of these meshes
    /// as they can come to.
    pub fn foreseen_pairs(&self, meshes: &[MeshEntry]) -> Vec<Pair> {
        let Some(length) = self.nearest else {
            return self.list.pairs.clone();
        };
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
    pub fn open(job: Job, folder: &Path) -> Result<Self, BatchError> {
        job.check()?;
        let requests = Requests::new(&job)?;
        let store = Store::open_if(folder, |old, _| {
            let keep = job.keep.filter(|_| !old.keep_is_open).unwrap_or(old.keep);
            check_resumes(old, &job.setup(keep), folder)
        })?;
        let (old, rematches_old) = (store.setup()?, job.rematch_old);
        if rematches_old {
            for name in store.renew_old_surfaces()? {
                warn!("this release reads {name} otherwise, so none of its old rows can stay");
            }
        }
        // An earlier run's file would tell early workers that there is nothing left to do.
        let _ = std::fs::remove_file(folder.join(ACCESS_FILE));
        let mut planner = Planner::new((job, requests), folder.into(), store, old);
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
