//! A small data set, and what an undisturbed run makes of it.

use std::{collections::BTreeMap, fs, ops::Deref, process::Command, sync::LazyLock};

use hypermatch_results::store::{self, Row, Run, StoreError};
use hypermatch_shared::{Correspondence, Deformation, Mesh, StageSeconds, shapes};
use serde_json::Value;

use crate::{
    common::{Output, QUICK, Sandbox},
    process::{Process, wait_until},
};

pub const PAIRS: usize = 12;

/// The pair that tests trap: a first lease starts with `a-b` and goes on past it.
pub const TRAPPED: &str = "a.off-c.off";

/// All that a run holds for one row, apart from its times.
#[derive(Clone, Debug, PartialEq)]
pub struct Stored {
    pub outcome: store::Outcome,
    pub map: Option<Correspondence>,
    pub deformation: Option<Deformation>,
}

/// By `source-target-material`.
pub type Results = BTreeMap<String, Stored>;

pub static UNDISTURBED: LazyLock<Results> = LazyLock::new(|| {
    let site = Site::new();
    site.batch("run set --out run --workers 1 --threads 1")
        .exits(0);
    site.results("run")
});

/// A sandbox with four beams in `set/`.
pub struct Site(Sandbox);

impl Deref for Site {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.0
    }
}

pub fn beam(bend: f64) -> Mesh {
    shapes::beam_with_cells(2, 0.0, bend)
}

impl Site {
    pub fn new() -> Self {
        let sandbox = Sandbox::new();
        for (name, bend) in [("a", 0.0), ("b", 0.2), ("c", 0.4), ("d", 0.6)] {
            sandbox.write_off(&format!("set/{name}.off"), &beam(bend));
        }
        Self(sandbox)
    }

    /// A command that heeds [`Self::trap`], and logs each recorded row.
    pub fn watched(&self, arguments: &str) -> Command {
        let mut command = self.command(arguments);
        command.env("HYPERMATCH_FAULTS", self.path("faults"));
        command.env("HYPERMATCH_LOG_LEVEL", "debug");
        command
    }

    /// `run` or `coordinator`, with quick settings.
    pub fn batch_command(&self, arguments: &str) -> Command {
        self.watched(&format!("{arguments} {QUICK} --start paper"))
    }

    pub fn start_batch(&self, arguments: &str) -> Process {
        Process::start(self.batch_command(arguments))
    }

    #[track_caller]
    pub fn batch(&self, arguments: &str) -> Output {
        self.start_batch(arguments).finish()
    }

    /// Starts a coordinator of `set` in `run`, and waits until it listens.
    pub fn coordinator(&self, flags: &str) -> Process {
        let arguments = format!("coordinator set --out run --listen 127.0.0.1 {flags}");
        let coordinator = self.start_batch(&arguments);
        coordinator.wait_for_log("listening at");
        coordinator
    }

    pub fn worker(&self) -> Process {
        Process::start(self.watched("worker run/access.json --threads 1"))
    }

    /// Makes the pair crash, panic or, with any other word, wait for [`Self::release`].
    pub fn trap(&self, pair: &str, fault: &str) {
        self.write(&format!("faults/{pair}"), fault);
    }

    pub fn release(&self, pair: &str) {
        fs::remove_file(self.path(format!("faults/{pair}"))).unwrap();
    }

    /// The ids of the matching processes that have met the trap.
    pub fn victims(&self, pair: &str) -> Vec<u32> {
        let log = fs::read_to_string(self.path(format!("faults/{pair}.reached")));
        let log = log.unwrap_or_default();
        log.lines().map(|line| line.parse().unwrap()).collect()
    }

    #[track_caller]
    pub fn wait_for_victim(&self, pair: &str, number: usize) -> u32 {
        wait_until(pair, || self.victims(pair).len() >= number);
        self.victims(pair)[number - 1]
    }

    #[track_caller]
    pub fn status(&self, folder: &str) -> Value {
        let output = self.run(&format!("status {folder} --json")).exits(0);
        serde_json::from_str(&output.stdout).unwrap()
    }

    #[track_caller]
    pub fn results(&self, folder: &str) -> Results {
        let run = self.open(folder);
        Self::results_among(&run, run.rows())
    }

    #[track_caller]
    pub fn open(&self, folder: &str) -> Run {
        Run::open(&self.path(folder)).unwrap()
    }

    #[track_caller]
    pub fn helpers(&self, folder: &str) -> Results {
        let run = self.open(folder);
        Self::results_among(&run, run.helper_rows())
    }

    pub fn results_among(
        run: &Run,
        rows: impl Iterator<Item = Result<Row, StoreError>>,
    ) -> Results {
        let mut results = Results::new();
        for row in rows.map(Result::unwrap) {
            let mut stored = Stored {
                outcome: row.outcome.clone(),
                map: run.correspondence(&row).unwrap(),
                deformation: run.deformation(&row).unwrap(),
            };
            if let store::Outcome::Matched(summary) = &mut stored.outcome {
                summary.stage_seconds = StageSeconds::default();
            }
            let [source, target] = [row.source, row.target].map(|mesh| &run.meshes()[mesh].id);
            let name = format!("{source}-{target}-{}", row.material);
            assert!(results.insert(name, stored).is_none());
        }
        results
    }

    /// The finished run has each pair once, with the results of an undisturbed one.
    #[track_caller]
    pub fn assert_undisturbed(&self, folder: &str) {
        assert_eq!(self.read_csv(&format!("{folder}/results.csv")).len(), PAIRS);
        assert_eq!(differing(&self.results(folder), &UNDISTURBED), [""; 0]);
    }

    /// As [`Self::assert_undisturbed`] for `run`, whose coordinators recorded no row twice.
    #[track_caller]
    pub fn assert_recorded_once(&self, coordinators: &[Output]) {
        let mut pairs: Vec<_> = coordinators.iter().flat_map(recorded).collect();
        let count = pairs.len();
        pairs.sort();
        pairs.dedup();
        assert_eq!(pairs.len(), count, "a pair was recorded twice");
        if coordinators.iter().all(|output| output.code.is_some()) {
            assert_eq!(count, PAIRS);
        }
        self.assert_undisturbed("run");
    }
}

/// The rows that differ, or that only one of the two has.
pub fn differing(ours: &Results, theirs: &Results) -> Vec<String> {
    let extra = theirs.keys().filter(|&name| !ours.contains_key(name));
    let names = ours
        .keys()
        .filter(|&name| ours.get(name) != theirs.get(name));
    names.chain(extra).cloned().collect()
}

/// The `source-target` of each row that a coordinator logged as recorded, sorted.
pub fn recorded(coordinator: &Output) -> Vec<String> {
    let lines = coordinator.stderr.lines();
    let mut pairs: Vec<_> = (lines.filter_map(|line| line.split_once("DEBUG recorded ")))
        .map(|(_, rest)| rest.split(' ').collect::<Vec<_>>())
        .map(|words| format!("{}-{}", words[0], words[2]))
        .collect();
    pairs.sort();
    pairs
}
