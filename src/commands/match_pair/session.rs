//! Matching in this process, into a run's folder, from one source.

use std::{
    path::{Path, PathBuf},
    time::Instant,
};

use anyhow::{Context, Error, bail};
use hypermatch_matcher::{Pairing, PreparedShape, Tracker, looks_cut};
use hypermatch_results::{
    output::Outputs,
    report,
    store::{Outcome, Recorder, Run},
};
use hypermatch_shared::{
    LoadedMesh, Match, Material, PairList,
    hints::{CUT_ADVICE, HintFile},
    read_mesh_with,
};
use hypermatch_worker::hints::outside;
use tracing::{info, warn};

use crate::{hint_args::HintArgs, match_args::Choices};

/// A finished run, and how many of its rows failed.
pub struct Finished {
    pub run: Run,
    pub failed: u64,
}

/// Matches a pair with each material.
pub fn match_pair(
    outputs: &mut Outputs,
    [source, target]: [&Path; 2],
    known: &HintArgs,
    choices: &Choices,
    out: &Path,
) -> anyhow::Result<Finished> {
    let mut session = Session::start(outputs, source, &[target.into()], choices, out)?;
    let list = &session.list;
    let ids = [list.pairs[0].source, list.pairs[0].target].map(|it| &*list.meshes[it as usize].id);
    let (given, guides_name) = (known.read(ids, outputs)?, known.guides_name());
    let region = known.region.as_deref().map(HintFile::read).transpose()?;
    choices.thread_pool()?.install(|| {
        let mut clock = Clock::start();
        let meshes = [
            read_mesh_with(source, &choices.settings)?,
            read_mesh_with(target, &choices.settings)?,
        ];
        let hints = (given.resolve(meshes.each_ref(), &guides_name)).map_err(Error::msg)?;
        let shapes = [
            prepare(source, &meshes[0], region.as_ref(), choices)?,
            prepare(target, &meshes[1], None, choices)?,
        ];
        if choices.settings.overlooks_cuts() && region.is_none() {
            let mut both = [source, target].into_iter().zip(&meshes);
            if let Some((path, _)) =
                both.find(|(_, loaded)| loaded.cut.is_empty() && looks_cut(&loaded.mesh))
            {
                warn!("{} ends in a flat cap. {CUT_ADVICE}", path.display());
            }
        }
        clock.prepared();
        let pairing = Pairing::with_hints(&shapes[0], &shapes[1], &hints, &choices.settings);
        let pairing = pairing.map_err(|error| error.to_string());
        let mut contradiction = None;
        for &material in &choices.materials {
            let solve =
                |pairing: &Pairing| pairing.solve(material).map_err(|error| error.to_string());
            let result = pairing.as_ref().map_err(String::clone).and_then(solve);
            if let (None, Ok(found)) = (&contradiction, &result) {
                contradiction = given
                    .guides
                    .contradiction(&found.summary.contradicted_guides);
            }
            session.record(0, material, result, &mut clock)?;
        }
        if let Some(contradiction) = contradiction {
            warn!("{guides_name}: {contradiction}");
        }
        session.finish()
    })
}

/// Follows the frames with each material. A frame that fails is stepped over.
pub fn track(
    outputs: &mut Outputs,
    source: &Path,
    frames: &[PathBuf],
    choices: &Choices,
    out: &Path,
) -> anyhow::Result<Finished> {
    let mut session = Session::start(outputs, source, frames, choices, out)?;
    choices.thread_pool()?.install(|| {
        let mut clock = Clock::start();
        let shape = prepare(
            source,
            &read_mesh_with(source, &choices.settings)?,
            None,
            choices,
        )?;
        let start = |&material| Tracker::new(&shape, material, &choices.settings);
        let trackers: Result<Vec<_>, _> = choices.materials.iter().map(start).collect();
        let mut trackers = trackers.with_context(|| source.display().to_string())?;
        for (number, path) in frames.iter().enumerate() {
            let frame = read_mesh_with(path, &choices.settings).map_err(anyhow::Error::from);
            let frame = frame.and_then(|mesh| prepare(path, &mesh, None, choices));
            clock.prepared();
            for (tracker, &material) in trackers.iter_mut().zip(&choices.materials) {
                let result = match &frame {
                    Ok(frame) => tracker.follow(frame).map_err(|error| error.to_string()),
                    Err(error) => Err(format!("{error:#}")),
                };
                session.record(number, material, result, &mut clock)?;
            }
            info!("frame {} of {}", number + 1, frames.len());
        }
        session.finish()
    })
}

fn prepare(
    path: &Path,
    loaded: &LoadedMesh,
    region: Option<&HintFile>,
    choices: &Choices,
) -> anyhow::Result<PreparedShape> {
    let excluded = outside(region, loaded).map_err(Error::msg)?;
    PreparedShape::excluding(&loaded.mesh, &excluded, &choices.settings)
        .with_context(|| path.display().to_string())
}

/// Gives each row the time since the last, so that shared work counts in the first that needed it.
struct Clock {
    since: Instant,
    preparing: f64,
}

impl Clock {
    fn start() -> Self {
        Self {
            since: Instant::now(),
            preparing: 0.0,
        }
    }

    fn prepared(&mut self) {
        self.preparing = self.since.elapsed().as_secs_f64();
    }
}

/// The folder's store is replaced only once there is a good result to take its place.
struct Session<'a> {
    list: PairList,
    choices: &'a Choices,
    out: &'a Path,
    recorder: Option<Recorder>,
    /// The failures before the first good result.
    waiting: Vec<Failure>,
}

struct Failure {
    target: usize,
    material: Material,
    cause: String,
    seconds: f64,
}

impl<'a> Session<'a> {
    fn start(
        outputs: &mut Outputs,
        source: &Path,
        targets: &[PathBuf],
        choices: &'a Choices,
        out: &'a Path,
    ) -> anyhow::Result<Self> {
        let list = PairList::from_paths(source, targets)?;
        outputs.protect_list(&list);
        report::check(outputs, out)?;
        Ok(Self {
            list,
            choices,
            out,
            recorder: None,
            waiting: Vec::new(),
        })
    }

    fn take_recorder(&mut self) -> anyhow::Result<Recorder> {
        if let Some(recorder) = self.recorder.take() {
            return Ok(recorder);
        }
        let (settings, materials) = (&self.choices.settings, &self.choices.materials);
        let mut recorder = Recorder::create(self.out, settings, materials, &self.list)?;
        for it in self.waiting.drain(..) {
            recorder.record(it.target, it.material, Err(&it.cause), it.seconds)?;
        }
        Ok(recorder)
    }

    /// `target` counts from 0.
    fn record(
        &mut self,
        target: usize,
        material: Material,
        mut result: Result<Match, String>,
        clock: &mut Clock,
    ) -> anyhow::Result<()> {
        match &mut result {
            Ok(found) => found.summary.stage_seconds.prepare = clock.preparing,
            Err(cause) => warn!("the {material} match failed: {cause}"),
        }
        let seconds = clock.since.elapsed().as_secs_f64();
        match (result, &self.recorder) {
            (Err(cause), None) => self.waiting.push(Failure {
                target,
                material,
                cause,
                seconds,
            }),
            (result, _) => {
                let mut recorder = self.take_recorder()?;
                let result = result.as_ref().map_err(String::as_str);
                recorder.record(target, material, result, seconds)?;
                self.recorder = Some(recorder);
            }
        }
        *clock = Clock::start();
        Ok(())
    }

    /// Counts failures in the store, which also turns down results that are not finite.
    fn finish(mut self) -> anyhow::Result<Finished> {
        let has_a_match =
            |run: Run| (run.rows().flatten()).any(|row| matches!(row.outcome, Outcome::Matched(_)));
        if self.recorder.is_none() && Run::open(self.out).is_ok_and(has_a_match) {
            bail!(
                "every match failed, so the good results in {} stay as they are",
                self.out.display()
            );
        }
        let run = self.take_recorder()?.finish()?;
        let mut failed = 0;
        for row in run.rows() {
            failed += u64::from(matches!(row?.outcome, Outcome::Failed(_)));
        }
        Ok(Finished { run, failed })
    }
}
