//! One row as the page shows it: its numbers, its history and its 3D scene.

use std::collections::{HashMap, hash_map};

use hypermatch_shared::{Correspondence, Deformation, Keep, Mesh, StartFamily, Summary};
use minijinja::Value;
use serde::Serialize;

use super::{choice::choose, scene::Scene};
use crate::{
    error::ReportError,
    report::{
        options::Options,
        overview::Named,
        plot::{Axis, Plot, Series},
        results_csv::{start_name, status_name},
        tally::{Key, Tally, is_partial},
    },
    store::{Outcome, Row, Run},
    text::short_number,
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
    /// What a reader must know to judge the picture.
    remarks: Vec<&'static str>,
    facts: Vec<(&'static str, String)>,
    history: Vec<Value>,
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
    meshes: HashMap<usize, Mesh>,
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
                slot.insert(self.run.mesh(mesh)?.mesh);
            }
        }
        if deformation.is_none() {
            match self.rematch(row, summary) {
                Ok(Some(found)) => (map, deformation) = (Some(found.0), Some(found.1)),
                Err(error) if map.is_none() => return Err(error),
                // A stored map is worth showing on its own.
                _ => {}
            }
        }
        let (source, target) = (&self.meshes[&row.source], &self.meshes[&row.target]);
        let damaged =
            || ReportError::input(self.run.folder(), "a stored result does not fit its meshes");
        let scene =
            map.and_then(|map| Scene::new(source, target, summary, &map, deformation.as_ref()));
        let key = Key::of(row);
        Ok(Some(View {
            key,
            scene: scene.ok_or_else(damaged)?,
            row: Named::new(self.run, key),
            reason,
            doubtful: summary.confidence < Summary::DOUBTFUL_BELOW,
            remarks: remarks(summary),
            facts: facts(summary),
            history: inline(&deformation.map_or(Vec::new(), |found| history(row, &found))),
        }))
    }

    /// Matching is deterministic, so it can give back what the store did not keep.
    fn rematch(
        &self,
        row: &Row,
        stored: &Summary,
    ) -> Result<Option<(Correspondence, Deformation)>, ReportError> {
        let Some(rematch) = self.options.rematch else {
            return Ok(None);
        };
        let names = Named::new(self.run, Key::of(row));
        let refuse = |cause: &str| {
            let cause = format!(
                "{} → {} was not kept, and {cause}",
                names.source, names.target
            );
            ReportError::input(self.run.folder(), cause)
        };
        if stored.start == StartFamily::Collection {
            return Err(refuse("a repaired pair cannot be matched again on its own"));
        }
        let found = rematch(
            &self.meshes[&row.source],
            &self.meshes[&row.target],
            row.material,
        )
        .map_err(|cause| refuse(&format!("matching it again failed: {cause}")))?;
        if (found.summary.force_norm - stored.force_norm).abs() > 1e-3 * stored.force_norm + 1e-9 {
            return Err(refuse(
                "matching it again gives another result, as it will if landmarks guided it or \
                 another release matched it; use `hypermatch match`",
            ));
        }
        Ok(Some((found.map, found.deformation)))
    }
}

/// Plots as part of a page.
pub(super) fn inline(plots: &[Plot]) -> Vec<Value> {
    (plots.iter().map(|plot| Value::from_safe_string(plot.svg()))).collect()
}

fn remarks(summary: &Summary) -> Vec<&'static str> {
    let remarks = [
        (
            is_partial(summary),
            "A partial pair. What has no counterpart is grey.",
        ),
        (
            summary.mirrored,
            "Matched as a mirror image. The source is shown reflected.",
        ),
        (
            summary.other_side == Some(true),
            "The mirror image fits clearly better: try `--mirror`.",
        ),
        (
            summary.force_is_noise() == Some(true),
            "The force norm is not clearly above its floor: these forces may be noise.",
        ),
        (
            summary.start == StartFamily::Collection,
            "Repaired: matched again from the answer of the collection's other maps.",
        ),
        (
            summary.disagreement > Some(Summary::DISAGREES_ABOVE),
            "This map disagrees with those through other meshes.",
        ),
    ];
    (remarks
        .iter()
        .filter(|remark| remark.0)
        .map(|remark| remark.1))
    .collect()
}

fn facts(summary: &Summary) -> Vec<(&'static str, String)> {
    let side = if summary.mirrored { ", mirrored" } else { "" };
    let percent = |share: f64| format!("{:.0}%", 100.0 * share);
    let measured = [
        ("Force floor", summary.force_floor.map(short_number)),
        ("Disagreement", summary.disagreement.map(short_number)),
        ("Gap", summary.fine_gap.map(short_number)),
        ("Roughness", summary.roughness.map(short_number)),
        ("Source overlap", summary.source_overlap.map(percent)),
        ("Target overlap", summary.target_overlap.map(percent)),
    ];
    let mut facts = vec![
        ("Status", status_name(summary.stop).replace('_', " ")),
        ("Confidence", format!("{:.2}", summary.confidence)),
        ("Force norm", short_number(summary.force_norm)),
        ("Loaded nodes", percent(summary.loaded_share)),
        ("Stored energy", short_number(summary.energy)),
        ("Misfit", short_number(summary.misfit)),
        ("Distortion", short_number(summary.conformal_distortion)),
        ("Inverted tets", summary.inverted_tets.to_string()),
        ("Start", start_name(summary.start) + side),
    ];
    facts.extend(
        measured
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?))),
    );
    facts
}

fn history(row: &Row, deformation: &Deformation) -> Vec<Plot> {
    let plot = |title: &str, label, value: fn(&hypermatch_shared::Iteration) -> f64| {
        let steps = deformation.history.iter().zip(1..);
        let points = steps.map(|(step, number)| [f64::from(number), value(step)]);
        let series = vec![Series::of_material(row.material, points.collect())];
        Plot::new(
            title,
            [Axis::Count("iteration"), Axis::Linear(label)],
            series,
        )
    };
    vec![
        plot("Force norm per iteration", "force norm", |step| {
            step.force_norm
        }),
        plot("Misfit per iteration", "misfit", |step| step.misfit),
    ]
}
