//! The dense arithmetic within panels, on rows of three vectors of 256 bits.
//!
//! Vectors run along a row and sums run across rows, so no result depends on the number of lanes.

use std::ops::{Add, AddAssign, Mul, Range, Sub};

use pulp::Simd;

/// The numbers of a factor.
pub(crate) trait Real:
    Copy
    + Default
    + Into<f64>
    + AddAssign
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
{
    /// The nodes of a panel, which is also the numbers in a vector.
    const NODES: usize;
    /// Adding this and taking it off again drops what would later underflow, which is slow.
    const DUST: Option<Self>;
    /// A pivot must keep this share of its diagonal entry, or rounding may have made all of it.
    const LEAST_PIVOT: f64;
    /// Three numbers for each node.
    type Numbers: Copy + Default + AsRef<[Self]> + AsMut<[Self]>;

    fn rounded(value: f64) -> Self;

    /// `sums -= scale * values`, for whole vectors.
    fn subtract_multiple<S: Simd>(simd: S, sums: &mut [Self], scale: Self, values: &[Self]);

    /// `sums -= a * b` lane by lane, for whole vectors.
    fn subtract_products<S: Simd>(simd: S, sums: &mut [Self], a: &[Self], b: &[Self]);
}

impl Real for f64 {
    const NODES: usize = 4;
    const DUST: Option<Self> = None;
    const LEAST_PIVOT: f64 = 0.0;
    type Numbers = [Self; 12];

    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn subtract_multiple<S: Simd>(simd: S, sums: &mut [Self], scale: Self, values: &[Self]) {
        let (sums, values) = (S::as_mut_simd_f64s(sums).0, S::as_simd_f64s(values).0);
        for k in 0..sums.len() {
            sums[k] = simd.negate_mul_add_e_f64s(simd.splat_f64s(scale), values[k], sums[k]);
        }
    }

    #[inline(always)]
    fn subtract_products<S: Simd>(simd: S, sums: &mut [Self], a: &[Self], b: &[Self]) {
        let (a, b) = (S::as_simd_f64s(a).0, S::as_simd_f64s(b).0);
        for (k, sum) in S::as_mut_simd_f64s(sums).0.iter_mut().enumerate() {
            *sum = simd.negate_mul_add_e_f64s(a[k], b[k], *sum);
        }
    }
}

impl Real for f32 {
    const NODES: usize = 8;
    const DUST: Option<Self> = Some(1e-8);
    const LEAST_PIVOT: f64 = 2e-6;
    type Numbers = [Self; 24];

    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value as Self
    }

    #[inline(always)]
    fn subtract_multiple<S: Simd>(simd: S, sums: &mut [Self], scale: Self, values: &[Self]) {
        let (sums, values) = (S::as_mut_simd_f32s(sums).0, S::as_simd_f32s(values).0);
        for k in 0..sums.len() {
            sums[k] = simd.negate_mul_add_e_f32s(simd.splat_f32s(scale), values[k], sums[k]);
        }
    }

    #[inline(always)]
    fn subtract_products<S: Simd>(simd: S, sums: &mut [Self], a: &[Self], b: &[Self]) {
        let (a, b) = (S::as_simd_f32s(a).0, S::as_simd_f32s(b).0);
        for (k, sum) in S::as_mut_simd_f32s(sums).0.iter_mut().enumerate() {
            *sum = simd.negate_mul_add_e_f32s(a[k], b[k], *sum);
        }
    }
}

/// One row of a panel.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(super) struct Row<T: Real>(T::Numbers);

/// One node's three rows of a panel.
pub(super) type Tile<T> = [Row<T>; 3];

impl<T: Real> Row<T> {
    #[inline(always)]
    pub fn get(&self) -> &[T] {
        self.0.as_ref()
    }

    #[inline(always)]
    pub fn get_mut(&mut self) -> &mut [T] {
        self.0.as_mut()
    }

    #[inline(always)]
    pub fn subtract_multiple<S: Simd>(&mut self, simd: S, scale: T, other: &Self) {
        T::subtract_multiple(simd, self.get_mut(), scale, other.get());
    }

    #[inline(always)]
    pub fn plus(mut self, other: &Self) -> Self {
        let pairs = self.get_mut().iter_mut().zip(other.get());
        pairs.for_each(|(sum, &term)| *sum += term);
        self
    }

    #[inline(always)]
    fn scale(&mut self, factor: T) {
        self.get_mut().iter_mut().for_each(|x| *x = *x * factor);
    }

    #[inline(always)]
    pub fn drop_dust(&mut self) {
        if let Some(dust) = T::DUST {
            self.get_mut()
                .iter_mut()
                .for_each(|x| *x = *x + dust - dust);
        }
    }

    /// Subtracts the product of a tile and `column`, unfinished: each of the three numbers is
    /// still spread over one vector, for [`Self::totals`] to add up.
    #[inline(always)]
    pub fn subtract_spread<S: Simd>(&mut self, simd: S, tile: &Tile<T>, column: &Self) {
        let vector = |k: usize| k * T::NODES..(k + 1) * T::NODES;
        let mut held = *self;
        for (axis, row) in tile.iter().enumerate() {
            for k in 0..3 {
                let (a, b) = (&row.get()[vector(k)], &column.get()[vector(k)]);
                T::subtract_products(simd, &mut held.get_mut()[vector(axis)], a, b);
            }
        }
        *self = held;
    }

    /// The sum of each vector.
    #[inline(always)]
    pub fn totals(&self) -> [T; 3] {
        let mut totals = [T::default(); 3];
        for (total, vector) in totals.iter_mut().zip(self.get().chunks_exact(T::NODES)) {
            for four in vector.chunks_exact(4) {
                *total += (four[0] + four[2]) + (four[1] + four[3]);
            }
        }
        totals
    }
}

/// `sums -= left * right` in the given `vectors` of each row, where `left` is cut to as many
/// columns as `right` has rows. With a constant range, all sums stay in registers.
#[inline(always)]
pub(super) fn subtract_product<T: Real, S: Simd>(
    simd: S,
    sums: &mut Tile<T>,
    left: &Tile<T>,
    right: &[Tile<T>],
    vectors: Range<usize>,
) {
    let columns = vectors.start * T::NODES..vectors.end * T::NODES;
    let mut held = *sums;
    // A plain loop over the depth, since an unrolled one is reordered until it spills.
    let scales = left[0].get().iter().zip(left[1].get()).zip(left[2].get());
    for (right, ((&a, &b), &c)) in right.as_flattened().iter().zip(scales) {
        let right = &right.get()[columns.clone()];
        for (row, scale) in held.iter_mut().zip([a, b, c]) {
            T::subtract_multiple(simd, &mut row.get_mut()[columns.clone()], scale, right);
        }
    }
    for row in 0..3 {
        sums[row].get_mut()[columns.clone()].copy_from_slice(&held[row].get()[columns.clone()]);
    }
}

/// Replaces the upper triangle of a symmetric `U'U` by the inverse of U, and clears the lower one.
/// False if a pivot is too small a share of the entry in `diagonal`, or not positive.
#[inline(always)]
pub(super) fn invert_root<T: Real, S: Simd>(
    simd: S,
    rows: &mut [Row<T>],
    diagonal: &Row<T>,
) -> bool {
    let mut inverse_roots = Row::<T>::default();
    for k in 0..rows.len() {
        let pivot: f64 = rows[k].get()[k].into();
        if !(pivot.is_normal() && pivot > (T::LEAST_PIVOT * diagonal.get()[k].into()).max(0.0)) {
            return false;
        }
        let inverse_root = T::rounded(pivot.sqrt().recip());
        inverse_roots.get_mut()[k] = inverse_root;
        rows[k].scale(inverse_root);
        let (done, later) = rows.split_at_mut(k + 1);
        let pivot_row = done[k];
        for (row, &scale) in later.iter_mut().zip(&done[k].get()[k + 1..]) {
            row.subtract_multiple(simd, scale, &pivot_row);
        }
    }
    for k in (0..rows.len()).rev() {
        let mut unit = Row::default();
        unit.get_mut()[k] = T::rounded(1.0);
        let mut sum = unit;
        for later in (k + 1..rows.len()).rev() {
            sum.subtract_multiple(simd, rows[k].get()[later], &rows[later]);
        }
        sum.scale(inverse_roots.get()[k]);
        rows[k] = sum;
    }
    true
}
