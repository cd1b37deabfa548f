//! Places a few points of one shape, the *anchors*, on another: one after another, each where its
//! distances and directions to those before it, and its curvatures, agree best.
//!
//! Directions keep out mirror maps. A point that fits nowhere is left out, at a price.

use hypermatch_geometry::DistanceTable;
use hypermatch_geometry::simd::vectorised;
use rayon::prelude::*;

use crate::correspond::{NO_IMAGE, SAME_MAP, SampleMap};
use crate::prepare::{Bearings, COARSE_SAMPLES, Guide, PreparedShape, ShapePair};

/// Points that are placed, and how many of them before the first growths are dropped.
const ANCHORS: usize = 32;
const FIRST_ANCHORS: usize = 10;
/// Places that are tried for each of the first anchors.
const BRANCHES: [usize; 3] = [12, 4, 2];
/// Two places nearer than this are one.
const SAME_PLACE: f32 = 0.07;
/// The factor between the scales that are tried.
pub(super) const SCALE_STEP: f64 = 1.14;
/// The prices of unrelated directions, of a squared unit of curvature, and of an anchor left out.
const TURNING_PRICE: f32 = 3.0;
const CURVATURE_PRICE: f32 = 10.0;
const SKIP_PRICE: f32 = 4.0;
/// Anchors that a growth may begin at, and the growths that go on from each, at each size.
const SEEDS: usize = 4;
const GROWTHS: usize = 8;
/// How far from the seed the second anchor may lie.
const FIRST_REACH: f32 = 0.45;
/// The places whose costs are summed in registers.
const RUN: usize = 64;

/// What one placed anchor says of another sample's place.
struct Constraint<'a> {
    /// From the anchor's place to each. Times `scale`, one should be `wanted`.
    distances: &'a [f32; COARSE_SAMPLES],
    scale: f32,
    wanted: f32,
    /// In which the anchor's place lies from each, and the anchor from the sample.
    directions: &'a [[f32; COARSE_SAMPLES]; 2],
    direction: [f32; 2],
}

/// A placement of anchors, on its way.
#[derive(Clone)]
pub(super) struct Growth {
    /// Index of the size that it began at.
    size: usize,
    pub relative_scale: f32,
    /// (coarse sample of the part, coarse sample of the other shape).
    placed: Vec<(usize, usize)>,
    cost: f32,
}

pub(super) struct Placer<'a> {
    pub part: &'a PreparedShape,
    anchors: Vec<usize>,
    /// The places of the guides, and the scales that are tried.
    pub guided: Vec<(usize, usize)>,
    sizes: Vec<f64>,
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
    /// `sizes` are the scales that are tried. A distance d that is off by `slack` times (1 + d) costs 1.
    pub fn new(pair: &ShapePair<'a>, sizes: &[f64], slack: f32) -> Self {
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
        let cell = |shape: &PreparedShape, vertex: u32| {
            shape.distances().coarse_sample_of[vertex as usize] as usize
        };
        let guided = |guide: &Guide| {
            (
                cell(part, guide.source.vertex),
                cell(other, guide.target.vertex),
            )
        };
        Self {
            part,
            anchors: anchors(part),
            guided: pair.guides.iter().take(ANCHORS).map(guided).collect(),
            sizes: sizes.into(),
            own: part.bearings(),
            other: other.bearings(),
            closed: [part, other].map(PreparedShape::closed_distances),
            handedness: pair.target.handedness(),
            slack,
            unlikeness: sizes.iter().map(unlikeness).collect(),
        }
    }

    /// Half of the coarse samples, which is enough to pose a body, each at its best place among the anchors.
    pub fn map(&self, growth: &Growth) -> SampleMap {
        let image = |sample| (self.best(growth, sample).0).map_or(NO_IMAGE, |place| place as u32);
        SampleMap {
            forward: (0..COARSE_SAMPLES / 2).map(image).collect(),
            backward: Vec::new(),
        }
    }

    /// The cost of placing `coarse_sample` at each of the other's.
    fn costs(&self, growth: &Growth, coarse_sample: usize) -> [f32; COARSE_SAMPLES] {
        let (closed, open) = (
            self.closed[0].row(coarse_sample),
            self.part.distances().row(coarse_sample),
        );
        let others = growth.placed.iter().filter(|pair| pair.0 != coarse_sample);
        let constraints = Vec::from_iter(others.map(|&(from, to)| {
            // The way on the unbroken object lies between these two, mostly near the first.
            let doubt = (open[from] - closed[from]).max(0.0) / 4.0;
            let weight = (self.slack * (1.0 + closed[from]) + doubt).recip();
            let [x, y] = [0, 1].map(|axis| self.own.directions[from][axis][coarse_sample]);
            Constraint {
                distances: &self.closed[1].row(to).as_chunks().0[0],
                scale: growth.relative_scale * weight,
                wanted: (closed[from] + doubt) * weight,
                directions: &self.other.directions[to],
                direction: [x, y * self.handedness],
            }
        }));
        let squares: f32 = constraints
            .iter()
            .flat_map(|it| it.direction)
            .map(|x| x * x)
            .sum();
        let mean = (constraints.len() as f32 + 1e-6).recip();
        let price = if constraints.len() < 2 {
            0.0
        } else {
            TURNING_PRICE
        };
        let agreement = price / (squares + 1e-6);
        let mut costs = self.unlikeness[growth.size][coarse_sample];
        vectorised(
            #[inline(always)]
            || {
                for (run, costs) in costs.as_chunks_mut::<RUN>().0.iter_mut().enumerate() {
                    // `along` and `across` sum the turn between the two sets of directions, as a
                    // complex number, whose length tells how well any one turn explains them.
                    let [mut apart, mut along, mut across] = [[0.0_f32; RUN]; 3];
                    for it in &constraints {
                        let of = |row: &[f32; COARSE_SAMPLES]| row.as_chunks::<RUN>().0[run];
                        let (distances, u, v) = (
                            of(it.distances),
                            of(&it.directions[0]),
                            of(&it.directions[1]),
                        );
                        let [x, y] = it.direction;
                        for j in 0..RUN {
                            apart[j] += (it.scale * distances[j] - it.wanted).powi(2);
                            along[j] += x * u[j] + y * v[j];
                            across[j] += x * v[j] - y * u[j];
                        }
                    }
                    for j in 0..RUN {
                        let turning = price
                            - agreement * (along[j] * along[j] + across[j] * across[j]).sqrt();
                        costs[j] += apart[j] * mean + if turning > 0.0 { turning } else { 0.0 };
                    }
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

    /// Fits the relative scale to the distances, within a step of its size.
    fn resize(&self, growth: &mut Growth) {
        let size = self.sizes[growth.size] as f32;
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

    /// The best growths at one size, with the anchors placed in this `order`.
    fn grown(&self, order: &[usize], size: usize) -> Vec<Growth> {
        let mut growths = vec![Growth {
            size,
            relative_scale: self.sizes[size] as f32,
            placed: self.guided.clone(),
            cost: 0.0,
        }];
        for (&anchor, count) in order.iter().zip(BRANCHES) {
            growths = growths
                .iter()
                .flat_map(|it| self.branches(it, anchor, count))
                .collect();
        }
        (growths.iter_mut()).for_each(|it| self.place(it, &order[BRANCHES.len()..FIRST_ANCHORS]));
        let mut growths = self.distinct(growths, GROWTHS);
        for growth in &mut growths {
            self.place(growth, &order[FIRST_ANCHORS..]);
            // With all of them placed, each is placed anew at the scale that they imply.
            self.resize(growth);
            growth.cost = 0.0;
            self.place(growth, order);
        }
        growths
    }

    /// Up to `most`, the best first.
    pub fn placements(&self, most: usize) -> Vec<Growth> {
        let from_seed = |&seed: &usize| {
            let order = outwards(self.part, &self.anchors, seed);
            (0..self.sizes.len()).flat_map(move |size| self.grown(&order, size))
        };
        self.distinct(
            self.anchors[..SEEDS]
                .par_iter()
                .flat_map_iter(from_seed)
                .collect(),
            most,
        )
    }

    /// With the anchors first at the `images` of their samples, and then placed anew, twice.
    pub fn regrown(&self, other: &PreparedShape, images: &[u32]) -> Growth {
        let place = |&anchor: &usize| {
            (
                anchor,
                other.sketch.coarse_sample_of(images[anchor] as usize),
            )
        };
        let mut growth = Growth {
            size: 0,
            relative_scale: 1.0,
            placed: self.anchors.iter().map(place).collect(),
            cost: 0.0,
        };
        for _ in 0..2 {
            self.place(&mut growth, &self.anchors);
            self.resize(&mut growth);
        }
        growth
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
