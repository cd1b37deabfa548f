//! The displacement of space that bends least, through a sample of known displacements.

use nalgebra::DMatrix;

use super::points::Vector;

const MOST_CENTRES: usize = 500;
/// Lets the spline pass near, not through, points that nearly coincide but move apart.
const SMOOTHING: f64 = 1e-3;
/// Keeps the linear part solvable for points in a plane.
const LINEAR_RIDGE: f64 = 1e-9;

/// In three dimensions the kernel is the distance itself.
pub(crate) struct ThinPlate {
    origin: Vector,
    /// The length that counts as one.
    unit: f64,
    /// Each centre, and its kernel's coefficients.
    centres: Vec<(Vector, Vector)>,
    /// The coefficients of x, y, z and one.
    linear: [Vector; 4],
}

impl ThinPlate {
    /// `moves` are places, about `unit` apart at most, with their displacements.
    pub fn through(moves: &[(Vector, Vector)], unit: f64) -> Option<Self> {
        let origin = moves.first()?.0;
        let sample = spread_out(moves);
        let places: Vec<Vector> = sample
            .iter()
            .map(|entry| (entry.0 - origin) / unit)
            .collect();
        let count = places.len();
        let system = DMatrix::from_fn(count + 4, count + 4, |row, column| {
            match (places.get(row.min(column)), places.get(row.max(column))) {
                (Some(_), Some(_)) if row == column => SMOOTHING,
                (Some(a), Some(&b)) => -a.distance(b),
                (Some(a), None) => a.extend(1.0)[row.max(column) - count],
                _ => -LINEAR_RIDGE * f64::from(row == column),
            }
        });
        let wanted = DMatrix::from_fn(count + 4, 3, |row, axis| {
            sample.get(row).map_or(0.0, |entry| entry.1[axis])
        });
        let solved = system.lu().solve(&wanted)?;
        let row = |row: usize| Vector::from([0, 1, 2].map(|axis| solved[(row, axis)]));
        Some(Self {
            origin,
            unit,
            centres: places.into_iter().zip((0..count).map(row)).collect(),
            linear: [0, 1, 2, 3].map(|term| row(count + term)),
        })
    }

    pub fn at(&self, place: Vector) -> Vector {
        let (place, [x, y, z, one]) = ((place - self.origin) / self.unit, self.linear);
        let bends = (self.centres.iter()).map(|&(centre, amount)| place.distance(centre) * amount);
        place.x * x + place.y * y + place.z * z + one - bends.sum::<Vector>()
    }
}

/// Farthest-point sampling.
fn spread_out(moves: &[(Vector, Vector)]) -> Vec<(Vector, Vector)> {
    let mut gaps = vec![f64::INFINITY; moves.len()];
    let (mut sample, mut next) = (Vec::new(), 0);
    while sample.len() < MOST_CENTRES && gaps[next] > 0.0 {
        let newest = moves[next];
        sample.push(newest);
        let mut widest = 0.0;
        for (index, (gap, entry)) in gaps.iter_mut().zip(moves).enumerate() {
            *gap = gap.min(entry.0.distance_squared(newest.0));
            if *gap > widest {
                (widest, next) = (*gap, index);
            }
        }
    }
    sample
}
