//! A simulated worker, which speaks the real protocol and answers at once.

use std::{
    collections::HashSet,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use hypermatch_proto::{
    Access, PROTOCOL, message,
    wire::{self, coordinator_message::Kind as Heard, worker_message::Kind as Said},
};
use prost::Message;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use crate::answers::Answers;

/// As many results as a real worker leaves unacknowledged, and as many bytes.
const BACKLOG: (usize, usize) = (1024, 32 << 20);

/// What the workers of one coordinator share.
pub struct Crowd {
    pub answers: Arc<Answers>,
    pub version: String,
    /// Readings count too.
    pub acknowledged: AtomicU64,
    pub fetched: AtomicU64,
    pub first_lease: OnceLock<Instant>,
    pub finished: OnceLock<Instant>,
}

/// Fetches the meshes that its last lease lacked, as a worker with a small cache would.
pub async fn simulate(access: Access, crowd: Arc<Crowd>) -> Result<()> {
    let mut client = access.dial().await?;
    let (outbox, messages) = mpsc::channel(1);
    let hello = message!(wire::Hello {
        protocol: PROTOCOL,
        version: crowd.version.clone(),
        name: "simulated".into(),
        threads: 1,
        takes_rounds: true,
    });
    outbox.send(Said::Hello(hello).into()).await?;
    let mut inbox = (client.work(ReceiverStream::new(messages)).await?).into_inner();
    let (mut lease, mut cached) = (Vec::<wire::Pair>::new(), HashSet::new());
    let (mut asked, mut unacknowledged, mut backlog) = (false, 0, BACKLOG.0);
    let mut heartbeat = tokio::time::interval(Duration::from_secs(15));
    loop {
        let has_news = unacknowledged < backlog && !(lease.is_empty() && asked);
        tokio::select! {
            biased;
            message = inbox.message() => match message?.and_then(|m| m.kind).context("cut off")? {
                Heard::Lease(granted) => {
                    crowd.first_lease.get_or_init(Instant::now);
                    (lease, asked) = (granted.pairs.into_iter().rev().collect(), false);
                    let files = lease.iter().flat_map(|pair| pair.source.iter().chain(&pair.target));
                    let hashes: HashSet<_> = files.map(|file| file.hash.clone()).collect();
                    for hash in hashes.difference(&cached).cloned() {
                        let request = message!(wire::MeshRequest { hash });
                        let mut chunks = client.fetch_mesh(request).await?;
                        while chunks.get_mut().message().await?.is_some() {}
                        crowd.fetched.fetch_add(1, Relaxed);
                    }
                    cached = hashes;
                }
                Heard::Revocation(revoked) => lease.retain(|p| !revoked.tasks.contains(&p.task)),
                Heard::Welcome(_) => lease.clear(),
                Heard::Acknowledgement(_) => {
                    unacknowledged -= 1;
                    crowd.acknowledged.fetch_add(1, Relaxed);
                }
                Heard::Finished(_) => {
                    crowd.finished.get_or_init(Instant::now);
                    return Ok(());
                }
                _ => {}
            },
            _ = heartbeat.tick() => outbox.send(Said::Heartbeat(Default::default()).into()).await?,
            room = outbox.reserve(), if has_news => match lease.pop() {
                Some(task) => {
                    let result = crowd.answers.to(&task);
                    backlog = BACKLOG.0.min(BACKLOG.1 / result.encoded_len());
                    room?.send(Said::Result(result).into());
                    unacknowledged += 1;
                }
                None => {
                    room?.send(Said::Request(wire::LeaseRequest::default()).into());
                    asked = true;
                }
            },
        }
    }
}
