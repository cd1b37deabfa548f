//! The displacement of space that bends least, through a sample of known displacements.

use nalgebra::DMatrix;

use crate::algebra::Vec3;
use crate::points::Point;
use crate::similarity::Similarity;

const MOST_CENTRES: usize = 500;
/// Lets the spline pass near, not through, points that nearly coincide but move apart.
const SMOOTHING: f64 = 1e-3;
/// Keeps the linear part solvable for points in a plane.
const LINEAR_RIDGE: f64 = 1e-9;

/// How far a place moves.
#[derive(Clone, Copy)]
pub struct Displacement {
    pub place: Vec3,
    pub offset: Vec3,
}

impl Displacement {
    /// What must come before the similarity, for each of `from` to arrive at its `to`.
    pub fn before(similarity: &Similarity, from: &[Point], to: &[Point]) -> Vec<Self> {
        let back = similarity.inverse();
        let displacement = |(&from, &to): (&Point, &Point)| Self {
            place: from.into(),
            offset: back.apply(&to.into()) - Vec3::from(from),
        };
        from.iter().zip(to).map(displacement).collect()
    }
}

/// In three dimensions the kernel is the distance itself.
pub struct ThinPlate {
    origin: Vec3,
    /// The length that counts as one.
    unit: f64,
    centres: Vec<Vec3>,
    /// Those of each centre's kernel.
    coefficients: Vec<Vec3>,
    /// The coefficients of x, y, z and one.
    linear: [Vec3; 4],
}

impl ThinPlate {
    /// The places are about `unit` apart at most.
    pub fn through(known: &[Displacement], unit: f64) -> Option<Self> {
        let origin = known.first()?.place;
        let sample = spread_out(known);
        let centres = Vec::from_iter(sample.iter().map(|it| (it.place - origin) / unit));
        let count = centres.len();
        let system = DMatrix::from_fn(count + 4, count + 4, |row, column| {
            match (centres.get(row.min(column)), centres.get(row.max(column))) {
                (Some(_), Some(_)) if row == column => SMOOTHING,
                (Some(a), Some(b)) => -(a - b).norm(),
                (Some(a), None) => [a.x, a.y, a.z, 1.0][row.max(column) - count],
                _ => -LINEAR_RIDGE * f64::from(row == column),
            }
        });
        let wanted = DMatrix::from_fn(count + 4, 3, |row, axis| {
            sample.get(row).map_or(0.0, |it| it.offset[axis])
        });
        let solved = system.lu().solve(&wanted)?;
        let row = |row: usize| Vec3::from_fn(|axis, _| solved[(row, axis)]);
        Some(Self {
            origin,
            unit,
            centres,
            coefficients: (0..count).map(row).collect(),
            linear: [0, 1, 2, 3].map(|term| row(count + term)),
        })
    }

    pub fn at(&self, place: &Vec3) -> Vec3 {
        let (place, [x, y, z, one]) = ((place - self.origin) / self.unit, self.linear);
        let bends = (self.centres.iter().zip(&self.coefficients))
            .map(|(centre, coefficient)| (place - centre).norm() * coefficient);
        place.x * x + place.y * y + place.z * z + one - bends.sum::<Vec3>()
    }
}

/// Farthest-point sampling.
fn spread_out(known: &[Displacement]) -> Vec<Displacement> {
    let mut gaps = vec![f64::INFINITY; known.len()];
    let (mut sample, mut next) = (Vec::new(), 0);
    while sample.len() < MOST_CENTRES && gaps[next] > 0.0 {
        let newest = known[next];
        sample.push(newest);
        let mut widest = 0.0;
        for (index, (gap, other)) in gaps.iter_mut().zip(known).enumerate() {
            *gap = gap.min((other.place - newest.place).norm_squared());
            if *gap > widest {
                (widest, next) = (*gap, index);
            }
        }
    }
    sample
}
