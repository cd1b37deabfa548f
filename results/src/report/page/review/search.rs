//! Filtering and sorting all of a run's rows, by the rules that `report.js` has for a report's.

use std::cmp::Ordering;

use hypermatch_shared::Material;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::report::page::listing::{Column, Line, Listed, Listing, State};

const MOST_ROWS: usize = 200;
/// Between the ids in a pair's name, as in the names of exported files.
const JOINT: &str = "__";

/// Which rows the list shows.
#[derive(Debug, Deserialize)]
pub struct RowQuery {
    /// Lower-case words that a row's names or status must all hold, or one pair's whole name.
    words: Vec<String>,
    only: Option<State>,
    /// A column's name.
    sort: String,
    descending: bool,
    first: usize,
    count: usize,
}

/// What the list shows.
#[derive(Debug, Serialize)]
pub struct RowPage {
    columns: Vec<&'static str>,
    rows: Vec<Listed>,
    /// How many rows pass the filters.
    total: usize,
}

struct Ranked<'a> {
    /// NaN for an empty cell, which goes last in either direction.
    value: f64,
    /// Settles ties, so that pages do not overlap.
    position: usize,
    line: &'a Line,
}

impl Ranked<'_> {
    fn compare(&self, other: &Self) -> Ordering {
        let when_empty = |it: &Self| it.value.is_nan().then_some(it.line.state == State::Pending);
        (self.value.partial_cmp(&other.value))
            .unwrap_or_else(|| when_empty(self).cmp(&when_empty(other)))
            .then(self.position.cmp(&other.position))
    }
}

pub(super) fn search(listing: &Listing, query: &RowQuery) -> RowPage {
    let columns = listing.columns();
    let column = columns.iter().find(|column| column.name() == query.sort);
    let value = sort_value(listing, column.copied().unwrap_or(Column::CONFIDENCE));
    let sign = if query.descending { -1.0 } else { 1.0 };
    let mut ranked: Vec<_> = (filter(listing, query).into_iter().enumerate())
        .map(|(position, line)| Ranked {
            value: sign * value(line),
            position,
            line,
        })
        .collect();
    let total = ranked.len();
    let end = query.first.saturating_add(query.count.min(MOST_ROWS));
    if end < total {
        ranked.select_nth_unstable_by(end, Ranked::compare);
        ranked.truncate(end);
    }
    ranked.sort_unstable_by(Ranked::compare);
    let listed = |&Ranked { line, .. }: &Ranked| {
        let [source, target] = line.key.ends().map(|mesh| &listing.ids[mesh as usize]);
        let link = json!({ "source": source, "target": target, "row": line.row });
        listing.listed(line, &columns, Some(link))
    };
    RowPage {
        columns: columns.iter().map(|column| column.name()).collect(),
        rows: ranked.iter().skip(query.first).map(listed).collect(),
        total,
    }
}

fn filter<'a>(listing: &'a Listing, query: &RowQuery) -> Vec<&'a Line> {
    let lines = (listing.lines.iter()).filter(|line| query.only.is_none_or(|it| it == line.state));
    if query.words.is_empty() {
        return lines.collect();
    }
    let lower = |texts: &[String]| texts.iter().map(|it| it.to_lowercase()).collect::<Vec<_>>();
    let [ids, groups, texts] = [&listing.ids, &listing.groups, &listing.texts].map(|it| lower(it));
    let materials = Material::ALL.map(|material| material.to_string());
    let whole = query.words.join(" ");
    let (mut named, mut holding, mut text) = (Vec::new(), Vec::new(), String::new());
    for line in lines {
        let key = line.key;
        text.clear();
        text.extend([&ids[key.source as usize], JOINT, &ids[key.target as usize]]);
        if text == whole {
            named.push(line);
        }
        let material = &materials[key.material as usize];
        for part in [
            &groups[key.group as usize],
            material,
            &texts[line.status as usize],
        ] {
            text.extend([" ", part]);
        }
        if query.words.iter().all(|word| text.contains(word)) {
            holding.push(line);
        }
    }
    if named.is_empty() { holding } else { named }
}

fn sort_value(listing: &Listing, column: Column) -> impl Fn(&Line) -> f64 {
    let ranks = match column {
        Column::Source | Column::Target => ranks(&listing.ids),
        Column::Why | Column::Status => ranks(&listing.texts),
        Column::Group => ranks(&listing.groups),
        Column::Material => ranks(&Material::ALL.map(|material| material.to_string())),
        Column::Measure(_) => Vec::new(),
    };
    move |line| match column {
        Column::Source => ranks[line.key.source as usize],
        Column::Target => ranks[line.key.target as usize],
        Column::Why => ranks[line.why as usize],
        Column::Status => ranks[line.status as usize],
        Column::Group => ranks[line.key.group as usize],
        Column::Material => ranks[line.key.material as usize],
        Column::Measure(index) => line.measures[index].into(),
    }
}

/// Each text's place in an order that has `cat2` before `cat10`. An empty one has NaN.
fn ranks(texts: &[String]) -> Vec<f64> {
    let padded = |&index: &usize| {
        let text = texts[index].to_lowercase().into_bytes();
        let mut key = Vec::new();
        for run in text.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
            if run[0].is_ascii_digit() {
                key.resize(key.len() + 20usize.saturating_sub(run.len()), b'0');
            }
            key.extend(run);
        }
        key
    };
    let mut order: Vec<usize> = (0..texts.len())
        .filter(|&it| !texts[it].is_empty())
        .collect();
    order.sort_by_cached_key(padded);
    let mut ranks = vec![f64::NAN; texts.len()];
    (order.into_iter().zip(0u32..)).for_each(|(text, rank)| ranks[text] = rank.into());
    ranks
}
