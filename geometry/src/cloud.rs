//! Points with six to thirty coordinates in single precision: positions, normals and descriptors.

use crate::algebra::Vec3;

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

    /// Positions followed by normals, whose `weight` is a length.
    #[inline]
    pub fn oriented(points: &[Vec3], normals: &[Vec3], weight: f64) -> Self {
        Self::from_fn(points.len(), 6, |index, row| {
            row[..3].copy_from_slice(points[index].cast().as_slice());
            row[3..].copy_from_slice((normals[index] * weight).cast().as_slice());
        })
    }

    /// These coordinates, followed by those of `other` times `weight`.
    pub fn beside(&self, other: &Self, weight: f32) -> Self {
        Self::from_fn(
            self.len(),
            self.dimension + other.dimension,
            |index, row| {
                row[..self.dimension].copy_from_slice(self.row(index));
                (row[self.dimension..].iter_mut().zip(other.row(index)))
                    .for_each(|(x, value)| *x = value * weight);
            },
        )
    }

    /// The points with the given indices.
    #[inline]
    pub fn subset(&self, indices: &[u32]) -> Self {
        Self::from_fn(indices.len(), self.dimension, |k, row| {
            row.copy_from_slice(self.row(indices[k] as usize))
        })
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
}
