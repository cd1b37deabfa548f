//! A worker's life: connect, work through leases, and connect again when the line breaks.

use std::{
    collections::{BTreeMap, VecDeque},
    io::ErrorKind,
    time::Duration,
};

use hypermatch_matcher::Cancellation;
use hypermatch_proto::{
    Access, AccessError, PROTOCOL, VERSION, message,
    wire::{
        self, Cause, Client, TaskKind, coordinator_message::Kind as Heard,
        worker_message::Kind as Said,
    },
};
use prost::Message;
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
    time::{Instant, MissedTickBehavior, interval, sleep, sleep_until, timeout},
};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status, Streaming};
use tracing::{debug, info, warn};

use crate::{
    Options, Order, WorkerError,
    engine::{Ending, Engine},
    memory::resident_bytes,
};

/// A worker pauses when this many results, or bytes of them, await acknowledgement.
const BACKLOG_RESULTS: usize = 1024;
const BACKLOG_BYTES: usize = 32 << 20;
/// After [`Order::Stop`], the wait for acknowledgements, and then for the goodbye to get through.
const PARTING_TIME: Duration = Duration::from_millis(1500);
const GREETING_TIME: Duration = Duration::from_secs(30);
const FIRST_RETRY: Duration = Duration::from_millis(50);
const LONGEST_RETRY: Duration = Duration::from_secs(2);
/// A coordinator that is just starting has this long to replace a finished run's access file.
const FINISHED_GRACE: Duration = Duration::from_secs(1);

/// Works until the run is finished, the worker is idle or `orders` tells it to leave.
pub async fn work(options: Options, orders: watch::Receiver<Order>) -> Result<(), WorkerError> {
    let mut worker = Worker {
        options,
        orders,
        welcome: wire::Welcome::default(),
        engine: None,
        engine_id: None,
        running: JoinSet::new(),
        last_begun: wire::TaskName::default(),
        cancellation: Cancellation::default(),
        unacknowledged: BTreeMap::new(),
        has_connected: false,
    };
    while let Some(mut session) = worker.connect().await? {
        match worker.serve(&mut session).await {
            Ok(reason) => {
                debug!("leaving: {reason}");
                break;
            }
            Err(Break::Fatal(error)) => return Err(error),
            Err(Break::Line(_)) if *worker.orders.borrow() == Order::Stop => break,
            Err(Break::Line(cause)) => warn!("lost the coordinator ({cause}); trying again"),
        }
    }
    if let Some(engine) = worker.engine {
        engine.end().await;
    }
    Ok(())
}

/// What outlives a connection.
struct Worker {
    options: Options,
    orders: watch::Receiver<Order>,
    welcome: wire::Welcome,
    /// The matching process while it is idle; `running` has it otherwise.
    engine: Option<Engine>,
    engine_id: Option<u32>,
    running: JoinSet<(Ending, Option<Engine>)>,
    /// The task in `running`, if that has any, and what ends it.
    last_begun: wire::TaskName,
    cancellation: Cancellation,
    /// By round and task.
    unacknowledged: BTreeMap<(u64, u32), wire::PairResult>,
    has_connected: bool,
}

struct Session {
    client: Client,
    outbox: mpsc::Sender<wire::WorkerMessage>,
    inbox: Streaming<wire::CoordinatorMessage>,
    lease: VecDeque<wire::Pair>,
    /// When work was asked for, if none has come yet.
    asked: Option<Instant>,
}

enum Break {
    /// Worth another connection.
    Line(String),
    Fatal(WorkerError),
}

impl From<Status> for Break {
    fn from(status: Status) -> Self {
        match status.code() {
            Code::Unauthenticated
            | Code::FailedPrecondition
            | Code::InvalidArgument
            | Code::OutOfRange
            | Code::Unimplemented => Self::Fatal(WorkerError::Refused(status.message().into())),
            _ => Self::Line(status.message().into()),
        }
    }
}

impl Worker {
    /// `None` if there is no longer a reason to connect.
    async fn connect(&mut self) -> Result<Option<Session>, WorkerError> {
        let mut orders = self.orders.clone();
        // A draining worker still looks for its coordinator while it has results to deliver.
        let has_results = !self.running.is_empty() || !self.unacknowledged.is_empty();
        let enough = [Order::Drain, Order::Stop][usize::from(has_results)];
        tokio::select! {
            biased;
            Ok(_) = orders.wait_for(|&order| order >= enough) => Ok(None),
            session = self.keep_dialling() => session,
        }
    }

    async fn keep_dialling(&mut self) -> Result<Option<Session>, WorkerError> {
        let mut pause = FIRST_RETRY;
        // Summed attempt by attempt, so that a suspended job is not charged for its sleep.
        let mut waited = Duration::ZERO;
        loop {
            let started = Instant::now();
            let cause = match Access::read(&self.options.access_file) {
                Ok(access) if access.finished && waited >= FINISHED_GRACE => {
                    info!("the run is finished");
                    return Ok(None);
                }
                Ok(access) if access.finished => "its run is finished".into(),
                Ok(access) => match timeout(GREETING_TIME, self.greet(&access)).await {
                    Ok(Ok(session)) => return Ok(Some(session)),
                    Ok(Err(Break::Fatal(error))) => return Err(error),
                    Ok(Err(Break::Line(cause))) => cause,
                    Err(_) => format!("{} does not answer", access.address),
                },
                Err(error) if self.may_wait_out(&error, waited) => error.to_string(),
                Err(error) => return Err(error.into()),
            };
            if waited >= self.options.idle_time.max(FINISHED_GRACE) {
                return Err(WorkerError::Alone(self.options.idle_time, cause));
            }
            if pause == FIRST_RETRY && !self.has_connected {
                info!("waiting for the coordinator: {cause}");
            }
            sleep(pause).await;
            waited += started.elapsed().min(GREETING_TIME);
            pause = LONGEST_RETRY.min(2 * pause);
        }
    }

    fn may_wait_out(&self, error: &AccessError, waited: Duration) -> bool {
        let missing =
            matches!(error, AccessError::Unreadable(_, io) if io.kind() == ErrorKind::NotFound);
        // A coordinator creates its store first, then hashes every mesh, and only then listens.
        let store = self.options.access_file.with_file_name("store.sqlite");
        self.has_connected || (missing && (waited < self.options.wait_time || store.exists()))
    }

    async fn greet(&mut self, access: &Access) -> Result<Session, Break> {
        let mut client = (access.dial().await).map_err(|e| Break::Line(e.to_string()))?;
        let (outbox, messages) = mpsc::channel(2 * BACKLOG_RESULTS);
        let hello = Said::Hello(message!(wire::Hello {
            protocol: PROTOCOL,
            version: VERSION.into(),
            name: self.options.name.clone(),
            threads: self.options.threads as u32,
            takes_rounds: true,
            takes_inputs: true,
            unfinished: (!self.running.is_empty()).then_some(self.last_begun),
        }));
        say(&outbox, hello)?;
        let mut inbox = (client.work(ReceiverStream::new(messages)).await?).into_inner();
        let Heard::Welcome(welcome) = hear(&mut inbox).await? else {
            return Err(Break::Line("it sent no welcome".into()));
        };
        self.adopt(welcome).await;
        for result in self.unacknowledged.values() {
            say(&outbox, Said::Result(result.clone()))?;
        }
        debug!(address = access.address, "connected");
        self.has_connected = true;
        Ok(Session {
            client,
            outbox,
            inbox,
            lease: VecDeque::new(),
            asked: None,
        })
    }

    /// Under another plan or new limits, nothing begun under the old ones may be carried over.
    async fn adopt(&mut self, welcome: wire::Welcome) {
        if welcome != self.welcome {
            self.running.shutdown().await;
        }
        if welcome.plan != self.welcome.plan {
            self.unacknowledged.clear();
        }
        // Prepared shapes are good under any plan.
        self.welcome.plan.clone_from(&welcome.plan);
        if welcome != self.welcome {
            self.engine = None;
        }
        self.welcome = welcome;
    }

    /// Returns why the worker leaves.
    async fn serve(&mut self, session: &mut Session) -> Result<&'static str, Break> {
        let period = Duration::from_secs_f64(self.welcome.lease_seconds.clamp(0.1, 20.0) / 4.0);
        let mut heartbeat = interval(period);
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut parting = None;
        loop {
            let order = *self.orders.borrow_and_update();
            if order == Order::Stop && parting.is_none() {
                self.running.shutdown().await;
                parting = Some(Instant::now() + PARTING_TIME);
            }
            if self.running.is_empty() {
                if order == Order::Work {
                    self.take_next_pair(session)?;
                } else if self.unacknowledged.is_empty() {
                    return Ok(session.part("it was told to").await);
                }
            }
            let idle = session.asked.map(|asked| asked + self.options.idle_time);
            let deadline = parting.or(idle);
            tokio::select! {
                biased;
                Ok(()) = self.orders.changed() => {}
                heard = hear(&mut session.inbox) => match heard? {
                    Heard::Lease(lease) => {
                        session.lease = lease.pairs.into();
                        session.asked = None;
                    }
                    Heard::Revocation(revoked) => {
                        session.lease.retain(|pair| !revoked.tasks.contains(&pair.task));
                        if revoked.tasks.contains(&self.last_begun.task) {
                            self.cancellation.cancel();
                        }
                    }
                    Heard::Acknowledgement(durable) => {
                        self.unacknowledged.remove(&(durable.round, durable.task));
                    }
                    Heard::Welcome(welcome) => {
                        session.lease.clear();
                        self.adopt(welcome).await;
                    }
                    Heard::Standby(standby) => {
                        session.asked = session.asked.map(|_| Instant::now());
                        self.engine.take_if(|_| standby.free_memory);
                    }
                    Heard::Finished(_) => return Ok("the run is finished"),
                    _ => {}
                },
                Some(Ok((ending, engine))) = self.running.join_next() => {
                    self.engine = engine;
                    let fault = match &ending {
                        Ending::Crash(crash) if crash.cause() == Cause::Node => Some(crash.reason.clone()),
                        _ => None,
                    };
                    self.report(ending, session)?;
                    if let Some(fault) = fault {
                        session.part("its node is faulty").await;
                        return Err(Break::Fatal(WorkerError::Faulty(fault)));
                    }
                }
                _ = heartbeat.tick() => {
                    let has_engine = self.engine.is_some() || !self.running.is_empty();
                    let process = self.engine_id.filter(|_| has_engine);
                    let memory_bytes = process.and_then(resident_bytes).unwrap_or(0);
                    say(&session.outbox, Said::Heartbeat(message!(wire::Heartbeat { memory_bytes })))?;
                }
                () = sleep_until(deadline.unwrap_or_else(Instant::now)), if deadline.is_some() => {
                    if parting.is_none() {
                        info!("no work for {:?}; leaving", self.options.idle_time);
                    }
                    return Ok(session.part("it has waited long enough").await);
                }
            }
        }
    }

    fn take_next_pair(&mut self, session: &mut Session) -> Result<(), Break> {
        let bytes: usize = self.unacknowledged.values().map(Message::encoded_len).sum();
        if self.unacknowledged.len() >= BACKLOG_RESULTS || bytes >= BACKLOG_BYTES {
            return Ok(());
        }
        if let Some(pair) = session.lease.pop_front() {
            let mut engine = match self.engine.take_if(Engine::is_alive) {
                Some(engine) => engine,
                None => Engine::spawn(&self.options, &self.welcome).map_err(Break::Fatal)?,
            };
            let [source, target] =
                [&pair.source, &pair.target].map(|file| Some(&file.as_ref()?.name));
            match pair.kind() {
                TaskKind::Read => debug!(mesh = source, "reading"),
                _ => debug!(source, target, "matching"),
            }
            let next = session.lease.front().cloned();
            let (client, options) = (session.client.clone(), self.options.clone());
            self.engine_id = engine.id();
            (self.last_begun.task, self.last_begun.round) = (pair.task, pair.round);
            self.cancellation = engine.new_cancellation();
            self.running.spawn(engine.run(pair, next, client, options));
        } else if session.asked.is_none() {
            session.asked = Some(Instant::now());
            say(
                &session.outbox,
                Said::Request(wire::LeaseRequest::default()),
            )?;
        }
        Ok(())
    }

    fn report(&mut self, ending: Ending, session: &mut Session) -> Result<(), Break> {
        match ending {
            Ending::Result(result) => {
                (self.unacknowledged).insert((result.round, result.task), result.clone());
                say(&session.outbox, Said::Result(result))
            }
            Ending::Crash(crash) => say(&session.outbox, Said::Crash(crash)),
            Ending::Cancelled => {
                debug!("cancelled a pair that went to another worker");
                Ok(())
            }
            // Asking for a new lease returns the old one, with this pair in it.
            Ending::CalledOff => {
                session.lease.clear();
                Ok(())
            }
        }
    }
}

impl Session {
    /// Hands the lease back. The coordinator answers by closing the stream.
    async fn part(&mut self, reason: &'static str) -> &'static str {
        if say(&self.outbox, Said::Goodbye(wire::Goodbye::default())).is_ok() {
            let closed = async { while hear(&mut self.inbox).await.is_ok() {} };
            let _ = timeout(PARTING_TIME, closed).await;
        }
        reason
    }
}

/// The outbox holds more than the backlog, so it fills only if the line is dead.
fn say(outbox: &mpsc::Sender<wire::WorkerMessage>, message: Said) -> Result<(), Break> {
    match outbox.try_send(message.into()) {
        Err(mpsc::error::TrySendError::Full(_)) => Err(Break::Line("it does not listen".into())),
        // If the stream has ended, the inbox is about to say why.
        _ => Ok(()),
    }
}

/// The next message of a kind that this release knows.
async fn hear(inbox: &mut Streaming<wire::CoordinatorMessage>) -> Result<Heard, Break> {
    while let Some(message) = inbox.message().await? {
        if let Some(heard) = message.kind {
            return Ok(heard);
        }
    }
    Err(Break::Line("it closed the connection".into()))
}
