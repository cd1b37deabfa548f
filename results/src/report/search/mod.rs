//! What a report says of retrieval: the scores, and some queries beside their nearest shapes.

mod examples;
mod fairness;
mod picture;
mod section;
mod tables;

use hypermatch_shared::Material;
use serde::Serialize;

use super::tally::Tally;
use crate::{
    error::ReportError,
    export::default_material,
    retrieval::{Distances, Labels, Measure, Ranker, Retrieval, Task},
    store::Run,
};
use examples::Example;

/// Its fields that are serialised are keys of `report.json`.
#[derive(Debug, Default, Serialize)]
pub(super) struct Search {
    #[serde(rename = "retrieval", skip_serializing_if = "Vec::is_empty")]
    rows: Vec<ScoredRow>,
    /// The scores without any match.
    #[serde(
        rename = "retrieval_by_descriptor",
        skip_serializing_if = "Option::is_none"
    )]
    by_descriptor: Option<Retrieval>,
    /// Why there are labels, and yet no scores.
    #[serde(rename = "retrieval_withheld", skip_serializing_if = "Option::is_none")]
    withheld: Option<String>,
    #[serde(skip)]
    circumstances: Circumstances,
    #[serde(skip)]
    examples: Vec<Example>,
}

#[derive(Debug, Serialize)]
struct ScoredRow {
    material: Material,
    measure: Measure,
    #[serde(flatten)]
    scores: Retrieval,
}

/// What a reader of the scores has to know.
#[derive(Debug, Default)]
struct Circumstances {
    /// Whose scores the curve and the classes show.
    material: Material,
    has_gallery: bool,
    has_embeddings: bool,
    /// Whether the shortlists stay within several groups.
    is_divided: bool,
    /// Queries whose files are in the gallery too.
    copies: usize,
}

impl Search {
    /// Without `labels`, those that the run was given count.
    pub fn new(run: &Run, tally: &Tally, labels: Option<&Labels>) -> Result<Self, ReportError> {
        let own = labels.is_none().then(|| Labels::of_run(run)).flatten();
        let (labels, setup) = (labels.or(own.as_ref()), run.setup());
        if labels.is_none() && setup.nearest.is_none() {
            return Ok(Self::default());
        }
        let (ranker, material) = (Ranker::read(run)?, default_material(run));
        let distances = |material, measure| Distances::new(tally.distances(run, material, measure));
        let mut search = Self {
            examples: examples::choose(
                run,
                &ranker,
                &distances(material, Measure::best_for(run)),
                labels,
            ),
            ..Self::default()
        };
        let Some(labels) = labels else {
            return Ok(search);
        };
        let task = Task::new(run, labels);
        search.circumstances = Circumstances {
            material,
            has_gallery: setup.gallery.is_some(),
            has_embeddings: setup.has_embeddings(),
            is_divided: fairness::is_divided(run),
            copies: task.copies(),
        };
        search.withheld = fairness::objection(run, tally, labels);
        if search.withheld.is_some() {
            return Ok(search);
        }
        for &material in setup.materials.iter().filter(|_| !setup.only_describes()) {
            search
                .rows
                .extend(Measure::all_of(run).iter().map(|&measure| ScoredRow {
                    material,
                    measure,
                    scores: task.score(&ranker, Some(&distances(material, measure))),
                }));
        }
        search.by_descriptor = ranker.descriptors().map(|_| task.score(&ranker, None));
        Ok(search)
    }

    /// What the user should act on, if anything.
    pub fn advice(&self) -> Option<String> {
        self.withheld.clone()
    }

    /// The scores of one material, each with the name of its distance. The run's own come first.
    fn of_default_material(&self) -> impl Iterator<Item = (String, &Retrieval)> {
        let rows = (self.rows.iter()).filter(|row| row.material == self.circumstances.material);
        (rows.map(|row| (row.measure.to_string(), &row.scores)))
            .chain((self.by_descriptor.iter()).map(|scores| (self.vector_name().into(), scores)))
    }

    fn vector_name(&self) -> &'static str {
        match self.circumstances.has_embeddings {
            true => "embedding",
            false => "descriptor",
        }
    }
}
