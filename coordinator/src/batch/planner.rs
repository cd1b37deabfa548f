//! The rounds of a run, one after another. Each is planned from the job and the store alone.

use std::{collections::HashMap, path::PathBuf, sync::Arc};

use hypermatch_proto::VERSION;
use hypermatch_results::{
    progress::Tally,
    retrieval::Descriptors,
    store::{MeshEntry, Request, Setup, Stage, Store},
};
use hypermatch_shared::Keep;
use tracing::{info, warn};

use super::{
    catalogue::{Catalogue, Goal},
    census::{Census, Findings},
    cycles::Cycles,
    forecast::{self, Forecast},
    gallery::Gallery,
    job::Job,
    means::Means,
    plan::{Entry, Plan},
    requests::Requests,
    sources::Sources,
    templates,
    work::{Again, Work},
};
use crate::{
    halt::{Halt, Unplanned},
    nearest::{Shortlists, gallery_pairs},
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
    Meshes(Box<Brief>, Box<Sources>),
    Findings(Box<Brief>, Box<Census>),
    Means(Box<Brief>, Box<Means>),
    Rows(Box<Brief>, Box<Findings>),
    /// With the requests and the descriptors.
    Synchronisation(Listed, Vec<Request>, Option<Descriptors>),
    /// With the rounds so far.
    Cycles(Listed, Box<Cycles>, u32),
    End(Listed),
}

/// A job, with the pairs that it lists itself.
pub(super) struct Brief {
    pub job: Job,
    pub requests: Requests,
}

/// What lasts from the listing to the end.
struct Listed {
    catalogue: Arc<Catalogue>,
    helpers: Vec<Goal>,
}

impl Planner {
    pub(super) fn new(
        brief: Brief,
        sources: Sources,
        folder: PathBuf,
        store: Store,
        stored: Option<Setup>,
    ) -> Self {
        Self {
            store,
            halt: Halt::default(),
            folder,
            again: Again {
                failed: brief.job.retry_failed,
                old: brief.job.rematch_old,
            },
            stored,
            next: Some(Step::Meshes(brief.into(), sources.into())),
        }
    }

    /// The next round that has work, or else a last one without. All of the round before is
    /// recorded, and that was not the last.
    pub fn next_round(&mut self) -> Result<Work, Unplanned> {
        let mut rows = None;
        loop {
            let work = match self.next.take().ok_or(Unplanned::Halted)? {
                Step::Meshes(brief, sources) => self.plan_meshes(brief, *sources)?,
                Step::Findings(brief, census) => {
                    self.next = Some(self.find_templates(brief, *census)?);
                    None
                }
                Step::Means(brief, means) => self.plan_means(brief, means)?,
                Step::Rows(brief, findings) => Some(self.plan_rows(*brief, *findings)?),
                Step::Synchronisation(listed, requests, descriptors) => {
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

    fn plan_meshes(
        &mut self,
        brief: Box<Brief>,
        sources: Sources,
    ) -> Result<Option<Work>, Unplanned> {
        let job = &brief.job;
        let census = Census::new(job, sources, &self.store)?;
        let work = census.work(job, self.early_setup(job), &self.store)?;
        if let Some(work) = &work {
            info!("the workers read {} meshes", work.order.len());
            self.suspend_list(job, &work.plan.catalogue.meshes)?;
        }
        self.next = Some(Step::Findings(brief, census.into()));
        Ok(work)
    }

    /// The setup of a job whose rows are not listed yet.
    fn early_setup(&self, job: &Job) -> Setup {
        let keep = self.chosen_keep(job);
        let mut setup = job.setup(keep.unwrap_or(Keep::Everything));
        (setup.unfinished, setup.keep_is_open) = (Some(Stage::Meshes), keep.is_none());
        setup
    }

    /// Marks the run as unfinished. An earlier list stays readable until the new one is known.
    fn suspend_list(&mut self, job: &Job, meshes: &[MeshEntry]) -> Result<(), Unplanned> {
        if self.stored.is_some() {
            return self.amend_setup(|stored| stored.unfinished = Some(Stage::Meshes));
        }
        let setup = self.early_setup(job);
        self.store.set_list(&setup, meshes, &job.list.groups, &[])?;
        self.stored = Some(setup);
        Ok(())
    }

    /// Chooses the templates that the job leaves open, or begins to make its mean.
    fn find_templates(&mut self, mut brief: Box<Brief>, census: Census) -> Result<Step, Unplanned> {
        let (job, store) = (&mut brief.job, &self.store);
        let findings = census.finish(job, store)?;
        if job.groupwise {
            store.keep_files(
                findings
                    .meshes
                    .iter()
                    .take_while(|_| self.halt.check().is_ok()),
            )?;
            self.halt.check()?;
            let means = Means::new(
                job,
                findings.meshes,
                &findings.profiles,
                &self.folder,
                store,
            )?;
            return Ok(Step::Means(brief, means.into()));
        }
        if job.templates.is_some() {
            templates::announce(&templates::choose(job, &findings.profiles)?, &self.folder)?;
            brief.requests = Requests::of_listed(job)?;
        }
        Ok(Step::Rows(brief, findings.into()))
    }

    fn plan_means(
        &mut self,
        mut brief: Box<Brief>,
        mut means: Box<Means>,
    ) -> Result<Option<Work>, Unplanned> {
        let Some(plan) = means.next_round(&brief.job, &self.store, &self.halt)? else {
            let findings = Findings {
                meshes: means.conclude(&mut brief.job),
                ..Findings::default()
            };
            brief.requests = Requests::of_listed(&brief.job)?;
            self.next = Some(Step::Rows(brief, findings.into()));
            return Ok(None);
        };
        let (mut work, _) = Work::left_of(plan, &self.store, self.again, &mut Tally::new(0))?;
        work.number = means.round;
        if !work.order.is_empty() {
            let (number, pairs) = (work.number, work.order.len());
            info!("finding the mean, round {number}: {pairs} pairs to match");
            let specimens = &work.plan.catalogue.meshes[..brief.job.list.meshes.len()];
            self.suspend_list(&brief.job, specimens)?;
        }
        self.next = Some(Step::Means(brief, means));
        Ok(Some(work))
    }

    fn plan_rows(&mut self, brief: Brief, findings: Findings) -> Result<Work, Unplanned> {
        let Brief {
            mut job,
            mut requests,
        } = brief;
        let Findings {
            meshes,
            vectors,
            gallery,
            ..
        } = findings;
        let mut shortlists = None;
        if let Some(length) = job.nearest {
            let (groups, vectors) = (&job.list.mesh_groups, vectors.as_ref());
            job.list.pairs = if gallery.is_some() {
                gallery_pairs(&meshes, groups, vectors, length, &self.halt)?
            } else if length == 0 {
                Shortlists::new(&meshes, groups, length).pairs(job.unordered)
            } else {
                let lists = shortlists.insert(Shortlists::new(&meshes, groups, length));
                let embeddings = vectors.filter(|_| job.embeddings.is_some());
                lists.recall(&self.store, &meshes, embeddings)?;
                lists.fill(vectors, &self.halt)?;
                lists.pairs(job.unordered)
            };
            requests = Requests::new(&job, &Vec::from_iter(meshes.iter().map(|mesh| &*mesh.id)))?;
        }
        let chosen_keep = self.chosen_keep(&job);
        let keep = chosen_keep.unwrap_or_else(|| forecast::reasonable_keep(&job, &meshes));
        let mut bridges = Vec::new();
        if let Some(mut lists) = shortlists {
            // Without maps there is nothing to compose across a bridge.
            if keep != Keep::Summary {
                bridges = lists.bridge(vectors.as_ref(), &self.halt)?;
            }
            lists.record(&self.store)?;
        }
        let mut setup = job.setup(keep);
        setup.list = requests.list_hash;
        setup.set_region(&requests.is_in_region);
        // The pairs that a later command adds are what decides.
        setup.keep_is_open = setup.only_describes() && chosen_keep.is_none();
        if let Some(vectors) = &vectors {
            let mut stored = (self.store).keep_vectors(vectors.values(), vectors.length())?;
            stored.are_embeddings = job.embeddings.is_some();
            setup.vectors = Some(stored);
        }
        let descriptors = vectors.filter(|_| setup.consistent);
        let (groups, inputs, requests) = (job.list.groups, requests.inputs, requests.chosen);
        drop(job.list.pairs);

        let forecast = Forecast::new(&setup, &meshes, &requests);
        let shapes = self.store_list(&setup, &meshes, &groups, &requests, gallery)?;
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
            Some(requests) => Step::Synchronisation(listed, requests, descriptors),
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
        gallery: Option<Gallery>,
    ) -> Result<Vec<u32>, Unplanned> {
        let used = forecast::used_meshes(setup, meshes.len(), requests);
        used.iter().for_each(|&mesh| log_mesh(&meshes[mesh]));
        // The run bears the name of this release only once there is something for it to match.
        let mut stored = setup.clone();
        stored.version = self.stored.take().map_or(stored.version, |old| old.version);
        stored.unfinished = match (setup.consistent, setup.nearest) {
            (true, _) => Some(Stage::Cycles),
            (false, nearest) => nearest.map(|_| Stage::Rows),
        };
        let shapes = self.store.set_list(&stored, meshes, groups, requests)?;
        self.stored = Some(stored);
        if let Some(gallery) = gallery {
            gallery.lend(used.iter().copied(), &shapes, &self.store)?;
        }
        if setup.keep != Keep::Summary {
            let used = used.into_iter().map(|mesh| &meshes[mesh]);
            (self.store).keep_files(used.take_while(|_| self.halt.check().is_ok()))?;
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
