//! The gRPC service: checks what workers send, and passes it on to the dispatcher.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use hypermatch_proto::{
    InvalidResult, PROTOCOL, VERSION, release_series,
    wire::{self, coordinator_server::Coordinator, worker_message::Kind},
};
use hypermatch_results::progress::WorkerStatus;
use prost::Message;
use tokio::{
    sync::{Semaphore, mpsc, watch},
    time::timeout,
};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Request, Response, Status, Streaming};
use tracing::warn;

use super::{clerk::Delivery, contents::Contents, dispatcher::Event, peer::Peer, pulse::Pulse};
use crate::{
    batch::Plan,
    scheduler::{Departure, WorkerId},
};

/// Results that are not yet durable may fill this much memory; beyond it, workers wait.
const PENDING_BYTES: usize = 64 << 20;
/// Even the smallest result counts as this much, which bounds their number.
const LEAST_RESULT_BYTES: usize = 8 << 10;
/// Room for an acknowledgement of each result that a worker may have under way.
const OUTBOX_MESSAGES: usize = 4096;
const GREETING_TIME: Duration = Duration::from_secs(30);

type Replies<T> = ReceiverStream<Result<T, Status>>;

pub(super) struct Service {
    plans: watch::Receiver<Arc<Plan>>,
    events: mpsc::Sender<(WorkerId, Event)>,
    pending: Arc<Semaphore>,
    sessions: AtomicU64,
    contents: Contents,
}

impl Service {
    pub fn new(
        plans: watch::Receiver<Arc<Plan>>,
        events: mpsc::Sender<(WorkerId, Event)>,
        contents: Contents,
    ) -> Self {
        Self {
            plans,
            events,
            pending: Arc::new(Semaphore::new(PENDING_BYTES)),
            sessions: AtomicU64::new(0),
            contents,
        }
    }
}

#[tonic::async_trait]
impl Coordinator for Service {
    type WorkStream = Replies<wire::CoordinatorMessage>;
    type FetchMeshStream = Replies<wire::MeshChunk>;

    async fn work(
        &self,
        request: Request<Streaming<wire::WorkerMessage>>,
    ) -> Result<Response<Self::WorkStream>, Status> {
        let (pulse, mut inbox) = (Pulse::of(&request), request.into_inner());
        let first = (timeout(GREETING_TIME, inbox.message()).await)
            .map_err(|_| Status::deadline_exceeded("no Hello came"))??;
        let Some(Kind::Hello(hello)) = first.and_then(|message| message.kind) else {
            return Err(Status::invalid_argument("a session opens with Hello"));
        };
        let status = admit(&hello, &self.plans.borrow())?;
        let (outbox, replies) = mpsc::channel(OUTBOX_MESSAGES);
        let peer = Peer {
            status,
            outbox,
            takes_rounds: hello.takes_rounds,
            takes_inputs: hello.takes_inputs,
            unfinished: hello.unfinished,
            pulse,
            joined: Duration::ZERO,
        };
        let session = Session {
            id: WorkerId(self.sessions.fetch_add(1, Ordering::Relaxed)),
            plans: self.plans.clone(),
            events: self.events.clone(),
            pending: Arc::clone(&self.pending),
        };
        tokio::spawn(session.listen(Event::Join(peer.into()), inbox));
        Ok(Response::new(ReceiverStream::new(replies)))
    }

    async fn fetch_mesh(
        &self,
        request: Request<wire::MeshRequest>,
    ) -> Result<Response<Self::FetchMeshStream>, Status> {
        let catalogue = Arc::clone(&self.plans.borrow().catalogue);
        let content = (catalogue.content(&request.get_ref().hash))
            .ok_or_else(|| Status::not_found("this run has no mesh with that hash"))?;
        let (chunks, replies) = mpsc::channel(1);
        tokio::spawn(self.contents.clone().send(catalogue, content, chunks));
        Ok(Response::new(ReceiverStream::new(replies)))
    }
}

fn admit(hello: &wire::Hello, plan: &Plan) -> Result<WorkerStatus, Status> {
    let (name, version) = (one_line(&hello.name), one_line(&hello.version));
    if hello.protocol != PROTOCOL || release_series(&version) != release_series(VERSION) {
        let refusal = format!(
            "worker {name} runs hypermatch {version} with protocol {}, but the coordinator runs \
             {VERSION} with protocol {PROTOCOL}; install the same release on both",
            hello.protocol
        );
        warn!("refused: {refusal}");
        return Err(Status::failed_precondition(refusal));
    }
    if !hello.takes_rounds && plan.catalogue.setup.has_rounds() {
        let refusal = format!(
            "worker {name} takes no rounds, which --nearest, --consistent and --groupwise need"
        );
        warn!("refused: {refusal}");
        return Err(Status::failed_precondition(refusal));
    }
    if !hello.takes_inputs && plan.needs_inputs() {
        let refusal = format!("worker {name} takes no inputs, which this run's hints need");
        warn!("refused: {refusal}");
        return Err(Status::failed_precondition(refusal));
    }
    let mut status = WorkerStatus::default();
    (status.name, status.threads) = (name, hello.threads);
    Ok(status)
}

/// A worker's text, made fit for a log line.
fn one_line(text: &str) -> String {
    let spaced = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    spaced.take(300).collect()
}

struct Session {
    id: WorkerId,
    plans: watch::Receiver<Arc<Plan>>,
    events: mpsc::Sender<(WorkerId, Event)>,
    pending: Arc<Semaphore>,
}

impl Session {
    async fn listen(self, mut event: Event, mut inbox: Streaming<wire::WorkerMessage>) {
        loop {
            let is_last = matches!(event, Event::Leave(_) | Event::Refuse(_));
            if self.events.send((self.id, event)).await.is_err() || is_last {
                return;
            }
            event = match inbox.message().await {
                Ok(Some(message)) => self.interpret(message).await,
                Err(too_large) if too_large.code() == Code::OutOfRange => Event::Refuse(too_large),
                Ok(None) | Err(_) => Event::Leave(Departure::Silent),
            };
        }
    }

    async fn interpret(&self, message: wire::WorkerMessage) -> Event {
        match message.kind {
            Some(Kind::Request(_)) => Event::Request,
            Some(Kind::Goodbye(_)) => Event::Leave(Departure::Announced),
            Some(Kind::Crash(mut crash)) => {
                crash.reason = one_line(&crash.reason);
                Event::Crash(crash)
            }
            Some(Kind::Result(result)) => match self.deliver(result).await {
                Ok(delivery) => Event::Result(delivery),
                Err(invalid) => Event::Refuse(Status::invalid_argument(invalid.to_string())),
            },
            Some(Kind::Heartbeat(beat)) => Event::Heartbeat(beat),
            _ => Event::Heartbeat(wire::Heartbeat::default()),
        }
    }

    /// Waits until there is room for the result.
    async fn deliver(&self, result: wire::PairResult) -> Result<Delivery, InvalidResult> {
        let (task, round) = (result.task, result.round);
        let are_cut = [result.source_looks_cut, result.target_looks_cut];
        let bytes = (result.encoded_len()).clamp(LEAST_RESULT_BYTES, PENDING_BYTES);
        let plan = Arc::clone(&self.plans.borrow());
        let parts = match plan.is_named(round) {
            true => plan.validate(result)?,
            false => Vec::new(),
        };
        let room = Arc::clone(&self.pending).acquire_many_owned(bytes as u32);
        Ok(Delivery {
            task,
            round,
            parts,
            are_cut,
            worker: Some(self.id),
            _room: room.await.ok(),
        })
    }
}
