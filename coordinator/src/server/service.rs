//! The gRPC service: checks what workers send, and passes it on to the dispatcher.

use std::{
    collections::HashMap,
    io,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use hypermatch_proto::{
    PROTOCOL, VERSION, message, release_series,
    wire::{self, coordinator_message, coordinator_server::Coordinator, worker_message::Kind},
};
use hypermatch_results::progress::WorkerStatus;
use hypermatch_shared::{Keep, read_mesh_bytes};
use prost::Message;
use tokio::{
    fs::File,
    io::{AsyncRead, AsyncReadExt},
    sync::{Semaphore, mpsc},
    task::spawn_blocking,
    time::timeout,
};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Request, Response, Status, Streaming};
use tracing::warn;

use super::{
    ServerOptions,
    dispatcher::{Delivery, Event},
};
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
const CHUNK_BYTES: usize = 128 << 10;
const GREETING_TIME: Duration = Duration::from_secs(30);

type Replies<T> = ReceiverStream<Result<T, Status>>;

pub(super) struct Service {
    plan: Arc<Plan>,
    welcome: wire::Welcome,
    paths: HashMap<[u8; 32], PathBuf>,
    events: mpsc::Sender<(WorkerId, Event)>,
    pending: Arc<Semaphore>,
    sessions: AtomicU64,
}

impl Service {
    pub fn new(
        plan: &Arc<Plan>,
        options: &ServerOptions,
        events: mpsc::Sender<(WorkerId, Event)>,
    ) -> Self {
        let paths = plan.meshes.iter().filter_map(|mesh| {
            let hash = blake3::Hash::from_hex(&mesh.hash).ok()?;
            Some((hash.into(), mesh.path.clone()))
        });
        Self {
            plan: Arc::clone(plan),
            welcome: message!(wire::Welcome {
                plan: plan.fingerprint(),
                settings: serde_json::json!(plan.setup.settings).to_string(),
                keep_maps: plan.setup.keep != Keep::Summary,
                keep_deformations: plan.setup.keep == Keep::Everything,
                lease_seconds: options.lease_time.as_secs_f64(),
                time_limit_seconds: options.time_limit.as_secs_f64(),
            }),
            paths: paths.collect(),
            events,
            pending: Arc::new(Semaphore::new(PENDING_BYTES)),
            sessions: AtomicU64::new(0),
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
        let mut inbox = request.into_inner();
        let first = (timeout(GREETING_TIME, inbox.message()).await)
            .map_err(|_| Status::deadline_exceeded("no Hello came"))??;
        let Some(Kind::Hello(hello)) = first.and_then(|message| message.kind) else {
            return Err(Status::invalid_argument("a session opens with Hello"));
        };
        let status = admit(&hello)?;
        let (outbox, replies) = mpsc::channel(OUTBOX_MESSAGES);
        let welcome = coordinator_message::Kind::Welcome(self.welcome.clone());
        let _ = outbox.try_send(Ok(welcome.into()));
        let session = Session {
            id: WorkerId(self.sessions.fetch_add(1, Ordering::Relaxed)),
            plan: Arc::clone(&self.plan),
            events: self.events.clone(),
            pending: Arc::clone(&self.pending),
        };
        tokio::spawn(session.listen(Event::Join(status, outbox), inbox));
        Ok(Response::new(ReceiverStream::new(replies)))
    }

    async fn fetch_mesh(
        &self,
        request: Request<wire::MeshRequest>,
    ) -> Result<Response<Self::FetchMeshStream>, Status> {
        let path = (self.paths.get(request.get_ref().hash.as_slice()).cloned())
            .ok_or_else(|| Status::not_found("this run has no mesh with that hash"))?;
        let (chunks, replies) = mpsc::channel(1);
        tokio::spawn(async move {
            if let Err(error) = send_file(&path, &chunks).await {
                let reason = format!("{}: it can no longer be read: {error}", path.display());
                let _ = chunks.send(Err(Status::failed_precondition(reason))).await;
            }
        });
        Ok(Response::new(ReceiverStream::new(replies)))
    }
}

async fn send_file(
    path: &Path,
    chunks: &mpsc::Sender<Result<wire::MeshChunk, Status>>,
) -> io::Result<()> {
    let is_gltf = (path.extension()).is_some_and(|ending| ending.eq_ignore_ascii_case("gltf"));
    let mut file: Box<dyn AsyncRead + Send + Unpin> = if is_gltf {
        // What was hashed has the buffers of the files beside it put in.
        let path = path.to_owned();
        let bytes = spawn_blocking(move || read_mesh_bytes(&path)).await?;
        Box::new(io::Cursor::new(
            bytes.map_err(|error| io::Error::other(error.cause.to_string()))?,
        ))
    } else {
        Box::new(File::open(path).await?)
    };
    while let Ok(room) = chunks.reserve().await {
        let mut data = Vec::with_capacity(CHUNK_BYTES);
        if file.read_buf(&mut data).await? == 0 {
            break;
        }
        room.send(Ok(message!(wire::MeshChunk { data })));
    }
    Ok(())
}

fn admit(hello: &wire::Hello) -> Result<WorkerStatus, Status> {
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
    plan: Arc<Plan>,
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
            Some(Kind::Crash(crash)) => Event::Crash(crash.task, one_line(&crash.reason)),
            Some(Kind::Result(result)) => match self.plan.validate(&result) {
                Err(invalid) => Event::Refuse(Status::invalid_argument(invalid.to_string())),
                Ok(bits) => {
                    let bytes = (result.encoded_len()).clamp(LEAST_RESULT_BYTES, PENDING_BYTES);
                    let room = Arc::clone(&self.pending).acquire_many_owned(bytes as u32);
                    Event::Result(Delivery {
                        task: result.task,
                        outcomes: bits.into_iter().zip(result.outcomes).collect(),
                        worker: Some(self.id),
                        _room: room.await.ok(),
                    })
                }
            },
            _ => Event::Heartbeat,
        }
    }
}
