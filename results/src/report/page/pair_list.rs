//! The sortable list of pairs.

use serde::Serialize;
use serde_json::{Value, json};

use super::view::View;
use crate::{
    report::{
        overview::Named,
        results_csv::status_name,
        tally::{Entry, Tally, lowest},
    },
    store::Run,
};

/// A run with no more rows than this lists them all.
const MOST_ROWS: usize = 15_000;
/// Otherwise the list has this many from both ends of each column of numbers.
const EXTREMES: usize = 1000;

const NAMES: [&str; 5] = ["source", "target", "group", "material", "status"];

type Column = (&'static str, fn(&Entry) -> Option<f32>);

const NUMBERS: [Column; 12] = [
    ("confidence", |entry| Some(entry.confidence)),
    ("disagreement", |entry| entry.disagreement.get()),
    ("force norm", |entry| Some(entry.force_norm as f32)),
    ("iterations", |entry| Some(entry.iterations as f32)),
    ("energy", |entry| Some(entry.energy as f32)),
    ("misfit", |entry| Some(entry.misfit)),
    ("gap", |entry| entry.fine_gap.get()),
    ("roughness", |entry| entry.roughness.get()),
    ("source overlap", |entry| entry.overlaps[0].get()),
    ("target overlap", |entry| entry.overlaps[1].get()),
    ("geodesic error", |entry| entry.geodesic_error.get()),
    ("overlap IoU", |entry| entry.overlap_iou.get()),
];

#[derive(Debug, Serialize)]
pub(super) struct PairList {
    #[serde(skip)]
    pub caption: String,
    columns: Vec<&'static str>,
    rows: Vec<Listed>,
}

#[derive(Debug, Serialize)]
struct Listed {
    cells: Vec<Value>,
    doubtful: bool,
    /// Which 3D view shows the row.
    #[serde(skip_serializing_if = "Option::is_none")]
    view: Option<usize>,
}

impl PairList {
    pub fn new(run: &Run, tally: &Tally, views: &[View]) -> Self {
        let all = &tally.matched;
        let numbers: Vec<_> = (NUMBERS.into_iter())
            .filter(|(_, value)| all.iter().any(|entry| value(entry).is_some()))
            .collect();
        let view_of = |entry: &Entry| views.iter().position(|view| view.key == entry.key);
        let mut caption = "Click a column to sort by it.".to_owned();
        let mut entries: Vec<_> = (all.iter())
            .filter(|entry| all.len() <= MOST_ROWS || view_of(entry).is_some())
            .collect();
        if entries.len() < all.len() {
            for ((_, value), sign) in numbers
                .iter()
                .flat_map(|column| [(column, 1.0), (column, -1.0)])
            {
                let signed = |entry: &Entry| {
                    value(entry).map_or(f64::INFINITY, |value| sign * f64::from(value))
                };
                entries.extend(lowest(all, EXTREMES, signed));
            }
            entries.sort_by_key(|entry| entry.key);
            entries.dedup_by_key(|entry| entry.key);
            caption += &format!(
                " Of the {} matched rows, these are the {EXTREMES} lowest and the {EXTREMES} highest \
                 in each column of numbers; results.csv has them all.",
                all.len()
            );
        }
        let listed = |entry: &Entry| {
            let Named {
                source,
                target,
                group,
                material,
            } = Named::new(run, entry.key);
            let names =
                [source, target, group, &material.to_string(), &status(entry)].map(Value::from);
            let values = numbers.iter().map(|(_, value)| json!(value(entry)));
            Listed {
                cells: names.into_iter().chain(values).collect(),
                doubtful: entry.doubtful,
                view: view_of(entry),
            }
        };
        Self {
            caption,
            columns: NAMES
                .into_iter()
                .chain(numbers.iter().map(|column| column.0))
                .collect(),
            rows: entries.into_iter().map(listed).collect(),
        }
    }
}

/// With the remarks by which a reader may want to filter.
fn status(entry: &Entry) -> String {
    let remarks = [
        (true, status_name(entry.stop)),
        (entry.partial, "partial"),
        (entry.mirrored, "mirrored"),
        (entry.other_side, "other side"),
        (entry.force_is_noise == Some(true), "force is noise"),
        (entry.repaired, "repaired"),
        (entry.disagrees(), "disagrees"),
    ];
    let told = remarks.iter().filter(|remark| remark.0);
    told.map(|remark| remark.1).collect::<Vec<_>>().join(", ")
}
