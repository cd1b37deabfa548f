//! Principal components of aligned shapes, from their inner products.

use hypermatch_geometry::{Spread, points::Point};
use nalgebra::DMatrix;

use super::{leading::Eigenpairs, procrustes::Alignment, shapes::Shapes};
use crate::export::ExportError;

/// All components take time with the square and the cube of the shapes' number. More shapes than
/// this get only the leading ones, whose time is about linear.
pub(super) const MOST_SHAPES_FOR_ALL: usize = 1000;
/// Coordinates of all shapes that are in memory at once: 32 MB.
const BLOCK_VALUES: usize = 4 << 20;
/// A component is rounding noise if its standard deviation is under this share of the first's,
const NOISE_OF_FIRST: f64 = 1e-7;
/// or under this share of the mean's size.
const NOISE_OF_SIZE: f64 = 1e-12;

/// The largest first: one fewer than there are shapes, or the leading ones.
#[derive(Default)]
pub(super) struct Components {
    pub variances: Vec<f64>,
    /// By shape, then by component.
    pub scores: Vec<Vec<f64>>,
    /// For each shape, the mean square of what these components leave of its deviation.
    pub remainders: Vec<f64>,
    /// The first components' displacements of the vertices, whose weighted mean square is one.
    pub modes: Vec<Vec<Point>>,
}

impl Components {
    /// Finds the `leading` components, or else all.
    pub fn new(
        shapes: &Shapes,
        alignment: &Alignment,
        most_modes: usize,
        leading: Option<usize>,
    ) -> Result<Self, ExportError> {
        let count = shapes.members.len();
        let mut remainders = vec![0.0; count];
        let mut eigen = match leading.filter(|&leading| 0 < leading && leading < count - 1) {
            Some(leading) => {
                for_each_weighted_block(shapes, alignment, |block| {
                    let squares = block.column_iter().map(|shape| shape.norm_squared());
                    (remainders.iter_mut().zip(squares)).for_each(|(sum, square)| *sum += square);
                })?;
                Eigenpairs::leading(count, leading, |mixtures| {
                    let mut products = DMatrix::zeros(mixtures.ncols(), count);
                    for_each_weighted_block(shapes, alignment, |block| {
                        products.gemm(1.0, &(&block * mixtures).transpose(), &block, 1.0);
                    })?;
                    Ok::<_, ExportError>(products.transpose())
                })?
            }
            None => {
                let mut products = DMatrix::zeros(count, count);
                for_each_weighted_block(shapes, alignment, |block| {
                    products.gemm(1.0, &block.transpose(), &block, 1.0);
                })?;
                Eigenpairs::of(products, count - 1)
            }
        };
        for mut direction in eigen.vectors.column_iter_mut() {
            direction *= direction[direction.iamax()].signum();
        }
        let size = Spread::of(&alignment.mean, &alignment.weights).size;
        let (lengths, directions) = (roots(&eigen.values, size), eigen.vectors);

        let mode_count = most_modes.min(lengths.len());
        let mixtures = DMatrix::from_fn(count, mode_count, |shape, mode| match lengths[mode] {
            0.0 => 0.0,
            length => directions[(shape, mode)] / length,
        });
        let mut modes = vec![Vec::new(); mode_count];
        for_each_block(shapes, alignment, |_, block| {
            for (mode, part) in modes.iter_mut().zip((block * &mixtures).column_iter()) {
                mode.extend_from_slice(part.as_slice().as_chunks::<3>().0);
            }
        })?;
        // Adding zero leaves no -0 in the files.
        let score = |shape, (component, length)| directions[(shape, component)] * length + 0.0;
        let scores_of = |shape| {
            let components = lengths.iter().copied().enumerate();
            components.map(|entry| score(shape, entry)).collect()
        };
        let scores: Vec<Vec<f64>> = (0..count).map(scores_of).collect();
        for (remainder, scores) in remainders.iter_mut().zip(&scores) {
            *remainder = (*remainder - sum_of_squares(scores)).max(0.0);
        }
        let variance = |length: &f64| length * length / (count - 1) as f64;
        Ok(Self {
            variances: lengths.iter().map(variance).collect(),
            scores,
            remainders,
            modes,
        })
    }

    /// The scores on given orthonormal modes, and no variances.
    pub fn along(
        modes: &[Vec<Point>],
        shapes: &Shapes,
        alignment: &Alignment,
    ) -> Result<Self, ExportError> {
        let (mean, weights) = (alignment.mean.as_flattened(), &alignment.weights);
        let product = |a: &[f64], b: &[f64]| -> f64 {
            (0..a.len())
                .map(|row| weights[row / 3] * a[row] * b[row])
                .sum()
        };
        let mut components = Self {
            modes: modes.to_vec(),
            ..Self::default()
        };
        for (index, pose) in alignment.poses.iter().enumerate() {
            let mut deviation = pose.images(&shapes.read(index)?).into_flattened();
            (deviation.iter_mut().zip(mean)).for_each(|(value, mean)| *value -= mean);
            let scores = modes
                .iter()
                .map(|mode| product(mode.as_flattened(), &deviation) + 0.0);
            let scores: Vec<f64> = scores.collect();
            let remainder = product(&deviation, &deviation) - sum_of_squares(&scores);
            components.remainders.push(remainder.max(0.0));
            components.scores.push(scores);
        }
        Ok(components)
    }

    /// That of all components, even those that were not found.
    pub fn total_variance(&self) -> f64 {
        let remainder = self.remainders.iter().sum::<f64>() / (self.scores.len() - 1) as f64;
        self.variances.iter().sum::<f64>() + remainder
    }
}

pub(super) fn sum_of_squares(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum()
}

/// Of eigenvalues, the largest first, for shapes of this size. Rounding noise becomes zero.
fn roots(eigenvalues: &[f64], size: f64) -> Vec<f64> {
    let root = |value: &f64| value.max(0.0).sqrt();
    let noise = (NOISE_OF_FIRST * root(&eigenvalues[0])).max(NOISE_OF_SIZE * size);
    let roots = eigenvalues.iter().map(root);
    roots
        .map(|root| if root > noise { root } else { 0.0 })
        .collect()
}

/// As [`for_each_block`], scaled so that the columns' products are the weighted ones.
fn for_each_weighted_block(
    shapes: &Shapes,
    alignment: &Alignment,
    mut take: impl FnMut(DMatrix<f64>),
) -> Result<(), ExportError> {
    let roots = Vec::from_iter(
        alignment
            .weights
            .iter()
            .flat_map(|weight| [weight.sqrt(); 3]),
    );
    for_each_block(shapes, alignment, |first, mut block| {
        let rows = block.nrows();
        for shape in block.as_mut_slice().chunks_mut(rows) {
            (shape.iter_mut().zip(&roots[3 * first..])).for_each(|(value, root)| *value *= root);
        }
        take(block);
    })
}

/// Gives `take` each run of vertices: the first one's index, and a column of the coordinates'
/// deviations from the mean for each shape.
fn for_each_block(
    shapes: &Shapes,
    alignment: &Alignment,
    mut take: impl FnMut(usize, DMatrix<f64>),
) -> Result<(), ExportError> {
    let width = (BLOCK_VALUES / 3 / alignment.poses.len()).max(1);
    for (first, mean) in (0..).step_by(width).zip(alignment.mean.chunks(width)) {
        let mut block = DMatrix::zeros(3 * mean.len(), alignment.poses.len());
        let columns = block
            .as_mut_slice()
            .as_chunks_mut()
            .0
            .chunks_mut(mean.len());
        for (shape, (points, pose)) in columns.zip(&alignment.poses).enumerate() {
            shapes.read_part(shape, first, points)?;
            let (images, mean) = (pose.images(points), mean.as_flattened());
            let values = points.as_flattened_mut().iter_mut();
            for (value, (image, mean)) in values.zip(images.as_flattened().iter().zip(mean)) {
                *value = image - mean;
            }
        }
        take(first, block);
    }
    Ok(())
}
