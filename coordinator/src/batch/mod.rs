//! From a list of pairs to the work that is left: opening a run, or resuming it.

mod forecast;
mod job;
mod plan;

use std::path::{Path, PathBuf};

pub use forecast::Forecast;
use hypermatch_proto::VERSION;
use hypermatch_results::{
    progress::Tally,
    store::{MeshEntry, Setup, Shard, Store, StoreError, survey},
};
use hypermatch_shared::Keep;
pub use job::Job;
pub(crate) use plan::Plan;
use plan::{Again, Requests};
use tracing::{info, warn};

use crate::error::BatchError;

/// What workers need to reach the coordinator, within a run's folder.
pub(crate) const ACCESS_FILE: &str = "access.json";

impl Job {
    /// Reads every mesh and sizes the job, without writing anything.
    pub fn dry_run(&self) -> Result<(Vec<MeshEntry>, Forecast), BatchError> {
        let requests = Requests::new(self)?;
        let meshes = survey(&self.list.meshes, &[]);
        let keep = (self.keep).unwrap_or_else(|| forecast::reasonable_keep(self, &meshes));
        let setup = self.setup(keep, &requests);
        let forecast = Forecast::new(&setup, &meshes, &requests.chosen);
        Ok((meshes, forecast))
    }

    fn setup(&self, keep: Keep, requests: &Requests) -> Setup {
        let mut setup = Setup::default();
        setup.settings = self.settings.clone();
        setup.materials = self.materials.clone();
        setup.keep = keep;
        setup.template = self.template;
        setup.unordered = self.unordered;
        setup.shard = self.shard;
        setup.list = requests.list_hash.clone();
        setup
    }
}

/// A run that holds its folder's lock and knows what is left to do.
#[derive(Debug)]
pub struct Batch {
    pub(crate) folder: PathBuf,
    pub(crate) store: Store,
    pub(crate) plan: Plan,
    /// Per task, a bit for each material that has no result yet.
    pub(crate) needed: Vec<u8>,
    pub(crate) tally: Tally,
}

impl Batch {
    /// Starts the job in `folder`, or resumes it there.
    pub fn open(job: Job, folder: &Path) -> Result<Self, BatchError> {
        let requests = Requests::new(&job)?;
        let store = Store::open(folder)?;
        let old = store.setup()?;
        if let Some(old) = &old {
            let new = job.setup(job.keep.unwrap_or(old.keep), &requests);
            check_resumes(old, &new, folder)?;
        }
        // An earlier run's file would tell early workers that there is nothing left to do.
        let _ = std::fs::remove_file(folder.join(ACCESS_FILE));
        let meshes = survey(&job.list.meshes, &store.meshes()?);
        let keep = (job.keep.or(old.as_ref().map(|old| old.keep)))
            .unwrap_or_else(|| forecast::reasonable_keep(&job, &meshes));
        let setup = job.setup(keep, &requests);
        let forecast = Forecast::new(&setup, &meshes, &requests.chosen);
        let used = forecast::used_meshes(&meshes, &requests.chosen);
        used.iter().copied().for_each(log_mesh);

        // The run bears the name of this release only once there is something for it to match.
        let mut stored = setup.clone();
        stored.version = old.map_or(stored.version, |old| old.version);
        let shapes = store.set_list(&stored, &meshes, &job.list.groups, &requests.chosen)?;
        if keep != Keep::Summary {
            store.keep_files(used)?;
        }
        drop(job.list);
        let (plan, mut tally) = Plan::new(setup, meshes, shapes, requests);
        let again = Again {
            failed: job.retry_failed,
            old: job.rematch_old,
        };
        let left = plan.subtract_stored(&store, again, &mut tally)?;
        forecast.announce(folder, &tally);
        if tally.done < tally.rows {
            store.set_setup(&plan.setup)?;
            if left.old_rows > 0 {
                warn!(
                    "this run mixes releases: {} rows stay as an older hypermatch matched them, \
                     and {VERSION} gives other results; --rematch-old matches them again",
                    left.old_rows
                );
            }
        }
        Ok(Self {
            folder: folder.into(),
            store,
            plan,
            needed: left.needed,
            tally,
        })
    }

    /// How many pairs are still to be matched.
    pub fn pairs_to_do(&self) -> usize {
        self.needed.iter().filter(|&&bits| bits != 0).count()
    }
}

fn log_mesh(mesh: &MeshEntry) {
    if let Some(error) = &mesh.error {
        warn!("{error}; its pairs fail");
    } else if !mesh.repairs.is_empty() {
        info!("{}: {}", mesh.path.display(), mesh.repairs);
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
