//! What a run has made of its meshes as a whole: repairs, helper pairs, and meshes that fit nothing.

use hypermatch_shared::Summary;
use serde::Serialize;

use super::{grid::Grid, marks::Mark, tally::Tally};
use crate::{
    export::default_material,
    store::{Outcome, Run, Stage, StoreError},
    text::counted,
};

/// One bad pair does not say which of its meshes is to blame.
const LEAST_PAIRS: u32 = 2;
const NAMED_IN_A_SENTENCE: usize = 10;

/// Pairs are counted by their rows of the default material.
#[derive(Debug, Serialize)]
pub(super) struct Collection<'a> {
    nearest: Option<u32>,
    consistent: bool,
    /// Whether the user's own vectors chose the shortlists.
    embeddings: bool,
    /// How many of the meshes are those of a gallery.
    gallery: Option<usize>,
    /// The stage in which the run was stopped.
    unfinished: Option<Stage>,
    /// Pairs that were matched again, from the collection's answer.
    pub repaired: usize,
    /// Pairs that still contradict the cycles through them.
    pub disagreeing: usize,
    /// Matched pairs that no cycle has checked.
    pub unchecked: usize,
    helpers_matched: usize,
    helpers_failed: usize,
    /// The worst first.
    fit_nothing: Vec<Stranger<'a>>,
}

/// A mesh that fits nothing.
#[derive(Debug, Serialize)]
struct Stranger<'a> {
    mesh: &'a str,
    #[serde(flatten)]
    record: Record,
}

/// A mesh's matched pairs, with the helpers.
#[derive(Clone, Copy, Debug, Default, Serialize)]
struct Record {
    pairs: u32,
    /// Those that are doubtful, or disagree with the cycles.
    bad: u32,
}

impl Record {
    fn bad_share(self) -> f64 {
        f64::from(self.bad) / f64::from(self.pairs.max(1))
    }

    fn is_mostly_bad(self) -> bool {
        self.pairs >= LEAST_PAIRS && 2 * self.bad > self.pairs
    }
}

impl<'a> Collection<'a> {
    /// `None` for a run whose pairs are all on their own.
    pub fn new(run: &'a Run, tally: &Tally) -> Result<Option<Self>, StoreError> {
        let setup = run.setup();
        if !setup.is_collection() {
            return Ok(None);
        }
        let (mut helpers, mut helpers_failed) = (Vec::new(), 0);
        for row in run.helper_rows() {
            let row = row?;
            let ends = [row.source as u32, row.target as u32];
            match row.outcome {
                Outcome::Matched(summary) => {
                    helpers.push((ends, summary.confidence < Summary::DOUBTFUL_BELOW))
                }
                Outcome::Failed(_) => helpers_failed += 1,
                Outcome::Pending => {}
            }
        }
        let material = default_material(run);
        let entries = (tally.matched.iter()).filter(|entry| entry.key.material == material);
        let verdicts = (entries.clone())
            .map(|entry| {
                (
                    entry.key.ends(),
                    entry.is(Mark::Doubtful) || entry.disagrees(),
                )
            })
            .chain(helpers.iter().copied());
        let was_voted_on = setup.consistent && setup.unfinished.is_none();
        let strangers = was_voted_on.then(|| strangers(run.meshes().len(), verdicts));
        let named = |(mesh, record): (usize, _)| Stranger {
            mesh: &run.meshes()[mesh].id,
            record,
        };
        Ok(Some(Self {
            nearest: setup.nearest,
            consistent: setup.consistent,
            embeddings: setup.has_embeddings(),
            gallery: setup.gallery.as_ref().map(|_| run.gallery().len()),
            unfinished: setup.unfinished,
            repaired: entries
                .clone()
                .filter(|entry| entry.is(Mark::Repaired))
                .count(),
            unchecked: (entries.clone())
                .filter(|entry| setup.consistent && entry.disagreement.get().is_none())
                .count(),
            disagreeing: entries.filter(|entry| entry.disagrees()).count(),
            helpers_matched: helpers.len(),
            helpers_failed,
            fit_nothing: strangers.into_iter().flatten().map(named).collect(),
        }))
    }

    /// What the shortlists and the cycles did, in a few sentences.
    pub fn description(&self) -> String {
        let mut sentences = Vec::new();
        let vector = if self.embeddings {
            "embedding"
        } else {
            "descriptor"
        };
        sentences.extend(self.nearest.map(|nearest| match (nearest, self.gallery) {
            (0, _) => "The meshes are described, and no pair is matched.".into(),
            (_, None) => format!("Each mesh is paired with the {nearest} likest by its {vector}."),
            (_, Some(size)) => format!(
                "Each query is paired with the {nearest} likest of the gallery's {size} meshes, by \
                 its {vector}."
            ),
        }));
        if self.consistent && self.unfinished.is_none() {
            sentences.push(format!(
                "The collection repaired {}, and {} with its cycles.",
                counted(self.repaired, "pair", "pairs"),
                counted(self.disagreeing, "still disagrees", "still disagree"),
            ));
            if self.unchecked > 0 {
                let unchecked = counted(self.unchecked, "pair was", "pairs were");
                sentences.push(format!("{unchecked} on no cycle, and went unchecked."));
            }
        }
        if self.consistent || self.helpers_matched + self.helpers_failed > 0 {
            let failed = match self.helpers_failed {
                0 => String::new(),
                count => format!(", and {count} failed"),
            };
            let helpers = counted(self.helpers_matched, "helper pair was", "helper pairs were");
            sentences.push(format!("Besides the rows, {helpers} matched{failed}."));
        }
        sentences.join(" ")
    }

    /// What the user should act on, if anything.
    pub fn advice(&self) -> Option<String> {
        match self.unfinished {
            Some(Stage::Meshes) => return Some("The run stopped before it had read every mesh: the same command resumes it.".into()),
            Some(_) if self.consistent => return Some("The run stopped before its maps had repaired each other, so these rows are those of the first round: the same command resumes it.".into()),
            _ => {}
        }
        let mut names: Vec<_> = (self.fit_nothing.iter().take(NAMED_IN_A_SENTENCE))
            .map(|stranger| stranger.mesh)
            .collect();
        names.extend((self.fit_nothing.len() > names.len()).then_some("..."));
        (!names.is_empty()).then(|| {
            format!(
                "{} nothing: {}. Most of such a mesh's pairs are doubtful or disagree with the cycles; \
                 it is usually the wrong file.",
                counted(self.fit_nothing.len(), "mesh fits", "meshes fit"),
                names.join(", ")
            )
        })
    }
}

pub(super) fn fit_nothing(collection: Option<&Collection>, limit: usize) -> Grid {
    let note = "Most of these meshes' pairs, helpers included, are doubtful or disagree with the \
                cycles. Such a mesh is usually the wrong file, or unlike all others.";
    let mut grid = Grid::new("Meshes that fit nothing", &["mesh", "bad pairs"], note);
    let strangers = collection.map_or(&[][..], |collection| &collection.fit_nothing);
    for Stranger { mesh, record } in grid.first(strangers, limit) {
        (grid.rows).push(vec![
            mesh.to_string(),
            format!("{} of {}", record.bad, record.pairs),
        ]);
    }
    grid
}

/// The meshes most of whose pairs are bad, even without their pairs with worse such meshes.
fn strangers(
    meshes: usize,
    verdicts: impl Iterator<Item = ([u32; 2], bool)> + Clone,
) -> Vec<(usize, Record)> {
    let records = |counts: &dyn Fn(usize, usize) -> bool| {
        let mut records = vec![Record::default(); meshes];
        for (ends, is_bad) in verdicts.clone() {
            let [a, b] = ends.map(|mesh| mesh as usize);
            for (mesh, partner) in [(a, b), (b, a)] {
                if mesh != partner && counts(mesh, partner) {
                    records[mesh].pairs += 1;
                    records[mesh].bad += u32::from(is_bad);
                }
            }
        }
        records
    };
    let all = records(&|_, _| true);
    let severity = |mesh: usize| (all[mesh].bad_share(), all[mesh].bad);
    let own = records(&|mesh, partner| {
        !all[partner].is_mostly_bad() || severity(partner) <= severity(mesh)
    });
    let mut strangers: Vec<_> = (all.iter().copied().enumerate())
        .filter(|&(mesh, record)| record.is_mostly_bad() && own[mesh].is_mostly_bad())
        .collect();
    strangers.sort_by(|a, b| b.1.bad_share().total_cmp(&a.1.bad_share()));
    strangers
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mesh_is_not_blamed_for_its_pairs_with_wrong_files() {
        let named = |verdicts: &[([u32; 2], bool)]| -> Vec<usize> {
            let found = strangers(5, verdicts.iter().copied());
            found.iter().map(|stranger| stranger.0).collect()
        };
        // Of all pairs of four meshes, only that of the first two is good.
        let pairs = (0..4).flat_map(|a| (0..a).map(move |b| ([a, b], a > 1)));
        assert_eq!(named(&pairs.collect::<Vec<_>>()), [2, 3]);
        // The wrong file is the only partner of each other mesh, both ways.
        let star = (0..4).flat_map(|mesh| [([mesh, 4], true), ([4, mesh], true)]);
        assert_eq!(named(&star.collect::<Vec<_>>()), [4]);
        assert!(named(&[([0, 1], true), ([2, 2], true), ([2, 2], true)]).is_empty());
    }
}
