//! The content of `report.json`, from which the other forms take their tables.

use std::{cmp::Reverse, collections::BTreeMap};

use hypermatch_shared::{MatchSettings, Material};
use serde::Serialize;

use super::{
    collection::Collection,
    marks::Mark,
    modelled,
    results_csv::STAGES,
    search::Search,
    statistics::Cell,
    tally::{Key, Tally, lowest},
};
use crate::{error::ReportError, evaluate::LandmarkScores, store::Run};

const MOST_DOUBTFUL_LISTED: usize = 20;

#[derive(Debug, Serialize)]
pub(super) struct Overview<'a> {
    pub version: &'a str,
    pub settings: &'a MatchSettings,
    pub materials: &'a [Material],
    pub meshes: usize,
    pub pairs: usize,
    pub rows: Counts,
    pub groups: Vec<Group<'a>>,
    /// All groups together: a cell per material.
    pub overall: Vec<Cell>,
    /// The commonest cause first.
    pub failures: Vec<Cause<'a>>,
    /// The least confident first.
    pub most_doubtful: Vec<Doubtful<'a>>,
    /// The first rows whose mirror image fits clearly better.
    pub other_side: Vec<Named<'a>>,
    pub repairs: Vec<Repaired<'a>>,
    #[serde(skip)]
    pub advice_on_meshes: Vec<String>,
    /// Wall time, summed over the rows.
    pub seconds: f64,
    pub stage_seconds: BTreeMap<&'static str, f64>,
    #[serde(flatten)]
    pub search: Search,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub landmarks: Option<LandmarkScores>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub collection: Option<Collection<'a>>,
}

#[derive(Debug, Serialize)]
pub(super) struct Counts {
    pub converged: usize,
    pub iteration_limit: usize,
    pub failed: usize,
    pub pending: usize,
    pub doubtful: usize,
}

#[derive(Debug, Serialize)]
pub(super) struct Group<'a> {
    pub name: &'a str,
    /// One for each of the run's materials.
    pub cells: Vec<Cell>,
}

#[derive(Debug, Serialize)]
pub(super) struct Named<'a> {
    pub source: &'a str,
    pub target: &'a str,
    pub group: &'a str,
    pub material: Material,
}

#[derive(Debug, Serialize)]
pub(super) struct Cause<'a> {
    pub cause: String,
    pub rows: usize,
    pub first: Named<'a>,
}

#[derive(Debug, Serialize)]
pub(super) struct Doubtful<'a> {
    #[serde(flatten)]
    pub row: Named<'a>,
    pub confidence: f32,
}

#[derive(Debug, Serialize)]
pub(super) struct Repaired<'a> {
    pub mesh: &'a str,
    pub repairs: String,
}

impl<'a> Named<'a> {
    pub fn new(run: &'a Run, key: Key) -> Self {
        Self {
            source: &run.meshes()[key.source as usize].id,
            target: &run.meshes()[key.target as usize].id,
            group: &run.groups()[key.group as usize],
            material: key.material,
        }
    }
}

impl<'a> Overview<'a> {
    /// Leaves the tally sorted by key.
    pub fn new(
        run: &'a Run,
        tally: &mut Tally,
        search: Option<Search>,
    ) -> Result<Self, ReportError> {
        tally.matched.sort_unstable_by_key(|entry| entry.key);
        tally.failed.sort_unstable_by_key(|failure| failure.key);
        let setup = run.setup();
        let cells = |matched, failed| -> Vec<Cell> {
            (setup.materials.iter())
                .map(|&material| Cell::new(material, matched, failed))
                .collect()
        };
        let groups = (0..).zip(run.groups()).map(|(group, name)| Group {
            name,
            cells: cells(
                in_group(&tally.matched, group, |entry| entry.key),
                in_group(&tally.failed, group, |failure| failure.key),
            ),
        });
        let has_rows = |group: &Group| {
            group
                .cells
                .iter()
                .any(|cell| cell.matched + cell.failed > 0)
        };
        let overall = cells(&tally.matched, &tally.failed);
        let converged = overall.iter().map(|cell| cell.converged).sum();
        let doubtful = overall.iter().map(|cell| cell.doubtful).sum();
        let repaired = run.meshes().iter().filter(|mesh| !mesh.repairs.is_empty());
        Ok(Self {
            version: &setup.version,
            settings: &setup.settings,
            materials: &setup.materials,
            meshes: run.meshes().len(),
            pairs: run.pair_count(),
            rows: Counts {
                converged,
                iteration_limit: tally.matched.len() - converged,
                failed: tally.failed.len(),
                pending: tally.pending,
                doubtful,
            },
            groups: groups.filter(has_rows).collect(),
            overall,
            failures: failures(run, tally),
            most_doubtful: most_doubtful(run, tally),
            other_side: (tally
                .matched
                .iter()
                .filter(|entry| entry.is(Mark::OtherSide)))
            .take(MOST_DOUBTFUL_LISTED)
            .map(|entry| Named::new(run, entry.key))
            .collect(),
            repairs: repaired
                .map(|mesh| Repaired {
                    mesh: &mesh.id,
                    repairs: mesh.repairs.to_string(),
                })
                .collect(),
            advice_on_meshes: modelled::advice(run, doubtful, tally.matched.len()),
            seconds: tally.seconds,
            stage_seconds: STAGES.into_iter().zip(tally.stage_seconds).collect(),
            search: search.unwrap_or_default(),
            landmarks: LandmarkScores::read(run),
            collection: Collection::new(run, tally)?,
        })
    }

    /// The sum over the materials.
    pub fn total(&self, count: fn(&Cell) -> usize) -> usize {
        self.overall.iter().map(count).sum()
    }
}

/// One group's part of rows that are sorted by key.
pub(super) fn in_group<T>(rows: &[T], group: u32, key: fn(&T) -> Key) -> &[T] {
    let start = rows.partition_point(|row| key(row).group < group);
    &rows[start..rows.partition_point(|row| key(row).group <= group)]
}

fn failures<'a>(run: &'a Run, tally: &Tally) -> Vec<Cause<'a>> {
    let mut causes: Vec<_> = tally.causes.iter().collect();
    causes.sort_by_key(|&(cause, &(rows, _))| (Reverse(rows), cause));
    let named = |(cause, &(rows, first)): (&String, _)| Cause {
        cause: cause.clone(),
        rows,
        first: Named::new(run, first),
    };
    causes.into_iter().map(named).collect()
}

fn most_doubtful<'a>(run: &'a Run, tally: &Tally) -> Vec<Doubtful<'a>> {
    let doubtful = tally
        .matched
        .iter()
        .filter(|entry| entry.is(Mark::Doubtful));
    let entries = lowest(doubtful, MOST_DOUBTFUL_LISTED, |entry| {
        entry.confidence.into()
    });
    (entries.into_iter())
        .map(|entry| Doubtful {
            row: Named::new(run, entry.key),
            confidence: entry.confidence,
        })
        .collect()
}
