//! The thread that has the store: it commits results, plans rounds and hands out contents.
//!
//! It is always the same thread, because the allocator keeps what a thread has freed for that thread.

use std::{
    sync::{Arc, mpsc},
    thread::{self, JoinHandle},
};

use hypermatch_results::store::{Store, StoreError};
use tokio::sync::{OwnedSemaphorePermit, mpsc as async_mpsc, oneshot};

use crate::{
    batch::{Part, Plan, Planner, Work},
    error::{BatchError, cannot},
    halt::{Halt, Unplanned},
    scheduler::{Task, WorkerId},
};

/// A validated result on its way to the disk.
pub(super) struct Delivery {
    pub task: Task,
    /// As the worker named it.
    pub round: u64,
    /// Each with its bit. None if the result is of another round.
    pub parts: Vec<(u8, Part)>,
    /// Whether the source and the target look cut, if the task asked.
    pub are_cut: [bool; 2],
    /// Who awaits the acknowledgement.
    pub worker: Option<WorkerId>,
    pub _room: Option<OwnedSemaphorePermit>,
}

pub(super) enum Errand {
    Commit(Arc<Plan>, Vec<Delivery>),
    PlanNextRound,
}

pub(super) enum Done {
    Committed(Vec<Delivery>),
    Planned(Box<Work>),
}

/// The thread takes these one at a time, in order.
enum Mail {
    Errand(Errand),
    /// As [`Store::content`].
    Content(
        [u8; 32],
        u32,
        oneshot::Sender<Result<Option<Vec<u8>>, StoreError>>,
    ),
    Dismissal,
}

/// Where sessions ask for what the store holds.
#[derive(Clone)]
pub(super) struct Counter(mpsc::Sender<Mail>);

impl Counter {
    /// As [`Store::content`].
    pub async fn content(&self, hash: [u8; 32], part: u32) -> Result<Option<Vec<u8>>, String> {
        let (reply, answer) = oneshot::channel();
        let _ = self.0.send(Mail::Content(hash, part, reply));
        let content = answer.await.map_err(|_| "the coordinator is stopping")?;
        content.map_err(|error| error.to_string())
    }
}

pub(super) struct Clerk {
    mail: mpsc::Sender<Mail>,
    /// `None` once it is dismissed.
    thread: Option<JoinHandle<Store>>,
    reports: async_mpsc::Receiver<Result<Done, Unplanned>>,
    halt: Halt,
    is_busy: bool,
}

fn vanished() -> BatchError {
    cannot("record results")("the thread that does so has ended")
}

impl Clerk {
    pub fn start(mut planner: Planner) -> Result<Self, BatchError> {
        let ((mail, inbox), (outbox, reports)) = (mpsc::channel(), async_mpsc::channel(1));
        let halt = planner.halt.clone();
        let thread = thread::Builder::new().name("store".into()).spawn(move || {
            for mail in inbox {
                match mail {
                    Mail::Errand(errand) => drop(outbox.try_send(run(errand, &mut planner))),
                    Mail::Content(hash, part, reply) => {
                        drop(reply.send(planner.store.content(hash, part)))
                    }
                    Mail::Dismissal => break,
                }
            }
            planner.store
        });
        Ok(Self {
            mail,
            thread: Some(thread.map_err(cannot("start a thread"))?),
            reports,
            halt,
            is_busy: false,
        })
    }

    pub fn counter(&self) -> Counter {
        Counter(self.mail.clone())
    }

    pub fn is_idle(&self) -> bool {
        !self.is_busy
    }

    /// Only while it is idle.
    pub fn give(&mut self, errand: Errand) {
        self.is_busy = true;
        // If the thread has ended, its report says so.
        let _ = self.mail.send(Mail::Errand(errand));
    }

    /// Planning gives up as soon as it can. A commit goes on.
    pub fn halt(&self) {
        self.halt.raise();
    }

    /// Never resolves while it is idle, and may be cancelled.
    pub async fn report(&mut self) -> Result<Done, Unplanned> {
        let report = self.reports.recv().await.ok_or_else(vanished)?;
        self.is_busy = false;
        report
    }

    /// Waits for the errand in hand, and takes the store back.
    pub fn dismiss(&mut self) -> Result<Store, BatchError> {
        self.halt();
        let thread = self.thread.take().ok_or_else(vanished)?;
        let _ = self.mail.send(Mail::Dismissal);
        thread.join().map_err(|_| vanished())
    }
}

impl Drop for Clerk {
    fn drop(&mut self) {
        let _ = self.dismiss();
    }
}

fn run(errand: Errand, planner: &mut Planner) -> Result<Done, Unplanned> {
    match errand {
        Errand::PlanNextRound => Ok(Done::Planned(planner.next_round()?.into())),
        Errand::Commit(plan, deliveries) => {
            let parts = (deliveries.iter())
                .flat_map(|delivery| delivery.parts.iter().map(|part| (delivery.task, &part.1)));
            plan.record(&planner.store, parts)?;
            Ok(Done::Committed(deliveries))
        }
    }
}
