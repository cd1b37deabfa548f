//! What stands beside a row's 3D view: its state, its numbers and its history.

use hypermatch_shared::{Deformation, StartFamily, Summary};
use minijinja::Value;
use serde::Serialize;

use super::doubts;
use crate::{
    report::{
        marks::is_partial,
        plot::{Axis, Plot, Series},
        results_csv::{start_name, status_name},
        tally::Tally,
    },
    store::{Outcome, Row},
    text::short_number,
};

#[derive(Debug, Default, Serialize)]
pub(super) struct Details {
    /// What a reader must know to judge the picture.
    pub remarks: Vec<String>,
    facts: Vec<(&'static str, String)>,
    history: Vec<Value>,
    /// Why the row failed.
    failure: Option<String>,
}

impl Details {
    pub fn new(row: &Row, deformation: Option<&Deformation>) -> Self {
        let mut details = Self::default();
        match &row.outcome {
            Outcome::Pending => details.remarks.push("This row is not matched yet.".into()),
            Outcome::Failed(cause) => details.failure = Some(cause.clone()),
            Outcome::Matched(summary) => {
                let mut tally = Tally::default();
                tally.add(row, None);
                let doubt = tally.matched.first().and_then(doubts::explain);
                details
                    .remarks
                    .extend(doubt.map(|why| format!("Doubtful. {why}")));
                details.remarks.extend(remarks(summary));
                details.facts = facts(summary);
                let traced = deformation.filter(|found| !found.history.is_empty());
                details.history = inline(&traced.map_or(Vec::new(), |found| history(row, found)));
            }
        }
        details
    }
}

/// As `confidenceText` in `pair_list.js`: a small one keeps two digits, and gets no exponent.
fn confidence_text(confidence: f64) -> String {
    if confidence < 1e-6 {
        return "< 0.000001".into();
    }
    let decimals = (1.0 - confidence.log10().floor()).max(3.0);
    format!("{confidence:.*}", decimals as usize)
}

/// Plots as part of a page.
pub(super) fn inline(plots: &[Plot]) -> Vec<Value> {
    (plots.iter().map(|plot| Value::from_safe_string(plot.svg()))).collect()
}

fn remarks(summary: &Summary) -> Vec<String> {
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
        .map(|remark| remark.1.into()))
    .collect()
}

fn facts(summary: &Summary) -> Vec<(&'static str, String)> {
    let side = if summary.mirrored { ", mirrored" } else { "" };
    let percent = |share: f64| format!("{:.0}%", 100.0 * share);
    let length = |length: f64| format!("{} × √area", short_number(length));
    let measured = [
        ("Force floor", summary.force_floor.map(short_number)),
        ("Disagreement", summary.disagreement.map(short_number)),
        ("Gap", summary.fine_gap.map(length)),
        ("Roughness", summary.roughness.map(short_number)),
        ("Source overlap", summary.source_overlap.map(percent)),
        ("Target overlap", summary.target_overlap.map(percent)),
    ];
    let mut facts = vec![
        ("Status", status_name(summary.stop).replace('_', " ")),
        ("Confidence", confidence_text(summary.confidence)),
        ("Force norm", short_number(summary.force_norm)),
        ("Loaded nodes", percent(summary.loaded_share)),
        ("Stored energy", short_number(summary.energy)),
        ("Misfit", length(summary.misfit)),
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_confidences_can_be_read() {
        let texts = [1.0, 0.4567, 0.0123, 0.00123, 3.12e-5, 2e-9, 0.0].map(confidence_text);
        let expected = [
            "1.000",
            "0.457",
            "0.012",
            "0.0012",
            "0.000031",
            "< 0.000001",
            "< 0.000001",
        ];
        assert_eq!(texts, expected);
    }
}
