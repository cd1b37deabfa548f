//! Nearest neighbours between two surfaces, sought only among the patches that lie near.
//!
//! One to three answers in a hundred are near misses, and the search is several times as fast as
//! an exact one. Two patches are compared once, for both directions. Answers do not depend on the
//! width of the vectors.

use pulp::bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::{Lanes, Patches, SIZE};
use crate::simd::widest;

/// Points whose scores against a patch are kept in registers.
const GROUP: usize = 8;
/// Two patches meet within these many of their spreads: of each, and of the wider one again.
const REACH: f32 = 0.9;
const WIDER_REACH: f32 = 0.85;
const PLACES: [u32; SIZE] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

impl Patches {
    /// For each of these points, the index of the nearest in `candidates`.
    #[inline]
    pub fn nearest_in(&self, candidates: &Self) -> Vec<u32> {
        widest().dispatch(Search::<false>(self, candidates)).0
    }

    /// The nearest of `other` for each of these points, and the reverse.
    #[inline]
    pub fn nearest_both_ways(&self, other: &Self) -> (Vec<u32>, Vec<u32>) {
        widest().dispatch(Search::<true>(self, other))
    }

    /// The same by trying all pairs, with the mean squared distance. It is for a few hundred
    /// points: distances that differ by less than 1 in 10,000 count as equal.
    #[inline]
    pub fn exactly_nearest_both_ways(&self, other: &Self) -> (Vec<u32>, Vec<u32>, f32) {
        widest().dispatch(FullSearch(self, other))
    }
}

/// One surface in a search, with the best that its points have met so far.
struct Side<'a> {
    patches: &'a Patches,
    /// Half the squared distances. Non-negative floats order as their bits do. The lowest bits
    /// give way to a place, so that one minimum finds both.
    keys: Vec<[u32; SIZE]>,
    /// Places among the other side's members.
    winners: Vec<[u32; SIZE]>,
    /// For each patch, the distance to the nearest centre of the other side that it has seen.
    least: Vec<Lanes>,
    /// Room for the distances from one centre of the other side.
    distances: Vec<Lanes>,
}

impl<'a> Side<'a> {
    fn new(patches: &'a Patches) -> Self {
        let runs = patches.len().div_ceil(SIZE);
        Self {
            patches,
            keys: vec![[u32::MAX; SIZE]; patches.len()],
            winners: vec![[0; SIZE]; patches.len()],
            least: vec![[f32::INFINITY; SIZE]; runs],
            distances: vec![[0.0; SIZE]; runs],
        }
    }

    /// Measures from the centre of a patch of `seeker`, and returns the least distance.
    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S, seeker: &Patches, index: usize) -> f32 {
        let own = seeker.run(index / SIZE).0;
        let mut least = simd.splat_f32s(f32::INFINITY);
        for (run, (distances, seen)) in self.distances.iter_mut().zip(&mut self.least).enumerate() {
            let centres = self.patches.run(run).0;
            for vector in 0..SIZE / S::F32_LANES {
                let mut square = simd.splat_f32s(0.0);
                for (axis, own) in centres.iter().zip(own) {
                    let x = simd.splat_f32s(own[index % SIZE]);
                    let offset = simd.sub_f32s(cast_slice(axis)[vector], x);
                    square = simd.mul_add_e_f32s(offset, offset, square);
                }
                let distance = simd.sqrt_f32s(square);
                cast_slice_mut(distances)[vector] = distance;
                let seen = &mut cast_slice_mut(seen)[vector];
                *seen = simd.min_f32s(distance, *seen);
                least = simd.min_f32s(distance, least);
            }
        }
        simd.reduce_min_f32s(least)
    }

    /// Fills `near` with the patches that can be expected to hold the nearest points for the one
    /// last measured from. Far from this surface, any may win that reaches as near as the nearest
    /// centre, at `least`. Those are left out that, by their own `searched`, have met it already.
    #[inline(always)]
    fn near(&self, spread: f32, least: f32, searched: Option<&[Lanes]>, near: &mut Vec<u32>) {
        near.clear();
        for (run, distances) in self.distances.iter().enumerate() {
            let spreads = self.patches.run(run).1;
            let mut flags = [0_u8; SIZE];
            for k in 0..SIZE {
                flags[k] = reaches(distances[k], least, spread, spreads[k]).into();
            }
            if let Some(searched) = searched {
                for k in 0..SIZE {
                    flags[k] &=
                        u8::from(!reaches(distances[k], searched[run][k], spreads[k], spread));
                }
            }
            let mut within = u128::from_le_bytes(flags);
            while within != 0 {
                near.push((run * SIZE) as u32 + within.trailing_zeros() / 8);
                within &= within - 1;
            }
        }
    }

    /// Compares one of its patches with the `near` ones of `other`, which learn from it too if `BOTH`.
    #[inline(always)]
    fn visit<S: Simd, const BOTH: bool>(
        &mut self,
        simd: S,
        index: usize,
        other: &mut Side,
        near: &[u32],
    ) {
        let (own_axes, own_halves) = self.patches.patch(index);
        let place_bits = (near.len() * SIZE).next_power_of_two() as u32 - 1;
        let score_bits = simd.splat_u32s(!place_bits & (u32::MAX >> 1));
        let mut found = [u32::MAX; SIZE];
        for first in (0..SIZE).step_by(GROUP) {
            for vector in 0..SIZE / S::F32_LANES {
                let mut best = [simd.splat_u32s(u32::MAX); GROUP];
                let mut places: S::u32s = cast_slice(&PLACES)[vector];
                for &patch in near {
                    let (axes, halves) = other.patches.patch(patch as usize);
                    let half: S::f32s = cast_slice(halves)[vector];
                    let mut scores = [half; GROUP];
                    for k in 0..GROUP {
                        scores[k] = simd.add_f32s(half, simd.splat_f32s(own_halves[first + k]));
                    }
                    for (axis, own) in axes.iter().zip(own_axes) {
                        let theirs = cast_slice(axis)[vector];
                        for k in 0..GROUP {
                            let x = simd.splat_f32s(own[first + k]);
                            scores[k] = simd.negate_mul_add_e_f32s(theirs, x, scores[k]);
                        }
                    }
                    let mut back = simd.splat_u32s(u32::MAX);
                    for k in 0..GROUP {
                        let score = simd.and_u32s(simd.transmute_u32s_f32s(scores[k]), score_bits);
                        best[k] = simd.min_u32s(best[k], simd.or_u32s(score, places));
                        let place = simd.splat_u32s(k as u32);
                        back = simd.min_u32s(back, simd.or_u32s(score, place));
                    }
                    places = simd.add_u32s(places, simd.splat_u32s(SIZE as u32));
                    if BOTH {
                        other.offer(simd, patch as usize, vector, back, index * SIZE + first);
                    }
                }
                for (k, best) in best.iter().enumerate() {
                    let lanes: &[u32] = cast_slice(std::slice::from_ref(best));
                    let key = lanes.iter().fold(u32::MAX, |least, &key| least.min(key));
                    found[first + k] = found[first + k].min(key);
                }
            }
        }
        for (k, key) in found.into_iter().enumerate() {
            let place = (key & place_bits) as usize;
            if let Some(patch) = near.get(place / SIZE).filter(|_| key < self.keys[index][k]) {
                self.keys[index][k] = key;
                self.winners[index][k] = patch * SIZE as u32 + (place % SIZE) as u32;
            }
        }
    }

    /// Keeps the better of `keys`, whose places count from `first`, for one vector of a patch.
    #[inline(always)]
    fn offer<S: Simd>(
        &mut self,
        simd: S,
        patch: usize,
        vector: usize,
        keys: S::u32s,
        first: usize,
    ) {
        let known: &mut S::u32s = &mut cast_slice_mut(&mut self.keys[patch])[vector];
        let winner: &mut S::u32s = &mut cast_slice_mut(&mut self.winners[patch])[vector];
        let place = simd.and_u32s(keys, simd.splat_u32s(GROUP as u32 - 1));
        let place = simd.or_u32s(place, simd.splat_u32s(first as u32));
        *winner = simd.select_u32s(simd.less_than_u32s(keys, *known), place, *winner);
        *known = simd.min_u32s(keys, *known);
    }

    fn answers(&self, other: &Patches) -> Vec<u32> {
        let (own, other) = (self.patches.layout(), other.layout());
        let mut found = vec![0; own.points];
        for (&member, &winner) in own.members.iter().zip(self.winners.as_flattened()) {
            found[member as usize] = other.members[winner as usize];
        }
        found
    }

    /// Half of each point's squared distance to its nearest.
    fn halves(&self) -> impl Iterator<Item = f32> {
        let keys = &self.keys.as_flattened()[..self.patches.layout().points];
        keys.iter().map(|&key| f32::from_bits(key))
    }
}

#[inline(always)]
fn reaches(distance: f32, least: f32, own: f32, theirs: f32) -> bool {
    let larger = |a: f32, b: f32| if a > b { a } else { b };
    distance - REACH * theirs - WIDER_REACH * larger(own, theirs) <= larger(least, REACH * own)
}

struct Search<'a, const BOTH: bool>(&'a Patches, &'a Patches);

impl<const BOTH: bool> WithSimd for Search<'_, BOTH> {
    type Output = (Vec<u32>, Vec<u32>);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (mut own, mut other, mut near) = (Side::new(self.0), Side::new(self.1), Vec::new());
        for index in 0..self.0.len() {
            let least = other.measure(simd, self.0, index);
            own.least.as_flattened_mut()[index] = least;
            other.near(self.0.spread(index), least, None, &mut near);
            own.visit::<S, BOTH>(simd, index, &mut other, &near);
        }
        if !BOTH {
            return (own.answers(self.1), Vec::new());
        }
        // Only a patch that is far from the other surface reaches further than it is reached.
        for index in 0..self.1.len() {
            let (least, spread) = (other.least.as_flattened()[index], self.1.spread(index));
            if least > REACH * spread {
                own.measure(simd, self.1, index);
                own.near(spread, least, Some(&own.least), &mut near);
                if !near.is_empty() {
                    other.visit::<S, false>(simd, index, &mut own, &near);
                }
            }
        }
        (own.answers(self.1), other.answers(self.0))
    }
}

struct FullSearch<'a>(&'a Patches, &'a Patches);

impl WithSimd for FullSearch<'_> {
    type Output = (Vec<u32>, Vec<u32>, f32);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (mut own, mut other) = (Side::new(self.0), Side::new(self.1));
        let all: Vec<u32> = (0..self.1.len() as u32).collect();
        for index in 0..self.0.len() {
            own.visit::<S, true>(simd, index, &mut other, &all);
        }
        let (forward, backward) = (own.answers(self.1), other.answers(self.0));
        let total = 2.0 * own.halves().chain(other.halves()).sum::<f32>();
        let mean = total / (forward.len() + backward.len()) as f32;
        (forward, backward, mean)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cloud::Cloud;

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
            let (ours, theirs) = (Patches::new(&from), Patches::new(&to));
            let (forward, backward) = ours.nearest_both_ways(&theirs);
            assert_nearly_exact(&from, &to, &ours.nearest_in(&theirs));
            assert_nearly_exact(&from, &to, &forward);
            assert_nearly_exact(&to, &from, &backward);
        }
    }

    fn exact(from: &Cloud, to: &Cloud) -> Vec<u32> {
        let nearest = |point| {
            let gap = |other: &u32| from.squared_distance(point, to, *other as usize);
            (0..to.len() as u32).min_by(|a, b| gap(a).total_cmp(&gap(b)))
        };
        (0..from.len()).filter_map(nearest).collect()
    }

    fn assert_nearly_exact(from: &Cloud, to: &Cloud, found: &[u32]) {
        let exact = exact(from, to);
        let length = |links: &[u32]| -> f32 {
            let gap = |(k, &link)| from.squared_distance(k, to, link as usize).sqrt();
            links.iter().enumerate().map(gap).sum()
        };
        let (own, misses) = (from.len(), found.iter().zip(&exact).filter(|(a, b)| a != b));
        assert_eq!(found.len(), own);
        assert!(
            misses.clone().count() <= own / 20,
            "{} of {own}",
            misses.count()
        );
        assert!(length(found) <= 1.02 * length(&exact), "{own}");
    }

    #[test]
    fn trying_all_pairs_finds_the_nearest_and_their_mean_squared_distance() {
        let mut random = fastrand::Rng::with_seed(2);
        for (own, other, dimension) in [(1, 1, 1), (37, 101, 6), (130, 7, 23)] {
            let mut cloud =
                |count| Cloud::from_fn(count, dimension, |_, row| row.fill_with(|| random.f32()));
            let (from, to) = (cloud(own), cloud(other));
            let (forward, backward, mean) =
                Patches::in_order(&from).exactly_nearest_both_ways(&Patches::new(&to));
            assert_eq!(forward, exact(&from, &to));
            assert_eq!(backward, exact(&to, &from));
            let total = |a: &Cloud, b: &Cloud, links: &[u32]| -> f32 {
                let gap = |(k, &link)| a.squared_distance(k, b, link as usize);
                links.iter().enumerate().map(gap).sum()
            };
            let truth = total(&from, &to, &forward) + total(&to, &from, &backward);
            assert!((mean * (own + other) as f32 / truth - 1.0).abs() < 1e-3);
        }
    }
}
