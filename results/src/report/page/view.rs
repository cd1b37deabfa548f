//! One row as the page shows it: its numbers, its history and its 3D scene.

use std::collections::{HashMap, hash_map};

use hypermatch_shared::{Keep, LoadedMesh, Match, StartFamily, Summary};
use serde::Serialize;

use super::{
    choice::choose,
    details::Details,
    scene::{Found, Scene},
};
use crate::{
    error::ReportError,
    report::{
        options::Options,
        overview::Named,
        tally::{Key, Tally},
    },
    store::{Outcome, Row, Run},
};

#[derive(Debug, Serialize)]
pub(super) struct View<'a> {
    #[serde(skip)]
    pub key: Key,
    #[serde(skip)]
    pub scene: Scene,
    row: Named<'a>,
    reason: &'static str,
    doubtful: bool,
    details: Details,
}

/// The views, and sentences on what cannot be shown. Only a pair that the user asked for can
/// make this fail: a run's tables matter more than its pictures.
pub(super) fn views<'a>(
    run: &'a Run,
    tally: &Tally,
    options: &Options<'_>,
) -> Result<(Vec<View<'a>>, Vec<String>), ReportError> {
    let mut builder = Builder {
        run,
        options,
        meshes: HashMap::new(),
    };
    let (mut views, mut notes) = (Vec::new(), Vec::new());
    for &(source, target) in &options.pairs {
        for row in asked_rows(run, source, target)? {
            views.extend(builder.view(&row, "")?);
        }
    }
    if options.pairs.is_empty() {
        for (key, reason) in choose(run, tally) {
            let rows = run.rows_of(key.source as usize, key.target as usize)?;
            if let Some(row) = rows.iter().find(|row| Key::of(row) == key) {
                match builder.view(row, reason) {
                    Ok(view) => views.extend(view),
                    Err(error) => notes.push(format!("A pair cannot be shown: {error}")),
                }
            }
        }
    }
    if run.setup().keep != Keep::Everything && options.rematch.is_none() {
        notes.push(
            "The run kept no deformations. `hypermatch report` computes those that it shows."
                .into(),
        );
    }
    Ok((views, notes))
}

/// The pair's matched rows, the most realistic material first.
fn asked_rows(run: &Run, source: usize, target: usize) -> Result<Vec<Row>, ReportError> {
    let mut rows = run.rows_of(source, target)?;
    let cause = match rows.first().map(|row| &row.outcome) {
        None => "is not among its pairs".into(),
        Some(Outcome::Failed(cause)) => format!("failed: {cause}"),
        Some(_) => "is not matched yet".into(),
    };
    rows.retain(|row| matches!(row.outcome, Outcome::Matched(_)));
    if rows.is_empty() {
        let id = |mesh: usize| run.meshes().get(mesh).map_or("?", |mesh| &mesh.id);
        let cause = format!("{} → {} {cause}", id(source), id(target));
        return Err(ReportError::input(run.folder(), cause));
    }
    rows.reverse();
    Ok(rows)
}

struct Builder<'a, 'b> {
    run: &'a Run,
    options: &'b Options<'b>,
    meshes: HashMap<usize, LoadedMesh>,
}

impl<'a> Builder<'a, '_> {
    /// `None` if there is no map to show.
    fn view(&mut self, row: &Row, reason: &'static str) -> Result<Option<View<'a>>, ReportError> {
        let Outcome::Matched(summary) = &row.outcome else {
            return Ok(None);
        };
        let (mut map, mut deformation) =
            (self.run.correspondence(row)?, self.run.deformation(row)?);
        if map.is_none() && self.options.rematch.is_none() {
            return Ok(None);
        }
        for mesh in [row.source, row.target] {
            if let hash_map::Entry::Vacant(slot) = self.meshes.entry(mesh) {
                slot.insert(self.run.mesh(mesh)?);
            }
        }
        let meshes = [&self.meshes[&row.source], &self.meshes[&row.target]];
        let key = Key::of(row);
        let names = Named::new(self.run, key);
        if let (None, Some(rematch)) = (&deformation, self.options.rematch) {
            match matched_again(summary, || {
                rematch(&meshes[0].mesh, &meshes[1].mesh, row.material)
            }) {
                Ok(found) => (map, deformation) = (Some(found.map), Some(found.deformation)),
                Err(cause) if map.is_none() => {
                    let (source, target) = (names.source, names.target);
                    let cause = format!("{source} → {target} was not kept, and {cause}");
                    return Err(ReportError::input(self.run.folder(), cause));
                }
                // A stored map is worth showing on its own.
                Err(_) => {}
            }
        }
        let deformation = deformation.as_ref();
        let scene = map.and_then(|map| {
            let found = Found {
                summary,
                map: &map,
                deformation,
                truth: None,
            };
            Scene::new(meshes, &found)
        });
        let damaged =
            || ReportError::input(self.run.folder(), "a stored result does not fit its meshes");
        Ok(Some(View {
            key,
            scene: scene.ok_or_else(damaged)?,
            row: names,
            reason,
            doubtful: summary.confidence < Summary::DOUBTFUL_BELOW,
            details: Details::new(row, deformation),
        }))
    }
}

/// Matching is deterministic, so `rematch` can give back what the store did not keep.
pub(super) fn matched_again(
    stored: &Summary,
    rematch: impl FnOnce() -> Result<Match, String>,
) -> Result<Match, String> {
    if stored.start == StartFamily::Collection {
        return Err("a repaired pair cannot be matched again on its own".into());
    }
    let found = rematch().map_err(|cause| format!("matching it again failed: {cause}"))?;
    if (found.summary.force_norm - stored.force_norm).abs() > 1e-3 * stored.force_norm + 1e-9 {
        return Err(
            "matching it again gives another result, as it will if landmarks guided it or \
                    another release matched it; use `hypermatch match`"
                .into(),
        );
    }
    Ok(found)
}
