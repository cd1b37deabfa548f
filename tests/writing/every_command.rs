//! Aims every output of every command at a user's files. The names of the outputs are found by
//! running the command, and the commands and their paths by walking the command line's tree.

use std::{
    any::TypeId,
    collections::BTreeSet,
    fs,
    os::unix::fs::symlink,
    path::{Path, PathBuf},
};

use clap::{Arg, Command, parser::ValueSource};
use fastrand::Rng;

use crate::{
    common::{Sandbox, review::Review},
    study::{Contents, TEMPLATE_RUN, assert_refused, contents, differences, names, study},
};

/// Together these give every path that any command takes. `@DIR` and `@FILE` are outputs, and so is
/// `@RUN`, which holds the store of the run `t`. Every other path is an input.
const EXAMPLES: &[&str] = &[
    "demo --out @DIR --config quick.toml",
    "run pairs.csv --out @DIR --config quick.toml",
    "run scans --template scans/a.off --out @DIR --config quick.toml",
    "run scans --templates 1 --out @DIR --config quick.toml",
    "run scans --groupwise --out @DIR --config quick.toml",
    "coordinator scans --template scans/a.off --out @RUN --config quick.toml --listen 127.0.0.1",
    "run scans/a.off --gallery near --embeddings vectors.csv --out @DIR --config quick.toml",
    "coordinator scans/a.off --gallery near --embeddings vectors.csv --dry-run --config quick.toml",
    "run scans --template scans/a.off --landmarks placed --features values --region region.txt --initial-maps first --out @DIR --config quick.toml",
    "coordinator scans --template scans/a.off --landmarks placed --features values --region region.txt --initial-maps first --dry-run --config quick.toml",
    "describe scans --out @FILE.npy --config quick.toml",
    "match scans/a.off scans/b.off --landmarks guides.txt --features values --region region.txt --initial-maps first --out @DIR --config quick.toml --material svk,linear",
    "track scans/a.off scans/b.off --out @DIR --config quick.toml",
    "merge t --out @DIR",
    "merge t --keep summary --out @DIR",
    "report @RUN --labels labels.csv",
    "evaluate @RUN --truth truth --base 0",
    "evaluate @RUN --landmarks placed --template-landmarks placed/a.csv",
    "atlas t --out @DIR --labels labels.csv",
    "atlas t --out @DIR --shared --particles 4",
    "atlas t --out @DIR --onto earlier",
    "export t --maps @DIR --overlap --pairs pairs.csv",
    "export t --maps @DIR --pair b c",
    "export t --maps @FILE.npz",
    "export t --meshes @DIR",
    "export t --specimens @DIR",
    "export t --transforms @DIR --target b",
    "export t --landmarks placed/a.csv --to @DIR",
    "export t --landmarks placed --to @FILE.csv",
    "export t --values values --to @DIR",
    "export made --surfaces @DIR",
    "export t --morph 2 --to @DIR",
    "export t --results @FILE.csv",
    "export near --distances @FILE.npy",
    "export near --neighbours @FILE.csv",
    "export near --descriptors @FILE.npy",
    "export near --descriptors @FILE.parquet",
    "experiment twist --frames 1 --degrees 5 --out @DIR --config quick.toml",
    "experiment rotation --out @DIR --config quick.toml",
    "experiment loads --out @DIR --config quick.toml",
    "worker t/access.json",
    "status t",
    "review t --truth truth --base 0",
    "inspect scans/a.off --no-body",
    "neighbours near a --labels labels.csv",
    "slurm-script job",
    "completions bash",
];
/// These match large shapes, and so are run to their end only once.
const SLOW: [&str; 2] = ["demo", "experiment"];
const AIMS: usize = 4;
const SEED: u64 = 22;

fn takes_a_path(argument: &Arg) -> bool {
    let is_path = |name: &str| {
        ["FILE", "DIR", "OUT", "FOLDER"]
            .iter()
            .any(|it| name.contains(it))
    };
    argument.get_value_parser().type_id() == TypeId::of::<PathBuf>()
        || (argument.get_action().takes_values()
            && (argument.get_value_names().unwrap_or_default().iter()).any(|name| is_path(name)))
}

/// Each command, and each of its paths as `command: argument`.
fn commands_and_paths(command: &Command, name: &str) -> BTreeSet<String> {
    let paths = command.get_arguments().filter(|it| takes_a_path(it));
    let mut all: BTreeSet<_> = paths.map(|it| format!("{name}: {}", it.get_id())).collect();
    all.insert(name.into());
    for inner in command.get_subcommands().filter(|it| !it.is_hide_set()) {
        all.extend(commands_and_paths(
            inner,
            &format!("{name} {}", inner.get_name()),
        ));
    }
    all
}

#[test]
fn every_command_and_every_path_has_an_example() {
    let mut lacking = commands_and_paths(&hypermatch::command_tree(), "hypermatch");
    for example in EXAMPLES {
        let words = ["hypermatch"].into_iter().chain(example.split(' '));
        let all = hypermatch::command_tree()
            .try_get_matches_from(words)
            .unwrap();
        let (mut name, mut next) = (String::new(), Some(("hypermatch", &all)));
        while let Some((word, given)) = next {
            name = format!("{name} {word}").trim().into();
            lacking.remove(&name);
            for id in given.ids() {
                if given.value_source(id.as_str()) == Some(ValueSource::CommandLine) {
                    lacking.remove(&format!("{name}: {id}"));
                }
            }
            next = given.subcommand();
        }
    }
    assert!(lacking.is_empty(), "add to EXAMPLES: {lacking:#?}");
}

/// One example in a folder of a user's files.
struct Trial<'a> {
    sandbox: &'a Sandbox,
    example: &'a str,
    /// The folder as the user has it.
    start: &'a Contents,
    random: Rng,
}

#[test]
fn no_output_of_any_command_changes_a_byte_of_the_users() {
    let sandbox = study();
    sandbox.run(&format!("{TEMPLATE_RUN} --out t")).exits(0);
    (sandbox.run("run scans --nearest 1 --out near --config quick.toml")).exits(0);
    sandbox.run("atlas t --out earlier").exits(0);
    let identity = (0..sandbox.read("values/a.txt").lines().count()).map(|v| format!("{v}\n"));
    sandbox.write("first/a__b.txt", identity.collect::<String>());
    sandbox.write(
        "region.txt",
        sandbox.read("values/a.txt").replace("0.50", "1"),
    );
    let cloud = crate::known::ellipsoid(3)
        .vertices
        .into_iter()
        .map(|[x, y, z]| format!("{x} {y} {z}\n"));
    sandbox.write("clouds/d.xyz", cloud.collect::<String>());
    sandbox
        .run("run clouds --template scans/a.off --out made --config quick.toml")
        .exits(0);
    // The user's own files, under names that hypermatch uses too.
    for name in [
        "report.md",
        "results.csv",
        "mean.ply",
        "a__b.txt",
        "a__b.ply",
        "b.ply",
        "b.csv",
    ] {
        sandbox.write(&format!("notes/{name}"), "mine\n");
    }
    let start = contents(&sandbox.path(""));
    for (example, seed) in EXAMPLES.iter().zip(SEED..) {
        let mut trial = Trial {
            sandbox: &sandbox,
            example,
            start: &start,
            random: Rng::with_seed(seed),
        };
        if !example.contains('@') {
            if example.starts_with("review") {
                let review = Review::start(sandbox.command(example));
                review.wait_for(&["Finished"]);
                review.ask("pair", &serde_json::json!({"source": "a", "target": "b"}));
                review.stop();
            } else {
                sandbox.run(example).exits(0);
            }
            trial.assert_only_added("");
            assert_eq!(contents(&sandbox.path("")).len(), start.len(), "{example}");
            continue;
        }
        let written = trial.discover();
        trial.spares_a_changed_output(&written);
        trial.spares_the_users_files(&written);
        trial.spares_inputs_despite_force(&written);
        trial.aims_anywhere();
        trial.reset();
    }
}

impl Trial<'_> {
    fn is_slow(&self) -> bool {
        SLOW.iter().any(|slow| self.example.starts_with(slow))
    }

    /// The example, with its outputs in the folder `out`.
    fn command(&self) -> String {
        (self.example.replace("@DIR", "out").replace("@RUN", "out")).replace("@FILE", "out/table")
    }

    /// Restores the user's folder.
    fn reset(&self) {
        for path in differences(self.start, &contents(&self.sandbox.path(""))) {
            let place = self.sandbox.path(&path);
            match self.start.get(&path) {
                Some(Some(content)) => fs::write(place, content).unwrap(),
                Some(None) => fs::create_dir_all(place).unwrap(),
                None => drop(fs::remove_dir_all(&place).or_else(|_| fs::remove_file(place))),
            }
        }
    }

    /// As [`Self::reset`], with `out` ready for the command.
    fn prepare(&self) {
        self.reset();
        if self.example.contains("@RUN") {
            let store = fs::read(self.sandbox.path("t/store.sqlite")).unwrap();
            self.sandbox.write("out/store.sqlite", store);
        }
    }

    /// Runs the command, which must work over its own output too, and returns that.
    fn discover(&self) -> Vec<String> {
        self.prepare();
        for _ in 0..if self.is_slow() { 1 } else { 2 } {
            self.sandbox.run(&self.command()).exits(0);
            self.assert_only_added("");
        }
        let mut written = names(self.sandbox, "out");
        // Beside a store, the coordinator's files are its own.
        let is_coordinators =
            |name: &str| ["progress.json", "access.json", "coordinator.key"].contains(&name);
        written.retain(|name| !(self.example.contains("@RUN") && is_coordinators(name)));
        written.retain(|name| !name.contains("store."));
        assert!(!written.is_empty(), "{}", self.example);
        written.iter().map(|name| format!("out/{name}")).collect()
    }

    fn spares_a_changed_output(&mut self, written: &[String]) {
        // The coordinator's files are not for people, and an edited `templates.txt` is obeyed.
        let is_for_people = |name: &&String| {
            !["progress.json", "access.json", ".key", "templates.txt"]
                .iter()
                .any(|it| name.ends_with(it))
        };
        let names: Vec<_> = written.iter().filter(is_for_people).collect();
        let name = self.random.choice(names).unwrap();
        let mut content = fs::read(self.sandbox.path(name)).unwrap();
        content.push(b'\n');
        self.sandbox.write(name, &content);
        assert_refused(self.sandbox, &self.command(), name);
        if !self.is_slow() {
            self.sandbox
                .run(&format!("{} --force", self.command()))
                .exits(0);
            assert_ne!(fs::read(self.sandbox.path(name)).unwrap(), content);
            self.assert_only_added("");
        }
    }

    fn spares_the_users_files(&mut self, written: &[String]) {
        for name in written {
            self.prepare();
            let text: String = (0..self.random.usize(1..40))
                .map(|_| self.random.alphanumeric())
                .collect();
            self.sandbox.write(name, text);
            assert_refused(self.sandbox, &self.command(), name);
        }
    }

    /// An output's name leads to each input in turn, and to a store.
    fn spares_inputs_despite_force(&mut self, written: &[String]) {
        let paths = self
            .example
            .split(' ')
            .map(Path::new)
            .chain([Path::new("t")]);
        for input in paths.filter(|path| self.start.contains_key(*path)) {
            let within = self
                .start
                .keys()
                .filter(|path| path.parent() == Some(input));
            let file = match self.start.contains_key(&input.join("store.sqlite")) {
                true => input.join("store.sqlite"),
                false => {
                    (self.random.choice(Vec::from_iter(within)).cloned()).unwrap_or(input.into())
                }
            };
            let name = self.random.choice(written).unwrap();
            self.prepare();
            let (file, link) = (self.sandbox.path(file), self.sandbox.path(name));
            fs::create_dir_all(link.parent().unwrap()).unwrap();
            match self.random.bool() {
                true => symlink(file, link).unwrap(),
                false => fs::hard_link(file, link).unwrap(),
            }
            assert_refused(self.sandbox, &format!("{} --force", self.command()), name);
        }
    }

    /// The output is any file or folder that is there already.
    fn aims_anywhere(&mut self) {
        let Some(output) = self.example.split(' ').find(|word| word.starts_with('@')) else {
            return;
        };
        if self.is_slow() || output == "@RUN" {
            return;
        }
        for aim in 0..AIMS {
            // Mostly a place of the kind that the flag takes.
            let wants_file = output.starts_with("@FILE") != (aim == 0);
            let places = self
                .start
                .iter()
                .filter(|(_, content)| content.is_some() == wants_file);
            let places: Vec<_> = places.map(|(path, _)| path.to_str().unwrap()).collect();
            let place = self.random.choice(places).unwrap();
            self.reset();
            let command = self.example.replace(output, place);
            let output = self.sandbox.run(&command);
            assert!(matches!(output.code, Some(0 | 2)), "{command}: {output:?}");
            self.assert_only_added(place);
            if output.code == Some(2) {
                let changed = differences(self.start, &contents(&self.sandbox.path("")));
                assert!(changed.is_empty(), "{command} changed {changed:?}");
            }
        }
    }

    /// Nothing is changed or gone, but for what hypermatch wrote in a run that was aimed at.
    #[track_caller]
    fn assert_only_added(&self, aim: &str) {
        let mut changed = differences(self.start, &contents(&self.sandbox.path("")));
        let aimed_run = ["t", "near", "earlier", "made"]
            .into_iter()
            .find(|run| Path::new(aim).starts_with(run));
        changed.retain(|path| {
            self.start.contains_key(path) && !aimed_run.is_some_and(|run| path.starts_with(run))
        });
        assert!(
            changed.is_empty(),
            "{} at {aim:?} changed {changed:?}",
            self.example
        );
    }
}
