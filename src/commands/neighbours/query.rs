//! The neighbours of a mesh that is not in the run: a shortlist by its descriptor, and a match
//! with each mesh on it. Nothing is written.

use std::path::Path;

use anyhow::{Context, ensure};
use hypermatch_matcher::{MatchError, Pairing, PreparedShape, describe};
use hypermatch_results::{
    export::default_material,
    report::terminal_text,
    retrieval::{Descriptors, Distances, Measure, Query, Ranker},
    store::Run,
};
use hypermatch_shared::{LoadedMesh, MatchSettings, Material, Summary, read_mesh_with};
use rayon::ThreadPoolBuilder;
use tracing::{info, warn};

use super::listing::Ranking;
use crate::{allocation::allocated_cores, batch::shortlist_length, crew};

pub struct Search {
    /// How many neighbours are wanted.
    pub count: usize,
    /// How many are matched.
    pub nearest: Option<usize>,
    pub material: Option<Material>,
    pub measure: Measure,
}

pub struct Searcher<'a> {
    run: &'a Run,
    search: Search,
    /// Once a query has needed the descriptors.
    ranker: Option<Ranker>,
    /// How often a mesh of the run could not be compared as it should have been.
    pub failures: u64,
}

impl<'a> Searcher<'a> {
    pub fn new(run: &'a Run, search: Search) -> Self {
        let pool = ThreadPoolBuilder::new().num_threads(allocated_cores());
        let _ = pool.build_global();
        Self {
            run,
            search,
            ranker: None,
            failures: 0,
        }
    }

    pub fn answer(&mut self, file: &Path) -> anyhow::Result<Ranking> {
        let (run, setup) = (self.run, self.run.setup());
        let material = (self.search.material).unwrap_or_else(|| default_material(run));
        let (folder, named) = (run.folder().display(), || file.display().to_string());
        ensure!(
            setup.materials.contains(&material),
            "{folder}: the run has no results for the material {material}"
        );
        ensure!(
            !setup.has_embeddings(),
            "{folder}: its meshes are alike by your own vectors, and {0} has none: use `hypermatch \
             run {0} --gallery {folder} --embeddings FILE`",
            named()
        );
        let LoadedMesh { mesh, cut, .. } = read_mesh_with(file, &setup.settings)?;
        let shape = PreparedShape::excluding(&mesh, &cut, &setup.settings).with_context(named)?;

        let nearest = (self.search.nearest).unwrap_or(shortlist_length(setup) as usize);
        let is_usable = |&mesh: &usize| run.meshes()[mesh].error.is_none();
        let mut shortlist: Vec<usize> = run.gallery().filter(is_usable).collect();
        let mut own = None;
        if shortlist.len() > nearest || setup.nearest.is_some() {
            let portrait = shape.portrait().with_context(named)?;
            let own = own.insert(portrait.descriptor().to_vec());
            if self.ranker.is_none() {
                let descriptors = self.descriptors(&shortlist, own.len())?;
                self.ranker = Some(Ranker::new(run, Some(descriptors)));
            }
            let all = self.ranker.iter().filter_map(Ranker::descriptors);
            let is_candidate = |mesh: usize| run.gallery().contains(&mesh) && is_usable(&mesh);
            let likest = all.flat_map(|all| all.likest(own, nearest, is_candidate));
            shortlist = likest.map(|(mesh, _)| mesh).collect();
        }

        let (count, total) = (shortlist.len(), run.gallery().len());
        info!(
            "matching {} to {count} of the run's {total} meshes",
            named()
        );
        let matches = self.with_meshes(&shortlist, "matched", |other| {
            let other = PreparedShape::excluding(&other.mesh, &other.cut, &setup.settings)?;
            compare(&shape, &other, material, &setup.settings)
        })?;
        let (meshes, summaries): (Vec<_>, Vec<_>) = matches.into_iter().unzip();
        ensure!(
            !meshes.is_empty(),
            "{}: it could be matched to no mesh of {folder}",
            named()
        );
        let distances =
            Distances::of_matches(run, Some(material), self.search.measure, &summaries)?;
        let query = Query {
            mesh: None,
            descriptor: own.as_deref(),
            matched: meshes.into_iter().zip(distances).collect(),
        };
        let ranker = self.ranker.get_or_insert_with(|| Ranker::new(run, None));
        Ok(Ranking {
            neighbours: ranker.rank(&query, self.search.count, |_| true),
            has_two_parts: true,
        })
    }

    /// The stored descriptors, or else new ones of the `usable` meshes.
    fn descriptors(&mut self, usable: &[usize], length: usize) -> anyhow::Result<Descriptors> {
        let run = self.run;
        if let Some(stored) = Descriptors::current(run)?.filter(|it| it.length() == length) {
            return Ok(stored);
        }
        warn!(
            "the run stores no descriptors that this release can use, so this command first \
             describes its {} meshes, at about a fifth of a match's time each; a run with --nearest \
             keeps them",
            usable.len()
        );
        let settings = &run.setup().settings;
        let described = self.with_meshes(usable, "described", |it| describe(&it.mesh, settings))?;
        let mut rows = vec![None; run.meshes().len()];
        for (mesh, descriptor) in described {
            rows[mesh] = Some(descriptor);
        }
        let folder = run.folder().display();
        Descriptors::new(rows)
            .with_context(|| format!("{folder}: none of its meshes could be described"))
    }

    /// Works on these meshes of the run, on all cores. A warning names each that could not be
    /// `done`, and is left out.
    fn with_meshes<T: Send>(
        &mut self,
        meshes: &[usize],
        done: &str,
        work: impl Fn(&LoadedMesh) -> Result<T, MatchError> + Sync,
    ) -> anyhow::Result<Vec<(usize, T)>> {
        // The store serves one thread.
        let loaded = meshes.iter().map(|&mesh| self.run.mesh(mesh));
        let outcomes = crew::share_out(loaded, allocated_cores(), |it| Ok(work(&it?)?))?;
        let mut kept = Vec::new();
        for (&mesh, outcome) in meshes.iter().zip(outcomes) {
            match outcome {
                Ok(value) => kept.push((mesh, value)),
                Err(error) => {
                    let (id, cause) = (&self.run.meshes()[mesh].id, error.to_string());
                    warn!("{id:?} could not be {done}: {}", terminal_text(&cause));
                    self.failures += 1;
                }
            }
        }
        Ok(kept)
    }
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
