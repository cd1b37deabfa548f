//! How an object looks from outside: where its visible surface lies, and which way that faces.
//!
//! The seen points are put on their principal axes, each axis is scaled most of the way to one
//! spread, and the points are summed in a grid. Pieces, holes, winding and hidden parts do not count.

mod views;

use std::f32::consts::PI;

use crate::error::{MatchError, Result};
use hypermatch_geometry::Surface;
use hypermatch_geometry::algebra::{Mat3, Vec3, principal_axes};
use views::{SeenPoint, seen_points};

/// Cells along each axis, and the distance from the centre to the outer ones, in root mean square radii.
const CELLS: usize = 10;
const HALF_WIDTH: f64 = 1.8;
/// The power of its spread by which an axis is divided. Objects of a class differ in their
/// proportions more than in their layout.
const EVENING_POWER: f64 = 0.75;
/// Added to each spread, as a share of the radius, so that a flat object is not blown up.
const LEAST_SPREAD: f64 = 0.03;
/// The descriptor has the grid's cosine waves up to this many half periods across it.
const HIGHEST_FREQUENCY: usize = 5;

/// For each axis, the surface that faces along it and against it.
type Cell = [[f32; 2]; 3];

/// An object's visible surface, in a grid.
pub(crate) struct Appearance {
    centre: Vec3,
    /// From the shape's coordinates to the grid's, in which the object's radius is 1.
    to_grid: Mat3,
    /// The principal axes, as the columns of a rotation.
    axes: Mat3,
    /// The cube roots of the sums, so that thin parts count beside broad faces; of unit norm.
    cells: Vec<Cell>,
}

/// One of the 48 ways to lay one grid's axes on another's.
#[derive(Clone, Copy)]
pub(crate) struct AxisPairing {
    /// For each of the source's axes: the target's, and whether that points the other way.
    axes: [usize; 3],
    flipped: [bool; 3],
    /// Between the grids, from 0 to √2.
    distance: f64,
}

/// Between two grids: under the best pairing of their axes, and under the one nearest to a match.
#[derive(Clone, Copy)]
pub(crate) struct GridDistances {
    pub least: f64,
    pub as_matched: f64,
}

impl AxisPairing {
    /// From the source's grid to the target's. It may reflect.
    pub fn matrix(&self) -> Mat3 {
        let image = |k: usize| Vec3::ith(self.axes[k], if self.flipped[k] { -1.0 } else { 1.0 });
        Mat3::from_columns(&[0, 1, 2].map(image))
    }
}

impl Appearance {
    pub fn new(surface: &Surface) -> Result<Self> {
        let seen = seen_points(surface);
        let count = seen.len() as f64;
        let centre = seen.iter().map(|point| point.position).sum::<Vec3>() / count;
        let offsets = seen.iter().map(|point| point.position - centre);
        let covariance = offsets.map(|x| x * x.transpose()).sum::<Mat3>() / count;
        if seen.is_empty() || covariance.trace() == 0.0 {
            let cause = "it is too thin or too scattered to be seen as a whole";
            return Err(MatchError::Mesh(cause.into()));
        }
        let mut axes = principal_axes(&covariance);
        axes.set_column(2, &axes.column(0).cross(&axes.column(1)));
        let spreads = (axes.tr_mul(&covariance) * axes)
            .diagonal()
            .abs()
            .map(f64::sqrt);
        let factors = spreads.map(|x| (x / spreads.norm() + LEAST_SPREAD).powf(-EVENING_POWER));
        let factors = factors / factors.component_mul(&spreads).norm();
        let mut appearance = Self {
            centre,
            to_grid: Mat3::from_diagonal(&factors) * axes.transpose(),
            axes,
            cells: vec![Cell::default(); CELLS.pow(3)],
        };
        seen.iter().for_each(|point| appearance.add(point));
        let values = appearance.cells.as_flattened_mut().as_flattened_mut();
        values.iter_mut().for_each(|value| *value = value.cbrt());
        let norm = values.iter().map(|value| value * value).sum::<f32>().sqrt();
        values.iter_mut().for_each(|value| *value /= norm);
        Ok(appearance)
    }

    /// A point and its normal in the grid's coordinates.
    pub fn in_grid(&self, point: &Vec3, normal: &Vec3) -> (Vec3, Vec3) {
        (
            self.to_grid * (point - self.centre),
            self.axes.tr_mul(normal),
        )
    }

    fn add(&mut self, point: &SeenPoint) {
        let (position, normal) = self.in_grid(&point.position, &point.normal);
        let [along_x, along_y, along_z] = <[f64; 3]>::from(position).map(spline_weights);
        let facing: Cell =
            <[f64; 3]>::from(normal).map(|n| [n.max(0.0), n.min(0.0)].map(|n| (n * n) as f32));
        for (x, weight_x) in along_x {
            for (y, weight_y) in along_y {
                for (z, weight_z) in along_z {
                    let cell = self.cells[cell_at([x, y, z])].as_flattened_mut();
                    for (sum, share) in cell.iter_mut().zip(facing.as_flattened()) {
                        *sum += weight_x * weight_y * weight_z * share;
                    }
                }
            }
        }
    }

    /// The low frequencies of the grid's mean over the eight reflections of its axes, whose signs
    /// are arbitrary.
    pub fn descriptor(&self) -> Vec<f32> {
        let wave = |frequency: usize, cell: usize| {
            let amplitude = if frequency == 0 { 1.0 } else { 2.0 } / CELLS as f32;
            amplitude.sqrt() * (PI * frequency as f32 * (cell as f32 + 0.5) / CELLS as f32).cos()
        };
        let waves: [[f32; CELLS]; HIGHEST_FREQUENCY + 1] =
            std::array::from_fn(|frequency| std::array::from_fn(|cell| wave(frequency, cell)));
        let is_low = |frequencies: &[usize; 3]| {
            frequencies.iter().map(|f| f * f).sum::<usize>() <= HIGHEST_FREQUENCY.pow(2)
        };
        let mut descriptor = Vec::new();
        for frequencies in triples(HIGHEST_FREQUENCY + 1).filter(is_low) {
            // A reflection also swaps the two sides that face along its axis. So their sum keeps
            // its even waves, and their difference those that are odd along that axis alone.
            let is_even_across = |axis: usize| (0..3).all(|k| k == axis || frequencies[k] % 2 == 0);
            for axis in (0..3).filter(|&axis| is_even_across(axis)) {
                let sign = if frequencies[axis] % 2 == 0 {
                    1.0
                } else {
                    -1.0
                };
                let terms = triples(CELLS).zip(&self.cells).map(|(place, cell)| {
                    let weight: f32 = (0..3).map(|k| waves[frequencies[k]][place[k]]).product();
                    weight * (cell[axis][0] + sign * cell[axis][1])
                });
                descriptor.push(terms.sum::<f32>() / 2.0_f32.sqrt());
            }
        }
        descriptor
    }

    /// For a match that turns this object to the target by `rotation`.
    pub fn distances(&self, target: &Self, rotation: &Mat3) -> GridDistances {
        let between_grids = target.axes.tr_mul(rotation) * self.axes;
        let nearness = |pairing: &AxisPairing| pairing.matrix().dot(&between_grids);
        let pairings = self.pairings(target);
        let nearest = (pairings.iter()).max_by(|a, b| nearness(a).total_cmp(&nearness(b)));
        GridDistances {
            least: pairings[0].distance,
            as_matched: nearest.unwrap_or(&pairings[0]).distance,
        }
    }

    /// All pairings of this object's axes with the target's, the best first.
    pub fn pairings(&self, target: &Self) -> Vec<AxisPairing> {
        let orders = triples(3).filter(|[a, b, c]| a != b && b != c && c != a);
        let pairing = |axes: [usize; 3], flips: [usize; 3]| {
            let mut squares = 0.0;
            for (place, cell) in triples(CELLS).zip(&self.cells) {
                let mut image = [0; 3];
                (0..3).for_each(|k| image[axes[k]] = [place[k], CELLS - 1 - place[k]][flips[k]]);
                let other = &target.cells[cell_at(image)];
                for (axis, side) in (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]) {
                    squares += (cell[axis][side] - other[axes[axis]][side ^ flips[axis]]).powi(2);
                }
            }
            AxisPairing {
                axes,
                flipped: flips.map(|flip| flip == 1),
                distance: f64::from(squares).sqrt(),
            }
        };
        let mut pairings: Vec<AxisPairing> = orders
            .flat_map(|axes| triples(2).map(move |flips| pairing(axes, flips)))
            .collect();
        pairings.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        pairings
    }
}

/// All triples of numbers below `count`, in the order of the cells.
fn triples(count: usize) -> impl Iterator<Item = [usize; 3]> {
    (0..count.pow(3)).map(move |k| [k / count / count, k / count % count, k % count])
}

fn cell_at([x, y, z]: [usize; 3]) -> usize {
    (x * CELLS + y) * CELLS + z
}

/// The four cells around a coordinate, with the weights of a cubic B-spline.
fn spline_weights(coordinate: f64) -> [(usize, f32); 4] {
    let last = (CELLS - 1) as f64;
    let place = ((coordinate / HALF_WIDTH + 1.0) * last / 2.0).clamp(0.0, last);
    [-1.0, 0.0, 1.0, 2.0].map(|step| {
        let cell = place.floor() + step;
        let gap = (cell - place).abs();
        let weight = ((2.0 - gap).powi(3) - 4.0 * (1.0 - gap).max(0.0).powi(3)) / 6.0;
        (cell.clamp(0.0, last) as usize, weight as f32)
    })
}
