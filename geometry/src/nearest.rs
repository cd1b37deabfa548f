//! Nearest neighbours by exhaustive search, as a matrix product in single precision.
//!
//! The sets hold a few thousand points with six to thirty coordinates and change at every
//! iteration, which is where building and searching a tree costs more than trying all pairs.

use std::ops::Range;

use pulp::bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use crate::algebra::Vec3;
use crate::simd::widest;

/// Points of any dimension, one row each.
#[derive(Clone, Debug)]
pub struct Cloud {
    dimension: usize,
    values: Vec<f32>,
}

impl Cloud {
    /// `fill` writes the coordinates of the point with the given index.
    #[inline(always)]
    pub fn from_fn(
        count: usize,
        dimension: usize,
        mut fill: impl FnMut(usize, &mut [f32]),
    ) -> Self {
        let mut values = vec![0.0; count * dimension];
        for (index, row) in values.chunks_exact_mut(dimension).enumerate() {
            fill(index, row);
        }
        Self { dimension, values }
    }

    #[inline]
    pub fn from_points(points: &[Vec3]) -> Self {
        Self::from_fn(points.len(), 3, |index, row| put(row, &points[index]))
    }

    /// Positions followed by normals, whose `weight` is a length.
    #[inline]
    pub fn oriented(points: &[Vec3], normals: &[Vec3], weight: f64) -> Self {
        Self::described(points, normals, weight, 0, |_, _| ())
    }

    /// The same, followed by `extra` coordinates that `fill` writes.
    #[inline(always)]
    pub fn described(
        points: &[Vec3],
        normals: &[Vec3],
        weight: f64,
        extra: usize,
        mut fill: impl FnMut(usize, &mut [f32]),
    ) -> Self {
        Self::from_fn(points.len(), 6 + extra, |index, row| {
            put(row, &points[index]);
            put(&mut row[3..], &(normals[index] * weight));
            fill(index, &mut row[6..]);
        })
    }

    /// Positions, normals and `features`, each of the last two with the length that its unit counts for.
    pub fn featured(
        points: &[Vec3],
        normals: &[Vec3],
        weight: f64,
        features: &Self,
        feature_weight: f32,
    ) -> Self {
        Self::described(points, normals, weight, features.dimension, |index, row| {
            row.iter_mut()
                .zip(features.row(index))
                .for_each(|(x, value)| *x = value * feature_weight);
        })
    }

    /// The points with the given indices.
    #[inline]
    pub fn subset(&self, indices: &[u32]) -> Self {
        Self::from_fn(indices.len(), self.dimension, |k, row| {
            row.copy_from_slice(self.row(indices[k] as usize))
        })
    }

    fn half_squared_norms(&self) -> Vec<f32> {
        (0..self.len())
            .map(|k| self.row(k).iter().map(|x| x * x).sum::<f32>() / 2.0)
            .collect()
    }

    #[inline]
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.values.len() / self.dimension
    }

    #[inline]
    pub fn row(&self, index: usize) -> &[f32] {
        &self.values[index * self.dimension..][..self.dimension]
    }

    #[inline]
    pub fn squared_distance(&self, index: usize, other: &Self, other_index: usize) -> f32 {
        self.row(index)
            .iter()
            .zip(other.row(other_index))
            .map(|(a, b)| (a - b) * (a - b))
            .sum()
    }

    /// For each of these points, the index of the nearest in `candidates`, which is not empty.
    #[inline]
    pub fn nearest_in(&self, candidates: &Self) -> Vec<u32> {
        widest().dispatch(Search {
            queries: &self.values,
            candidates,
            prune: false,
        })
    }

    /// As [`Self::nearest_in`], but faster if both clouds start with a position and list
    /// neighbours together, as a mesh's vertices along a space-filling curve do.
    #[inline]
    pub fn nearest_in_coherent(&self, candidates: &Self) -> Vec<u32> {
        widest().dispatch(Search {
            queries: &self.values,
            candidates,
            prune: true,
        })
    }
}

#[inline(always)]
fn put(row: &mut [f32], v: &Vec3) {
    row[..3].copy_from_slice(&[v.x as f32, v.y as f32, v.z as f32]);
}

/// Vectors of queries, and candidates, that the inner loop keeps in registers.
const QUERY_VECTORS: usize = 2;
const CANDIDATES: usize = 4;
/// Candidates that are passed over together if their bounding box is too far away.
const BLOCK_SIZE: usize = 32;

/// The box around the first three coordinates of some rows.
struct Bounds([f32; 3], [f32; 3]);

impl Bounds {
    #[inline(always)]
    fn of(rows: &[f32], dimension: usize) -> Self {
        let mut bounds = Self([f32::MAX; 3], [f32::MIN; 3]);
        for row in rows.chunks_exact(dimension) {
            for (axis, &x) in row[..3].iter().enumerate() {
                bounds.0[axis] = bounds.0[axis].min(x);
                bounds.1[axis] = bounds.1[axis].max(x);
            }
        }
        bounds
    }

    #[inline(always)]
    fn squared_gap(&self, other: &Self) -> f32 {
        let gap = |axis: usize| {
            (self.0[axis] - other.1[axis])
                .max(other.0[axis] - self.1[axis])
                .max(0.0)
        };
        gap(0).powi(2) + gap(1).powi(2) + gap(2).powi(2)
    }
}

struct Search<'a> {
    queries: &'a [f32],
    candidates: &'a Cloud,
    prune: bool,
}

/// A few vectors of queries, one query a lane, and the best candidates for them so far.
struct Tile<S: Simd> {
    /// By coordinate, negated.
    queries: Vec<[S::f32s; QUERY_VECTORS]>,
    /// Half the squared distance, less half the query's squared norm.
    best: [S::f32s; QUERY_VECTORS],
    winner: [S::u32s; QUERY_VECTORS],
}

impl<S: Simd> Tile<S> {
    #[inline(always)]
    fn new(simd: S, dimension: usize) -> Self {
        let zeros = [simd.splat_f32s(0.0); QUERY_VECTORS];
        Self {
            queries: vec![zeros; dimension],
            best: zeros,
            winner: [simd.splat_u32s(0); QUERY_VECTORS],
        }
    }

    #[inline(always)]
    fn load(&mut self, simd: S, rows: &[f32]) {
        let (dimension, width) = (self.queries.len(), S::F32_LANES * QUERY_VECTORS);
        let lanes: &mut [f32] = cast_slice_mut(self.queries.as_flattened_mut());
        for (lane, row) in rows.chunks_exact(dimension).enumerate() {
            for (axis, &x) in row.iter().enumerate() {
                lanes[axis * width + lane] = -x;
            }
        }
        self.best = [simd.splat_f32s(f32::INFINITY); QUERY_VECTORS];
        self.winner = [simd.splat_u32s(0); QUERY_VECTORS];
    }

    /// Keeps the best of the candidates in `range`. `halves` holds half of each one's squared norm.
    #[inline(always)]
    fn scan(&mut self, simd: S, candidates: &Cloud, halves: &[f32], range: Range<usize>) {
        let (mut best, mut winner) = ([simd.splat_f32s(f32::INFINITY); QUERY_VECTORS], self.winner);
        let (dimension, last) = (self.queries.len(), range.end - 1);
        for first in range.step_by(CANDIDATES) {
            // Repeats of the last candidate never beat it.
            let indices = [
                first,
                (first + 1).min(last),
                (first + 2).min(last),
                (first + 3).min(last),
            ];
            let mut rows: [&[f32]; CANDIDATES] = [&[]; CANDIDATES];
            let mut scores = [self.best; CANDIDATES];
            for place in 0..CANDIDATES {
                rows[place] = &candidates.values[indices[place] * dimension..][..dimension];
                scores[place] = [simd.splat_f32s(halves[indices[place]]); QUERY_VECTORS];
            }
            for (axis, queries) in self.queries.iter().enumerate() {
                for place in 0..CANDIDATES {
                    let x = simd.splat_f32s(rows[place][axis]);
                    for (score, &query) in scores[place].iter_mut().zip(queries) {
                        *score = simd.mul_add_e_f32s(query, x, *score);
                    }
                }
            }
            for (score, index) in scores.into_iter().zip(indices) {
                for v in 0..QUERY_VECTORS {
                    let better = simd.less_than_f32s(score[v], best[v]);
                    best[v] = simd.select_f32s(better, score[v], best[v]);
                    winner[v] = simd.select_u32s(better, simd.splat_u32s(index as u32), winner[v]);
                }
            }
        }
        // Of equals the first wins. The order of the ranges, which the lanes decide, must not matter.
        for v in 0..QUERY_VECTORS {
            let (known, held) = (self.best[v], self.winner[v]);
            let first = simd.min_u32s(winner[v], held);
            let kept = simd.select_u32s(simd.less_than_f32s(known, best[v]), held, first);
            self.winner[v] = simd.select_u32s(simd.less_than_f32s(best[v], known), winner[v], kept);
            self.best[v] = simd.min_f32s(best[v], known);
        }
    }

    /// The largest squared distance from a query to its best, with a margin for rounding.
    #[inline(always)]
    fn reach(&self, simd: S) -> f32 {
        let mut farthest = simd.splat_f32s(0.0);
        for v in 0..QUERY_VECTORS {
            let mut squared = simd.add_f32s(self.best[v], self.best[v]);
            for queries in &self.queries {
                squared = simd.mul_add_e_f32s(queries[v], queries[v], squared);
            }
            farthest = simd.max_f32s(farthest, squared);
        }
        simd.reduce_max_f32s(farthest) + 1e-5
    }
}

impl WithSimd for Search<'_> {
    type Output = Vec<u32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<u32> {
        let Self {
            queries,
            candidates,
            prune,
        } = self;
        let (dimension, count) = (candidates.dimension, candidates.len());
        let halves: Vec<f32> = candidates.half_squared_norms();
        let blocks = candidates
            .values
            .chunks(BLOCK_SIZE * dimension)
            .take(if prune { count } else { 0 });
        let blocks: Vec<Bounds> = blocks.map(|rows| Bounds::of(rows, dimension)).collect();
        let block = |index: usize| index * BLOCK_SIZE..count.min((index + 1) * BLOCK_SIZE);
        let mut tile = Tile::new(simd, dimension);
        let (mut found, mut gaps) = (Vec::new(), Vec::new());
        for rows in queries.chunks(S::F32_LANES * QUERY_VECTORS * dimension) {
            tile.load(simd, rows);
            if prune {
                let bounds = Bounds::of(rows, dimension);
                gaps.clear();
                gaps.extend(blocks.iter().map(|block| block.squared_gap(&bounds)));
                // The blocks that overlap the queries come first, and bound the search of the rest.
                for overlapping in [true, false] {
                    let mut reach = tile.reach(simd);
                    for (index, &gap) in gaps.iter().enumerate() {
                        if (gap == 0.0) == overlapping && gap <= reach {
                            tile.scan(simd, candidates, &halves, block(index));
                            reach = if overlapping { reach } else { tile.reach(simd) };
                        }
                    }
                }
            } else {
                tile.scan(simd, candidates, &halves, 0..count);
            }
            found.extend_from_slice(cast_slice(&tile.winner));
        }
        found.truncate(queries.len() / dimension);
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pruning_changes_no_answer() {
        let spiral = |count: usize, shift: f32| {
            Cloud::from_fn(count, 4, |k, row| {
                let t = k as f32 / count as f32;
                row.copy_from_slice(&[(20.0 * t).sin() + shift, (20.0 * t).cos(), t, 0.1 * t]);
            })
        };
        for shift in [0.05, 3.0] {
            let (from, to) = (spiral(333, shift), spiral(501, 0.0));
            assert_eq!(from.nearest_in_coherent(&to), from.nearest_in(&to));
        }
    }

    #[test]
    fn of_equally_near_points_the_first_wins_whichever_is_met_first() {
        // The second block's box holds the query, and the first one's does not.
        let line = |places: &[f32]| Cloud::from_fn(places.len(), 3, |k, row| row[0] = places[k]);
        let mut places = [-1.0; 2 * BLOCK_SIZE];
        places[BLOCK_SIZE..].fill(1.0);
        places[BLOCK_SIZE] = -3.0;
        assert_eq!(line(&[0.0]).nearest_in_coherent(&line(&places)), [0]);
    }

    #[test]
    fn the_vector_search_finds_what_a_plain_loop_finds() {
        let mut random = fastrand::Rng::with_seed(2);
        for (queries, candidates, dimension) in [(1, 1, 1), (37, 101, 6), (130, 7, 23)] {
            let mut cloud =
                |count| Cloud::from_fn(count, dimension, |_, row| row.fill_with(|| random.f32()));
            let (from, to) = (cloud(queries), cloud(candidates));
            let plain = |q| {
                let gap = |c: &u32| from.squared_distance(q, &to, *c as usize);
                (0..candidates as u32)
                    .min_by(|a, b| gap(a).total_cmp(&gap(b)))
                    .unwrap()
            };
            assert_eq!(
                from.nearest_in(&to),
                (0..queries).map(plain).collect::<Vec<_>>()
            );
        }
    }
}
