//! The distances between the shapes, ordered so that clusters form blocks.

use std::cmp::Reverse;

use hypermatch_shared::Material;
use serde::Serialize;

use crate::{
    export::default_material,
    html::packed,
    report::{marks::Mark, tally::Tally},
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
    /// A bit for each cell, set if a match behind it is doubtful. Sixteen are [`packed`] into an
    /// integer, from its lowest bit.
    doubtful: String,
}

impl<'a> HeatMap<'a> {
    /// `None` if the pairs are too few to form clusters, as those of a template are.
    pub fn new(run: &'a Run, tally: &Tally) -> Option<Self> {
        let (material, measure) = (default_material(run), Measure::best_for(run));
        let (shapes, tried) = choose_shapes(run, tally, material);
        let mut places = vec![None; run.meshes().len()];
        (shapes.iter().zip(0u16..)).for_each(|(&shape, place)| places[shape] = Some(place));
        let mut cells = Cells::new(shapes.len());
        for (ends, distance) in tally.distances(run, material, measure) {
            if let [Some(a), Some(b)] = ends.map(|mesh| places[mesh as usize]) {
                cells.add([a.into(), b.into()], distance);
            }
        }
        for entry in
            (tally.matched.iter()).filter(|it| it.is(Mark::Doubtful) && it.key.material == material)
        {
            if let [Some(a), Some(b)] = entry.key.ends().map(|mesh| places[mesh as usize]) {
                cells.0[Cells::index([a.into(), b.into()])].is_doubtful = true;
            }
        }
        let between = |a: usize, b: usize| cells.between([a, b]);
        let known_from = |a: usize| {
            (0..shapes.len())
                .filter(move |&b| b != a)
                .filter_map(move |b| between(a, b).known())
        };
        let is_connected = |&shape: &usize| known_from(shape).nth(1).is_some();
        if (0..shapes.len()).filter(is_connected).count() < 3 {
            return None;
        }
        let mut caption = format!(
            "The {measure} distance with the {material} material, ordered by average-linkage clustering."
        );
        if tried > MOST_SHAPES {
            caption += &format!(
                " These are {MOST_SHAPES} of {tried} shapes: the most matched, and those around it."
            );
        }
        let order = cluster_order(shapes.len(), |a, b| between(a, b).known());
        let known = (0..shapes.len()).flat_map(known_from);
        let step = known.fold(1e-30, f64::max) / f64::from(i16::MAX);
        let level = |a, b| match between(a, b) {
            Distance::Known(distance) => (distance / step).round() as i16,
            Distance::Failed => FAILED,
            Distance::NotMatched => NOT_MATCHED,
        };
        let in_order = || (order.iter()).flat_map(|&a| order.iter().map(move |&b| [a, b]));
        let mut doubtful = vec![0; order.len().pow(2).div_ceil(16)];
        for (cell, ends) in in_order().enumerate() {
            doubtful[cell / 16] |=
                i16::from(cells.0[Cells::index(ends)].is_doubtful) << (cell % 16);
        }
        Some(Self {
            caption,
            ids: order
                .iter()
                .map(|&shape| run.meshes()[shapes[shape]].id.as_str())
                .collect(),
            step,
            levels: packed(in_order().map(|[a, b]| level(a, b))),
            doubtful: packed(doubtful),
        })
    }
}

/// The lower half of the matrix, in a quarter of the room that sparse distances take when full.
struct Cells(Vec<Cell>);

#[derive(Clone, Copy, Default)]
struct Cell {
    sum: f32,
    matched: u16,
    has_failed: bool,
    is_doubtful: bool,
}

impl Cells {
    fn new(size: usize) -> Self {
        Self(vec![Cell::default(); Self::index([size, 0])])
    }

    fn index([a, b]: [usize; 2]) -> usize {
        a.max(b) * (a.max(b) + 1) / 2 + a.min(b)
    }

    fn add(&mut self, ends: [usize; 2], distance: Option<f64>) {
        let cell = &mut self.0[Self::index(ends)];
        match (distance, cell.matched.checked_add(1)) {
            (Some(distance), Some(matched)) => {
                (cell.sum, cell.matched) = (cell.sum + distance as f32, matched)
            }
            _ => cell.has_failed = true,
        }
    }

    fn between(&self, ends: [usize; 2]) -> Distance {
        let cell = self.0[Self::index(ends)];
        match cell.matched {
            _ if ends[0] == ends[1] => Distance::Known(0.0),
            0 if cell.has_failed => Distance::Failed,
            0 => Distance::NotMatched,
            matched => Distance::Known(f64::from(cell.sum) / f64::from(matched)),
        }
    }
}

/// The shapes to show, in the order of the list, and how many have a row with another.
///
/// Where there are too many, they are taken breadth first from the most matched: shapes from all
/// over a sparse run would have hardly a distance between them.
fn choose_shapes(run: &Run, tally: &Tally, material: Material) -> (Vec<usize>, usize) {
    let keys = (tally.matched.iter().map(|entry| entry.key))
        .chain(tally.failed.iter().map(|failure| failure.key));
    let pairs = keys
        .filter(|key| key.material == material && key.source != key.target)
        .map(|key| key.ends());
    let mut rows = vec![0u32; run.meshes().len()];
    (pairs.clone().flatten()).for_each(|mesh| rows[mesh as usize] += 1);
    let mut tried: Vec<usize> = (0..rows.len()).filter(|&mesh| rows[mesh] > 0).collect();
    let count = tried.len();
    if count <= MOST_SHAPES {
        return (tried, count);
    }

    let mut partners: Vec<Vec<u32>> = rows
        .iter()
        .map(|&count| Vec::with_capacity(count as usize))
        .collect();
    for [a, b] in pairs {
        partners[a as usize].push(b);
        partners[b as usize].push(a);
    }
    tried.sort_by_key(|&mesh| Reverse(rows[mesh]));
    let mut seeds = tried.into_iter();
    let (mut chosen, mut is_chosen, mut visited) =
        (Vec::<usize>::new(), vec![false; rows.len()], 0);
    while chosen.len() < MOST_SHAPES {
        let mut next: Vec<usize> = match chosen.get(visited) {
            Some(&mesh) => {
                visited += 1;
                partners[mesh].iter().map(|&other| other as usize).collect()
            }
            None => seeds.next().into_iter().collect(),
        };
        next.sort_by_key(|&mesh| Reverse(rows[mesh]));
        next.retain(|&mesh| !std::mem::replace(&mut is_chosen[mesh], true));
        chosen.extend(next);
    }
    chosen.truncate(MOST_SHAPES);
    chosen.sort_unstable();
    (chosen, count)
}
