//! The retrieval scores as tables for people.

use super::Search;
use crate::{report::grid::Grid, retrieval::Means, text::counted};

const SCORES: [&str; 5] = [
    "nearest neighbour right",
    "mean average precision",
    "first tier",
    "second tier",
    "DCG",
];

fn cells(names: &[&str], scores: &Means) -> Vec<String> {
    let (share, right, labelled) = (100.0 * scores.accuracy, scores.right, scores.labelled);
    let others = [
        scores.mean_average_precision,
        scores.first_tier,
        scores.second_tier,
        scores.discounted_cumulative_gain,
    ];
    (names.iter().map(|&name| name.into()))
        .chain([format!("{share:.1}% ({right} of {labelled})")])
        .chain(others.map(|score| score.map_or("-".into(), |score| format!("{score:.3}"))))
        .collect()
}

impl Search {
    pub fn overall_grid(&self) -> Grid {
        let ranked = match self.circumstances.has_gallery {
            true => "For each labelled query, the gallery's labelled shapes are ranked",
            false => {
                "Each labelled shape is left out in turn, and the other labelled shapes are ranked"
            }
        };
        let note = format!(
            "{ranked} by their distance from it. With C classmates to find, the tiers are their \
             shares among the first C and 2C. DCG is the discounted cumulative gain."
        );
        let header = [&["material", "distance"][..], &SCORES].concat();
        let mut grid = Grid::new("Retrieval", &header, note);
        for row in &self.rows {
            let names = [row.material.to_string(), row.measure.to_string()];
            grid.rows
                .push(cells(&[&names[0], &names[1]], &row.scores.overall));
        }
        if let Some(scores) = &self.by_descriptor {
            grid.rows
                .push(cells(&["no match", self.vector_name()], &scores.overall));
        }
        grid.omission = Some(self.caveats().join(" ")).filter(|text| !text.is_empty());
        grid
    }

    fn caveats(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        let worst = (self.rows.iter().map(|row| &row.scores)).max_by_key(|it| it.missing_pairs);
        if let Some(scores) = worst.filter(|scores| scores.missing_pairs > 0) {
            let pairs = counted(
                scores.missing_pairs,
                "pair of labelled shapes has",
                "pairs of labelled shapes have",
            );
            let vector = self.vector_name();
            sentences.push(match scores.by_descriptor {
                true => format!(
                    "{pairs} no match, and so a rank after the matched ones, by the {vector}."
                ),
                false => {
                    format!("{pairs} no distance, which biases these scores: match all pairs.")
                }
            });
        }
        if let Some(count) = self.by_descriptor.as_ref().and_then(|scores| scores.sample) {
            sentences.push(format!(
                "The scores of whole rankings are those of {count} evenly spaced shapes."
            ));
        }
        if self.circumstances.is_divided {
            sentences.push(
                "Shortlists stay within their groups, which biases these scores: run with --one-group."
                    .into(),
            );
        }
        if self.circumstances.copies > 0 {
            let copies = counted(self.circumstances.copies, "query is", "queries are");
            sentences.push(format!(
                "{copies} in the gallery too, byte for byte; finding such a copy does not count."
            ));
        }
        sentences
    }

    pub fn class_grid(&self, limit: usize) -> Grid {
        let Some((distance, scores)) = self.of_default_material().next() else {
            return Grid::default();
        };
        let note = format!("The scores of each class's queries, by the {distance}.");
        let mut grid = Grid::new(
            "Retrieval by class",
            &[&["class"][..], &SCORES].concat(),
            note,
        );
        for class in grid.first(&scores.classes, limit) {
            grid.rows.push(cells(&[&class.label], &class.scores));
        }
        grid
    }
}
