use std::collections::{BTreeSet, HashMap};

use super::{blame::CRASH_LIMIT, *};

const LEASE_TIME: Duration = Duration::from_secs(60);
const START: Duration = Duration::ZERO;

fn scheduler(tasks: usize, to_do: impl IntoIterator<Item = Task>) -> Scheduler {
    let limits = Limits {
        lease_size: 16,
        lease_time: LEASE_TIME,
        expected_workers: 1,
    };
    let mut scheduler = Scheduler::new(limits);
    scheduler.begin(tasks, to_do.into_iter().collect());
    scheduler
}

/// Each worker is a node of its own, and ten in a row share a host.
fn place(WorkerId(id): WorkerId) -> Place {
    Place {
        node: id.to_string().into(),
        host: (id / 10).to_string().into(),
    }
}

fn join_and_ask(scheduler: &mut Scheduler, id: u64) -> Vec<Order> {
    scheduler.join(WorkerId(id), place(WorkerId(id)), START);
    scheduler.request(WorkerId(id));
    scheduler.assign()
}

#[test]
fn leases_shrink_near_the_end() {
    let (mut scheduler, id) = (scheduler(64, 3..64), WorkerId(0));
    scheduler.join(id, place(id), START);
    let mut sizes = Vec::new();
    while !scheduler.is_finished() {
        scheduler.request(id);
        let [Order::Lease(_, tasks)] = &scheduler.assign()[..] else {
            panic!("one lease was due");
        };
        sizes.push(tasks.len());
        assert!(tasks.iter().all(|&task| scheduler.complete(id, task)));
    }
    assert_eq!(sizes, [16, 16, 15, 7, 4, 2, 1]);
}

#[test]
fn each_worker_keeps_to_a_stretch_of_the_order() {
    for expected_workers in [1, 2] {
        let mut scheduler = scheduler(200, 0..200);
        scheduler.limits.expected_workers = expected_workers;
        let mut done = [0, 1].map(|id| {
            join_and_ask(&mut scheduler, id);
            Vec::new()
        });
        while !scheduler.is_finished() {
            for (id, done) in (0..).map(WorkerId).zip(&mut done) {
                done.extend(scheduler.workers[&id].lease.front());
                scheduler.complete(id, done[done.len() - 1]);
                if scheduler.lease_size(id) == 0 {
                    scheduler.request(id);
                    scheduler.assign();
                }
            }
        }
        assert_eq!(done, [0..100, 100..200].map(Vec::from_iter));
    }
}

#[test]
fn a_new_round_goes_to_the_workers_that_wait() {
    let mut scheduler = scheduler(1, [0]);
    join_and_ask(&mut scheduler, 0);
    assert_eq!(join_and_ask(&mut scheduler, 1), []);
    assert!(scheduler.complete(WorkerId(0), 0));
    scheduler.begin(9, vec![8, 3]);
    assert_eq!(scheduler.assign(), [Order::Lease(WorkerId(1), vec![8])]);
}

#[test]
fn an_idle_worker_takes_over_half_of_a_lease_but_never_the_running_task() {
    let mut scheduler = scheduler(8, 0..8);
    join_and_ask(&mut scheduler, 0);
    (4..8).for_each(|task| assert!(scheduler.complete(WorkerId(9), task)));
    for (id, stolen) in [(1, vec![2, 3]), (2, vec![3]), (3, vec![1])] {
        let orders = join_and_ask(&mut scheduler, id);
        assert!(matches!(&orders[0], Order::Revoke(_, tasks) if *tasks == stolen));
        assert_eq!(orders[1], Order::Lease(WorkerId(id), stolen));
    }
    assert_eq!(join_and_ask(&mut scheduler, 4), []);
}

#[test]
fn only_silence_ends_a_lease() {
    let mut scheduler = scheduler(8, 0..8);
    join_and_ask(&mut scheduler, 0);
    join_and_ask(&mut scheduler, 1);
    scheduler.hear(WorkerId(1), LEASE_TIME);
    assert_eq!(scheduler.silent_workers(LEASE_TIME), []);
    assert_eq!(scheduler.silent_workers(LEASE_TIME * 3 / 2), [WorkerId(0)]);
}

#[test]
fn preemption_costs_no_attempt() {
    let mut scheduler = scheduler(1, [0]);
    for id in 0..110 {
        join_and_ask(&mut scheduler, id);
        let departure = match id {
            ..100 => Departure::Announced,
            _ => Departure::Silent,
        };
        assert_eq!(scheduler.leave(WorkerId(id), departure), None);
    }
    let verdicts = [200, 201, 202].map(|id| {
        join_and_ask(&mut scheduler, id);
        scheduler.crash(WorkerId(id), 0, false)
    });
    assert_eq!(verdicts, [false, false, true]);
    assert!(scheduler.is_finished());
}

#[test]
fn a_task_that_takes_every_worker_down_is_given_up_in_the_end() {
    let mut scheduler = scheduler(1, [0]);
    let workers_spent = (1..100).find(|&id| {
        join_and_ask(&mut scheduler, id);
        scheduler.leave(WorkerId(id), Departure::Silent).is_some()
    });
    assert_eq!(workers_spent, Some(LOSS_LIMIT.into()));
    assert!(scheduler.is_finished());
}

#[test]
fn draining_waits_for_running_tasks_only() {
    let mut scheduler = scheduler(8, 0..8);
    join_and_ask(&mut scheduler, 0);
    let revocation = Order::Revoke(WorkerId(0), vec![1, 2, 3]);
    assert_eq!(scheduler.drain(), [revocation]);
    assert_eq!(join_and_ask(&mut scheduler, 1), []);
    assert!(!scheduler.is_drained());
    scheduler.complete(WorkerId(0), 0);
    assert!(scheduler.is_drained() && !scheduler.is_finished());
}

/// Each worker in turn asks for work if it has none, and ends its first task. Returns the tasks that
/// were given up.
fn take_turns(scheduler: &mut Scheduler, crashes: impl Fn(u64, Task) -> bool) -> Vec<Task> {
    let mut given_up = Vec::new();
    while !scheduler.is_finished() {
        for id in Vec::from_iter(scheduler.workers.keys().copied()) {
            match scheduler.running(id) {
                None => scheduler.request(id),
                Some(task) if crashes(id.0, task) => {
                    given_up.extend(scheduler.crash(id, task, false).then_some(task));
                }
                Some(task) => assert!(scheduler.complete(id, task)),
            }
            scheduler.assign();
        }
    }
    given_up
}

#[test]
fn faulty_nodes_fail_no_task_and_a_faulty_task_blames_no_node() {
    let mut scheduler = scheduler(60, 0..60);
    (0..9).for_each(|id| drop(join_and_ask(&mut scheduler, id)));
    let is_poison = |task| [7, 8, 9, 40].contains(&task);
    let mut given_up = take_turns(&mut scheduler, |id, task| id < 7 || is_poison(task));
    given_up.sort_unstable();
    assert_eq!(given_up, [7, 8, 9, 40]);
    let convicted = BTreeSet::from_iter(scheduler.take_convicted());
    assert_eq!(
        convicted,
        (0..7).map(|id| place(WorkerId(id)).node).collect()
    );
}

#[test]
fn a_task_that_lacks_memory_gets_that_of_its_neighbours_before_it_fails() {
    let mut scheduler = scheduler(1, [0]);
    // The last is on another host.
    let mut orders = Vec::from_iter(
        [0, 1, 2, 3, 4, 5, 10]
            .map(|id| join_and_ask(&mut scheduler, id))
            .concat(),
    );
    let mut rooms = Vec::new();
    while let Some(&Order::Lease(id, _)) = orders.last() {
        rooms.push(match &orders[..] {
            [Order::FreeMemory(lenders, 0), _] => {
                assert!(
                    lenders
                        .iter()
                        .all(|it| *it != id && place(*it).host == place(id).host)
                );
                1 + lenders.len()
            }
            _ => 1,
        });
        scheduler.crash(id, 0, true);
        scheduler.request(id);
        orders = scheduler.assign();
    }
    assert!(scheduler.is_finished());
    assert_eq!(rooms[..4], [1, 1, 4, 6]);
}

#[test]
fn a_room_waits_for_its_lenders_and_holds_them_until_its_task_ends() {
    let (mut scheduler, [holder, lender]) = (scheduler(9, [0]), [WorkerId(0), WorkerId(1)]);
    join_and_ask(&mut scheduler, 0);
    scheduler.crash(holder, 0, true);
    join_and_ask(&mut scheduler, 1);
    scheduler.crash(lender, 0, true);
    for task in 1..9 {
        scheduler.open += 1;
        scheduler.put_last(task);
    }
    scheduler.request(lender);
    assert_eq!(scheduler.assign(), [Order::Lease(lender, vec![1, 2])]);
    (3..9).for_each(|task| assert!(scheduler.complete(WorkerId(9), task)));
    scheduler.request(holder);
    assert_eq!(scheduler.assign()[1], Order::Lease(holder, vec![2]));
    scheduler.complete(holder, 2);
    scheduler.request(holder);
    assert_eq!(scheduler.assign(), []);
    scheduler.defer(lender, 1);
    scheduler.request(lender);
    let room = [
        Order::FreeMemory(vec![lender], 0),
        Order::Lease(holder, vec![0]),
    ];
    assert_eq!(scheduler.assign(), room);
    assert!(!scheduler.lacks_inputs());
    scheduler.complete(holder, 0);
    assert_eq!(scheduler.assign(), [Order::Lease(lender, vec![1])]);
    assert!(scheduler.lacks_inputs());
}

/// A worker as it behaves, with its own idea of its lease and a mailbox that lags.
#[derive(Default)]
struct Peer {
    session: Option<WorkerId>,
    queue: VecDeque<Task>,
    mailbox: VecDeque<Order>,
    asked: bool,
    unacknowledged: Vec<Task>,
    frozen: bool,
}

/// The coordinator, its store and its workers under a random schedule of mishaps.
struct World {
    rng: fastrand::Rng,
    scheduler: Scheduler,
    peers: Vec<Peer>,
    poison: BTreeSet<Task>,
    /// Per task, whether each record of it is a success.
    store: Vec<Vec<bool>>,
    /// Accepted, but lost if the coordinator dies now.
    unsynced: Vec<(Task, bool)>,
    crashes: HashMap<Task, usize>,
    now: Duration,
    sessions: u64,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let tasks = rng.u32(1..120);
        Self {
            scheduler: scheduler(tasks as usize, 0..tasks),
            peers: (0..rng.usize(1..7)).map(|_| Peer::default()).collect(),
            poison: (0..rng.usize(0..4)).map(|_| rng.u32(0..tasks)).collect(),
            store: vec![Vec::new(); tasks as usize],
            unsynced: Vec::new(),
            crashes: HashMap::new(),
            now: START,
            sessions: 0,
            rng,
        }
    }

    fn step(&mut self) {
        let peer = self.rng.usize(0..self.peers.len());
        match self.rng.u32(0..200) {
            0 => self.restart_coordinator(),
            1 | 2 => self.disconnect(peer, Departure::Silent),
            3 | 4 => {
                let departure = [Departure::Announced, Departure::Silent][self.rng.usize(0..2)];
                self.disconnect(peer, departure);
                self.peers[peer] = Peer::default();
            }
            5 | 6 => self.peers[peer].frozen = true,
            7..=14 => self.peers[peer].frozen = false,
            15..=24 => self.pass_time(),
            25..=44 => self.sync(),
            _ if self.peers[peer].frozen => {}
            _ => self.work(peer),
        }
        for order in self.scheduler.assign() {
            let (Order::Lease(id, _) | Order::Revoke(id, _)) = order else {
                continue;
            };
            let peer = self.peers.iter_mut().find(|peer| peer.session == Some(id));
            let peer = peer.expect("orders go to connected workers");
            peer.mailbox.push_back(order);
        }
    }

    fn work(&mut self, index: usize) {
        let peer = &mut self.peers[index];
        let Some(id) = peer.session else {
            // The task that was running when the connection broke is finished regardless.
            let running = peer.queue.front().filter(|t| !self.poison.contains(t));
            let unsent: Vec<_> = peer.unacknowledged.iter().chain(running).copied().collect();
            self.sessions += 1;
            let id = WorkerId(self.sessions);
            *peer = Peer {
                session: Some(id),
                ..Peer::default()
            };
            self.scheduler.join(id, place(id), self.now);
            for task in unsent {
                self.deliver(index, id, task);
            }
            return;
        };
        self.scheduler.hear(id, self.now);
        if self.rng.bool() {
            match peer.mailbox.pop_front() {
                Some(Order::Lease(_, tasks)) => (peer.queue, peer.asked) = (tasks.into(), false),
                Some(Order::Revoke(_, tasks)) => peer.queue.retain(|task| !tasks.contains(task)),
                _ => {}
            }
        } else if let Some(task) = peer.queue.pop_front() {
            if !self.poison.contains(&task) {
                self.deliver(index, id, task);
                return;
            }
            *self.crashes.entry(task).or_default() += 1;
            if self.scheduler.crash(id, task, task.is_multiple_of(2)) {
                assert!(self.crashes[&task] >= CRASH_LIMIT);
                self.unsynced.push((task, false));
            }
        } else if !std::mem::replace(&mut peer.asked, true) {
            self.scheduler.request(id);
        }
    }

    fn deliver(&mut self, peer: usize, id: WorkerId, task: Task) {
        self.peers[peer].unacknowledged.push(task);
        if self.scheduler.complete(id, task) {
            self.unsynced.push((task, true));
        }
    }

    fn disconnect(&mut self, peer: usize, departure: Departure) {
        if let Some(id) = self.peers[peer].session.take() {
            assert_eq!(self.scheduler.leave(id, departure), None);
        }
    }

    fn pass_time(&mut self) {
        self.now += LEASE_TIME / 2;
        for peer in self.peers.iter().filter(|peer| !peer.frozen) {
            (peer.session.into_iter()).for_each(|id| self.scheduler.hear(id, self.now));
        }
        for id in self.scheduler.silent_workers(self.now) {
            let peer = self.peers.iter().position(|peer| peer.session == Some(id));
            assert!(self.peers[peer.unwrap()].frozen);
            self.disconnect(peer.unwrap(), Departure::Silent);
        }
    }

    fn sync(&mut self) {
        for (task, success) in self.unsynced.drain(..) {
            self.store[task as usize].push(success);
        }
        let connected = self.peers.iter_mut().filter(|peer| peer.session.is_some());
        connected.for_each(|peer| peer.unacknowledged.clear());
    }

    fn restart_coordinator(&mut self) {
        self.unsynced.clear();
        let to_do = (0..).zip(&self.store).filter(|(_, kept)| kept.is_empty());
        self.scheduler = scheduler(self.store.len(), to_do.map(|(task, _)| task));
        self.peers.iter_mut().for_each(|peer| peer.session = None);
    }

    /// Every unfinished task is in exactly one place, and nobody waits while there is work.
    fn check(&self) {
        let scheduler = &self.scheduler;
        let mut places = vec![0; self.store.len()];
        let shares = scheduler.workers.values().flat_map(|worker| &worker.share);
        let queued = (scheduler.queue.iter().chain(shares))
            .filter(|&&task| scheduler.states[task as usize] == State::Queued);
        let leased = scheduler.workers.values().flat_map(|worker| &worker.lease);
        let unsynced = self.unsynced.iter().map(|(task, _)| task);
        for &task in (queued.clone().chain(leased).chain(unsynced)).chain(&scheduler.retries) {
            places[task as usize] += 1;
        }
        for (task, kept) in self.store.iter().enumerate() {
            assert_eq!(places[task] + kept.len(), 1, "task {task}");
        }
        if !scheduler.waiting.is_empty() && scheduler.rooms.is_empty() {
            assert_eq!(queued.count(), 0);
            assert!(scheduler.workers.values().all(|w| w.lease.len() <= 1));
        }
    }
}

#[test]
fn under_random_mishaps_every_task_is_recorded_exactly_once() {
    for seed in 0..200 {
        println!("seed {seed}");
        let mut world = World::new(seed);
        let finished = (0..100_000).any(|_| {
            world.step();
            world.check();
            world.scheduler.is_finished()
        });
        assert!(finished);
        world.sync();
        for (task, records) in (0..).zip(&world.store) {
            assert_eq!(*records, [!world.poison.contains(&task)], "task {task}");
        }
    }
}
