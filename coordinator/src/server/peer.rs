//! A connected worker, as the dispatcher knows it.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use hypermatch_proto::wire;
use hypermatch_results::progress::WorkerStatus;
use tokio::sync::mpsc;
use tonic::Status;

use super::pulse::Pulse;
use crate::scheduler::Place;

pub(super) struct Peer {
    pub status: WorkerStatus,
    pub outbox: mpsc::Sender<Result<wire::CoordinatorMessage, Status>>,
    /// As [`wire::Hello::takes_rounds`].
    pub takes_rounds: bool,
    /// As [`wire::Hello::takes_inputs`].
    pub takes_inputs: bool,
    /// As [`wire::Hello::unfinished`].
    pub unfinished: Option<wire::TaskName>,
    pub pulse: Pulse,
    /// In the scheduler's time.
    pub joined: Duration,
}

impl Peer {
    /// A worker is named `host:process`, and `/number` if that process has several.
    pub fn place(&self) -> Place {
        let name = self.status.name.as_str();
        let node = name.split_once('/').map_or(name, |(node, _)| node);
        let host = node.rsplit_once(':').map_or(node, |(host, _)| host);
        Place {
            node: node.into(),
            host: host.into(),
        }
    }

    pub fn note_life(&mut self) {
        let since_1970 = SystemTime::now().duration_since(UNIX_EPOCH);
        self.status.last_seen = since_1970.unwrap_or_default().as_secs();
    }

    pub fn pairs_per_hour(&self, now: Duration) -> u64 {
        let hours = now.saturating_sub(self.joined).as_secs_f64().max(1.0) / 3600.0;
        (self.status.pairs_done as f64 / hours).round() as u64
    }
}
