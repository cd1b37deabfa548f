//! Tasks that have crashed: which worker tries each again, and with whose memory.

use std::collections::BTreeSet;

use super::{
    Order, Scheduler, State, Task, WorkerId,
    blame::{Node, Suitability},
};

/// A worker looks no further into the retries for one that suits it.
const RETRIES_IN_SIGHT: usize = 256;

/// A task for which other workers of a host stand still, and give up their memory.
#[derive(Debug)]
pub(super) struct Room {
    task: Task,
    holder: WorkerId,
    lenders: Vec<WorkerId>,
    /// The holder is told of the task only once the lenders are idle.
    is_ready: bool,
}

impl Scheduler {
    /// Whether a worker that waits may yet be needed in this round.
    pub fn may_need_more_workers(&self) -> bool {
        !(self.retries.is_empty() && self.rooms.is_empty())
    }

    pub(super) fn present_nodes(&self) -> BTreeSet<Node> {
        (self
            .workers
            .values()
            .map(|worker| worker.place.node.clone()))
        .collect()
    }

    /// Whether the worker waits for a room, or has lent to one.
    pub(super) fn is_held_up(&self, id: WorkerId) -> bool {
        (self.rooms.iter())
            .any(|room| room.lenders.contains(&id) || (room.holder == id && !room.is_ready))
    }

    /// Gives the worker a retry that it suits so well, if there is one. A retry is a lease by
    /// itself, so no other worker takes it over.
    pub(super) fn retry(
        &mut self,
        id: WorkerId,
        wanted: Suitability,
        orders: &mut Vec<Order>,
    ) -> bool {
        let Some(worker) = self.workers.get(&id).filter(|_| !self.retries.is_empty()) else {
            return false;
        };
        let (place, present) = (worker.place.clone(), self.present_nodes());
        let neighbours = (self.workers.iter())
            .filter(|&(&other, worker)| other != id && worker.place.host == place.host);
        let mut lenders: Vec<_> = neighbours.map(|(&other, _)| other).collect();
        let has_room = self
            .rooms
            .iter()
            .all(|room| !lenders.contains(&room.holder));
        let suits = |&task: &Task| {
            (has_room || self.blame.room(task) == 1)
                && self.blame.suitability(task, &place.node, &present) == wanted
        };
        let found = self.retries.iter().take(RETRIES_IN_SIGHT).position(suits);
        let Some(task) = found.and_then(|place| self.retries.remove(place)) else {
            return false;
        };
        lenders.truncate(self.blame.room(task) - 1);
        self.states[task as usize] = State::Leased;
        if lenders.is_empty() {
            self.grant(id, vec![task], orders);
            return true;
        }
        lenders
            .iter()
            .for_each(|&lender| self.recall(lender, orders));
        (self.workers.entry(id)).and_modify(|worker| worker.lease.push_back(task));
        self.rooms.push(Room {
            task,
            holder: id,
            lenders,
            is_ready: false,
        });
        true
    }

    /// Ends the rooms whose tasks have ended, and starts those whose lenders are idle.
    pub(super) fn tend_rooms(&mut self, orders: &mut Vec<Order>) {
        let mut rooms = std::mem::take(&mut self.rooms);
        rooms.retain(|room| self.holds(room.holder, room.task));
        for room in rooms.iter_mut().filter(|room| !room.is_ready) {
            room.lenders
                .retain(|lender| self.workers.contains_key(lender));
            room.is_ready = room
                .lenders
                .iter()
                .all(|lender| self.waiting.contains(lender));
            if room.is_ready {
                orders.push(Order::FreeMemory(room.lenders.clone(), room.task));
                self.grant(room.holder, vec![room.task], orders);
            }
        }
        self.rooms = rooms;
    }

    /// Takes back the tasks that still wait for their rooms.
    pub(super) fn cancel_rooms(&mut self) {
        for room in std::mem::take(&mut self.rooms) {
            if !room.is_ready && self.take_from(room.holder, room.task) {
                self.states[room.task as usize] = State::Queued;
                self.retries.push_back(room.task);
            }
        }
    }
}
