//! The Cholesky factor of a small matrix of 3x3 blocks, panel by panel from the left.

use std::ops::Range;

use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_geometry::simd::dispatch_narrow;
use pulp::{Simd, WithSimd};

use super::BlockPattern;
use super::panels::{Panels, Update};
use super::tiles::{Real, Row, Tile, invert_root, subtract_product};

/// The numeric factor `L` of one block matrix.
pub(super) struct PanelFactor<'a, T: Real> {
    panels: &'a Panels,
    /// One for each of [`Panels::rows`]. A panel's own rows hold the inverse of their part of
    /// `L'`, and its later rows hold `-L`.
    tiles: Vec<Tile<T>>,
}

impl<'a, T: Real> PanelFactor<'a, T> {
    pub fn new(pattern: &'a BlockPattern) -> Self {
        Self {
            panels: pattern.panels::<T>(),
            tiles: Vec::new(),
        }
    }

    /// Factors anew; false if the matrix is not positive definite.
    #[must_use]
    pub fn update(&mut self, blocks: &[Mat3]) -> bool {
        dispatch_narrow(Factorisation {
            factor: self,
            blocks,
        })
    }

    /// The Newton step for a gradient: minus the solution. The last update must have succeeded.
    pub fn descent(&self, gradient: &[Vec3]) -> Vec<Vec3> {
        let place_of = &self.panels.place_of;
        let mut values = vec![[T::default(); 3]; self.panels.sizes.len() * T::NODES];
        for (&place, slope) in place_of.iter().zip(gradient) {
            values[place as usize] = [-slope.x, -slope.y, -slope.z].map(T::rounded);
        }
        dispatch_narrow(Substitution {
            factor: self,
            values: &mut values,
        });
        let step = |&place: &u32| Vec3::from(values[place as usize].map(T::into));
        place_of.iter().map(step).collect()
    }
}

struct Factorisation<'f, 'a, T: Real> {
    factor: &'f mut PanelFactor<'a, T>,
    blocks: &'f [Mat3],
}

impl<T: Real> WithSimd for Factorisation<'_, '_, T> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> bool {
        let PanelFactor { panels, tiles } = self.factor;
        tiles.clear();
        tiles.reserve_exact(panels.rows.items().len());
        let mut tile_of = vec![0; panels.sizes.len() * T::NODES];
        let mut square = vec![Tile::<T>::default(); T::NODES];
        for (panel, &size) in panels.sizes.iter().enumerate() {
            let span = panels.rows.span(panel);
            tiles.resize(span.end, Tile::default());
            let (earlier, own) = tiles.split_at_mut(span.start);
            for (tile, &place) in (0..).zip(&panels.rows[panel]) {
                tile_of[place as usize] = tile;
            }
            let mut target = Target {
                tiles: own,
                tile_of: &tile_of,
            };
            target.gather(panels, panel, self.blocks);
            let mut unreduced = Row::<T>::default();
            for (k, entry) in unreduced.get_mut().iter_mut().enumerate() {
                *entry = target.tiles[k / 3][k % 3].get()[k];
            }
            for update in &panels.updates[panel] {
                target.subtract(simd, update, panels.rows.items(), earlier, &mut square);
            }
            let (diagonal, later) = own.split_at_mut(T::NODES);
            let diagonal = &mut diagonal[..size.into()];
            if !invert_root(simd, diagonal.as_flattened_mut(), &unreduced) {
                return false;
            }
            for tile in later {
                let mut solved = Tile::default();
                subtract_product(simd, &mut solved, tile, diagonal, 0..3);
                solved.iter_mut().for_each(Row::drop_dust);
                *tile = solved;
            }
        }
        true
    }
}

/// The panel that is being factored.
struct Target<'a, T: Real> {
    tiles: &'a mut [Tile<T>],
    /// Which of the tiles is at each place that has one.
    tile_of: &'a [u32],
}

impl<T: Real> Target<'_, T> {
    #[inline(always)]
    fn tile_at(&mut self, place: u32) -> &mut Tile<T> {
        &mut self.tiles[self.tile_of[place as usize] as usize]
    }

    /// Copies in the matrix's own blocks.
    #[inline(always)]
    fn gather(&mut self, panels: &Panels, panel: usize, blocks: &[Mat3]) {
        for entry in &panels.entries[panel] {
            let block = blocks[entry.slot as usize].as_slice();
            let (down, across) = if entry.transposed { (3, 1) } else { (1, 3) };
            let first = 3 * (usize::from(entry.lane) % T::NODES);
            for (i, row) in self.tile_at(entry.row).iter_mut().enumerate() {
                for j in 0..3 {
                    row.get_mut()[first + j] = T::rounded(block[i * down + j * across]);
                }
            }
        }
    }

    /// Subtracts an earlier panel's rows times the transpose of those that are this one's nodes.
    /// That transpose is spread out in `square` as this panel's columns lie, so that no single
    /// number of the product has to be scattered.
    #[inline(always)]
    fn subtract<S: Simd>(
        &mut self,
        simd: S,
        update: &Update,
        places: &[u32],
        earlier: &[Tile<T>],
        square: &mut [Tile<T>],
    ) {
        let span = update.start as usize..update.end as usize;
        let (places, tiles) = (&places[span.clone()], &earlier[span]);
        let shared = &places[..update.shared.into()];
        let first_column = |place: u32| 3 * (place as usize % T::NODES);
        let square = &mut square[..T::NODES];
        if shared.len() < T::NODES {
            square.fill(Tile::default());
        }
        for (&place, tile) in shared.iter().zip(tiles) {
            let first = first_column(place);
            for (k, row) in square.as_flattened_mut().iter_mut().enumerate() {
                let column = [tile[0].get()[k], tile[1].get()[k], tile[2].get()[k]];
                row.get_mut()[first..first + 3].copy_from_slice(&column);
            }
        }
        let square = &square[..update.depth.into()];
        let first = first_column(shared[0]) / T::NODES;
        let last = (first_column(shared[shared.len() - 1]) + 2) / T::NODES;
        // Each arm is compiled for its own vectors; the others hold only zeros.
        match (first, last) {
            (0, 0) => self.subtract_in(simd, places, tiles, square, 0..1),
            (0, 1) => self.subtract_in(simd, places, tiles, square, 0..2),
            (1, 1) => self.subtract_in(simd, places, tiles, square, 1..2),
            (1, 2) => self.subtract_in(simd, places, tiles, square, 1..3),
            (2, 2) => self.subtract_in(simd, places, tiles, square, 2..3),
            _ => self.subtract_in(simd, places, tiles, square, 0..3),
        }
    }

    #[inline(always)]
    fn subtract_in<S: Simd>(
        &mut self,
        simd: S,
        places: &[u32],
        tiles: &[Tile<T>],
        square: &[Tile<T>],
        vectors: Range<usize>,
    ) {
        for (&place, tile) in places.iter().zip(tiles) {
            subtract_product(simd, self.tile_at(place), tile, square, vectors.clone());
        }
    }
}

/// Forward and back substitution, on values by place.
struct Substitution<'f, 'a, T: Real> {
    factor: &'f PanelFactor<'a, T>,
    values: &'f mut [[T; 3]],
}

impl<T: Real> WithSimd for Substitution<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (PanelFactor { panels, tiles }, values) = (self.factor, self.values);
        let own = |panel: usize| panel * T::NODES..(panel + 1) * T::NODES;
        let parts = |panel: usize| {
            let (diagonal, later) = tiles[panels.rows.span(panel)].split_at(T::NODES);
            let diagonal = &diagonal[..panels.sizes[panel].into()];
            (diagonal, panels.rows[panel][T::NODES..].iter().zip(later))
        };
        // Between the two sweeps the values are kept negated, since the kernels subtract.
        let mut pending = vec![Row::<T>::default(); values.len()];
        for panel in 0..panels.sizes.len() {
            let (diagonal, later) = parts(panel);
            let mut sums = Tile::<T>::default();
            for (place, tile) in own(panel).zip(diagonal) {
                let totals = pending[place].totals();
                for axis in 0..3 {
                    let value = values[place][axis] + totals[axis];
                    sums[axis].subtract_multiple(simd, value, &tile[axis]);
                }
            }
            let known = sums[0].plus(&sums[1]).plus(&sums[2]);
            (values[own(panel)].as_flattened_mut()).copy_from_slice(known.get());
            for (&place, tile) in later {
                pending[place as usize].subtract_spread(simd, tile, &known);
            }
        }
        for panel in (0..panels.sizes.len()).rev() {
            let (diagonal, later) = parts(panel);
            let mut sums = Tile::<T>::default();
            (sums[0].get_mut()).copy_from_slice(values[own(panel)].as_flattened());
            for (&place, tile) in later.rev() {
                for axis in 0..3 {
                    sums[axis].subtract_multiple(simd, values[place as usize][axis], &tile[axis]);
                }
            }
            let total = sums[0].plus(&sums[1]).plus(&sums[2]);
            for (value, tile) in values[own(panel)].iter_mut().zip(diagonal) {
                let mut spread = Row::default();
                spread.subtract_spread(simd, tile, &total);
                *value = spread.totals();
            }
        }
    }
}
