//! The errors against landmarks that people placed, as tables for people.

use super::{grid::Grid, overview::Overview};
use crate::{evaluate::Share, text::short_number};

/// The whole, the specimens and the landmarks. None unless the landmarks were scored.
pub(super) fn grids(overview: &Overview, limit: usize) -> Vec<Grid> {
    let Some(scores) = &overview.landmarks else {
        return Vec::new();
    };
    let number = |value: Option<f64>| value.map_or("-".into(), short_number);
    let share = |Share { count, na }| {
        (count > 0).then(|| format!("{na} of {count} ({:.1}%)", 100.0 * na as f64 / count as f64))
    };
    let note = "The error is each specimen's root mean square distance from the landmarks that \
                people placed, in its own unit, averaged over the specimens. `landmark_errors.csv` \
                has every distance.";
    let mut whole = Grid::new(
        "Error against placed landmarks",
        &["measure", "value"],
        note,
    );
    let specimens = scores.by_specimen.len();
    let rows = [
        ("error", Some(number(scores.error))),
        (
            "specimens failed",
            Some(format!("{} of {specimens}", scores.failed)),
        ),
        ("NA among the present", share(scores.present)),
        ("NA among the lost", share(scores.lost)),
        (
            "rank correlation of spread and error",
            scores.spread_correlation.map(|value| format!("{value:.2}")),
        ),
    ];
    whole.rows.extend(
        rows.into_iter()
            .filter_map(|(name, value)| Some(vec![name.into(), value?])),
    );

    let parts = [
        (
            "Landmark error by specimen",
            ["specimen", "landmarks"],
            &scores.by_specimen,
        ),
        (
            "Landmark error by landmark",
            ["landmark", "specimens"],
            &scores.by_landmark,
        ),
    ]
    .map(|(title, [name, counted], parts)| {
        let header = [name, "error", "largest", counted];
        let mut grid = Grid::new(
            title,
            &header,
            "Root mean square distances, the worst first.",
        );
        for part in grid.first(parts, limit) {
            let (error, largest) = (number(part.error), number(part.largest));
            grid.rows.push(vec![
                part.name.clone(),
                error,
                largest,
                part.scored.to_string(),
            ]);
        }
        grid
    });
    [whole].into_iter().chain(parts).collect()
}
