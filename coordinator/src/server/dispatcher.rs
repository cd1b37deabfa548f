//! The one task that owns the scheduler and directs the store.
//!
//! Results that arrive during a commit wait for the next, so one sync serves many. Commits and
//! the planning of rounds run on another thread: a worker never waits for the disk to be heard.

use std::{
    collections::BTreeMap,
    pin::pin,
    sync::Arc,
    time::{Duration, Instant},
};

use hypermatch_proto::{
    message,
    wire::{self, Cause, coordinator_message::Kind},
};
use hypermatch_results::{
    progress::{Progress, WorkerStatus},
    store::{Stage, Store},
};
use hypermatch_shared::{Keep, hints::CUT_ADVICE};
use tokio::{
    sync::{mpsc, watch},
    time::{MissedTickBehavior, interval},
};
use tonic::Status;
use tracing::{debug, info, warn};

use super::{
    ServerOptions,
    clerk::{Clerk, Counter, Delivery, Done, Errand},
    cut_survey::CutSurvey,
    demand::Demand,
    meter::Meter,
    peer::Peer,
};
use crate::{
    batch::{Batch, Part, Plan, Work},
    error::BatchError,
    halt::Unplanned,
    scheduler::{Departure, LOSS_LIMIT, Limits, Node, Order, Scheduler, Task, WorkerId},
};

const TICK: Duration = Duration::from_millis(250);
/// Workers that wait for a later round are told this often to stay.
const STANDBY_PERIOD: Duration = Duration::from_millis(500);
const LEASE_TASKS: usize = 256;
/// The inputs of a lease's tasks together. With their encoding, a worker takes several times this.
const LEASE_BYTES: usize = 8 << 20;

/// What a worker's session reports.
pub(super) enum Event {
    Join(Box<Peer>),
    Heartbeat(wire::Heartbeat),
    Request,
    Result(Delivery),
    Crash(wire::Crash),
    Leave(Departure),
    Refuse(Status),
}

pub(super) struct Dispatcher {
    options: ServerOptions,
    /// The present round, which sessions check results against.
    plan: Arc<Plan>,
    announced_plan: watch::Sender<Arc<Plan>>,
    is_last_round: bool,
    welcome: wire::Welcome,
    scheduler: Scheduler,
    /// Per task, the parts whose results have not arrived.
    needed: Vec<u8>,
    demand: Demand,
    cut_survey: CutSurvey,
    events: mpsc::Receiver<(WorkerId, Event)>,
    workers: BTreeMap<WorkerId, Peer>,
    clerk: Clerk,
    uncommitted: Vec<Delivery>,
    meter: Meter,
    /// The scheduler's time. It stands still while this process is suspended.
    now: Duration,
    last_tick: Instant,
    next_standby: Duration,
    /// Faulty nodes, each with the evidence.
    dropped: BTreeMap<Node, String>,
    /// While all tasks that are left lack an input: since when.
    lacking_since: Option<Duration>,
    /// Why the run cannot go on.
    impasse: Option<BatchError>,
}

impl Dispatcher {
    pub fn new(
        batch: Batch,
        options: &ServerOptions,
        events: mpsc::Receiver<(WorkerId, Event)>,
    ) -> Result<Self, BatchError> {
        let plan = &batch.work.plan;
        let mut dispatcher = Self {
            options: options.clone(),
            plan: Arc::clone(plan),
            announced_plan: watch::Sender::new(Arc::clone(plan)),
            is_last_round: false,
            welcome: welcome(plan, options),
            scheduler: Scheduler::new(Limits {
                lease_size: LEASE_TASKS,
                lease_time: options.lease_time,
                expected_workers: options.expected_workers,
            }),
            needed: Vec::new(),
            demand: Demand::default(),
            cut_survey: CutSurvey::default(),
            events,
            workers: BTreeMap::new(),
            clerk: Clerk::start(batch.planner)?,
            uncommitted: Vec::new(),
            meter: Meter::new(batch.folder, options.lease_time),
            now: Duration::ZERO,
            last_tick: Instant::now(),
            next_standby: Duration::ZERO,
            dropped: BTreeMap::new(),
            lacking_since: None,
            impasse: None,
        };
        dispatcher.begin(batch.work);
        Ok(dispatcher)
    }

    pub fn plans(&self) -> watch::Receiver<Arc<Plan>> {
        self.announced_plan.subscribe()
    }

    pub fn counter(&self) -> Counter {
        self.clerk.counter()
    }

    pub fn progress(&self) -> watch::Receiver<Progress> {
        self.meter.subscribe()
    }

    pub async fn run(
        mut self,
        drain: impl Future<Output = ()>,
        stop: impl Future<Output = ()>,
    ) -> Result<(Progress, Store), BatchError> {
        let (mut drain, mut stop) = (pin!(drain), pin!(stop));
        let (mut draining, mut stopping) = (false, false);
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            let is_finished = self.scheduler.is_finished() && self.is_last_round;
            let is_over =
                stopping || self.impasse.is_some() || is_finished || self.scheduler.is_drained();
            if is_over {
                self.clerk.halt();
            }
            if self.clerk.is_idle() {
                if !self.uncommitted.is_empty() {
                    // Whatever has parts is of this round, since none ends with any uncommitted.
                    let deliveries = std::mem::take(&mut self.uncommitted);
                    (self.clerk).give(Errand::Commit(Arc::clone(&self.plan), deliveries));
                } else if is_over {
                    break;
                } else if self.scheduler.is_finished() {
                    self.clerk.give(Errand::PlanNextRound);
                }
            }
            tokio::select! {
                Some((id, event)) = self.events.recv(), if !is_over => self.handle(id, event),
                report = self.clerk.report() => match report {
                    Ok(Done::Committed(all)) => all.into_iter().for_each(|one| self.acknowledge(one)),
                    Ok(Done::Planned(work)) => self.begin(*work),
                    Err(Unplanned::Halted) => stopping = true,
                    Err(Unplanned::Failed(error)) => return Err(error),
                },
                _ = ticks.tick() => self.tick(),
                () = &mut drain, if !draining => {
                    draining = true;
                    let orders = self.scheduler.drain();
                    self.pass_on(orders);
                }
                () = &mut stop, if !stopping => stopping = true,
            }
            let orders = self.scheduler.assign();
            self.pass_on(orders);
        }
        let store = self.clerk.dismiss()?;
        let (impasse, progress) = (self.impasse.take(), self.conclude().await);
        impasse.map_or(Ok((progress, store)), Err)
    }

    fn begin(&mut self, work: Work) {
        self.meter.begin(&work);
        self.cut_survey = CutSurvey::of(&work);
        let (plan, meshes) = (&work.plan, work.plan.catalogue.meshes.len());
        // Before the last round, any mesh may be needed again.
        self.demand = match work.is_last {
            true => Demand::new(meshes, plan.task_count(), &work.order, |task| {
                plan.ends(task)
            }),
            false => Demand::default(),
        };
        let fitting = LEASE_BYTES / plan.largest_inputs().max(1);
        self.scheduler.limits.lease_size = fitting.clamp(1, LEASE_TASKS);
        self.scheduler.begin(work.plan.task_count(), work.order);
        (self.needed, self.is_last_round) = (work.needed, work.is_last);
        self.announced_plan.send_replace(Arc::clone(&work.plan));
        let earlier = std::mem::replace(&mut self.plan, work.plan);
        if !Arc::ptr_eq(&earlier.catalogue, &self.plan.catalogue) {
            self.welcome = welcome(&self.plan, &self.options);
            for id in Vec::from_iter(self.workers.keys().copied()) {
                self.send(id, Kind::Welcome(self.welcome.clone()));
            }
        }
    }

    fn handle(&mut self, id: WorkerId, event: Event) {
        self.scheduler.hear(id, self.now);
        match event {
            Event::Join(peer) => self.admit(id, *peer),
            Event::Heartbeat(beat) => {
                let bytes = Some(beat.memory_bytes).filter(|&bytes| bytes > 0);
                (self.workers.entry(id)).and_modify(|peer| peer.status.memory_bytes = bytes);
            }
            Event::Request => self.scheduler.request(id),
            Event::Result(delivery) => self.accept(id, delivery),
            Event::Crash(crash) => self.note_crash(id, &crash),
            Event::Leave(departure @ Departure::Announced) => self.dismiss(id, departure, "left"),
            Event::Leave(departure) => self.dismiss(id, departure, "was cut off"),
            Event::Refuse(status) => self.refuse(id, status, Departure::Silent),
        }
        for node in self.scheduler.take_convicted() {
            self.drop_node(node, "pairs that crash there are matched on other nodes");
        }
    }

    fn refuse(&mut self, id: WorkerId, status: Status, departure: Departure) {
        let how = format!("was refused ({})", status.message());
        if let Some(peer) = self.workers.get(&id) {
            let _ = peer.outbox.try_send(Err(status));
        }
        self.dismiss(id, departure, &how);
    }

    /// Its tasks go to others, at no cost in attempts.
    fn drop_node(&mut self, node: Node, evidence: &str) {
        let verdict = format!("the node {node} is faulty, and is dropped: {evidence}");
        if !self.dropped.contains_key(&node) {
            warn!("{verdict}");
            self.meter.dropped_nodes.push(node.to_string());
        }
        let sessions = self
            .workers
            .iter()
            .filter(|(_, peer)| peer.place().node == node);
        for id in Vec::from_iter(sessions.map(|(&id, _)| id)) {
            self.refuse(
                id,
                Status::failed_precondition(&verdict),
                Departure::Announced,
            );
        }
        self.dropped.insert(node, verdict);
    }

    fn admit(&mut self, id: WorkerId, mut peer: Peer) {
        if let Some(verdict) = self.dropped.get(&peer.place().node) {
            let _ = peer
                .outbox
                .try_send(Err(Status::failed_precondition(verdict)));
            return;
        }
        peer.joined = self.now;
        peer.note_life();
        let (name, takes_rounds) = (&peer.status.name, peer.takes_rounds);
        info!(threads = peer.status.threads, "worker {name} joined");
        self.scheduler.join(id, peer.place(), self.now);
        let taken_over = (peer.unfinished.take()).filter(|task| self.is_taken_over(task, &peer));
        self.workers.insert(id, peer);
        if takes_rounds || self.plan.stage != Stage::Meshes {
            self.send(id, Kind::Welcome(self.welcome.clone()));
            if let Some(unfinished) = taken_over {
                self.pass_on(vec![Order::Revoke(id, vec![unfinished.task])]);
            }
        } else {
            // It cannot read meshes, and may be the only worker. The planner reads the rest.
            self.needed.fill(0);
            self.scheduler.begin(self.needed.len(), Vec::new());
        }
    }

    /// Whether a task that a returning worker still works on is done, or being done, elsewhere.
    /// Otherwise its result will be the first.
    fn is_taken_over(&self, unfinished: &wire::TaskName, returning: &Peer) -> bool {
        let task = unfinished.task;
        // The worker's own last session may not have been missed yet.
        let runs_it = |(&id, other): (&WorkerId, &Peer)| {
            self.scheduler.running(id) == Some(task) && other.status.name != returning.status.name
        };
        self.plan.is_named(unfinished.round)
            && (self.needed.get(task as usize) == Some(&0) || self.workers.iter().any(runs_it))
    }

    /// A repeated result is queued too, but empty: its acknowledgement must wait for the commit
    /// that holds the first.
    fn accept(&mut self, id: WorkerId, mut delivery: Delivery) {
        let is_current = self.plan.is_named(delivery.round) && !delivery.parts.is_empty();
        let task = delivery.task;
        let is_late = is_current && !self.scheduler.holds(id, task);
        let successor = is_late.then(|| self.scheduler.holder(task)).flatten();
        match (self.needed.get_mut(delivery.task as usize)).filter(|_| is_current) {
            Some(needed) => {
                delivery.parts.retain(|(bit, _)| *needed & bit != 0);
                delivery.parts.iter().for_each(|(bit, _)| *needed &= !bit);
                if *needed == 0
                    && self.scheduler.complete(id, delivery.task)
                    && let Some(peer) = self.workers.get_mut(&id)
                {
                    self.lacking_since = None;
                    peer.status.pairs_done += u64::from(self.plan.stage != Stage::Meshes);
                }
                if let Some(successor) = successor.filter(|_| self.needed[task as usize] == 0) {
                    self.pass_on(vec![Order::Revoke(successor, vec![task])]);
                }
                let ends = self.plan.ends(task);
                if let Some([cut, sample]) = self.cut_survey.note(ends, delivery.are_cut) {
                    warn!("{cut} of the first {sample} meshes end in flat caps. {CUT_ADVICE}");
                }
            }
            None => delivery.parts.clear(),
        }
        self.uncommitted.push(delivery);
    }

    fn note_crash(&mut self, id: WorkerId, crash: &wire::Crash) {
        let (task, reason, cause) = (crash.task, &crash.reason, crash.cause());
        let is_held = self.plan.is_named(crash.round) && self.scheduler.holds(id, task);
        let Some(peer) = self.workers.get_mut(&id) else {
            return;
        };
        peer.status.crashes += u64::from(cause != Cause::Unavailable);
        let (name, node) = (peer.status.name.clone(), peer.place().node);
        match cause {
            Cause::Node => self.drop_node(node, reason),
            _ if !is_held => {}
            Cause::Unavailable => self.defer(id, task, reason),
            _ => {
                warn!(
                    "{} crashed worker {name}: {reason}",
                    self.plan.describe(task)
                );
                if self.scheduler.crash(id, task, cause == Cause::Memory) {
                    let subject =
                        ["the pair", "reading it"][usize::from(self.plan.stage == Stage::Meshes)];
                    let times = self.scheduler.crash_count(task);
                    let cause = format!("{subject} crashed its worker {times} times: {reason}");
                    self.give_up(task, &cause);
                }
            }
        }
    }

    /// No row fails for what a disk withholds. The run stops if that is all that is left for
    /// as long as a lease lasts.
    fn defer(&mut self, id: WorkerId, task: Task, reason: &str) {
        if self.meter.note_unavailable(reason) {
            warn!("{reason}; its pairs will be tried again");
        }
        self.scheduler.defer(id, task);
        if self.scheduler.lacks_inputs()
            && self.now > *self.lacking_since.get_or_insert(self.now) + self.options.lease_time
        {
            self.impasse = Some(BatchError::Unavailable(reason.into()));
        }
    }

    fn give_up(&mut self, task: Task, cause: &str) {
        let bits = std::mem::take(&mut self.needed[task as usize]);
        self.uncommitted.push(Delivery {
            task,
            round: self.plan.stamp,
            parts: self.plan.failure(task, bits, cause),
            are_cut: [false; 2],
            worker: None,
            _room: None,
        });
    }

    fn dismiss(&mut self, id: WorkerId, departure: Departure, how: &str) {
        let Some(peer) = self.workers.remove(&id) else {
            return;
        };
        let returned = self.scheduler.lease_size(id);
        let news = format!(
            "worker {} {how}; {returned} pairs go back",
            peer.status.name
        );
        match departure {
            Departure::Announced => info!("{news}"),
            Departure::Silent => warn!("{news}"),
        }
        if let Some(task) = self.scheduler.leave(id, departure) {
            let deed =
                ["matching the pair", "reading it"][usize::from(self.plan.stage == Stage::Meshes)];
            self.give_up(task, &format!("{LOSS_LIMIT} workers vanished while {deed}"));
        }
    }

    fn acknowledge(&mut self, durable: Delivery) {
        let Delivery { task, round, .. } = durable;
        for (_, part) in &durable.parts {
            let error = part.error();
            let is_news = self.meter.count(part, self.plan.copies(task));
            match (part, error) {
                // The planner tells of unusable meshes, by their paths.
                (Part::Reading(_), _) => debug!(error, "finished {}", self.plan.describe(task)),
                (_, Some(cause)) if is_news => {
                    warn!("{} failed: {cause}", self.plan.describe(task));
                }
                (Part::Outcome(outcome), _) => {
                    debug!(
                        outcome.material,
                        error,
                        "recorded {}",
                        self.plan.describe(task)
                    );
                }
            }
        }
        let mut parts = durable.parts.iter();
        if let Some(warning) = parts.find_map(|(_, part)| self.plan.contradiction(task, part)) {
            warn!("{warning}");
        }
        if let Some(id) = durable.worker {
            let durable = message!(wire::Acknowledgement { task, round });
            self.send(id, Kind::Acknowledgement(durable));
        }
    }

    fn pass_on(&mut self, orders: Vec<Order>) {
        for order in orders {
            match order {
                Order::Revoke(id, tasks) => {
                    self.send(id, Kind::Revocation(message!(wire::Revocation { tasks })))
                }
                Order::FreeMemory(lenders, task) => {
                    let (task, room) = (self.plan.describe(task), lenders.len() + 1);
                    info!("{task} is tried again with the memory of {room} workers");
                    for id in lenders {
                        self.send(
                            id,
                            Kind::Standby(message!(wire::Standby { free_memory: true })),
                        );
                    }
                }
                Order::Lease(id, tasks) => {
                    self.meter.note_lease();
                    let spent = self.demand.lease(&tasks, |task| self.plan.ends(task));
                    let takes_inputs = self.workers.get(&id).is_some_and(|peer| peer.takes_inputs);
                    let message = |(task, spent): (Task, [bool; 2])| {
                        let mut pair =
                            self.plan
                                .message(task, self.needed[task as usize], takes_inputs);
                        [pair.source_is_spent, pair.target_is_spent] = spent;
                        pair.asks_if_cut = self.cut_survey.asks_with(task);
                        pair
                    };
                    let pairs = tasks.into_iter().zip(spent).map(message).collect();
                    self.send(id, Kind::Lease(message!(wire::Lease { pairs })));
                }
            }
        }
    }

    fn send(&mut self, id: WorkerId, message: Kind) {
        let outbox = self.workers.get(&id).map(|peer| &peer.outbox);
        // If the outbox is closed instead, the session is about to say how it ended.
        if let Some(Err(mpsc::error::TrySendError::Full(_))) =
            outbox.map(|outbox| outbox.try_send(Ok(message.into())))
        {
            self.dismiss(id, Departure::Silent, "does not read its messages");
        }
    }

    fn tick(&mut self) {
        let moment = Instant::now();
        self.now += (moment - self.last_tick).min(2 * TICK);
        self.last_tick = moment;
        for (&id, peer) in self
            .workers
            .iter_mut()
            .filter(|(_, peer)| peer.pulse.has_beaten())
        {
            peer.note_life();
            self.scheduler.hear(id, self.now);
            self.meter.note_life(self.now);
        }
        for id in self.scheduler.silent_workers(self.now) {
            self.dismiss(id, Departure::Silent, "let its lease expire");
        }
        let may_have_more = !self.is_last_round || self.scheduler.may_need_more_workers();
        if may_have_more && self.now >= self.next_standby {
            self.next_standby = self.now + STANDBY_PERIOD;
            for id in Vec::from_iter(self.scheduler.waiting()) {
                self.send(id, Kind::Standby(wire::Standby::default()));
            }
        }
        let lacking = self.lacking_since.filter(|_| self.scheduler.lacks_inputs());
        self.meter.tick(self.now, self.statuses(), lacking);
    }

    fn statuses(&self) -> Vec<WorkerStatus> {
        let status = |(&id, peer): (&WorkerId, &Peer)| {
            let mut status = peer.status.clone();
            status.pairs_leased = self.scheduler.lease_size(id);
            status.pairs_per_hour = peer.pairs_per_hour(self.now);
            status.pair = (self.scheduler.running(id)).map(|task| self.plan.describe(task));
            status
        };
        self.workers.iter().map(status).collect()
    }

    /// Tells the workers if the run is finished. Dropping `self` then ends their sessions.
    async fn conclude(self) -> Progress {
        if self.meter.is_finished() {
            for peer in self.workers.values() {
                let finished = Kind::Finished(wire::Finished::default());
                let _ = peer.outbox.try_send(Ok(finished.into()));
            }
        }
        let workers = self.statuses();
        self.meter.conclude(workers).await
    }
}

fn welcome(plan: &Plan, options: &ServerOptions) -> wire::Welcome {
    let setup = &plan.catalogue.setup;
    message!(wire::Welcome {
        plan: plan.catalogue.fingerprint(),
        settings: serde_json::json!(setup.settings).to_string(),
        keep_maps: setup.keep != Keep::Summary,
        keep_deformations: setup.keep == Keep::Everything,
        lease_seconds: options.lease_time.as_secs_f64(),
        time_limit_seconds: options.time_limit.as_secs_f64(),
    })
}
