//! Proposals for a part: a few of its points are placed one after another, each where its
//! distances and directions to those before it, and its curvatures, agree best.
//!
//! Directions keep out mirror maps. A point that fits nowhere is left out, at a price.

use hypermatch_geometry::nearest::Cloud;
use hypermatch_geometry::simd::vectorised;
use rayon::prelude::*;

use crate::prepare::{Bearings, COARSE_SAMPLES, PreparedShape, Target};

/// Points that are placed, and how many of them before the first growths are dropped.
const ANCHORS: usize = 32;
const FIRST_ANCHORS: usize = 10;
/// Nearer to a boundary than this, a point's curvatures are less and less to be trusted.
const BOUNDARY_CLEARANCE: f32 = 0.12;
/// Places that are tried for each of the first anchors, and how far apart they lie.
const BRANCHES: [usize; 3] = [12, 4, 2];
const BRANCH_DISTANCE: f32 = 0.08;
/// Times that all anchors are placed anew, and the largest factor by which that changes the
/// relative scale.
const SWEEPS: usize = 2;
const MOST_RESIZING: f32 = 1.08;
/// Mean distances between the anchors' places, below which two are one: early on, and in the end.
const SAME_GROWTH: f32 = 0.06;
const SAME_PLACEMENT: f32 = 0.07;
/// A distance that is off by this much, plus a share of itself, costs 1.
const SLACK: f32 = 0.04;
const SLACK_PER_DISTANCE: f32 = 0.04;
/// The prices of unrelated directions, of a squared unit of curvature, and of an anchor left out.
const TURNING_PRICE: f32 = 3.0;
const CURVATURE_PRICE: f32 = 10.0;
const SKIP_PRICE: f32 = 4.0;
/// Anchors that a growth may begin at, and the growths that go on from each, at each size.
const SEEDS: usize = 4;
const GROWTHS: usize = 8;
/// How far from the seed the second anchor may lie.
const FIRST_REACH: f32 = 0.45;

/// Where each coarse sample of the part lies on the other shape, if anywhere.
pub(super) struct Placement {
    pub relative_scale: f64,
    pub images: Vec<Option<u32>>,
}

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
    handedness: f32,
    /// By size and coarse sample of the part: how unlike each of the other's coarse samples is.
    unlikeness: Vec<Vec<[f32; COARSE_SAMPLES]>>,
}

impl Placer<'_> {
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
                        self.own.closed.row(coarse_sample)[from],
                        self.part.distances().row(coarse_sample)[from],
                    );
                    let (middle, half) = (0.75 * low + 0.25 * high, (high - low).max(0.0) / 4.0);
                    let weight = 1.0 / (SLACK + SLACK_PER_DISTANCE * low + half).powi(2);
                    let [x, y] = [0, 1].map(|axis| self.own.directions[from][axis][coarse_sample]);
                    let (y, [u, v]) = (y * self.handedness, &self.other.directions[to]);
                    let distances = &self.other.closed.row(to)[..COARSE_SAMPLES];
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
                        + if direction_cost > 0.0 && count > 1.5 {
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
        // Non-negative floats order as their bits do; the last nine give way to the index.
        vectorised(
            #[inline(always)]
            || {
                least = (costs.iter().zip(0..COARSE_SAMPLES as u32))
                    .map(|(cost, j)| cost.to_bits() & !511 | j)
                    .fold(u32::MAX, u32::min)
            },
        );
        let place = (least & 511) as usize;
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
            (costs.iter_mut().zip(self.other.closed.row(place))).for_each(|(cost, &distance)| {
                if distance < BRANCH_DISTANCE {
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
                let (own, other) = (self.own.closed.row(a)[b], self.other.closed.row(i)[j]);
                (product, square) = (product + own * other, square + other * other);
            }
        }
        growth.relative_scale =
            (product / square).clamp(size / MOST_RESIZING, size * MOST_RESIZING);
    }

    /// The best `most`, no two of which place the anchors within `apart` of each other on average.
    fn distinct(&self, mut growths: Vec<Growth>, apart: f32, most: usize) -> Vec<Growth> {
        growths.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let mut kept: Vec<(Growth, Vec<Option<u16>>)> = Vec::new();
        for growth in growths {
            let same = |(_, images): &(Growth, Vec<Option<u16>>)| {
                let gaps = growth.placed.iter().map(|&(coarse_sample, place)| {
                    images[coarse_sample].map_or(apart * 2.0, |other| {
                        self.other.closed.row(place)[other as usize]
                    })
                });
                gaps.sum::<f32>() < apart * growth.placed.len() as f32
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
        (part.boundary.distances[part.sketch.samples[coarse_sample] as usize] / BOUNDARY_CLEARANCE)
            .clamp(0.1, 1.0)
    };
    let mut room = part.sketch.average_distance.clone();
    (0..ANCHORS)
        .map(|count| {
            let next = (0..COARSE_SAMPLES)
                .max_by(|&a, &b| (room[a] * clearance(a)).total_cmp(&(room[b] * clearance(b))))
                .unwrap_or(0);
            (room.iter_mut().zip(part.bearings().closed.row(next))).for_each(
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
    let distance = |a: usize, b: usize| part.bearings().closed.row(a)[b];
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

/// Up to `most` placements, the best first, each with an relative scale near one of `sizes`.
pub(super) fn propose(
    part: &PreparedShape,
    target: &Target,
    sizes: &[f64],
    most: usize,
) -> Vec<Placement> {
    let curvatures: Cloud = part.bends.at(1.0, part.sketch.coarse_samples());
    let unlikeness = |&size: &f64| {
        let other = target
            .shape
            .bends
            .at(size, target.shape.sketch.coarse_samples());
        (0..COARSE_SAMPLES)
            .map(|coarse_sample| {
                std::array::from_fn(|j| {
                    CURVATURE_PRICE * curvatures.squared_distance(coarse_sample, &other, j)
                })
            })
            .collect()
    };
    let placer = Placer {
        part,
        own: part.bearings(),
        other: target.shape.bearings(),
        handedness: target.handedness(),
        unlikeness: sizes.iter().map(unlikeness).collect(),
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
                placed: Vec::new(),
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
            let mut growths = placer.distinct(growths, SAME_GROWTH, GROWTHS);
            for growth in &mut growths {
                placer.place(growth, &order[FIRST_ANCHORS..]);
                for _ in 0..SWEEPS {
                    placer.resize(growth, sizes[size] as f32);
                    growth.cost = 0.0;
                    placer.place(growth, order);
                }
            }
            growths
        })
        .collect();
    (placer.distinct(grown, SAME_PLACEMENT, most).par_iter())
        .map(|growth| Placement {
            relative_scale: growth.relative_scale.into(),
            images: (0..COARSE_SAMPLES)
                .map(|coarse_sample| {
                    placer
                        .best(growth, coarse_sample)
                        .0
                        .map(|place| place as u32)
                })
                .collect(),
        })
        .collect()
}
