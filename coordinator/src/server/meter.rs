//! Counting what is durable, and publishing that as the run's progress.

use std::{
    collections::{HashSet, VecDeque},
    path::PathBuf,
    time::{Duration, Instant},
};

use hypermatch_results::{
    progress::{Progress, Round, State, Tally, WorkerStatus},
    store::{Shard, Stage},
};
use tokio::{sync::watch, task::JoinSet};
use tracing::debug;

use crate::batch::{Part, Work};

/// `progress.json` is rewritten this often.
const PUBLISH_PERIOD: Duration = Duration::from_secs(1);
const RATE_WINDOW: Duration = Duration::from_secs(60);

pub(super) struct Meter {
    folder: PathBuf,
    rows: Tally,
    /// The round's results that are no rows.
    others: Tally,
    stage: Stage,
    round: u32,
    is_last_round: bool,
    /// Moments and counts of what was done, since the round's first lease and within the window.
    samples: VecDeque<(Instant, u64)>,
    /// That of the rows, once their round is over.
    earlier_rate: f64,
    progress: watch::Sender<Progress>,
    publisher: JoinSet<()>,
    next_publication: Duration,
    pub dropped_nodes: Vec<String>,
    /// Why inputs could not be fetched, as far as that was told.
    unavailable: HashSet<String>,
    /// When any worker last gave a sign of life, in the scheduler's time.
    last_life: Duration,
    /// A longer silence of all workers is a stall.
    most_silence: Duration,
    shard: Option<Shard>,
}

impl Meter {
    pub fn new(folder: PathBuf, lease_time: Duration) -> Self {
        Self {
            folder,
            rows: Tally::new(0),
            others: Tally::new(0),
            stage: Stage::default(),
            round: 0,
            is_last_round: false,
            samples: VecDeque::new(),
            earlier_rate: 0.0,
            progress: watch::Sender::default(),
            publisher: JoinSet::new(),
            next_publication: Duration::ZERO,
            dropped_nodes: Vec::new(),
            unavailable: HashSet::new(),
            last_life: Duration::ZERO,
            // A worker sends four heartbeats in a lease's time.
            most_silence: lease_time * 3 / 4,
            shard: None,
        }
    }

    pub fn subscribe(&self) -> watch::Receiver<Progress> {
        self.progress.subscribe()
    }

    pub fn begin(&mut self, work: &Work) {
        if self.stage == Stage::Rows && !self.samples.is_empty() {
            self.earlier_rate = self.rate();
        }
        self.samples.clear();
        if let Some(rows) = &work.rows {
            self.rows = rows.clone();
        }
        self.others = work.others.clone();
        (self.stage, self.round) = (work.plan.stage, work.number);
        (self.is_last_round, self.shard) = (work.is_last, work.plan.catalogue.setup.shard);
        self.progress.send_replace(self.measure(Vec::new()));
    }

    /// Counts a result that answers this many rows. Tells whether it fails from a new cause.
    pub fn count(&mut self, part: &Part, rows: u64) -> bool {
        let error = part.error();
        self.rows.doubtful += if part.is_doubtful() { rows } else { 0 };
        let tally = if rows > 0 {
            &mut self.rows
        } else {
            &mut self.others
        };
        let is_news = error.is_some_and(|cause| tally.is_news(cause));
        tally.add(error, rows.max(1));
        is_news
    }

    /// Tells whether the reason is worth a line of the log.
    pub fn note_unavailable(&mut self, reason: &str) -> bool {
        const MOST_TOLD: usize = 20;
        self.unavailable.len() < MOST_TOLD && self.unavailable.insert(reason.into())
    }

    pub fn note_life(&mut self, now: Duration) {
        self.last_life = now;
    }

    /// The rate counts from a round's first lease.
    pub fn note_lease(&mut self) {
        if self.samples.is_empty() {
            self.samples
                .push_back((Instant::now(), self.in_hand().done));
        }
    }

    fn in_hand(&self) -> &Tally {
        match self.stage {
            Stage::Rows => &self.rows,
            _ => &self.others,
        }
    }

    fn rate(&self) -> f64 {
        self.samples.front().map_or(0.0, |&(moment, done)| {
            (self.in_hand().done - done) as f64 / moment.elapsed().as_secs_f64().max(1e-6)
        })
    }

    /// `lacking` is since when all tasks that are left lack an input. Times are the scheduler's.
    pub fn tick(&mut self, now: Duration, workers: Vec<WorkerStatus>, lacking: Option<Duration>) {
        if !self.samples.is_empty() {
            let moment = Instant::now();
            self.samples.push_back((moment, self.in_hand().done));
            (self.samples).retain(|sample| moment - sample.0 < RATE_WINDOW);
        }
        let mut progress = self.measure(workers);
        progress.state = State::Running;
        let have_left = progress.workers.is_empty() && !self.last_life.is_zero();
        let are_silent = have_left || now > self.last_life + self.most_silence;
        if let Some(since) = are_silent.then_some(self.last_life).or(lacking) {
            progress.stall(progress.updated.saturating_sub((now - since).as_secs()));
        }
        self.publisher.try_join_next();
        if now >= self.next_publication && self.publisher.is_empty() {
            self.next_publication = now + PUBLISH_PERIOD;
            self.publish(progress.clone());
        }
        self.progress.send_replace(progress);
    }

    pub fn is_finished(&self) -> bool {
        self.is_last_round && self.rows.done == self.rows.rows
    }

    fn measure(&self, workers: Vec<WorkerStatus>) -> Progress {
        let (rate, in_hand) = (self.rate(), self.in_hand());
        let mut progress = self.rows.progress();
        if !self.is_finished() {
            progress.state = State::Stopped;
        }
        progress.stage = self.stage;
        if self.stage != Stage::Rows {
            let round = progress.round.insert(Round::default());
            (round.number, round.tasks, round.done) = (self.round, in_hand.rows, in_hand.done);
        }
        progress.rows_per_second = rate;
        progress.seconds_left = (rate > 0.0).then(|| (in_hand.rows - in_hand.done) as f64 / rate);
        (progress.workers, progress.shard) = (workers, self.shard);
        progress.dropped_nodes.clone_from(&self.dropped_nodes);
        progress
    }

    fn publish(&mut self, progress: Progress) {
        let folder = self.folder.clone();
        self.publisher.spawn_blocking(move || {
            if let Err(error) = progress.write(&folder) {
                debug!("could not write progress.json: {error}");
            }
        });
    }

    /// Publishes the last word.
    pub async fn conclude(mut self, workers: Vec<WorkerStatus>) -> Progress {
        let mut progress = self.measure(workers);
        if self.stage != Stage::Rows || self.samples.is_empty() {
            progress.rows_per_second = self.earlier_rate;
        }
        self.publisher.join_next().await;
        // A coordinator that had nothing to do leaves the last one's rate and workers standing.
        if self.next_publication > Duration::ZERO || !self.samples.is_empty() {
            self.publish(progress.clone());
            self.publisher.join_next().await;
        }
        progress
    }
}
