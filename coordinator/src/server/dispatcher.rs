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
    wire::{self, coordinator_message::Kind},
};
use hypermatch_results::{
    progress::{Progress, WorkerStatus},
    store::{Stage, Store},
};
use hypermatch_shared::Keep;
use tokio::{
    sync::{mpsc, watch},
    time::{MissedTickBehavior, interval},
};
use tonic::Status;
use tracing::{debug, info, warn};

use super::{
    ServerOptions,
    clerk::{Clerk, Delivery, Done, Errand},
    demand::Demand,
    meter::Meter,
};
use crate::{
    batch::{Batch, Part, Plan, Work},
    error::BatchError,
    halt::Unplanned,
    scheduler::{CRASH_LIMIT, Departure, LOSS_LIMIT, Limits, Order, Scheduler, Task, WorkerId},
};

const TICK: Duration = Duration::from_millis(250);
/// Workers that wait for a later round are told this often to stay.
const STANDBY_PERIOD: Duration = Duration::from_millis(500);
const LEASE_TASKS: usize = 256;

type Outbox = mpsc::Sender<Result<wire::CoordinatorMessage, Status>>;

/// What a worker's session reports.
pub(super) enum Event {
    Join(Peer),
    Heartbeat,
    Request,
    Result(Delivery),
    Crash(wire::Crash),
    Leave(Departure),
    Refuse(Status),
}

/// A connected worker.
pub(super) struct Peer {
    pub status: WorkerStatus,
    pub outbox: Outbox,
    /// As [`wire::Hello::takes_rounds`].
    pub takes_rounds: bool,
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
    events: mpsc::Receiver<(WorkerId, Event)>,
    workers: BTreeMap<WorkerId, Peer>,
    clerk: Clerk,
    uncommitted: Vec<Delivery>,
    meter: Meter,
    /// The scheduler's time. It stands still while this process is suspended.
    now: Duration,
    last_tick: Instant,
    next_standby: Duration,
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
            events,
            workers: BTreeMap::new(),
            clerk: Clerk::start(batch.planner)?,
            uncommitted: Vec::new(),
            meter: Meter::new(batch.folder),
            now: Duration::ZERO,
            last_tick: Instant::now(),
            next_standby: Duration::ZERO,
        };
        dispatcher.begin(batch.work);
        Ok(dispatcher)
    }

    pub fn plans(&self) -> watch::Receiver<Arc<Plan>> {
        self.announced_plan.subscribe()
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
            let is_over = stopping || is_finished || self.scheduler.is_drained();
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
        Ok((self.conclude().await, store))
    }

    fn begin(&mut self, work: Work) {
        self.meter.begin(&work);
        let (plan, meshes) = (&work.plan, work.plan.catalogue.meshes.len());
        // Before the last round, any mesh may be needed again.
        self.demand = match work.is_last {
            true => Demand::new(meshes, plan.task_count(), &work.order, |task| {
                plan.ends(task)
            }),
            false => Demand::default(),
        };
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
            Event::Join(peer) => self.admit(id, peer),
            Event::Heartbeat => {}
            Event::Request => self.scheduler.request(id),
            Event::Result(delivery) => self.accept(id, delivery),
            Event::Crash(crash) => self.note_crash(id, &crash),
            Event::Leave(departure @ Departure::Announced) => self.dismiss(id, departure, "left"),
            Event::Leave(departure) => self.dismiss(id, departure, "was cut off"),
            Event::Refuse(status) => {
                let how = format!("was refused ({})", status.message());
                if let Some(peer) = self.workers.get(&id) {
                    let _ = peer.outbox.try_send(Err(status));
                }
                self.dismiss(id, Departure::Silent, &how);
            }
        }
    }

    fn admit(&mut self, id: WorkerId, peer: Peer) {
        let (name, takes_rounds) = (&peer.status.name, peer.takes_rounds);
        info!(threads = peer.status.threads, "worker {name} joined");
        self.scheduler.join(id, self.now);
        self.workers.insert(id, peer);
        if takes_rounds || self.plan.stage != Stage::Meshes {
            self.send(id, Kind::Welcome(self.welcome.clone()));
        } else {
            // It cannot read meshes, and may be the only worker. The planner reads the rest.
            self.needed.fill(0);
            self.scheduler.begin(self.needed.len(), Vec::new());
        }
    }

    /// A repeated result is queued too, but empty: its acknowledgement must wait for the commit
    /// that holds the first.
    fn accept(&mut self, id: WorkerId, mut delivery: Delivery) {
        let is_current = self.plan.is_named(delivery.round) && !delivery.parts.is_empty();
        match (self.needed.get_mut(delivery.task as usize)).filter(|_| is_current) {
            Some(needed) => {
                delivery.parts.retain(|(bit, _)| *needed & bit != 0);
                delivery.parts.iter().for_each(|(bit, _)| *needed &= !bit);
                if *needed == 0
                    && self.scheduler.complete(id, delivery.task)
                    && let Some(peer) = self.workers.get_mut(&id)
                {
                    peer.status.pairs_done += u64::from(self.plan.stage != Stage::Meshes);
                }
            }
            None => delivery.parts.clear(),
        }
        self.uncommitted.push(delivery);
    }

    fn note_crash(&mut self, id: WorkerId, crash: &wire::Crash) {
        let (task, reason) = (crash.task, &crash.reason);
        if self.plan.is_named(crash.round) && self.scheduler.holds(id, task) {
            warn!("{} crashed a worker: {reason}", self.plan.describe(task));
            if self.scheduler.crash(id, task) {
                let subject =
                    ["the pair", "reading it"][usize::from(self.plan.stage == Stage::Meshes)];
                let cause = format!("{subject} crashed its worker {CRASH_LIMIT} times: {reason}");
                self.give_up(task, &cause);
            }
        }
    }

    fn give_up(&mut self, task: Task, cause: &str) {
        let bits = std::mem::take(&mut self.needed[task as usize]);
        self.uncommitted.push(Delivery {
            task,
            round: self.plan.stamp,
            parts: self.plan.failure(task, bits, cause),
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
            let is_news = self.meter.count(error, self.plan.copies(task));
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
                Order::Lease(id, tasks) => {
                    self.meter.note_lease();
                    let spent = self.demand.lease(&tasks, |task| self.plan.ends(task));
                    let message = |(task, spent): (Task, [bool; 2])| {
                        let mut pair = self.plan.message(task, self.needed[task as usize]);
                        [pair.source_is_spent, pair.target_is_spent] = spent;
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
        for id in self.scheduler.silent_workers(self.now) {
            self.dismiss(id, Departure::Silent, "let its lease expire");
        }
        if !self.is_last_round && self.now >= self.next_standby {
            self.next_standby = self.now + STANDBY_PERIOD;
            for id in Vec::from_iter(self.scheduler.waiting()) {
                self.send(id, Kind::Standby(wire::Standby::default()));
            }
        }
        self.meter.tick(self.now, self.statuses());
    }

    fn statuses(&self) -> Vec<WorkerStatus> {
        let status = |(&id, peer): (&WorkerId, &Peer)| {
            let mut status = peer.status.clone();
            status.pairs_leased = self.scheduler.lease_size(id);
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
