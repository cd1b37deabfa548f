//! Principal components of aligned shapes, from the matrix of their inner products.

use hypermatch_geometry::{Spread, algebra::Vec3, points::Point};
use nalgebra::{DMatrix, SymmetricEigen};

use super::{procrustes::Alignment, shapes::Shapes};
use crate::export::ExportError;

/// Coordinates of all shapes that are in memory at once: 32 MB.
const BLOCK_VALUES: usize = 4 << 20;
/// A component is rounding noise if its standard deviation is under this share of the first's,
const NOISE_OF_FIRST: f64 = 1e-7;
/// or under this share of the mean's size.
const NOISE_OF_SIZE: f64 = 1e-12;

/// One component fewer than there are shapes, the largest first.
#[derive(Default)]
pub(super) struct Components {
    pub variances: Vec<f64>,
    /// By shape, then by component.
    pub scores: Vec<Vec<f64>>,
    /// The first components' displacements of the vertices, whose weighted mean square is one.
    pub modes: Vec<Vec<Point>>,
}

impl Components {
    pub fn new(
        shapes: &Shapes,
        alignment: &Alignment,
        most_modes: usize,
    ) -> Result<Self, ExportError> {
        let count = shapes.members.len();
        let mut products = DMatrix::zeros(count, count);
        for_each_block(shapes, alignment, |first, mut block| {
            for mut shape in block.column_iter_mut() {
                let points = shape.as_mut_slice().as_chunks_mut::<3>().0;
                for (point, weight) in points.iter_mut().zip(&alignment.weights[first..]) {
                    *point = point.map(|coordinate| coordinate * weight.sqrt());
                }
            }
            products.gemm(1.0, &block.transpose(), &block, 1.0);
        })?;
        let size = Spread::of(&alignment.mean, &alignment.weights).size;
        let (lengths, directions) = leading_directions(products, size);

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
        Ok(Self {
            variances: (lengths
                .iter()
                .map(|length| length * length / (count - 1) as f64))
            .collect(),
            scores: (0..count).map(scores_of).collect(),
            modes,
        })
    }
}

/// The roots of all but the least eigenvalue, largest first, and their eigenvectors as columns.
/// Each has its largest entry positive.
fn leading_directions(products: DMatrix<f64>, size: f64) -> (Vec<f64>, DMatrix<f64>) {
    let eigen = SymmetricEigen::new(products);
    let mut order: Vec<usize> = (0..eigen.eigenvalues.len()).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    order.pop();
    let mut directions = eigen.eigenvectors.select_columns(&order);
    for mut direction in directions.column_iter_mut() {
        direction *= direction[direction.iamax()].signum();
    }
    let root = |index: usize| eigen.eigenvalues[index].max(0.0).sqrt();
    let noise = (NOISE_OF_FIRST * root(order[0])).max(NOISE_OF_SIZE * size);
    let length = |&index: &usize| Some(root(index)).filter(|&x| x > noise).unwrap_or(0.0);
    (order.iter().map(length).collect(), directions)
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
            for (point, &mean) in points.iter_mut().zip(mean) {
                *point = (Vec3::from(pose.image(*point)) - Vec3::from(mean)).into();
            }
        }
        take(first, block);
    }
    Ok(())
}
