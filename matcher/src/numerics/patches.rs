//! Nearest neighbours between two surfaces, sought only among the patches that lie near.
//!
//! One to three answers in a hundred are near misses, and the search is five to ten times as fast as
//! an exact one. Answers do not depend on the width of the vectors.

use pulp::bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::nearest::Cloud;
use super::simd::{vectorised, widest};

/// The points of a patch.
const SIZE: usize = 16;
/// Candidates whose scores are kept in registers.
const GROUP: usize = 8;
/// Two patches meet within these many of their spreads: of each, and of the wider one again. A
/// spread is the root mean square distance of a patch's points from their centre.
const REACH: f32 = 0.9;
const WIDER_REACH: f32 = 0.85;

type Lanes = [f32; SIZE];

/// A cloud that is not empty, in compact patches.
#[derive(Clone)]
pub(crate) struct Patches {
    count: usize,
    dimension: usize,
    /// The points, patch by patch. The last is repeated to fill its patch.
    members: Vec<u32>,
    /// For each patch, its points by coordinate, and then half their squared norms.
    values: Vec<Lanes>,
    /// For each run of `SIZE` patches, their centres by coordinate, and then their spreads.
    centres: Vec<Lanes>,
}

impl Patches {
    pub fn new(cloud: &Cloud) -> Self {
        let mut keyed: Vec<u64> = (0..cloud.len() as u64).collect();
        split(cloud, &mut keyed, &mut vec![[0.0; 2]; cloud.dimension()]);
        let mut members: Vec<u32> = keyed.iter().map(|&key| key as u32).collect();
        let last = members.last().copied().unwrap_or(0);
        members.resize(cloud.len().next_multiple_of(SIZE), last);
        let (patches, rows) = (members.len() / SIZE, cloud.dimension() + 1);
        let packed = Self {
            count: cloud.len(),
            dimension: cloud.dimension(),
            members,
            values: vec![[0.0; SIZE]; patches * rows],
            centres: vec![[f32::INFINITY; SIZE]; patches.div_ceil(SIZE) * rows],
        };
        packed.following(cloud)
    }

    /// Keeps the patches, and takes their points from a cloud that has moved smoothly.
    pub fn following(mut self, cloud: &Cloud) -> Self {
        let rows = self.dimension + 1;
        vectorised(
            #[inline(always)]
            || {
                let patches = self.values.chunks_exact_mut(rows);
                for (index, (patch, members)) in patches.zip(self.members.chunks(SIZE)).enumerate()
                {
                    for (lane, &member) in members.iter().enumerate() {
                        for (axis, &x) in patch.iter_mut().zip(cloud.row(member as usize)) {
                            axis[lane] = x;
                        }
                    }
                    let centres = &mut self.centres[index / SIZE * rows..][..rows];
                    let (mut halves, mut centre_half) = ([0.0; SIZE], 0.0);
                    for (axis, centre) in patch[..rows - 1].iter().zip(&mut *centres) {
                        (0..SIZE).for_each(|lane| halves[lane] += axis[lane] * axis[lane] / 2.0);
                        let middle = mean(axis);
                        centre[index % SIZE] = middle;
                        centre_half += middle * middle / 2.0;
                    }
                    patch[rows - 1] = halves;
                    let spread = (2.0 * (mean(&halves) - centre_half)).max(0.0).sqrt();
                    centres[rows - 1][index % SIZE] = spread;
                }
            },
        );
        self
    }

    /// For each of these points, the index of the nearest in `candidates`.
    pub fn nearest_in(&self, candidates: &Self) -> Vec<u32> {
        widest().dispatch(Search(self, candidates))
    }

    /// The nearest of `other` for each of these points, and the reverse.
    pub fn nearest_both_ways(&self, other: &Self) -> (Vec<u32>, Vec<u32>) {
        rayon::join(|| self.nearest_in(other), || other.nearest_in(self))
    }

    fn patch(&self, index: usize) -> &[Lanes] {
        &self.values[index * (self.dimension + 1)..][..self.dimension + 1]
    }

    /// Fills `near` with the patches of `other` that can be expected to hold the nearest points
    /// for one of these. `gaps` has room for a number for each.
    #[inline(always)]
    fn near<S: Simd>(
        &self,
        simd: S,
        index: usize,
        other: &Self,
        gaps: &mut [Lanes],
        near: &mut Vec<usize>,
    ) {
        let (rows, count) = (self.dimension + 1, other.members.len() / SIZE);
        let own = &self.centres[index / SIZE * rows..][..rows];
        let spread = own[rows - 1][index % SIZE];
        let mut least = simd.splat_f32s(f32::INFINITY);
        for (gaps, centres) in gaps.iter_mut().zip(other.centres.chunks_exact(rows)) {
            for (vector, gap) in cast_slice_mut::<_, S::f32s>(gaps).iter_mut().enumerate() {
                let mut square = simd.splat_f32s(0.0);
                for (axis, own) in centres[..rows - 1].iter().zip(own) {
                    let x = simd.splat_f32s(own[index % SIZE]);
                    let offset = simd.sub_f32s(cast_slice(axis)[vector], x);
                    square = simd.add_f32s(square, simd.mul_f32s(offset, offset));
                }
                let (distance, theirs) = (
                    simd.sqrt_f32s(square),
                    cast_slice(&centres[rows - 1])[vector],
                );
                let wider = simd.max_f32s(theirs, simd.splat_f32s(spread));
                *gap = simd.sub_f32s(distance, simd.mul_f32s(simd.splat_f32s(REACH), theirs));
                *gap = simd.sub_f32s(*gap, simd.mul_f32s(simd.splat_f32s(WIDER_REACH), wider));
                least = simd.min_f32s(distance, least);
            }
        }
        let least = simd.reduce_min_f32s(least);
        // Far from the other surface, any patch may win that reaches as near as the nearest centre.
        let limit = least.max(REACH * spread);
        near.clear();
        for (run, gaps) in gaps.iter().enumerate() {
            let mut flags = [0_u8; SIZE];
            (0..SIZE).for_each(|k| flags[k] = (gaps[k] <= limit).into());
            let mut within = u128::from_le_bytes(flags);
            while within != 0 {
                near.push(run * SIZE + within.trailing_zeros() as usize / 8);
                within &= within - 1;
            }
        }
        near.retain(|&patch| patch < count);
    }
}

/// Summed in halves, which suits vectors of any width.
#[inline(always)]
fn mean(lanes: &Lanes) -> f32 {
    let eight: [f32; 8] = std::array::from_fn(|k| lanes[k] + lanes[k + 8]);
    let four: [f32; 4] = std::array::from_fn(|k| eight[k] + eight[k + 4]);
    ((four[0] + four[2]) + (four[1] + four[3])) / SIZE as f32
}

/// Orders points, whose indices are the low halves of `keyed`, by halving them again and again
/// across their longest coordinate.
fn split(cloud: &Cloud, keyed: &mut [u64], moments: &mut [[f32; 2]]) {
    if keyed.len() <= SIZE {
        return;
    }
    moments.fill([0.0; 2]);
    let sample = keyed.iter().step_by(keyed.len() / SIZE).take(SIZE);
    for &key in sample {
        for (moment, x) in moments.iter_mut().zip(cloud.row(key as u32 as usize)) {
            *moment = [moment[0] + x, moment[1] + x * x];
        }
    }
    let spread = |axis: &usize| moments[*axis][1] - moments[*axis][0].powi(2) / SIZE as f32;
    let longest = (0..moments.len()).max_by(|a, b| spread(a).total_cmp(&spread(b)));
    for key in keyed.iter_mut() {
        // Turned so that the bits order as the numbers do.
        let bits = cloud.row(*key as u32 as usize)[longest.unwrap_or(0)].to_bits();
        let rank = bits ^ ((bits as i32 >> 31) as u32 | 1 << 31);
        *key = u64::from(rank) << 32 | u64::from(*key as u32);
    }
    let middle = keyed.len().div_ceil(SIZE) / 2 * SIZE;
    keyed.select_nth_unstable(middle);
    let (low, high) = keyed.split_at_mut(middle);
    split(cloud, low, moments);
    split(cloud, high, moments);
}

struct Search<'a>(&'a Patches, &'a Patches);

impl WithSimd for Search<'_> {
    type Output = Vec<u32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<u32> {
        let Self(queries, candidates) = self;
        let (dimension, vectors) = (queries.dimension, SIZE / S::F32_LANES);
        let mut gaps = vec![[0.0; SIZE]; candidates.centres.len() / (dimension + 1)];
        let (mut found, mut near) = (vec![0; queries.count], Vec::new());
        for (index, members) in queries.members.chunks_exact(SIZE).enumerate() {
            queries.near(simd, index, candidates, &mut gaps, &mut near);
            let own: &[S::f32s] = cast_slice(queries.patch(index).as_flattened());
            let mut winners = [0_u32; SIZE];
            for (vector, winner) in cast_slice_mut::<_, S::u32s>(&mut winners)
                .iter_mut()
                .enumerate()
            {
                // Half the squared distance, less half the query's squared norm.
                let mut best = simd.splat_f32s(f32::INFINITY);
                for &patch in &near {
                    let (axes, halves) = candidates.patch(patch).split_at(dimension);
                    for first in (0..SIZE).step_by(GROUP) {
                        let mut scores = [best; GROUP];
                        for k in 0..GROUP {
                            scores[k] = simd.splat_f32s(halves[0][first + k]);
                        }
                        for (axis, own) in axes.iter().zip(own.chunks_exact(vectors)) {
                            for k in 0..GROUP {
                                let x = simd.splat_f32s(axis[first + k]);
                                scores[k] = simd.negate_mul_add_e_f32s(own[vector], x, scores[k]);
                            }
                        }
                        for (k, score) in scores.into_iter().enumerate() {
                            let place = simd.splat_u32s((patch * SIZE + first + k) as u32);
                            *winner =
                                simd.select_u32s(simd.less_than_f32s(score, best), place, *winner);
                            best = simd.min_f32s(score, best);
                        }
                    }
                }
            }
            for (&member, winner) in members.iter().zip(winners) {
                found[member as usize] = candidates.members[winner as usize];
            }
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Random points of a wavy sheet, with a feature.
    fn sheet(count: usize, lift: f32, random: &mut fastrand::Rng) -> Cloud {
        Cloud::from_fn(count, 4, |_, row| {
            let (x, y) = (random.f32().powi(2), random.f32());
            row.copy_from_slice(&[x, y, lift + 0.1 * (9.0 * x).sin(), 0.05 * (20.0 * y).cos()]);
        })
    }

    #[test]
    fn nearly_all_answers_are_those_of_the_exact_search() {
        let mut random = fastrand::Rng::with_seed(3);
        for (own, other, lift) in [
            (1, 1, 0.0),
            (17, 5, 0.0),
            (3000, 2500, 0.01),
            (500, 4000, 0.0),
            (2000, 300, 0.5),
        ] {
            let (from, to) = (
                sheet(own, lift, &mut random),
                sheet(other, 0.0, &mut random),
            );
            let found = Patches::new(&from).nearest_in(&Patches::new(&to));
            let exact = from.nearest_in(&to);
            let length = |links: &[u32]| -> f32 {
                let gap = |(k, &link)| from.squared_distance(k, &to, link as usize).sqrt();
                links.iter().enumerate().map(gap).sum()
            };
            let misses = found.iter().zip(&exact).filter(|(a, b)| a != b).count();
            assert!(
                found.len() == own && misses <= own / 20,
                "{misses} of {own}"
            );
            assert!(length(&found) <= 1.02 * length(&exact), "{own}");
        }
    }
}
