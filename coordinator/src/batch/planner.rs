//! The rounds of a run, one after another. Each is planned from the job and the store alone.

use std::{collections::HashMap, path::PathBuf, sync::Arc};

use hypermatch_proto::VERSION;
use hypermatch_results::{
    progress::Tally,
    store::{MeshEntry, Request, Setup, Stage, Store},
};
use hypermatch_shared::Keep;
use tracing::{info, warn};

use super::{
    catalogue::{Catalogue, Goal},
    census::{Census, Findings},
    cycles::Cycles,
    forecast::{self, Forecast},
    job::Job,
    plan::{Entry, Plan},
    requests::Requests,
    work::{Again, Work},
};
use crate::{
    error::BatchError,
    halt::{Halt, Unplanned},
    nearest::Shortlists,
};

/// Owns the store.
pub(crate) struct Planner {
    pub store: Store,
    pub halt: Halt,
    folder: PathBuf,
    again: Again,
    /// The setup as the store has it.
    stored: Option<Setup>,
    next: Option<Step>,
}

/// What is planned next.
enum Step {
    Meshes(Box<(Job, Requests)>),
    Rows(Box<(Job, Requests)>, Census),
    /// With the requests and the descriptors.
    Deliberation(Listed, Vec<Request>, Vec<Option<Vec<f32>>>),
    /// With the rounds so far.
    Cycles(Listed, Box<Cycles>, u32),
    End(Listed),
}

/// What lasts from the listing to the end.
struct Listed {
    catalogue: Arc<Catalogue>,
    helpers: Vec<Goal>,
}

impl Planner {
    pub(super) fn new(
        (job, requests): (Job, Requests),
        folder: PathBuf,
        store: Store,
        stored: Option<Setup>,
    ) -> Self {
        Self {
            store,
            halt: Halt::default(),
            folder,
            again: Again {
                failed: job.retry_failed,
                old: job.rematch_old,
            },
            stored,
            next: Some(Step::Meshes(Box::new((job, requests)))),
        }
    }

    /// The next round that has work, or else a last one without. All of the round before is
    /// recorded, and that was not the last.
    pub fn next_round(&mut self) -> Result<Work, Unplanned> {
        let mut rows = None;
        loop {
            let work = match self.next.take().ok_or(Unplanned::Halted)? {
                Step::Meshes(job) => self.plan_meshes(job)?,
                Step::Rows(job, census) => Some(self.plan_rows(*job, census)?),
                Step::Deliberation(listed, requests, descriptors) => {
                    let (catalogue, means) = (listed.catalogue.clone(), (&self.store, &self.halt));
                    let cycles = Cycles::new(catalogue, requests, descriptors, means)?;
                    self.next = Some(Step::Cycles(listed, cycles.into(), 0));
                    None
                }
                Step::Cycles(listed, cycles, rounds) => self.plan_cycles(listed, cycles, rounds)?,
                Step::End(listed) => Some(self.end(listed)?),
            };
            if let Some(mut work) = work {
                rows = work.rows.take().or(rows);
                if !work.order.is_empty() || work.is_last {
                    return Ok(Work { rows, ..work });
                }
            }
        }
    }

    /// The job's choice, or else the run's earlier one.
    fn chosen_keep(&self, job: &Job) -> Option<Keep> {
        let settled = self.stored.as_ref().filter(|stored| !stored.keep_is_open);
        job.keep.or(settled.map(|stored| stored.keep))
    }

    fn amend_setup(&mut self, change: impl FnOnce(&mut Setup)) -> Result<(), Unplanned> {
        if let Some(stored) = &mut self.stored {
            change(stored);
            self.store.set_setup(stored)?;
        }
        Ok(())
    }

    fn plan_meshes(&mut self, job: Box<(Job, Requests)>) -> Result<Option<Work>, Unplanned> {
        let census = Census::new(&job.0, &self.store)?;
        let keep = self.chosen_keep(&job.0);
        let mut setup = job.0.setup(keep.unwrap_or(Keep::Everything));
        (setup.unfinished, setup.keep_is_open) = (Some(Stage::Meshes), keep.is_none());
        let work = census.work(&job.0, setup.clone(), &self.store)?;
        if let Some(work) = &work {
            info!("the workers read {} meshes", work.order.len());
            // An earlier list stays readable until the new one is known.
            if self.stored.is_some() {
                self.amend_setup(|stored| stored.unfinished = Some(Stage::Meshes))?;
            } else {
                let meshes = &work.plan.catalogue.meshes;
                self.store
                    .set_list(&setup, meshes, &job.0.list.groups, &[])?;
                self.stored = Some(setup);
            }
        }
        self.next = Some(Step::Rows(job, census));
        Ok(work)
    }

    fn plan_rows(
        &mut self,
        (mut job, mut requests): (Job, Requests),
        census: Census,
    ) -> Result<Work, Unplanned> {
        let Findings {
            meshes,
            descriptors,
        } = census.finish(&job, &self.store)?;
        let mut shortlists = None;
        if let Some(length) = job.nearest {
            let lists = shortlists.insert(Shortlists::new(&meshes, &job.list.mesh_groups, length));
            lists.recall(&self.store, &meshes)?;
            lists.fill(&descriptors, &self.halt)?;
            job.list.pairs = lists.pairs(job.unordered);
            requests = Requests::new(&job).map_err(BatchError::from)?;
        }
        let keep =
            (self.chosen_keep(&job)).unwrap_or_else(|| forecast::reasonable_keep(&job, &meshes));
        let mut bridges = Vec::new();
        if let Some(mut lists) = shortlists {
            // Without maps there is nothing to compose across a bridge.
            if keep != Keep::Summary {
                bridges = lists.bridge(&descriptors, &self.halt)?;
            }
            lists.record(&self.store, &meshes)?;
        }
        let mut setup = job.setup(keep);
        setup.list = requests.list_hash;
        let (groups, inputs, requests) = (job.list.groups, requests.inputs, requests.chosen);
        drop(job.list.pairs);

        let forecast = Forecast::new(&setup, &meshes, &requests);
        let shapes = self.store_list(&setup, &meshes, &groups, &requests)?;
        let catalogue = Arc::new(Catalogue::new(setup, meshes, shapes, inputs, &self.store)?);
        let helpers: Vec<_> = (bridges
            .into_iter()
            .map(|ends| catalogue.goal(ends.into(), 0)))
        .collect();
        let (mut entries, mut rows) = entries_of(&catalogue, &requests, helpers.len());
        entries.extend(helpers.iter().copied().map(Entry::without_rows));
        let requests = catalogue.setup.consistent.then_some(requests);
        let plan = Plan::new(Arc::clone(&catalogue), Stage::Rows, entries, HashMap::new());
        let (mut work, old_rows) = Work::left_of(plan, &self.store, self.again, &mut rows)?;
        forecast.announce(&self.folder, &rows);
        if !work.order.is_empty() {
            self.amend_setup(|stored| stored.version = VERSION.into())?;
            if old_rows > 0 && !catalogue.setup.consistent {
                warn!(
                    "this run mixes releases: {old_rows} rows stay as an older hypermatch matched \
                     them, and {VERSION} gives other results; --rematch-old matches them again"
                );
            }
        }
        work.is_last = !catalogue.setup.is_collection();
        work.rows = Some(rows);
        let listed = Listed { catalogue, helpers };
        self.next = Some(match requests {
            Some(requests) => Step::Deliberation(listed, requests, descriptors),
            None => Step::End(listed),
        });
        Ok(work)
    }

    /// Returns the shape of each mesh.
    fn store_list(
        &mut self,
        setup: &Setup,
        meshes: &[MeshEntry],
        groups: &[String],
        requests: &[Request],
    ) -> Result<Vec<u32>, Unplanned> {
        let used = forecast::used_meshes(meshes, requests);
        used.iter().copied().for_each(log_mesh);
        // The run bears the name of this release only once there is something for it to match.
        let mut stored = setup.clone();
        stored.version = self.stored.take().map_or(stored.version, |old| old.version);
        stored.unfinished = match (setup.consistent, setup.nearest) {
            (true, _) => Some(Stage::Cycles),
            (false, nearest) => nearest.map(|_| Stage::Rows),
        };
        let shapes = self.store.set_list(&stored, meshes, groups, requests)?;
        self.stored = Some(stored);
        if setup.keep != Keep::Summary {
            (self.store).keep_files(used.into_iter().take_while(|_| self.halt.check().is_ok()))?;
        }
        self.halt.check().map(|()| shapes)
    }

    fn plan_cycles(
        &mut self,
        mut listed: Listed,
        mut cycles: Box<Cycles>,
        rounds: u32,
    ) -> Result<Option<Work>, Unplanned> {
        let Some(plan) = cycles.next_round(&self.store, &self.halt)? else {
            // Of a bridge that the cycles chose too, theirs comes first and is kept.
            listed.helpers.splice(..0, cycles.conclude(&self.store)?);
            self.next = Some(Step::End(listed));
            return Ok(None);
        };
        let (mut work, _) = Work::left_of(plan, &self.store, self.again, &mut Tally::new(0))?;
        work.number = rounds + 1;
        if !work.order.is_empty() {
            let (number, pairs) = (work.number, work.order.len());
            info!("checking the cycles, round {number}: {pairs} pairs to match");
            self.amend_setup(|stored| stored.version = VERSION.into())?;
        }
        self.next = Some(Step::Cycles(listed, cycles, work.number));
        Ok(Some(work))
    }

    fn end(&mut self, mut listed: Listed) -> Result<Work, Unplanned> {
        listed
            .helpers
            .sort_by_key(|goal| (goal.source, goal.target));
        listed
            .helpers
            .dedup_by_key(|goal| (goal.source, goal.target));
        let helpers = listed.helpers.iter();
        (self.store).set_helpers(helpers.map(|goal| (goal.source, goal.target, goal.inputs)))?;
        self.amend_setup(|stored| stored.unfinished = None)?;
        let plan = Plan::new(listed.catalogue, Stage::Rows, Vec::new(), HashMap::new());
        let mut work = Work::new(plan, Vec::new());
        work.is_last = true;
        Ok(work)
    }
}

/// A task for each request, with room for `more`. The rows of unusable meshes fail without one.
fn entries_of(catalogue: &Catalogue, requests: &[Request], more: usize) -> (Vec<Entry>, Tally) {
    let materials = catalogue.setup.materials.len() as u64;
    let mut rows = Tally::new(requests.len() as u64 * materials);
    let mut entries = Vec::with_capacity(requests.len() + more);
    for request in requests {
        let ends = [request.source, request.target];
        match (ends.iter()).find_map(|&mesh| catalogue.meshes[mesh as usize].error.as_deref()) {
            Some(error) => rows.add(Some(error), materials),
            None => entries.push(Entry {
                goal: catalogue.goal(ends, request.landmarks),
                copies: 1,
                materials: catalogue.all_materials(),
            }),
        }
    }
    (entries, rows)
}

fn log_mesh(mesh: &MeshEntry) {
    if let Some(error) = &mesh.error {
        warn!("{error}; its pairs fail");
    } else if !mesh.repairs.is_empty() {
        info!("{}: {}", mesh.path.display(), mesh.repairs);
    }
}
