//! Which worker holds which pairs: a synchronous state machine that is told the time.
//!
//! A task is one pair. Tasks are numbered tile by tile, so a run of them shares few meshes.
//! A worker goes through its lease in order: the first task in it is the one being matched.

use std::{
    collections::{BTreeMap, HashMap, VecDeque},
    time::Duration,
};

/// A task is given up when it has crashed this many matching processes.
pub(crate) const CRASH_LIMIT: u8 = 3;

/// A worker that vanishes was most likely preempted, which is no fault of its task. This far
/// higher limit only stops a task that takes whole jobs down, as by exhausting their memory.
pub(crate) const LOSS_LIMIT: u8 = 20;

pub(crate) type Task = u32;

/// One session of a worker. A worker that reconnects gets a new id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct WorkerId(pub u64);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// The most tasks in a lease.
    pub lease_size: usize,
    /// How long a worker may stay silent.
    pub lease_time: Duration,
    /// Workers known to be on their way, so that the first to arrive leaves them their share.
    pub expected_workers: usize,
}

/// A message that a worker must be sent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    Lease(WorkerId, Vec<Task>),
    Revoke(WorkerId, Vec<Task>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Departure {
    /// The worker said goodbye.
    Announced,
    /// Its connection broke, or its lease expired.
    Silent,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Queued,
    Leased,
    Done,
}

#[derive(Debug)]
struct Worker {
    lease: VecDeque<Task>,
    last_heard: Duration,
}

#[derive(Clone, Copy, Debug, Default)]
struct Strikes {
    crashes: u8,
    losses: u8,
}

#[derive(Debug)]
pub(crate) struct Scheduler {
    limits: Limits,
    states: Vec<State>,
    starts_tile: Vec<bool>,
    /// May also hold tasks that a late result has finished since.
    queue: VecDeque<Task>,
    open: usize,
    workers: BTreeMap<WorkerId, Worker>,
    waiting: VecDeque<WorkerId>,
    strikes: HashMap<Task, Strikes>,
    draining: bool,
}

impl Scheduler {
    /// `starts_tile` has an entry for every task; `to_do` lists the unfinished ones in order.
    pub fn new(
        starts_tile: Vec<bool>,
        to_do: impl IntoIterator<Item = Task>,
        limits: Limits,
    ) -> Self {
        let queue: VecDeque<_> = to_do.into_iter().collect();
        let mut states = vec![State::Done; starts_tile.len()];
        for &task in &queue {
            states[task as usize] = State::Queued;
        }
        Self {
            limits,
            states,
            starts_tile,
            open: queue.len(),
            queue,
            workers: BTreeMap::new(),
            waiting: VecDeque::new(),
            strikes: HashMap::new(),
            draining: false,
        }
    }

    pub fn is_finished(&self) -> bool {
        self.open == 0
    }

    pub fn is_drained(&self) -> bool {
        self.draining && self.workers.values().all(|worker| worker.lease.is_empty())
    }

    pub fn lease_size(&self, id: WorkerId) -> usize {
        self.workers.get(&id).map_or(0, |worker| worker.lease.len())
    }

    pub fn holds(&self, id: WorkerId, task: Task) -> bool {
        (self.workers.get(&id)).is_some_and(|worker| worker.lease.contains(&task))
    }

    pub fn join(&mut self, id: WorkerId, now: Duration) {
        let worker = Worker {
            lease: VecDeque::new(),
            last_heard: now,
        };
        self.workers.insert(id, worker);
    }

    /// Any message from a worker renews its lease.
    pub fn hear(&mut self, id: WorkerId, now: Duration) {
        if let Some(worker) = self.workers.get_mut(&id) {
            worker.last_heard = now;
        }
    }

    /// The workers whose leases have expired.
    pub fn silent_workers(&self, now: Duration) -> Vec<WorkerId> {
        (self.workers.iter())
            .filter(|(_, worker)| now > worker.last_heard + self.limits.lease_time)
            .map(|(&id, _)| id)
            .collect()
    }

    /// The worker has nothing left to do.
    pub fn request(&mut self, id: WorkerId) {
        let Some(worker) = self.workers.get_mut(&id) else {
            return;
        };
        let rest = std::mem::take(&mut worker.lease);
        self.put_back(rest);
        if !self.waiting.contains(&id) {
            self.waiting.push_back(id);
        }
    }

    /// Takes a result from any worker, whether or not it still holds the task: a late result is
    /// as good as any. Returns whether it is the task's first.
    pub fn complete(&mut self, from: WorkerId, task: Task) -> bool {
        let state = std::mem::replace(&mut self.states[task as usize], State::Done);
        if state == State::Leased && !self.take_from(from, task) {
            for worker in self.workers.values_mut() {
                worker.lease.retain(|&held| held != task);
            }
        }
        let first = state != State::Done;
        self.open -= usize::from(first);
        first
    }

    /// The task crashed the worker's matching process. Returns whether it is given up.
    pub fn crash(&mut self, id: WorkerId, task: Task) -> bool {
        if !self.take_from(id, task) {
            return false;
        }
        let strikes = self.strikes.entry(task).or_default();
        strikes.crashes += 1;
        let give_up = strikes.crashes >= CRASH_LIMIT;
        self.retry_or_give_up(task, give_up)
    }

    /// Takes a worker's lease back. Returns its running task, if that is given up.
    pub fn leave(&mut self, id: WorkerId, departure: Departure) -> Option<Task> {
        let mut lease = self.workers.remove(&id)?.lease;
        self.waiting.retain(|&waiting| waiting != id);
        let suspect = match departure {
            Departure::Announced => None,
            Departure::Silent => lease.pop_front(),
        };
        self.put_back(lease);
        let task = suspect?;
        let strikes = self.strikes.entry(task).or_default();
        strikes.losses += 1;
        let give_up = strikes.losses >= LOSS_LIMIT;
        self.retry_or_give_up(task, give_up).then_some(task)
    }

    /// Hands out no more work, and takes back all but the tasks being matched.
    pub fn drain(&mut self) -> Vec<Order> {
        self.draining = true;
        let (mut orders, mut returned) = (Vec::new(), VecDeque::new());
        for (&id, worker) in self.workers.iter_mut().filter(|(_, w)| w.lease.len() > 1) {
            let rest = worker.lease.split_off(1);
            returned.extend(&rest);
            orders.push(Order::Revoke(id, rest.into()));
        }
        self.put_back(returned);
        orders
    }

    /// Finds work for the waiting workers. To be called after every change.
    pub fn assign(&mut self) -> Vec<Order> {
        let mut orders = Vec::new();
        while let Some(&id) = self.waiting.front().filter(|_| !self.draining) {
            let mut tasks = self.next_lease();
            if tasks.is_empty() {
                let Some((victim, stolen)) = self.split_largest_lease() else {
                    break;
                };
                orders.push(Order::Revoke(victim, stolen.clone()));
                tasks = stolen;
            }
            self.waiting.pop_front();
            if let Some(worker) = self.workers.get_mut(&id) {
                worker.lease = tasks.iter().copied().collect();
            }
            orders.push(Order::Lease(id, tasks));
        }
        orders
    }

    /// Up to a tile, but at most half of a fair share of the queue: leases shrink near the end.
    fn next_lease(&mut self) -> Vec<Task> {
        let workers = self.workers.len().max(self.limits.expected_workers);
        let size = (self.queue.len().div_ceil(2 * workers)).min(self.limits.lease_size);
        let mut tasks = Vec::with_capacity(size);
        while let Some(&task) = self.queue.front() {
            let half_full = 2 * tasks.len() > size;
            if tasks.len() == size || (half_full && self.starts_tile[task as usize]) {
                break;
            }
            self.queue.pop_front();
            if self.states[task as usize] == State::Queued {
                self.states[task as usize] = State::Leased;
                tasks.push(task);
            }
        }
        tasks
    }

    fn split_largest_lease(&mut self) -> Option<(WorkerId, Vec<Task>)> {
        let (&id, worker) = (self.workers.iter_mut()).max_by_key(|(_, w)| w.lease.len())?;
        let stolen = worker.lease.split_off(worker.lease.len().div_ceil(2));
        (!stolen.is_empty()).then(|| (id, stolen.into()))
    }

    fn take_from(&mut self, id: WorkerId, task: Task) -> bool {
        self.workers.get_mut(&id).is_some_and(|worker| {
            let place = worker.lease.iter().position(|&held| held == task);
            place.and_then(|place| worker.lease.remove(place)).is_some()
        })
    }

    fn put_back(&mut self, tasks: VecDeque<Task>) {
        for task in tasks.into_iter().rev() {
            self.states[task as usize] = State::Queued;
            self.queue.push_front(task);
        }
    }

    /// A retry goes last, so that it neither holds up other tasks nor meets the same mishap.
    fn retry_or_give_up(&mut self, task: Task, give_up: bool) -> bool {
        if give_up {
            self.states[task as usize] = State::Done;
            self.open -= 1;
        } else {
            self.states[task as usize] = State::Queued;
            self.queue.push_back(task);
        }
        give_up
    }
}

#[cfg(test)]
mod tests;
