//! Whether a task or a node is at fault when a matching process dies.
//!
//! A *node* is one worker program, with all of its sessions. It is *trusted* while it has
//! finished more tasks than it has crashed on.

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
};

use super::Task;

/// A task is given up when it has crashed this many matching processes, unless a node that has
/// not tried it may yet show that the others were to blame.
pub(crate) const CRASH_LIMIT: usize = 3;

/// A worker that vanishes was most likely preempted, which is no fault of its task. This far
/// higher limit only stops a task that takes whole jobs down, as by exhausting their memory.
pub(crate) const LOSS_LIMIT: u8 = 20;

/// For a task that has run out of memory so many times, the workers of a host whose memory it gets.
/// The first mishap may be the node's.
const ROOM: [usize; 4] = [1, 1, 4, usize::MAX];

pub(crate) type Node = Arc<str>;

#[derive(Debug, Default)]
struct Strikes {
    /// A node for each crash.
    crashes: Vec<Node>,
    /// Those of them that were for want of memory.
    starvations: usize,
    losses: u8,
}

#[derive(Clone, Copy, Debug, Default)]
struct Record {
    finished: usize,
    crashes: usize,
    /// Tasks that crashed here, and that another node then finished with no more room.
    refuted: usize,
}

#[derive(Debug, Default)]
pub(super) struct Blame {
    strikes: HashMap<Task, Strikes>,
    records: HashMap<Node, Record>,
    /// Nodes that were found faulty, and have yet to be told.
    pub convicted: Vec<Node>,
}

/// How well a node suits a task that is to be tried again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Suitability {
    /// It is trusted, and has not tried the task.
    Best,
    /// No node suits it better.
    Fallback,
    Unsuitable,
}

impl Blame {
    pub fn forget_tasks(&mut self) {
        self.strikes.clear();
    }

    fn is_trusted(&self, node: &Node) -> bool {
        (self.records.get(node)).is_some_and(|record| record.finished > record.crashes)
    }

    fn crashes(&self, task: Task) -> &[Node] {
        self.strikes
            .get(&task)
            .map_or(&[], |strikes| &strikes.crashes)
    }

    pub fn crash_count(&self, task: Task) -> usize {
        self.crashes(task).len()
    }

    /// How many workers' memory the task's next attempt is to have.
    pub fn room(&self, task: Task) -> usize {
        let starvations = self
            .strikes
            .get(&task)
            .map_or(0, |strikes| strikes.starvations);
        ROOM[starvations.min(ROOM.len() - 1)]
    }

    pub fn finish(&mut self, task: Task, node: &Node) {
        self.records.entry(Arc::clone(node)).or_default().finished += 1;
        let had_room = self.room(task) > 1;
        let Some(strikes) = self.strikes.remove(&task).filter(|_| !had_room) else {
            return;
        };
        for other in BTreeSet::from_iter(strikes.crashes)
            .into_iter()
            .filter(|it| it != node)
        {
            let record = self.records.entry(Arc::clone(&other)).or_default();
            record.refuted += 1;
            if record.refuted >= CRASH_LIMIT && record.refuted > record.finished {
                self.convicted.push(other);
            }
        }
    }

    /// Returns whether the task is given up. `present` are the nodes that are connected.
    pub fn crash(
        &mut self,
        task: Task,
        node: &Node,
        is_starved: bool,
        present: &BTreeSet<Node>,
    ) -> bool {
        self.records.entry(Arc::clone(node)).or_default().crashes += 1;
        let strikes = self.strikes.entry(task).or_default();
        strikes.crashes.push(Arc::clone(node));
        strikes.starvations += usize::from(is_starved);
        if strikes.crashes.len() < CRASH_LIMIT || (is_starved && strikes.starvations < ROOM.len()) {
            return false;
        }
        let witnesses = BTreeSet::from_iter(self.crashes(task));
        present.iter().all(|node| witnesses.contains(node))
            || witnesses
                .iter()
                .filter(|node| self.is_trusted(node))
                .count()
                >= CRASH_LIMIT
            || witnesses.len() >= LOSS_LIMIT.into()
    }

    /// A worker vanished on the task. Returns whether it is given up.
    pub fn loss(&mut self, task: Task) -> bool {
        let strikes = self.strikes.entry(task).or_default();
        strikes.losses += 1;
        strikes.losses >= LOSS_LIMIT
    }

    pub fn suitability(&self, task: Task, node: &Node, present: &BTreeSet<Node>) -> Suitability {
        let crashes = self.crashes(task);
        let rank = |node: &Node| match crashes.contains(node) {
            true => 0,
            false => 1 + u8::from(self.is_trusted(node)),
        };
        match rank(node) {
            2 => Suitability::Best,
            own if present.iter().any(|other| rank(other) > own) => Suitability::Unsuitable,
            _ => Suitability::Fallback,
        }
    }
}
