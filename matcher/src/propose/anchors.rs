//! Proposals for parts, and for wholes of unlike proportions: a few points of one shape are placed one after another, each where its
//! distances and directions to those before it, and its curvatures, agree best.
//!
//! Directions keep out mirror maps. A point that fits nowhere is left out, at a price.

use hypermatch_geometry::DistanceTable;
use hypermatch_geometry::simd::vectorised;
use rayon::prelude::*;

use hypermatch_shared::StartFamily;

use super::proposal::Proposal;
use crate::correspond::{NO_IMAGE, SAME_MAP, SampleMap};
use crate::prepare::{Bearings, COARSE_SAMPLES, Guide, PreparedShape, ShapePair};

/// Points that are placed, and how many of them before the first growths are dropped.
const ANCHORS: usize = 32;
const FIRST_ANCHORS: usize = 10;
/// Places that are tried for each of the first anchors.
const BRANCHES: [usize; 3] = [12, 4, 2];
/// Two places nearer than this are one.
const SAME_PLACE: f32 = 0.07;
/// The factor between the scales that are tried, and their number. The last suits a quarter of an object.
const SCALE_STEP: f64 = 1.14;
const SCALES: i32 = 6;
/// A distance d that is off by this much times (1 + d) costs 1: for a part, which has little else to
/// go by, and for wholes, whose proportions may differ widely.
const PART_SLACK: f32 = 0.04;
const WHOLE_SLACK: f32 = 0.09;
/// The prices of unrelated directions, of a squared unit of curvature, and of an anchor left out.
const TURNING_PRICE: f32 = 3.0;
const CURVATURE_PRICE: f32 = 10.0;
const SKIP_PRICE: f32 = 4.0;
/// Anchors that a growth may begin at, and the growths that go on from each, at each size.
const SEEDS: usize = 4;
const GROWTHS: usize = 8;
/// How far from the seed the second anchor may lie.
const FIRST_REACH: f32 = 0.45;
/// A placement of anchors, on its way.
#[derive(Clone)]
struct Growth {
    /// Index of the size that it began at.
    size: usize,
    relative_scale: f32,
    /// (coarse sample of the part, coarse sample of the other shape).
    placed: Vec<(usize, usize)>,
    cost: f32,
}

struct Placer<'a> {
    part: &'a PreparedShape,
    own: &'a Bearings,
    other: &'a Bearings,
    /// The part's and the other shape's, with their holes closed.
    closed: [&'a DistanceTable; 2],
    handedness: f32,
    slack: f32,

    /// By size and coarse sample of the part: how unlike each of the other's coarse samples is.
    unlikeness: Vec<Vec<[f32; COARSE_SAMPLES]>>,
}

impl<'a> Placer<'a> {
    fn new(pair: &ShapePair<'a>, sizes: &[f64], slack: f32) -> Self {
        let [part, other] = pair.shapes();
        let curvatures =
            |shape: &PreparedShape, size| shape.bends.at(size, shape.sketch.coarse_samples());
        let own = curvatures(part, 1.0);
        let unlikeness = |&size: &f64| {
            let other = curvatures(other, size);
            let row = |sample| {
                std::array::from_fn(|j| CURVATURE_PRICE * own.squared_distance(sample, &other, j))
            };
            (0..COARSE_SAMPLES).map(row).collect()
        };
        Self {
            part,
            own: part.bearings(),
            other: other.bearings(),
            closed: [part, other].map(PreparedShape::closed_distances),
            handedness: pair.target.handedness(),
            slack,
            unlikeness: sizes.iter().map(unlikeness).collect(),
        }
    }

    /// Each coarse sample at its best place among the anchors.
    fn proposal(&self, growth: &Growth) -> Proposal {
        let image = |sample| (self.best(growth, sample).0).map_or(NO_IMAGE, |place| place as u32);
        let map = SampleMap {
            forward: (0..COARSE_SAMPLES).map(image).collect(),
            backward: Vec::new(),
        };
        Proposal {
            scale: Some(growth.relative_scale.into()),
            ..Proposal::new(StartFamily::Features, map)
        }
    }

    /// The cost of placing `coarse_sample` at each of the other's.
    fn costs(&self, growth: &Growth, coarse_sample: usize) -> [f32; COARSE_SAMPLES] {
        let mut costs = [0.0; COARSE_SAMPLES];
        vectorised(
            #[inline(always)]
            || {
                // `along` and `across` sum the turn between the two sets of directions, as a
                // complex number, whose length tells how well any one turn explains them.
                let [mut apart, mut along, mut across] = [[0.0_f32; COARSE_SAMPLES]; 3];
                let (mut count, mut most) = (1e-6, 1e-6);
                for &(from, to) in growth.placed.iter().filter(|pair| pair.0 != coarse_sample) {
                    let (low, high) = (
                        self.closed[0].row(coarse_sample)[from],
                        self.part.distances().row(coarse_sample)[from],
                    );
                    // The way on the unbroken object lies between these two, mostly near the first.
                    let doubt = (high - low).max(0.0) / 4.0;
                    let (middle, weight) =
                        (low + doubt, (self.slack * (1.0 + low) + doubt).powi(-2));
                    let [x, y] = [0, 1].map(|axis| self.own.directions[from][axis][coarse_sample]);
                    let (y, [u, v]) = (y * self.handedness, &self.other.directions[to]);
                    let distances = &self.closed[1].row(to)[..COARSE_SAMPLES];
                    for j in 0..COARSE_SAMPLES {
                        let miss = growth.relative_scale * distances[j] - middle;
                        apart[j] += weight * miss * miss;
                        along[j] += x * u[j] + y * v[j];
                        across[j] += x * v[j] - y * u[j];
                    }
                    (count, most) = (count + 1.0, most + x * x + y * y);
                }
                let unlikeness = &self.unlikeness[growth.size][coarse_sample];
                let (mean, agreement) = (1.0 / count, TURNING_PRICE / most);
                for j in 0..COARSE_SAMPLES {
                    let direction_cost = TURNING_PRICE
                        - agreement * (along[j] * along[j] + across[j] * across[j]).sqrt();
                    costs[j] = apart[j] * mean
                        + if direction_cost > 0.0 && count >= 2.0 {
                            direction_cost
                        } else {
                            0.0
                        }
                        + unlikeness[j];
                }
            },
        );
        costs
    }

    /// The best place for `coarse_sample`, unless leaving it out is cheaper, and the cost.
    fn best(&self, growth: &Growth, coarse_sample: usize) -> (Option<usize>, f32) {
        let costs = self.costs(growth, coarse_sample);
        let mut least = u32::MAX;
        // Non-negative floats order as their bits do; the lowest give way to the index.
        const INDEX: u32 = COARSE_SAMPLES.next_power_of_two() as u32 - 1;
        vectorised(
            #[inline(always)]
            || {
                least = (costs.iter().zip(0..COARSE_SAMPLES as u32))
                    .map(|(cost, j)| cost.to_bits() & !INDEX | j)
                    .fold(u32::MAX, u32::min)
            },
        );
        let place = (least & INDEX) as usize;
        (
            (costs[place] < SKIP_PRICE).then_some(place),
            costs[place].min(SKIP_PRICE),
        )
    }

    /// One growth for each of the `count` best places for `coarse_sample` that lie apart.
    fn branches(&self, growth: &Growth, coarse_sample: usize, count: usize) -> Vec<Growth> {
        let mut costs = self.costs(growth, coarse_sample);
        let mut branches = Vec::new();
        while branches.len() < count {
            let (place, cost) = costs
                .iter()
                .copied()
                .enumerate()
                .fold((0, f32::MAX), |a, b| if b.1 < a.1 { b } else { a });
            if cost >= SKIP_PRICE {
                break;
            }
            let mut branch = growth.clone();
            branch.placed.push((coarse_sample, place));
            branch.cost += cost;
            branches.push(branch);
            (costs.iter_mut().zip(self.closed[1].row(place))).for_each(|(cost, &distance)| {
                if distance < SAME_PLACE {
                    *cost = f32::MAX
                }
            });
        }
        branches
    }

    /// Places each of `coarse_samples`, or places it anew.
    fn place(&self, growth: &mut Growth, coarse_samples: &[usize]) {
        for &coarse_sample in coarse_samples {
            let (place, cost) = self.best(growth, coarse_sample);
            growth.placed.retain(|pair| pair.0 != coarse_sample);
            growth
                .placed
                .extend(place.map(|place| (coarse_sample, place)));
            growth.cost += cost;
        }
    }

    /// Fits the relative scale to the distances, within a step of the size.
    fn resize(&self, growth: &mut Growth, size: f32) {
        let (mut product, mut square) = (1e-6 * size, 1e-6);
        for (k, &(a, i)) in growth.placed.iter().enumerate() {
            for &(b, j) in &growth.placed[..k] {
                let (own, other) = (self.closed[0].row(a)[b], self.closed[1].row(i)[j]);
                (product, square) = (product + own * other, square + other * other);
            }
        }
        let step = SCALE_STEP.sqrt() as f32;
        growth.relative_scale = (product / square).clamp(size / step, size * step);
    }

    /// The best `most`, no two of which give the anchors the same places.
    fn distinct(&self, mut growths: Vec<Growth>, most: usize) -> Vec<Growth> {
        growths.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let mut kept: Vec<(Growth, Vec<Option<u16>>)> = Vec::new();
        for growth in growths {
            let same = |(_, images): &(Growth, Vec<Option<u16>>)| {
                let gaps = growth.placed.iter().map(|&(coarse_sample, place)| {
                    images[coarse_sample].map_or(2.0 * SAME_PLACE, |other| {
                        self.closed[1].row(place)[other as usize]
                    })
                });
                gaps.sum::<f32>() < SAME_PLACE * growth.placed.len() as f32
            };
            if !kept.iter().any(same) {
                let mut images = vec![None; COARSE_SAMPLES];
                growth
                    .placed
                    .iter()
                    .for_each(|&(coarse_sample, place)| images[coarse_sample] = Some(place as u16));
                kept.push((growth, images));
            }
            if kept.len() == most {
                break;
            }
        }
        kept.into_iter().map(|entry| entry.0).collect()
    }
}

/// Coarse samples that are spread over the part and keep clear of its boundary, its tips first.
fn anchors(part: &PreparedShape) -> Vec<usize> {
    let clearance = |coarse_sample: usize| {
        (part.boundary.distances[part.sketch.samples[coarse_sample] as usize] / SAME_MAP)
            .clamp(0.1, 1.0)
    };
    let mut room = part.sketch.average_distance.clone();
    (0..ANCHORS)
        .map(|count| {
            let next = (0..COARSE_SAMPLES)
                .max_by(|&a, &b| (room[a] * clearance(a)).total_cmp(&(room[b] * clearance(b))))
                .unwrap_or(0);
            (room.iter_mut().zip(part.closed_distances().row(next))).for_each(
                |(room, &distance)| {
                    *room = if count == 0 {
                        distance
                    } else {
                        room.min(distance)
                    }
                },
            );
            next
        })
        .collect()
}

/// The anchors from a seed outwards, each as far from those before it as a growing reach allows.
fn outwards(part: &PreparedShape, anchors: &[usize], seed: usize) -> Vec<usize> {
    let distance = |a: usize, b: usize| part.closed_distances().row(a)[b];
    let mut order = vec![seed];
    while order.len() < anchors.len() {
        let reach = FIRST_REACH * (order.len() as f32).sqrt();
        let merit = |&coarse_sample: &usize| {
            order
                .iter()
                .map(|&other| distance(coarse_sample, other))
                .fold(f32::MAX, f32::min)
                - 2.0 * (distance(coarse_sample, seed) - reach).max(0.0)
        };
        let next = anchors
            .iter()
            .copied()
            .filter(|coarse_sample| !order.contains(coarse_sample))
            .max_by(|a, b| merit(a).total_cmp(&merit(b)));
        let Some(next) = next else { break };
        order.push(next);
    }
    order
}

/// Up to `most` starts for two wholes, with each in turn as the one whose points are placed.
pub(crate) fn wholes(pair: &ShapePair, most: usize) -> Vec<Proposal> {
    let family = if pair.guides.is_empty() {
        StartFamily::Extremities
    } else {
        StartFamily::Landmarks
    };
    let maps = |pair: &ShapePair| {
        placements(pair, &[1.0], most / 2, WHOLE_SLACK)
            .into_iter()
            .map(|it| it.map)
    };
    let (forward, backward) = rayon::join(|| maps(pair), || maps(&pair.reversed()));
    let both = forward
        .zip(backward.map(SampleMap::reversed))
        .flat_map(<[_; 2]>::from);
    both.map(|map| Proposal::new(family, map)).collect()
}

/// Up to `most` starts for each shape that can be the part: one that is open, or else either.
pub(crate) fn parts(pair: &ShapePair, most: usize) -> Vec<Proposal> {
    let mut all = Vec::new();
    let [source, target] = pair.shapes().map(|shape| shape.boundary.is_open);
    if source || !target {
        all.extend(source_as_part(pair, most));
    }
    if target || !source {
        let reversed = |it: Proposal| Proposal {
            map: it.map.reversed(),
            scale: it.scale.map(f64::recip),
            ..it
        };
        all.extend(
            source_as_part(&pair.reversed(), most)
                .into_iter()
                .map(reversed),
        );
    }
    all
}

/// Half of them have the scale that the files suggest, if that is in reach: they may have any units.
fn source_as_part(pair: &ShapePair, most: usize) -> Vec<Proposal> {
    let scales: Vec<f64> = (0..SCALES).map(|k| SCALE_STEP.powi(k)).collect();
    let given = Some(pair.given_scale())
        .filter(|scale| (SCALE_STEP.recip()..SCALE_STEP.powi(2 * SCALES)).contains(scale));
    let mut all = given.map_or(Vec::new(), |scale| {
        placements(pair, &[scale], most / 2, PART_SLACK)
    });
    all.extend(placements(pair, &scales, most - all.len(), PART_SLACK));
    all
}

/// Up to `most`, the best first, each with a scale near one of `sizes`.
fn placements(pair: &ShapePair, sizes: &[f64], most: usize, slack: f32) -> Vec<Proposal> {
    let (part, placer) = (pair.source, Placer::new(pair, sizes, slack));
    let cells = pair
        .shapes()
        .map(|shape| &shape.distances().coarse_sample_of);
    let placed = |guide: &Guide| {
        (
            cells[0][guide.source.vertex as usize] as usize,
            cells[1][guide.target.vertex as usize] as usize,
        )
    };
    let anchors = anchors(part);
    let orders: Vec<Vec<usize>> = anchors[..SEEDS]
        .iter()
        .map(|&seed| outwards(part, &anchors, seed))
        .collect();
    let tasks: Vec<(usize, usize)> = (0..orders.len())
        .flat_map(|seed| (0..sizes.len()).map(move |size| (seed, size)))
        .collect();
    let grown: Vec<Growth> = tasks
        .into_par_iter()
        .flat_map_iter(|(seed, size)| {
            let order = &orders[seed];
            let mut growths = vec![Growth {
                size,
                relative_scale: sizes[size] as f32,
                placed: pair.guides.iter().take(ANCHORS).map(placed).collect(),
                cost: 0.0,
            }];
            for (&coarse_sample, count) in order.iter().zip(BRANCHES) {
                growths = growths
                    .iter()
                    .flat_map(|growth| placer.branches(growth, coarse_sample, count))
                    .collect();
            }
            growths
                .iter_mut()
                .for_each(|growth| placer.place(growth, &order[BRANCHES.len()..FIRST_ANCHORS]));
            let mut growths = placer.distinct(growths, GROWTHS);
            for growth in &mut growths {
                placer.place(growth, &order[FIRST_ANCHORS..]);
                // With all of them placed, each is placed anew at the scale that they imply.
                placer.resize(growth, sizes[size] as f32);
                growth.cost = 0.0;
                placer.place(growth, order);
            }
            growths
        })
        .collect();
    (placer.distinct(grown, most).par_iter())
        .map(|growth| placer.proposal(growth))
        .collect()
}

/// Two starts for wholes, whose anchors begin where a fitted `map` has them and are placed anew,
/// twice. So a limb that the fit has lost follows those that it has found.
pub(crate) fn regrown(pair: &ShapePair, map: &SampleMap) -> [Proposal; 2] {
    let regrown = |pair: &ShapePair, images: &[u32]| {
        let (placer, anchors) = (Placer::new(pair, &[1.0], WHOLE_SLACK), anchors(pair.source));
        let place = |&anchor: &usize| {
            (
                anchor,
                pair.target
                    .shape
                    .sketch
                    .coarse_sample_of(images[anchor] as usize),
            )
        };
        let mut growth = Growth {
            size: 0,
            relative_scale: 1.0,
            placed: anchors.iter().map(place).collect(),
            cost: 0.0,
        };
        for _ in 0..2 {
            placer.place(&mut growth, &anchors);
            placer.resize(&mut growth, 1.0);
        }
        placer.proposal(&growth).map
    };
    let (forward, backward) = rayon::join(
        || regrown(pair, &map.forward),
        || regrown(&pair.reversed(), &map.backward),
    );
    [forward, backward.reversed()].map(|map| Proposal::new(StartFamily::Extremities, map))
}
