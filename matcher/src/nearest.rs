//! Nearest neighbours by exhaustive search, as a matrix product in single precision.
//!
//! The sets hold a few thousand points with six to thirty coordinates and change at every
//! iteration, which is where building and searching a tree costs more than trying all pairs.

use pulp::{Arch, Simd, WithSimd};

use crate::algebra::Vec3;

/// Points of any dimension, one row each.
#[derive(Clone, Debug)]
pub(crate) struct Cloud {
    dimension: usize,
    values: Vec<f32>,
}

impl Cloud {
    /// `fill` writes the coordinates of the point with the given index.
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

    pub fn from_points(points: &[Vec3]) -> Self {
        Self::from_fn(points.len(), 3, |index, row| put(row, &points[index]))
    }

    /// Positions followed by normals, whose `weight` is a length.
    pub fn oriented(points: &[Vec3], normals: &[Vec3], weight: f64) -> Self {
        Self::from_fn(points.len(), 6, |index, row| {
            put(row, &points[index]);
            put(&mut row[3..], &(normals[index] * weight));
        })
    }

    /// The same points with `extra` further coordinates.
    pub fn extended(&self, extra: usize, mut fill: impl FnMut(usize, &mut [f32])) -> Self {
        Self::from_fn(self.len(), self.dimension + extra, |index, row| {
            let (old, new) = row.split_at_mut(self.dimension);
            old.copy_from_slice(self.row(index));
            fill(index, new);
        })
    }

    pub fn head(&self, count: usize) -> Self {
        Self {
            dimension: self.dimension,
            values: self.values[..count.min(self.len()) * self.dimension].to_vec(),
        }
    }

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
    pub fn nearest_in(&self, candidates: &Self) -> Vec<u32> {
        Arch::new().dispatch(Search {
            queries: self,
            candidates,
        })
    }
}

fn put(row: &mut [f32], v: &Vec3) {
    row[..3].copy_from_slice(&[v.x as f32, v.y as f32, v.z as f32]);
}

/// Vectors of queries, and candidates, that the inner loop keeps in registers.
const QUERY_VECTORS: usize = 2;
const CANDIDATES: usize = 4;

struct Search<'a> {
    queries: &'a Cloud,
    candidates: &'a Cloud,
}

impl Search<'_> {
    /// Per group of candidates: half their squared norms, then each negated coordinate.
    fn packed_candidates(&self) -> Vec<[f32; CANDIDATES]> {
        let stride = self.candidates.dimension + 1;
        let count = self.candidates.len();
        let mut packed = vec![[0.0; CANDIDATES]; count.div_ceil(CANDIDATES) * stride];
        for (group, rows) in packed.chunks_exact_mut(stride).enumerate() {
            for place in 0..CANDIDATES {
                // Repeats of the last candidate never beat it.
                let point = self
                    .candidates
                    .row((group * CANDIDATES + place).min(count - 1));
                rows[0][place] = point.iter().map(|x| x * x / 2.0).sum();
                for (row, x) in rows[1..].iter_mut().zip(point) {
                    row[place] = -x;
                }
            }
        }
        packed
    }
}

impl WithSimd for Search<'_> {
    type Output = Vec<u32>;

    // Each lane holds one query, so the answer does not depend on the vector width.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<u32> {
        let dimension = self.queries.dimension;
        let width = S::F32_LANES * QUERY_VECTORS;
        let packed = self.packed_candidates();
        let mut tile = vec![[simd.splat_f32s(0.0); QUERY_VECTORS]; dimension];
        let mut found = Vec::with_capacity(self.queries.len() + width);
        for rows in self.queries.values.chunks(width * dimension) {
            let lanes: &mut [f32] = pulp::bytemuck::cast_slice_mut(tile.as_flattened_mut());
            for (lane, row) in rows.chunks_exact(dimension).enumerate() {
                for (axis, &x) in row.iter().enumerate() {
                    lanes[axis * width + lane] = x;
                }
            }
            let mut best = [simd.splat_f32s(f32::INFINITY); QUERY_VECTORS];
            let mut winner = [simd.splat_u32s(0); QUERY_VECTORS];
            for (group, rows) in packed.chunks_exact(dimension + 1).enumerate() {
                let mut scores = [best; CANDIDATES];
                for place in 0..CANDIDATES {
                    scores[place] = [simd.splat_f32s(rows[0][place]); QUERY_VECTORS];
                }
                for (coordinates, queries) in rows[1..].iter().zip(&tile) {
                    for place in 0..CANDIDATES {
                        let x = simd.splat_f32s(coordinates[place]);
                        for (score, &query) in scores[place].iter_mut().zip(queries) {
                            *score = simd.mul_add_e_f32s(query, x, *score);
                        }
                    }
                }
                for (place, score) in scores.iter().enumerate() {
                    let index = simd.splat_u32s((group * CANDIDATES + place) as u32);
                    for v in 0..QUERY_VECTORS {
                        let better = simd.less_than_f32s(score[v], best[v]);
                        best[v] = simd.select_f32s(better, score[v], best[v]);
                        winner[v] = simd.select_u32s(better, index, winner[v]);
                    }
                }
            }
            found.extend_from_slice(pulp::bytemuck::cast_slice(&winner));
        }
        found.truncate(self.queries.len());
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
