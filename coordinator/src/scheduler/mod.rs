//! Which worker holds which pairs: a synchronous state machine that is told the time.
//!
//! Tasks come in an order in which a stretch of them has few meshes. Each worker has one such
//! stretch set aside, its share, and its leases come from the front of that.
//! A worker goes through its lease in order: the first task in it is the one being matched.

mod blame;
mod retries;

use std::{
    collections::{BTreeMap, HashSet, VecDeque},
    sync::Arc,
    time::Duration,
};

use blame::{Blame, Suitability};
pub(crate) use blame::{LOSS_LIMIT, Node};
use retries::Room;

pub(crate) type Task = u32;

/// One session of a worker. A worker that reconnects gets a new id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct WorkerId(pub u64);

/// Where a worker runs.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub node: Node,
    /// Workers on one host share its memory.
    pub host: Arc<str>,
}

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
    /// These idle workers are to leave their memory to that task.
    FreeMemory(Vec<WorkerId>, Task),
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
    place: Place,
    lease: VecDeque<Task>,
    share: VecDeque<Task>,
    last_heard: Duration,
}

#[derive(Debug)]
pub(crate) struct Scheduler {
    pub limits: Limits,
    states: Vec<State>,
    /// What is in no worker's share. Like those, it may hold tasks that a late result has finished.
    queue: VecDeque<Task>,
    open: usize,
    workers: BTreeMap<WorkerId, Worker>,
    waiting: VecDeque<WorkerId>,
    blame: Blame,
    /// Tasks that have crashed, and wait for a node that suits them.
    retries: VecDeque<Task>,
    rooms: Vec<Room>,
    /// Open tasks that have lacked a mesh or an input.
    deferred: HashSet<Task>,
    draining: bool,
}

impl Scheduler {
    /// Without a task.
    pub fn new(limits: Limits) -> Self {
        Self {
            limits,
            states: Vec::new(),
            open: 0,
            queue: VecDeque::new(),
            workers: BTreeMap::new(),
            waiting: VecDeque::new(),
            blame: Blame::default(),
            retries: VecDeque::new(),
            rooms: Vec::new(),
            deferred: HashSet::new(),
            draining: false,
        }
    }

    /// Replaces the tasks by a round of this many. `to_do` lists the unfinished ones in order.
    pub fn begin(&mut self, tasks: usize, to_do: Vec<Task>) {
        self.states = vec![State::Done; tasks];
        for &task in &to_do {
            self.states[task as usize] = State::Queued;
        }
        self.open = to_do.len();
        self.queue = to_do.into();
        self.blame.forget_tasks();
        (self.retries, self.rooms, self.deferred) = Default::default();
        for worker in self.workers.values_mut() {
            (worker.lease, worker.share) = Default::default();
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

    pub fn waiting(&self) -> impl Iterator<Item = WorkerId> {
        self.waiting.iter().copied()
    }

    pub fn holds(&self, id: WorkerId, task: Task) -> bool {
        (self.workers.get(&id)).is_some_and(|worker| worker.lease.contains(&task))
    }

    /// The task that the worker is matching.
    pub fn running(&self, id: WorkerId) -> Option<Task> {
        self.workers.get(&id)?.lease.front().copied()
    }

    /// The worker in whose lease the task is.
    pub fn holder(&self, task: Task) -> Option<WorkerId> {
        (self.workers.keys().copied()).find(|&id| self.holds(id, task))
    }

    pub fn crash_count(&self, task: Task) -> usize {
        self.blame.crash_count(task)
    }

    /// The nodes whose crashes have been found to be their own fault, since the last call.
    pub fn take_convicted(&mut self) -> Vec<Node> {
        std::mem::take(&mut self.blame.convicted)
    }

    pub fn join(&mut self, id: WorkerId, place: Place, now: Duration) {
        let worker = Worker {
            place,
            lease: VecDeque::new(),
            share: VecDeque::new(),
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
        while let Some(task) = worker.lease.pop_back() {
            self.states[task as usize] = State::Queued;
            worker.share.push_front(task);
        }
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
        self.deferred.remove(&task);
        if state == State::Queued {
            self.retries.retain(|&retry| retry != task);
        }
        if let Some(worker) = self.workers.get(&from).filter(|_| first) {
            self.blame.finish(task, &worker.place.node);
        }
        first
    }

    /// The task crashed the worker's matching process, perhaps for want of memory. Returns whether
    /// it is given up.
    pub fn crash(&mut self, id: WorkerId, task: Task, is_starved: bool) -> bool {
        if !self.take_from(id, task) {
            return false;
        }
        let (node, present) = (&self.workers[&id].place.node, self.present_nodes());
        let is_given_up = self.blame.crash(task, node, is_starved, &present);
        if is_given_up {
            self.give_up(task);
        } else {
            self.states[task as usize] = State::Queued;
            self.retries.push_back(task);
        }
        is_given_up
    }

    /// The worker could not fetch what the task takes, which costs no attempt.
    pub fn defer(&mut self, id: WorkerId, task: Task) {
        if self.take_from(id, task) {
            self.deferred.insert(task);
            self.put_last(task);
        }
    }

    /// Whether only tasks that have been deferred are left.
    pub fn lacks_inputs(&self) -> bool {
        self.open > 0 && self.deferred.len() == self.open
    }

    /// Takes a worker's lease back. Returns its running task, if that is given up.
    pub fn leave(&mut self, id: WorkerId, departure: Departure) -> Option<Task> {
        let Worker {
            mut lease,
            mut share,
            ..
        } = self.workers.remove(&id)?;
        share.append(&mut self.queue);
        self.queue = share;
        self.waiting.retain(|&waiting| waiting != id);
        let suspect = match departure {
            Departure::Announced => None,
            Departure::Silent => lease.pop_front(),
        };
        self.put_back(lease);
        let task = suspect?;
        if self.blame.loss(task) {
            self.give_up(task);
            return Some(task);
        }
        self.put_last(task);
        None
    }

    /// Hands out no more work, and takes back all but the tasks being matched.
    pub fn drain(&mut self) -> Vec<Order> {
        self.draining = true;
        self.cancel_rooms();
        let mut orders = Vec::new();
        for id in Vec::from_iter(self.workers.keys().copied()) {
            self.recall(id, &mut orders);
        }
        orders
    }

    /// Takes back a worker's lease, but for the task being matched.
    fn recall(&mut self, id: WorkerId, orders: &mut Vec<Order>) {
        if let Some(worker) = self.workers.get_mut(&id).filter(|w| w.lease.len() > 1) {
            let rest = worker.lease.split_off(1);
            orders.push(Order::Revoke(id, rest.iter().copied().collect()));
            self.put_back(rest);
        }
    }

    /// Finds work for the waiting workers. To be called after every change.
    pub fn assign(&mut self) -> Vec<Order> {
        let mut orders = Vec::new();
        if self.draining {
            return orders;
        }
        self.tend_rooms(&mut orders);
        let (mut place, mut has_fresh_tasks) = (0, true);
        while let Some(&id) = self.waiting.get(place) {
            let waiting = self.waiting.len();
            // A retry on a trusted node soon shows whether another is faulty. Any other goes
            // last, so that it neither holds up other tasks nor meets the same mishap.
            if !self.is_held_up(id) && !self.retry(id, Suitability::Best, &mut orders) {
                has_fresh_tasks = has_fresh_tasks && self.lease(id, &mut orders);
                if !has_fresh_tasks && self.retries.is_empty() {
                    break;
                }
                if !has_fresh_tasks {
                    self.retry(id, Suitability::Fallback, &mut orders);
                }
            }
            place += usize::from(self.waiting.len() == waiting);
        }
        self.tend_rooms(&mut orders);
        orders
    }

    /// Gives the worker tasks of its share, or else of the largest lease, if there are any.
    fn lease(&mut self, id: WorkerId, orders: &mut Vec<Order>) -> bool {
        let mut tasks = self.next_lease(id);
        if tasks.is_empty() {
            let Some((victim, stolen)) = self.split_largest_lease() else {
                return false;
            };
            orders.push(Order::Revoke(victim, stolen.clone()));
            tasks = stolen;
        }
        self.grant(id, tasks, orders);
        true
    }

    fn grant(&mut self, id: WorkerId, tasks: Vec<Task>, orders: &mut Vec<Order>) {
        self.waiting.retain(|&waiting| waiting != id);
        if let Some(worker) = self.workers.get_mut(&id) {
            worker.lease = tasks.iter().copied().collect();
        }
        orders.push(Order::Lease(id, tasks));
    }

    /// At most half of the worker's share, so that leases shrink near its end.
    fn next_lease(&mut self, id: WorkerId) -> Vec<Task> {
        let mut tasks = Vec::new();
        while tasks.is_empty() {
            let own = (self.workers.get_mut(&id)).map(|worker| std::mem::take(&mut worker.share));
            let mut share = own
                .filter(|own| !own.is_empty())
                .unwrap_or_else(|| self.new_share());
            let Some(worker) = self.workers.get_mut(&id).filter(|_| !share.is_empty()) else {
                break;
            };
            let size = share.len().div_ceil(2).min(self.limits.lease_size);
            tasks.extend(share.drain(..size));
            tasks.retain(|&task| self.states[task as usize] == State::Queued);
            worker.share = share;
        }
        for &task in &tasks {
            self.states[task as usize] = State::Leased;
        }
        tasks
    }

    /// A fair part of the queue, or else the back of the largest share: half of its worker's tasks.
    fn new_share(&mut self) -> VecDeque<Task> {
        let is_served = |worker: &&Worker| !(worker.share.is_empty() && worker.lease.is_empty());
        let served = self.workers.values().filter(is_served).count();
        let unserved = self.workers.len().max(self.limits.expected_workers) - served;
        let (from, part) = match self.workers.values_mut().max_by_key(|w| w.share.len()) {
            Some(Worker { share, lease, .. }) if self.queue.is_empty() => {
                let (length, half) = (share.len(), ((share.len() + lease.len()) / 2).max(1));
                (share, length.saturating_sub(half)..length)
            }
            _ => {
                let fair = self.queue.len().div_ceil(unserved.max(1));
                (&mut self.queue, 0..fair)
            }
        };
        let share = from.drain(part).collect();
        from.shrink_to(2 * from.len());
        share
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

    fn put_last(&mut self, task: Task) {
        self.states[task as usize] = State::Queued;
        self.queue.push_back(task);
    }

    fn give_up(&mut self, task: Task) {
        self.states[task as usize] = State::Done;
        self.open -= 1;
        self.deferred.remove(&task);
    }
}

#[cfg(test)]
mod tests;
