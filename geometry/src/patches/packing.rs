//! Points packed for the vector units: a patch's points lie side by side, coordinate by coordinate.

use super::{Lanes, Layout, SIZE};
use crate::algebra::Vec3;
use crate::cloud::Cloud;
use crate::simd::vectorised;

/// A cloud in patches.
#[derive(Clone)]
pub struct Patches {
    layout: Layout,
    dimension: usize,
    /// For each patch, its points by coordinate, and then half their squared norms.
    values: Vec<Lanes>,
    /// For each run of `SIZE` patches, their centres by coordinate, and then their spreads: the
    /// root mean square distance of the points from their centre. The last run is filled with
    /// infinities, which are near to nothing.
    centres: Vec<Lanes>,
}

impl Patches {
    #[inline]
    pub fn new(cloud: &Cloud) -> Self {
        Self::laid_out(&Layout::compact(cloud), cloud)
    }

    /// For a search that tries all pairs.
    #[inline]
    pub fn in_order(cloud: &Cloud) -> Self {
        Self::laid_out(&Layout::in_order(cloud.len()), cloud)
    }

    /// The cloud may have more points than the layout.
    pub fn laid_out(layout: &Layout, cloud: &Cloud) -> Self {
        Self::from_fn(
            layout,
            cloud.dimension(),
            #[inline(always)]
            |_, members, axes| {
                for (lane, &member) in members.iter().enumerate() {
                    for (axis, &x) in axes.iter_mut().zip(cloud.row(member as usize)) {
                        axis[lane] = x;
                    }
                }
            },
        )
    }

    /// `fill` writes the coordinates of the patch with the given index and members. It must be
    /// `#[inline(always)]`.
    #[inline(always)]
    pub fn from_fn(
        layout: &Layout,
        dimension: usize,
        fill: impl Fn(usize, &[u32; SIZE], &mut [Lanes]),
    ) -> Self {
        let (members, rows) = (layout.members.as_chunks().0, dimension + 1);
        let mut values = vec![[0.0; SIZE]; members.len() * rows];
        vectorised(
            #[inline(always)]
            || {
                for (index, patch) in values.chunks_exact_mut(rows).enumerate() {
                    fill(index, &members[index], &mut patch[..dimension]);
                }
            },
        );
        Self::measured(layout.clone(), dimension, values)
    }

    /// Adds the norms, centres and spreads.
    fn measured(layout: Layout, dimension: usize, mut values: Vec<Lanes>) -> Self {
        let rows = dimension + 1;
        let mut centres = vec![[f32::INFINITY; SIZE]; (values.len() / rows).div_ceil(SIZE) * rows];
        vectorised(
            #[inline(always)]
            || {
                for (index, patch) in values.chunks_exact_mut(rows).enumerate() {
                    let centres = &mut centres[index / SIZE * rows..][..rows];
                    let (mut squares, mut centre_square) = ([0.0; SIZE], 0.0);
                    for (axis, centre) in patch[..dimension].iter().zip(&mut *centres) {
                        (0..SIZE).for_each(|lane| squares[lane] += axis[lane] * axis[lane]);
                        let middle = mean(axis);
                        centre[index % SIZE] = middle;
                        centre_square += middle * middle;
                    }
                    (0..SIZE).for_each(|lane| patch[dimension][lane] = squares[lane] / 2.0);
                    let spread = (mean(&squares) - centre_square).max(0.0).sqrt();
                    centres[dimension][index % SIZE] = spread;
                }
            },
        );
        Self {
            layout,
            dimension,
            values,
            centres,
        }
    }

    #[inline]
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The points of a patch, by coordinate.
    #[inline(always)]
    pub fn axes(&self, index: usize) -> &[Lanes] {
        self.patch(index).0
    }

    /// The number of patches.
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.layout.members.len() / SIZE
    }

    /// The coordinates, and half the squared norms.
    #[inline(always)]
    pub(super) fn patch(&self, index: usize) -> (&[Lanes], &Lanes) {
        self.block(&self.values, index)
    }

    /// The centres of a run of patches, and their spreads.
    #[inline(always)]
    pub(super) fn run(&self, run: usize) -> (&[Lanes], &Lanes) {
        self.block(&self.centres, run)
    }

    #[inline(always)]
    pub(super) fn spread(&self, index: usize) -> f32 {
        self.run(index / SIZE).1[index % SIZE]
    }

    #[inline(always)]
    fn block<'a>(&self, all: &'a [Lanes], index: usize) -> (&'a [Lanes], &'a Lanes) {
        let rows = &all[index * (self.dimension + 1)..][..self.dimension + 1];
        (&rows[..self.dimension], &rows[self.dimension])
    }
}

/// Writes the vectors of `members`, times `scale`, to the first three of `axes`.
#[inline(always)]
pub fn put_vectors(axes: &mut [Lanes], members: &[u32; SIZE], vectors: &[Vec3], scale: f64) {
    let axes = &mut axes[..3];
    for (lane, &member) in members.iter().enumerate() {
        let vector = &vectors[member as usize];
        (0..3).for_each(|k| axes[k][lane] = (vector[k] * scale) as f32);
    }
}

/// A linear map of a patch: each of `images` becomes the sum of `axes` under the weights that
/// `weight` gives for (image, axis).
#[inline(always)]
pub fn put_mapped(images: &mut [Lanes], axes: &[Lanes], weight: impl Fn(usize, usize) -> f32) {
    for (row, image) in images.iter_mut().enumerate() {
        let mut sum = [0.0; SIZE];
        for (column, axis) in axes.iter().enumerate() {
            let weight = weight(row, column);
            (0..SIZE).for_each(|lane| sum[lane] += weight * axis[lane]);
        }
        *image = sum;
    }
}

/// Summed in halves, which suits vectors of any width.
#[inline(always)]
fn mean(lanes: &Lanes) -> f32 {
    let eight: [f32; 8] = std::array::from_fn(|k| lanes[k] + lanes[k + 8]);
    let four: [f32; 4] = std::array::from_fn(|k| eight[k] + eight[k + 4]);
    ((four[0] + four[2]) + (four[1] + four[3])) / SIZE as f32
}
