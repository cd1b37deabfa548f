//! Matching in this process, into a run's folder, from one source.

use std::{
    path::{Path, PathBuf},
    time::Instant,
};

use anyhow::{Context, anyhow};
use hypermatch_matcher::{Pairing, PreparedShape, Tracker};
use hypermatch_results::store::{Outcome, Recorder, Run};
use hypermatch_shared::{
    LoadedMesh, Match, Material, Numbering, PairList, read_landmark_pairs, read_mesh,
};

use crate::match_args::Choices;

/// A finished run, and how many of its rows failed.
pub struct Finished {
    pub run: Run,
    pub failed: u64,
}

/// Matches a pair with each material. `landmarks` is a file of vertex pairs.
pub fn match_pair(
    [source, target]: [&Path; 2],
    landmarks: Option<&Path>,
    choices: &Choices,
    out: &Path,
) -> anyhow::Result<Finished> {
    choices.thread_pool()?.install(|| {
        let mut clock = Clock::start();
        let meshes = [read_mesh(source)?, read_mesh(target)?];
        let landmarks = landmarks
            .map(|path| read_landmarks(path, &meshes))
            .transpose()?;
        let shapes = [
            prepare(source, &meshes[0], choices)?,
            prepare(target, &meshes[1], choices)?,
        ];
        clock.prepared();
        let pairing = Pairing::new(
            &shapes[0],
            &shapes[1],
            &landmarks.unwrap_or_default(),
            &choices.settings,
        );
        let pairing = pairing.map_err(|error| error.to_string());
        let mut session = Session::start(source, &[target.into()], choices, out)?;
        for &material in &choices.materials {
            let solve =
                |pairing: &Pairing| pairing.solve(material).map_err(|error| error.to_string());
            let result = pairing.as_ref().map_err(String::clone).and_then(solve);
            session.record(0, material, result, &mut clock)?;
        }
        session.finish()
    })
}

/// Follows the frames with each material. A frame that fails is stepped over.
pub fn track(
    source: &Path,
    frames: &[PathBuf],
    choices: &Choices,
    out: &Path,
) -> anyhow::Result<Finished> {
    choices.thread_pool()?.install(|| {
        let mut clock = Clock::start();
        let shape = prepare(source, &read_mesh(source)?, choices)?;
        let start = |&material| Tracker::new(&shape, material, &choices.settings);
        let trackers: Result<Vec<_>, _> = choices.materials.iter().map(start).collect();
        let mut trackers = trackers.with_context(|| source.display().to_string())?;
        let mut session = Session::start(source, frames, choices, out)?;
        for (number, path) in frames.iter().enumerate() {
            let frame = read_mesh(path).map_err(anyhow::Error::from);
            let frame = frame.and_then(|mesh| prepare(path, &mesh, choices));
            clock.prepared();
            for (tracker, &material) in trackers.iter_mut().zip(&choices.materials) {
                let result = match &frame {
                    Ok(frame) => tracker.follow(frame).map_err(|error| error.to_string()),
                    Err(error) => Err(format!("{error:#}")),
                };
                session.record(number, material, result, &mut clock)?;
            }
            tracing::info!("frame {} of {}", number + 1, frames.len());
        }
        session.finish()
    })
}

fn prepare(path: &Path, loaded: &LoadedMesh, choices: &Choices) -> anyhow::Result<PreparedShape> {
    PreparedShape::new(&loaded.mesh, &choices.settings).with_context(|| path.display().to_string())
}

/// The file's vertex pairs, as vertices of the repaired meshes.
fn read_landmarks(path: &Path, meshes: &[LoadedMesh; 2]) -> anyhow::Result<Vec<(u32, u32)>> {
    let numberings = [&meshes[0].numbering, &meshes[1].numbering];
    Numbering::clean_pairs(numberings, &read_landmark_pairs(path)?)
        .map_err(|cause| anyhow!("{}: {cause}", path.display()))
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

struct Session(Recorder);

impl Session {
    fn start(
        source: &Path,
        targets: &[PathBuf],
        choices: &Choices,
        out: &Path,
    ) -> anyhow::Result<Self> {
        let list = PairList::from_paths(source, targets)?;
        let recorder = Recorder::create(out, &choices.settings, &choices.materials, &list)?;
        Ok(Self(recorder))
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
            Err(cause) => tracing::warn!("the {material} match failed: {cause}"),
        }
        let seconds = clock.since.elapsed().as_secs_f64();
        self.0.record(
            target,
            material,
            result.as_ref().map_err(String::as_str),
            seconds,
        )?;
        *clock = Clock::start();
        Ok(())
    }

    /// Counts failures in the store, which also turns down results that are not finite.
    fn finish(self) -> anyhow::Result<Finished> {
        let run = self.0.finish()?;
        let mut failed = 0;
        for row in run.rows() {
            failed += u64::from(matches!(row?.outcome, Outcome::Failed(_)));
        }
        Ok(Finished { run, failed })
    }
}
