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
    components::Components,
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
    Model::new(alignment, &Components::default()).fill(shapes)?;
    let modes = ((shapes.members.len() - 1) / SPECIMENS_PER_MODE).min(MOST_MODES);
    for _ in 0..MOST_ROUNDS {
        alignment.improve(shapes, Vertices::All)?;
        let components = Components::new(shapes, alignment, modes)?;
        let spread = components.variances.iter().sum::<f64>().sqrt();
        if Model::new(alignment, &components).fill(shapes)? <= SETTLED * spread {
            break;
        }
    }
    Ok(())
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
    fn new(alignment: &'a Alignment, components: &Components) -> Self {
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
        let (used, rest) = components.variances.split_at(components.modes.len());
        let noise = rest.iter().sum::<f64>() / rest.len().max(1) as f64;
        for (mode, &variance) in components.modes.iter().zip(used) {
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
