//! Maps of any two meshes: as stored if they were matched, or else composed along confident pairs.

mod blend;
mod composer;
mod hop;
mod record;
mod routes;
mod walk;

use std::{path::Path, rc::Rc};

use composer::{Composed, Composer};
use hypermatch_shared::{Correspondence, LoadedMesh};
pub use record::{Composition, MeshPath};

use super::{
    files::FileNames,
    outcome::{ExportError, Exported},
    pairs::{MatchedPair, MeshCache, for_each_row, require_maps},
    selection::{Filter, Selection},
};
use crate::{output::Outputs, store::Run, text::terminal_text};

/// More pairs than this are counted, and not told of one by one.
const MOST_TOLD: usize = 5;

/// A map with the meshes that it fits.
pub(super) struct MappedPair {
    /// The source's and the target's index in [`Run::meshes`].
    pub ends: [usize; 2],
    /// As [`MatchedPair::name`].
    pub name: String,
    pub source: Rc<LoadedMesh>,
    pub target: Rc<LoadedMesh>,
    pub map: Correspondence,
    /// `None` if the pair was matched.
    pub composition: Option<Composition>,
}

impl From<MatchedPair> for MappedPair {
    fn from(pair: MatchedPair) -> Self {
        Self {
            ends: [pair.row.source, pair.row.target],
            name: pair.name,
            source: pair.source,
            target: pair.target,
            map: pair.map,
            composition: None,
        }
    }
}

impl MappedPair {
    fn composed(ends: [usize; 2], name: String, composed: Composed) -> Self {
        let [source, target] = composed.meshes;
        Self {
            ends,
            name,
            source,
            target,
            map: composed.map,
            composition: Some(composed.composition),
        }
    }
}

/// As [`super::for_each_pair`], but a pair that the selection names and the run does not list is
/// composed. A file in `folder` then says how.
pub(super) fn for_each_map(
    outputs: &mut Outputs,
    run: &Run,
    selection: &Selection,
    folder: &Path,
    mut write: impl FnMut(&mut Outputs, &MappedPair) -> Result<usize, ExportError>,
) -> Result<Exported, ExportError> {
    for_each_mapped_pair(run, selection, |pair| {
        let files = write(outputs, pair)?;
        Ok(files + record::write_record(outputs, pair.composition.as_ref(), folder, &pair.name)?)
    })
}

/// As [`for_each_map`], where it is left to `write` to say how a map was composed.
pub(super) fn for_each_mapped_pair(
    run: &Run,
    selection: &Selection,
    mut write: impl FnMut(&MappedPair) -> Result<usize, ExportError>,
) -> Result<Exported, ExportError> {
    let filter = Filter::new(run, selection)?;
    let mut names = FileNames::of(run);
    let mut exported = for_each_row(run, &filter, &mut names, |pair| write(&pair.into()))?;
    let unlisted: Vec<_> = filter.unlisted().collect();
    if unlisted.is_empty() {
        return exported.unless_empty(run);
    }

    let (mut composer, routes) = Composer::plan(run, filter.material, &unlisted)?;
    let (mut told, mut obstacles) = (Vec::new(), Vec::new());
    for (&ends, routes) in unlisted.iter().zip(&routes) {
        if routes.is_empty() {
            obstacles.push(ends);
            continue;
        }
        let [source, target] = ends.map(|mesh| &run.meshes()[mesh].id);
        let composed = composer.compose(ends, routes)?;
        if told.len() < MOST_TOLD {
            let how = &composed.composition;
            told.push(format!(
                "{source} → {target} was not matched: its map is {how}"
            ));
        }
        exported.files += write(&MappedPair::composed(
            ends,
            names.pair(source, target),
            composed,
        ))?;
        exported.pairs += 1;
        exported.pairs_composed += 1;
    }
    if exported.pairs_composed > MOST_TOLD {
        told = vec![format!(
            "{} pairs were not matched: their maps are composed along confident pairs, which each \
             one's .composed.json names",
            exported.pairs_composed
        )];
    }
    let mut refusals = (obstacles.iter()).map(|&ends| composer.obstacle(ends));
    if exported.pairs + exported.pairs_without_result == 0 {
        return Err(refusals.next().map_or_else(
            || ExportError::nothing_chosen(run),
            |cause| ExportError::unavailable(run, cause),
        ));
    }
    told.extend(refusals.take(MOST_TOLD));
    exported.pairs_without_path = obstacles.len();
    (exported.notes).extend(told.iter().map(|note| terminal_text(note)));
    Ok(exported)
}

/// The map of the selection's one pair, without a walk through all rows if it was matched.
pub(super) fn one_map(
    run: &Run,
    selection: &Selection,
    ends: [usize; 2],
) -> Result<MappedPair, ExportError> {
    require_maps(run)?;
    let filter = Filter::new(run, selection)?;
    let mut rows = run.rows_of(ends[0], ends[1])?.into_iter();
    if let Some(row) = rows.find(|row| filter.admits(row)) {
        return Ok(MeshCache::new(run).required_pair(row)?.into());
    }
    let (mut composer, routes) = Composer::plan(run, filter.material, &[ends])?;
    if routes[0].is_empty() {
        return Err(ExportError::unavailable(run, composer.obstacle(ends)));
    }
    let composed = composer.compose(ends, &routes[0])?;
    Ok(MappedPair::composed(ends, String::new(), composed))
}
