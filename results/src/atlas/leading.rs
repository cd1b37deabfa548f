//! The largest eigenpairs of a matrix that is known only by its products: block Lanczos.

use hypermatch_geometry::algebra::noise;
use nalgebra::{DMatrix, DVector, SymmetricEigen};

/// Columns beyond the wanted ones, which spare passes over the data.
const SPARE_COLUMNS: usize = 4;
/// An eigenpair is found once its residual is under this share of the largest eigenvalue. The
/// eigenvalue's own error is about the square of that.
const TOLERANCE: f64 = 1e-6;
/// A direction of which orthogonalisation leaves less than this share is rounding noise.
const LEAST_REST: f64 = 1e-8;

/// The largest first.
pub(super) struct Eigenpairs {
    pub values: Vec<f64>,
    /// As columns.
    pub vectors: DMatrix<f64>,
}

impl Eigenpairs {
    /// The `count` largest of a symmetric matrix.
    pub fn of(matrix: DMatrix<f64>, count: usize) -> Self {
        let eigen = SymmetricEigen::new(matrix);
        let mut order: Vec<usize> = (0..eigen.eigenvalues.len()).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        order.truncate(count);
        Self {
            values: order.iter().map(|&it| eigen.eigenvalues[it]).collect(),
            vectors: eigen.eigenvectors.select_columns(&order),
        }
    }

    /// The same for a positive semidefinite matrix with this `side`, which `multiply` applies.
    pub fn leading<E>(
        side: usize,
        count: usize,
        mut multiply: impl FnMut(&DMatrix<f64>) -> Result<DMatrix<f64>, E>,
    ) -> Result<Self, E> {
        let width = count + SPARE_COLUMNS;
        let (mut basis, mut images) = (DMatrix::zeros(side, 0), DMatrix::zeros(side, 0));
        let mut block = DMatrix::zeros(side, width);
        loop {
            let (known, added) = (basis.ncols(), width.min(side - basis.ncols()));
            basis.resize_horizontally_mut(known + added, 0.0);
            images.resize_horizontally_mut(known + added, 0.0);
            for (column, wish) in (known..known + added).zip(block.column_iter()) {
                let next = beyond(&basis, column, wish.into());
                basis.set_column(column, &next);
            }
            block = multiply(&basis.columns(known, added).into())?;
            images.columns_mut(known, added).copy_from(&block);
            let within = Self::of(basis.transpose() * &images, count);
            let (vectors, products) = (&basis * &within.vectors, &images * &within.vectors);
            let residual = |pair: usize| {
                (products.column(pair) - vectors.column(pair) * within.values[pair]).norm()
            };
            // A residual that is no number ends the search too.
            if basis.ncols() == side
                || !(0..count).any(|pair| residual(pair) > TOLERANCE * within.values[0])
            {
                return Ok(Self { vectors, ..within });
            }
        }
    }
}

/// The direction of `wish` at right angles to the first `count` columns, or any such if it has none.
fn beyond(basis: &DMatrix<f64>, count: usize, wish: DVector<f64>) -> DVector<f64> {
    let (side, known) = (basis.nrows(), basis.columns(0, count));
    let rest = |vector: DVector<f64>| &vector - known * known.tr_mul(&vector);
    let least = LEAST_REST * wish.norm();
    let any = || rest(DVector::from_fn(side, |row, _| noise(count * side + row)));
    let first = Some(rest(wish)).filter(|it| it.norm() > least);
    rest(first.unwrap_or_else(any)).normalize()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_eigenvalues_are_found_even_if_repeated_or_zero() {
        let spectra: [fn(usize) -> f64; 3] = [
            |index| 1.0 / (1.0 + index as f64).powi(2),
            |index| f64::from(index < 3),
            |_| 0.0,
        ];
        for spectrum in spectra {
            let matrix = DMatrix::from_diagonal(&DVector::from_fn(150, |row, _| spectrum(row)));
            let mut passes = 0;
            let multiply = |block: &DMatrix<f64>| {
                passes += 1;
                Ok::<_, ()>(&matrix * block)
            };
            let found = Eigenpairs::leading(150, 5, multiply).unwrap();
            assert!(passes < 10, "{passes}");
            for (index, vector) in found.vectors.column_iter().enumerate() {
                assert!((found.values[index] - spectrum(index)).abs() < 1e-9);
                assert!((&matrix * vector - vector * spectrum(index)).norm() < 2e-6);
            }
            assert!((found.vectors.transpose() * &found.vectors).is_identity(1e-12));
        }
    }
}
