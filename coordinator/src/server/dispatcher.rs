//! The one task that owns the scheduler and the store.
//!
//! Results that arrive during a commit wait for the next, so one sync serves many. Commits run
//! on another thread: a worker that asks for a lease never waits for the disk.

use std::{
    collections::{BTreeMap, VecDeque},
    path::PathBuf,
    pin::pin,
    sync::Arc,
    time::{Duration, Instant},
};

use hypermatch_proto::{
    message,
    wire::{self, coordinator_message::Kind},
};
use hypermatch_results::{
    progress::{Progress, State, Tally, WorkerStatus},
    store::{Store, StoreError},
};
use tokio::{
    sync::{OwnedSemaphorePermit, mpsc, watch},
    task::JoinSet,
    time::{MissedTickBehavior, interval},
};
use tonic::Status;
use tracing::{debug, info, warn};

use super::ServerOptions;
use crate::{
    batch::{Batch, Plan},
    error::{BatchError, cannot},
    scheduler::{CRASH_LIMIT, Departure, LOSS_LIMIT, Limits, Order, Scheduler, Task, WorkerId},
};

const TICK: Duration = Duration::from_millis(250);
/// `progress.json` is rewritten this often.
const PUBLISH_PERIOD: Duration = Duration::from_secs(1);
const RATE_WINDOW: Duration = Duration::from_secs(60);

type Outbox = mpsc::Sender<Result<wire::CoordinatorMessage, Status>>;

/// What a worker's session reports.
pub(super) enum Event {
    Join(WorkerStatus, Outbox),
    Heartbeat,
    Request,
    Result(Delivery),
    Crash(Task, String),
    Leave(Departure),
    Refuse(Status),
}

/// A validated result on its way to the disk.
pub(super) struct Delivery {
    pub task: Task,
    /// Each with the bit of its material.
    pub outcomes: Vec<(u8, wire::Outcome)>,
    /// Who awaits the acknowledgement.
    pub worker: Option<WorkerId>,
    pub _room: Option<OwnedSemaphorePermit>,
}

type Commit = (Store, Result<Vec<Delivery>, StoreError>);

pub(super) struct Dispatcher {
    folder: PathBuf,
    plan: Arc<Plan>,
    scheduler: Scheduler,
    /// Per task, the materials whose results have not arrived.
    needed: Vec<u8>,
    events: mpsc::Receiver<(WorkerId, Event)>,
    workers: BTreeMap<WorkerId, (WorkerStatus, Outbox)>,
    /// The store while it is idle; `commit` has it otherwise.
    store: Option<Store>,
    commit: JoinSet<Commit>,
    uncommitted: Vec<Delivery>,
    tally: Tally,
    /// The scheduler's time. It stands still while this process is suspended.
    now: Duration,
    last_tick: Instant,
    /// Moments and counts of rows done, since the first lease and within the rate's window.
    samples: VecDeque<(Instant, u64)>,
    progress: watch::Sender<Progress>,
    publisher: JoinSet<()>,
    next_publication: Duration,
}

impl Dispatcher {
    pub fn new(
        batch: Batch,
        options: &ServerOptions,
        events: mpsc::Receiver<(WorkerId, Event)>,
    ) -> Self {
        let limits = Limits {
            lease_size: batch.plan.tile_size(),
            lease_time: options.lease_time,
            expected_workers: options.expected_workers,
        };
        let to_do = (0..).zip(&batch.needed).filter(|&(_, &bits)| bits != 0);
        let to_do = to_do.map(|(task, _)| task);
        Self {
            scheduler: Scheduler::new(batch.plan.tile_starts(), to_do, limits),
            progress: watch::Sender::new(batch.tally.progress()),
            folder: batch.folder,
            plan: Arc::new(batch.plan),
            needed: batch.needed,
            events,
            workers: BTreeMap::new(),
            store: Some(batch.store),
            commit: JoinSet::new(),
            uncommitted: Vec::new(),
            tally: batch.tally,
            now: Duration::ZERO,
            last_tick: Instant::now(),
            samples: VecDeque::new(),
            publisher: JoinSet::new(),
            next_publication: Duration::ZERO,
        }
    }

    pub fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    pub fn progress(&self) -> watch::Receiver<Progress> {
        self.progress.subscribe()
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
        let store = loop {
            self.start_commit();
            let is_over = stopping || self.scheduler.is_finished() || self.scheduler.is_drained();
            if let Some(store) = self.store.take_if(|_| is_over) {
                break store;
            }
            tokio::select! {
                Some((id, event)) = self.events.recv(), if !is_over => self.handle(id, event),
                Some(commit) = self.commit.join_next() => {
                    let (store, deliveries) = commit.map_err(cannot("record results"))?;
                    self.store = Some(store);
                    deliveries?.into_iter().for_each(|durable| self.acknowledge(durable));
                }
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
        };
        Ok((self.conclude().await, store))
    }

    fn handle(&mut self, id: WorkerId, event: Event) {
        self.scheduler.hear(id, self.now);
        match event {
            Event::Join(status, outbox) => {
                info!(threads = status.threads, "worker {} joined", status.name);
                self.scheduler.join(id, self.now);
                self.workers.insert(id, (status, outbox));
            }
            Event::Heartbeat => {}
            Event::Request => self.scheduler.request(id),
            Event::Result(delivery) => self.accept(id, delivery),
            Event::Crash(task, reason) if self.scheduler.holds(id, task) => {
                warn!("{} crashed a worker: {reason}", self.describe(task));
                if self.scheduler.crash(id, task) {
                    let cause =
                        format!("the pair crashed its worker {CRASH_LIMIT} times: {reason}");
                    self.give_up(task, &cause);
                }
            }
            Event::Crash(..) => {}
            Event::Leave(departure @ Departure::Announced) => self.dismiss(id, departure, "left"),
            Event::Leave(departure) => self.dismiss(id, departure, "was cut off"),
            Event::Refuse(status) => {
                let how = format!("was refused ({})", status.message());
                if let Some((_, outbox)) = self.workers.get(&id) {
                    let _ = outbox.try_send(Err(status));
                }
                self.dismiss(id, Departure::Silent, &how);
            }
        }
    }

    /// A repeated result is queued too, but empty: its acknowledgement must wait for the commit
    /// that holds the first.
    fn accept(&mut self, id: WorkerId, mut delivery: Delivery) {
        let needed = &mut self.needed[delivery.task as usize];
        delivery.outcomes.retain(|(bit, _)| *needed & bit != 0);
        delivery
            .outcomes
            .iter()
            .for_each(|(bit, _)| *needed &= !bit);
        if *needed == 0
            && self.scheduler.complete(id, delivery.task)
            && let Some((status, _)) = self.workers.get_mut(&id)
        {
            status.pairs_done += 1;
        }
        self.uncommitted.push(delivery);
    }

    fn give_up(&mut self, task: Task, cause: &str) {
        let bits = std::mem::take(&mut self.needed[task as usize]);
        let failures = self.plan.materials(bits);
        let failures = failures.map(|material| (0, wire::Outcome::failed(material, cause, 0.0)));
        self.uncommitted.push(Delivery {
            task,
            outcomes: failures.collect(),
            worker: None,
            _room: None,
        });
    }

    fn dismiss(&mut self, id: WorkerId, departure: Departure, how: &str) {
        let Some((status, _)) = self.workers.remove(&id) else {
            return;
        };
        let returned = self.scheduler.lease_size(id);
        let news = format!("worker {} {how}; {returned} pairs go back", status.name);
        match departure {
            Departure::Announced => info!("{news}"),
            Departure::Silent => warn!("{news}"),
        }
        if let Some(task) = self.scheduler.leave(id, departure) {
            let cause = format!("{LOSS_LIMIT} workers vanished while matching the pair");
            self.give_up(task, &cause);
        }
    }

    fn start_commit(&mut self) {
        let Some(store) = self.store.take_if(|_| !self.uncommitted.is_empty()) else {
            return;
        };
        let (deliveries, plan) = (std::mem::take(&mut self.uncommitted), self.plan.clone());
        self.commit.spawn_blocking(move || {
            let recorded = store.record(deliveries.iter().flat_map(|delivery| {
                let key = plan.key(delivery.task);
                (delivery.outcomes.iter()).map(move |(_, outcome)| (key, outcome))
            }));
            (store, recorded.map(|()| deliveries))
        });
    }

    fn acknowledge(&mut self, durable: Delivery) {
        let task = durable.task;
        for (_, outcome) in &durable.outcomes {
            let error = Some(outcome.error.as_str()).filter(|error| !error.is_empty());
            match error {
                Some(cause) if self.tally.is_news(cause) => {
                    warn!("{} failed: {cause}", self.describe(task));
                }
                _ => debug!(outcome.material, error, "recorded {}", self.describe(task)),
            }
            self.tally.add(error, self.plan.copies(task));
        }
        if let Some(id) = durable.worker {
            self.send(
                id,
                Kind::Acknowledgement(message!(wire::Acknowledgement { task })),
            );
        }
    }

    fn describe(&self, task: Task) -> String {
        let [source, target] = self.plan.meshes_of(task);
        format!("{} to {}", source.id, target.id)
    }

    fn pass_on(&mut self, orders: Vec<Order>) {
        for order in orders {
            match order {
                Order::Revoke(id, tasks) => {
                    self.send(id, Kind::Revocation(message!(wire::Revocation { tasks })))
                }
                Order::Lease(id, tasks) => {
                    if self.samples.is_empty() {
                        self.samples.push_back((Instant::now(), self.tally.done));
                    }
                    let message = |task| self.plan.message(task, self.needed[task as usize]);
                    let pairs = tasks.into_iter().map(message).collect();
                    self.send(id, Kind::Lease(message!(wire::Lease { pairs })));
                }
            }
        }
    }

    fn send(&mut self, id: WorkerId, message: Kind) {
        let outbox = self.workers.get(&id).map(|(_, outbox)| outbox);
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
        if !self.samples.is_empty() {
            self.samples.push_back((moment, self.tally.done));
            self.samples
                .retain(|sample| moment - sample.0 < RATE_WINDOW);
        }
        let mut progress = self.measure();
        progress.state = State::Running;
        self.publisher.try_join_next();
        if self.now >= self.next_publication && self.publisher.is_empty() {
            self.next_publication = self.now + PUBLISH_PERIOD;
            self.publish(progress.clone());
        }
        self.progress.send_replace(progress);
    }

    fn measure(&self) -> Progress {
        let rate = self.samples.front().map_or(0.0, |&(moment, done)| {
            (self.tally.done - done) as f64 / moment.elapsed().as_secs_f64().max(1e-6)
        });
        let mut progress = self.tally.progress();
        progress.rows_per_second = rate;
        progress.seconds_left =
            (rate > 0.0).then(|| (self.tally.rows - self.tally.done) as f64 / rate);
        for (&id, (status, _)) in &self.workers {
            let mut status = status.clone();
            status.pairs_leased = self.scheduler.lease_size(id);
            progress.workers.push(status);
        }
        progress
    }

    fn publish(&mut self, progress: Progress) {
        let folder = self.folder.clone();
        self.publisher.spawn_blocking(move || {
            if let Err(error) = progress.write(&folder) {
                debug!("could not write progress.json: {error}");
            }
        });
    }

    /// Tells the workers if the run is finished. Dropping `self` then ends their sessions.
    async fn conclude(mut self) -> Progress {
        let progress = self.measure();
        if progress.state == State::Finished {
            for (_, outbox) in self.workers.values() {
                let _ = outbox.try_send(Ok(Kind::Finished(wire::Finished::default()).into()));
            }
        }
        self.publisher.join_next().await;
        // A coordinator that had nothing to do leaves the last one's rate and workers standing.
        if self.next_publication > Duration::ZERO || !self.samples.is_empty() {
            self.publish(progress.clone());
            self.publisher.join_next().await;
        }
        progress
    }
}
