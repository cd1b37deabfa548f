//! Fills in what broken specimens lack, from the shape model and from what they have.
//!
//! This is regularised iterative PCA (Josse and Husson, 2012), with a specimen's pose fitted
//! together with its scores: alone, half of a bent bone would pass for a straight one, turned.

use hypermatch_geometry::{
    Spread,
    algebra::Vec3,
    points::{Point, distance},
};
use nalgebra::{DMatrix, DVector};

use super::{
    axes::Axes,
    components::{Components, MOST_SHAPES_FOR_ALL},
    procrustes::{Alignment, Vertices},
    shapes::Shapes,
};
use crate::export::ExportError;

const MOST_ROUNDS: usize = 25;
/// The rounds end once the filled vertices move by this share of the specimens' spread.
const SETTLED: f64 = 1e-3;
const MOST_MODES: usize = 8;
/// With fewer, a specimen's own filling would be its evidence.
const SPECIMENS_PER_MODE: usize = 3;
/// Keeps the fit of a tiny fragment solvable.
const LEAST_RIDGE: f64 = 1e-9;

/// Replaces each missing vertex in `shapes`. What stood there has no say in the result.
pub(super) fn complete(shapes: &Shapes, alignment: &mut Alignment) -> Result<(), ExportError> {
    if (shapes.members.iter()).all(|member| member.present.is_empty()) {
        return Ok(());
    }
    alignment.settle(shapes, Vertices::Present)?;
    Model::new(alignment, &[], &[], 0.0).fill(shapes)?;
    let count = shapes.members.len();
    let modes = ((count - 1) / SPECIMENS_PER_MODE).min(MOST_MODES);
    let leading = (count > MOST_SHAPES_FOR_ALL).then_some(modes);
    for _ in 0..MOST_ROUNDS {
        alignment.improve(shapes, Vertices::All)?;
        let components = Components::new(shapes, alignment, modes, leading)?;
        let (total, used) = (components.total_variance(), &components.variances[..modes]);
        let model = Model::new(
            alignment,
            &components.modes,
            used,
            noise(used, total, count),
        );
        if model.fill(shapes)? <= SETTLED * total.sqrt() {
            break;
        }
    }
    Ok(())
}

/// As [`complete`], from an earlier atlas's model. Leaves the shapes aligned to its mean.
pub(super) fn complete_by(
    axes: &Axes,
    shapes: &Shapes,
    alignment: &mut Alignment,
) -> Result<(), ExportError> {
    let statistics = &axes.statistics;
    let (total, count) = (statistics.total_variance, statistics.specimens);
    let modes = (count.saturating_sub(1) / SPECIMENS_PER_MODE).min(MOST_MODES);
    let modes = &axes.components[..modes.min(axes.components.len())];
    let used = &statistics.variances[..modes.len()];
    alignment.follow(shapes, Vertices::Present, statistics.size)?;
    if (shapes.members.iter()).all(|member| member.present.is_empty()) {
        return Ok(());
    }
    for _ in 0..MOST_ROUNDS {
        let change = Model::new(alignment, modes, used, noise(used, total, count)).fill(shapes)?;
        alignment.follow(shapes, Vertices::All, statistics.size)?;
        if change <= SETTLED * total.sqrt() {
            break;
        }
    }
    Ok(())
}

/// The mean variance of the components of so many shapes that are not `used`.
fn noise(used: &[f64], total_variance: f64, shapes: usize) -> f64 {
    let others = shapes.saturating_sub(1 + used.len()).max(1);
    (total_variance - used.iter().sum::<f64>()).max(0.0) / others as f64
}

/// Shapes near the mean, as sums of small similarities and of components.
struct Model<'a> {
    alignment: &'a Alignment<'a>,
    /// Each motion's displacements as a column, with three rows a vertex.
    motions: DMatrix<f64>,
    /// The motions' weighted inner products over the whole surface, and each one's penalty.
    products: DMatrix<f64>,
}

impl<'a> Model<'a> {
    fn new(alignment: &'a Alignment, modes: &[Vec<Point>], variances: &[f64], noise: f64) -> Self {
        let size = Spread::of(&alignment.mean, &alignment.weights).size;
        let field = |motion: &dyn Fn(Vec3) -> Vec3| {
            let places = alignment.mean.iter().map(|&point| Vec3::from(point) / size);
            DVector::from_vec(
                places
                    .flat_map(|place| Point::from(motion(place)))
                    .collect(),
            )
        };
        let mut motions = Vec::new();
        for axis in [Vec3::x(), Vec3::y(), Vec3::z()] {
            motions.extend([field(&|_| axis), field(&|place| axis.cross(&place))]);
        }
        if !alignment.keep_size {
            motions.push(field(&|place| place));
        }
        let mut ridges = vec![LEAST_RIDGE; motions.len()];
        for (mode, &variance) in modes.iter().zip(variances) {
            if variance > noise {
                motions.push(DVector::from_column_slice(mode.as_flattened()));
                ridges.push(LEAST_RIDGE + noise / (variance - noise));
            }
        }
        let mut model = Self {
            alignment,
            motions: DMatrix::from_columns(&motions),
            products: DMatrix::from_diagonal(&ridges.into()),
        };
        model.products += model.products_over(0..alignment.mean.len());
        model
    }

    fn products_over(&self, vertices: impl Iterator<Item = usize>) -> DMatrix<f64> {
        let rows: Vec<usize> = vertices.flat_map(|v| 3 * v..3 * v + 3).collect();
        let part = DMatrix::from_fn(rows.len(), self.motions.ncols(), |row, motion| {
            self.motions[(rows[row], motion)] * self.alignment.weights[rows[row] / 3].sqrt()
        });
        part.transpose() * part
    }

    /// Returns the largest change of a specimen, as a weighted root mean square.
    fn fill(&self, shapes: &Shapes) -> Result<f64, ExportError> {
        let Alignment { mean, weights, .. } = self.alignment;
        let mut largest = 0.0f64;
        for (index, member) in shapes.members.iter().enumerate() {
            if member.present.is_empty() {
                continue;
            }
            let (mut points, pose) = (shapes.read(index)?, self.alignment.poses[index]);
            let missing = || (0..mean.len()).filter(|&vertex| !member.present[vertex]);
            let evidence = (0..mean.len()).flat_map(|vertex| {
                let deviation = Vec3::from(pose.image(points[vertex])) - Vec3::from(mean[vertex]);
                Point::from(deviation * weights[vertex] * f64::from(member.present[vertex]))
            });
            let pull = self.motions.tr_mul(&DVector::from_vec(evidence.collect()));
            let amounts = ((&self.products - self.products_over(missing())).cholesky())
                .map_or(&pull * 0.0, |factors| factors.solve(&pull));
            let deviations = &self.motions * amounts;
            let (back, mut squares) = (pose.inverse(), 0.0);
            for vertex in missing() {
                let filled =
                    [0, 1, 2].map(|axis| mean[vertex][axis] + deviations[3 * vertex + axis]);
                squares += weights[vertex] * distance(filled, pose.image(points[vertex])).powi(2);
                points[vertex] = back.image(filled);
            }
            shapes.replace(index, &points)?;
            largest = largest.max(squares.sqrt());
        }
        Ok(largest)
    }
}
