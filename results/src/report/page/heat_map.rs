//! The distances between the shapes, ordered so that clusters form blocks.

use serde::Serialize;

use crate::{
    export::default_material,
    html::packed,
    report::tally::Tally,
    retrieval::{Distance, Measure, cluster_order},
    store::Run,
};

/// More would be less than a pixel each.
const MOST_SHAPES: usize = 1000;
const NOT_MATCHED: i16 = -1;
const FAILED: i16 = -2;

#[derive(Debug, Serialize)]
pub(super) struct HeatMap<'a> {
    #[serde(skip)]
    pub caption: String,
    ids: Vec<&'a str>,
    /// The distance that one step of a level stands for.
    step: f64,
    /// Row by row, [`packed`].
    levels: String,
}

impl<'a> HeatMap<'a> {
    /// `None` if the pairs are too few to form clusters, as those of a template are.
    pub fn new(run: &'a Run, tally: &Tally) -> Option<Self> {
        let (material, measure) = (default_material(run), Measure::default());
        let distances = tally.distances(material, measure);
        let mut shapes: Vec<_> = (0..run.meshes().len())
            .map(|shape| (shape, distances.known_from(shape).count()))
            .filter(|&(shape, _)| distances.was_tried(shape))
            .collect();
        if shapes.iter().filter(|shape| shape.1 > 1).count() < 3 {
            return None;
        }
        let mut caption = format!(
            "The {measure} distance with the {material} material, ordered by average-linkage clustering."
        );
        if shapes.len() > MOST_SHAPES {
            caption += &format!(
                " These are the {MOST_SHAPES} most matched of {} shapes.",
                shapes.len()
            );
            shapes.sort_by_key(|shape| std::cmp::Reverse(shape.1));
            shapes.truncate(MOST_SHAPES);
        }
        let between = |a: usize, b: usize| distances.between(shapes[a].0, shapes[b].0);
        let order = cluster_order(shapes.len(), |a, b| between(a, b).known());
        let known = shapes
            .iter()
            .flat_map(|shape| distances.known_from(shape.0));
        let step = known.map(|link| link.1).fold(1e-30, f64::max) / f64::from(i16::MAX);
        let level = |a, b| match between(a, b) {
            Distance::Known(distance) => (distance / step).round() as i16,
            Distance::Failed => FAILED,
            Distance::NotMatched => NOT_MATCHED,
        };
        Some(Self {
            caption,
            ids: order
                .iter()
                .map(|&shape| run.meshes()[shapes[shape].0].id.as_str())
                .collect(),
            step,
            levels: packed(
                order
                    .iter()
                    .flat_map(|&a| order.iter().map(move |&b| level(a, b))),
            ),
        })
    }
}
