//! A hand-driven worker, for saying what a real one never would.
//!
//! It is written against the messages of release 0.1, which must keep working.

use hypermatch_proto::{
    Access, PROTOCOL, VERSION,
    v1::{self, coordinator_message::Kind as Heard, worker_message::Kind as Said},
};
use hypermatch_shared::{Keep, Match, Material};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, Streaming};

pub struct Peer {
    outbox: mpsc::Sender<v1::WorkerMessage>,
    inbox: Streaming<v1::CoordinatorMessage>,
}

pub fn hello() -> v1::Hello {
    v1::Hello {
        protocol: PROTOCOL,
        version: VERSION.into(),
        name: "by-hand".into(),
        threads: 1,
    }
}

/// A valid result for a run that keeps summaries.
pub fn result(task: u32) -> v1::PairResult {
    let outcome = v1::Outcome::matched(Material::Neo, &Match::default(), Keep::Summary, 1.0);
    v1::PairResult {
        task,
        outcomes: vec![outcome],
    }
}

impl Peer {
    pub async fn join(access: &Access, hello: v1::Hello) -> Result<Self, Status> {
        let (outbox, messages) = mpsc::channel(16);
        outbox.send(Said::Hello(hello).into()).await.unwrap();
        let mut client = access.connect().await.unwrap();
        let inbox = client.work(ReceiverStream::new(messages)).await?;
        let mut peer = Self {
            outbox,
            inbox: inbox.into_inner(),
        };
        assert!(matches!(peer.hear().await?, Heard::Welcome(_)));
        Ok(peer)
    }

    async fn hear(&mut self) -> Result<Heard, Status> {
        let message = self.inbox.message().await?;
        Ok(message.ok_or(Status::aborted("closed"))?.kind.unwrap())
    }

    pub async fn lease(&mut self) -> Vec<v1::Pair> {
        let request = Said::Request(v1::LeaseRequest {});
        self.outbox.send(request.into()).await.unwrap();
        match self.hear().await.unwrap() {
            Heard::Lease(lease) => lease.pairs,
            other => panic!("{other:?}"),
        }
    }

    /// Sends a result and waits for its acknowledgement.
    pub async fn deliver(&mut self, result: v1::PairResult) -> Result<(), Status> {
        let task = result.task;
        // If the session has ended, the inbox says why.
        let _ = self.outbox.send(Said::Result(result).into()).await;
        let expected = Heard::Acknowledgement(v1::Acknowledgement { task });
        assert_eq!(self.hear().await?, expected);
        Ok(())
    }
}
