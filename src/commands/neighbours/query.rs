//! The neighbours of a mesh that is not in the run: a shortlist by its descriptor, and a match
//! with each mesh on it. Nothing is written.

use std::{
    panic::resume_unwind,
    path::Path,
    sync::{Arc, Mutex, mpsc},
    thread,
};

use anyhow::{Context, ensure};
use hypermatch_matcher::{MatchError, Pairing, PreparedShape};
use hypermatch_results::{
    export::default_material,
    report::terminal_text,
    retrieval::{self, Descriptors, Distances, Measure, Neighbour, Ranker},
    store::{Release, Run, Stage, StoreError},
};
use hypermatch_shared::{LoadedMesh, MatchSettings, Material, Summary, read_mesh};
use rayon::{ThreadPool, ThreadPoolBuilder};
use tracing::{info, warn};

use crate::allocation::allocated_cores;

/// The shortlist's length in a run that had none.
const NEAREST: usize = 10;

pub struct Ranking {
    pub neighbours: Vec<Neighbour>,
    /// Whether meshes may follow the matched ones by their descriptors.
    pub has_two_parts: bool,
    /// Meshes that could not be compared as they should have been.
    pub failed: u64,
}

pub struct Query<'a> {
    pub file: &'a Path,
    /// How many neighbours are wanted.
    pub count: usize,
    /// How many are matched.
    pub nearest: Option<usize>,
    pub material: Option<Material>,
    pub measure: Measure,
}

impl Query<'_> {
    pub fn answer(&self, run: &Run) -> anyhow::Result<Ranking> {
        let material = self.material.unwrap_or_else(|| default_material(run));
        let folder = run.folder().display();
        ensure!(
            run.setup().materials.contains(&material),
            "{folder}: the run has no results for the material {material}"
        );
        let pool = ThreadPoolBuilder::new().num_threads(allocated_cores());
        let _ = pool.build_global();
        let settings = &run.setup().settings;
        let named = || self.file.display().to_string();
        let shape =
            PreparedShape::new(&read_mesh(self.file)?.mesh, settings).with_context(named)?;

        let of_run = run.setup().nearest.map(|count| count as usize);
        let nearest = self.nearest.or(of_run).unwrap_or(NEAREST);
        let usable: Vec<usize> = (0..run.meshes().len())
            .filter(|&mesh| run.meshes()[mesh].error.is_none())
            .collect();
        let mut failed = 0;
        let portrait = (usable.len() > nearest).then(|| shape.portrait().with_context(named));
        let portrait = portrait.transpose()?;
        let mut query = retrieval::Query {
            descriptor: portrait.as_ref().map(|portrait| portrait.descriptor()),
            ..retrieval::Query::default()
        };
        let described =
            (query.descriptor).map(|own| descriptors(run, &usable, own.len(), &mut failed));
        let ranker = Ranker::new(run, described.transpose()?);
        let shortlist = match ranker.descriptors().zip(query.descriptor) {
            Some((all, own)) => (all.likest(own, nearest, |_| true).iter())
                .map(|other| other.0)
                .collect(),
            None => usable,
        };

        info!(
            "matching {} to {} of the run's {} meshes",
            named(),
            shortlist.len(),
            run.meshes().len()
        );
        let matches = with_shapes(run, &shortlist, "matched", |other| {
            compare(&shape, other, material, settings)
        })?;
        failed += (shortlist.len() - matches.len()) as u64;
        let (meshes, summaries): (Vec<_>, Vec<_>) = matches.into_iter().unzip();
        ensure!(
            !meshes.is_empty(),
            "{}: it could be matched to no mesh of {folder}",
            named()
        );
        let distances = Distances::of_matches(run, Some(material), self.measure, &summaries)?;
        query.matched = meshes.into_iter().zip(distances).collect();
        Ok(Ranking {
            neighbours: ranker.rank(&query, self.count, |_| true),
            has_two_parts: true,
            failed,
        })
    }
}

/// The stored descriptors, or else new ones of the `usable` meshes.
fn descriptors(
    run: &Run,
    usable: &[usize],
    length: usize,
    failed: &mut u64,
) -> anyhow::Result<Descriptors> {
    // Those of another release do not compare with this one's.
    let release = Release::of(&run.setup().version);
    if !release.is_old()
        && !release.is_later()
        && run.setup().unfinished != Some(Stage::Meshes)
        && let Some(stored) = Descriptors::new(run.descriptors()?)
        && stored.length() == length
    {
        return Ok(stored);
    }
    warn!(
        "the run stores no descriptors that this release can use, so each query first describes its \
         {} meshes, at about a fifth of a match's time each; a run with --nearest keeps them",
        usable.len()
    );
    let described = with_shapes(run, usable, "described", |shape| {
        Ok(shape.portrait()?.descriptor().to_vec())
    })?;
    *failed += (usable.len() - described.len()) as u64;
    let mut rows = vec![None; run.meshes().len()];
    for (mesh, descriptor) in described {
        rows[mesh] = Some(descriptor);
    }
    Descriptors::new(rows).with_context(|| {
        format!(
            "{}: none of its meshes could be described",
            run.folder().display()
        )
    })
}

/// The new shape is the source, so that its body is built once. Some shapes can only be targets.
fn compare(
    new: &PreparedShape,
    other: &PreparedShape,
    material: Material,
    settings: &MatchSettings,
) -> Result<Summary, MatchError> {
    let solve = |source, target| Pairing::new(source, target, &[], settings)?.solve(material);
    let found = solve(new, other).or_else(|error| solve(other, new).map_err(|_| error))?;
    Ok(found.summary)
}

/// Prepares these meshes of the run and works on them, on all cores. A warning names each that
/// could not be `done`, and is left out.
fn with_shapes<T: Send>(
    run: &Run,
    meshes: &[usize],
    done: &str,
    work: impl Fn(&PreparedShape) -> Result<T, MatchError> + Sync,
) -> anyhow::Result<Vec<(usize, T)>> {
    let (settings, cores) = (&run.setup().settings, allocated_cores());
    let crew = cores.min(meshes.len()).max(1);
    // In one pool, a thread that builds the new shape's body could take up another match while it
    // waits, and then wait for that body.
    let pools: Result<Vec<_>, _> = (0..crew)
        .map(|_| {
            ThreadPoolBuilder::new()
                .num_threads(cores.div_ceil(crew))
                .build()
        })
        .collect();
    let pools = pools?;
    let (sender, receiver) = mpsc::sync_channel::<(usize, Result<LoadedMesh, StoreError>)>(0);
    let receiver = Arc::new(Mutex::new(receiver));
    let mut outcomes: Vec<(usize, anyhow::Result<T>)> = thread::scope(|scope| {
        let work = &work;
        let start = |pool: ThreadPool| {
            let receiver = Arc::clone(&receiver);
            let attempt = move |loaded: Result<LoadedMesh, _>| {
                Ok(work(&PreparedShape::new(&loaded?.mesh, settings)?)?)
            };
            scope.spawn(move || {
                std::iter::from_fn(|| receiver.lock().ok()?.recv().ok())
                    .map(|(mesh, loaded)| (mesh, pool.install(|| attempt(loaded))))
                    .collect::<Vec<_>>()
            })
        };
        let threads: Vec<_> = pools.into_iter().map(start).collect();
        drop(receiver);
        // The store serves one thread. Sending fails only if all others have panicked.
        let _ = meshes
            .iter()
            .try_for_each(|&mesh| sender.send((mesh, run.mesh(mesh))).ok());
        drop(sender);
        (threads.into_iter())
            .flat_map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic)))
            .collect()
    });
    outcomes.sort_by_key(|outcome| outcome.0);
    let kept = |(mesh, outcome): (usize, anyhow::Result<T>)| {
        let id = &run.meshes()[mesh].id;
        let tell = |error: &anyhow::Error| {
            warn!(
                "{id:?} could not be {done}: {}",
                terminal_text(&error.to_string())
            )
        };
        Some((mesh, outcome.inspect_err(tell).ok()?))
    };
    Ok(outcomes.into_iter().filter_map(kept).collect())
}
