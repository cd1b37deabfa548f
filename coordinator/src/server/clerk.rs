//! The thread that has the store: it commits results and plans rounds, one errand at a time.
//!
//! It is always the same thread, because the allocator keeps what a thread has freed for that thread.

use std::{
    sync::{Arc, mpsc},
    thread::{self, JoinHandle},
};

use hypermatch_results::store::Store;
use tokio::sync::{OwnedSemaphorePermit, mpsc as async_mpsc};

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

pub(super) struct Clerk {
    /// `None` once it is dismissed.
    post: Option<(mpsc::Sender<Errand>, JoinHandle<Store>)>,
    reports: async_mpsc::Receiver<Result<Done, Unplanned>>,
    halt: Halt,
    is_busy: bool,
}

fn vanished() -> BatchError {
    cannot("record results")("the thread that does so has ended")
}

impl Clerk {
    pub fn start(mut planner: Planner) -> Result<Self, BatchError> {
        let ((errands, inbox), (outbox, reports)) = (mpsc::channel(), async_mpsc::channel(1));
        let halt = planner.halt.clone();
        let thread = thread::Builder::new().name("store".into()).spawn(move || {
            for errand in inbox {
                let _ = outbox.try_send(run(errand, &mut planner));
            }
            planner.store
        });
        Ok(Self {
            post: Some((errands, thread.map_err(cannot("start a thread"))?)),
            reports,
            halt,
            is_busy: false,
        })
    }

    pub fn is_idle(&self) -> bool {
        !self.is_busy
    }

    /// Only while it is idle.
    pub fn give(&mut self, errand: Errand) {
        self.is_busy = true;
        // If the thread has ended, its report says so.
        let _ = self.post.as_ref().map(|post| post.0.send(errand));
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
        let (errands, thread) = self.post.take().ok_or_else(vanished)?;
        drop(errands);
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
