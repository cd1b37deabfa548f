//! Procrustes fits of one weighted point set to another.

use nalgebra::{Matrix4, SymmetricEigen};
use parry3d_f64::math::Rotation;

use super::points::{Matrix, Point, Vector};

/// Where weighted points lie, and how far they spread.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    pub centroid: Vector,
    /// The root of the weighted mean square distance from the centroid.
    pub size: f64,
}

impl Extent {
    pub fn of(points: &[Point], weights: &[f64]) -> Self {
        let weighted = || (points.iter().map(|&point| Vector::from(point))).zip(weights);
        let total: f64 = weights.iter().sum();
        let centroid = weighted().map(|(point, &w)| w * point).sum::<Vector>() / total;
        let squares = weighted().map(|(point, &w)| w * point.distance_squared(centroid));
        Self {
            centroid,
            size: (squares.sum::<f64>() / total).sqrt(),
        }
    }
}

/// Takes `x` to `to + scale * turn * (x - from)`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Similarity {
    pub from: Vector,
    pub to: Vector,
    pub scale: f64,
    /// Orthogonal.
    pub turn: Matrix,
}

impl Similarity {
    /// Gives `moving` the centroid and the size of `fixed`, and the turn of least squares. That
    /// is a rotation, after a reflection if `mirrored`.
    pub fn fit(moving: &[Point], fixed: &[Point], weights: &[f64], mirrored: bool) -> Self {
        let (from, to) = (Extent::of(moving, weights), Extent::of(fixed, weights));
        let reflection =
            Matrix::from_diagonal(Vector::new(if mirrored { -1.0 } else { 1.0 }, 1.0, 1.0));
        let mut fit = Self {
            from: from.centroid,
            to: to.centroid,
            scale: 1.0,
            turn: reflection,
        };
        // A single point has no size and no orientation.
        if from.size > 0.0 && to.size > 0.0 {
            let mut products = Matrix::ZERO;
            for ((&a, &b), &weight) in moving.iter().zip(fixed).zip(weights) {
                let a = (Vector::from(a) - from.centroid) * (weight / from.size);
                let b = (Vector::from(b) - to.centroid) / to.size;
                products += Matrix::from_cols(b * a.x, b * a.y, b * a.z);
            }
            fit.scale = to.size / from.size;
            fit.turn = best_rotation(products * reflection) * reflection;
        }
        fit
    }

    pub fn apply(&self, point: Point) -> Point {
        (self.to + self.scale * (self.turn * (Vector::from(point) - self.from))).into()
    }

    pub fn apply_to_all(&self, points: &[Point]) -> Vec<Point> {
        points.iter().map(|&point| self.apply(point)).collect()
    }

    /// This share of a motion without reflection: a steady turn about one axis, a steady growth
    /// and a straight move of `from`.
    pub fn partway(&self, share: f64) -> Self {
        let rotation = Rotation::IDENTITY.slerp(Rotation::from_mat3(&self.turn), share);
        Self {
            from: self.from,
            to: self.from.lerp(self.to, share),
            scale: self.scale.powf(share),
            turn: Matrix::from_quat(rotation.normalize()),
        }
    }

    pub fn inverse(&self) -> Self {
        Self {
            from: self.to,
            to: self.from,
            scale: 1.0 / self.scale,
            turn: self.turn.transpose(),
        }
    }
}

/// Horn's quaternion method, which cannot return a reflection. Column `i` of `products` sums the
/// fixed points, each times coordinate `i` of its moving point.
fn best_rotation(products: Matrix) -> Matrix {
    let [[xx, xy, xz], [yx, yy, yz], [zx, zy, zz]] = products.to_cols_array_2d();
    let form = Matrix4::from([
        [xx + yy + zz, yz - zy, zx - xz, xy - yx],
        [yz - zy, xx - yy - zz, xy + yx, zx + xz],
        [zx - xz, xy + yx, yy - xx - zz, yz + zy],
        [xy - yx, zx + xz, yz + zy, zz - xx - yy],
    ]);
    let Some(eigen) = SymmetricEigen::try_new(form, f64::EPSILON, 1000) else {
        return Matrix::IDENTITY;
    };
    let best = eigen.eigenvectors.column(eigen.eigenvalues.imax());
    Matrix::from_quat(Rotation::from_xyzw(best[1], best[2], best[3], best[0]).normalize())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::distance;

    #[test]
    fn a_similarity_is_found_again_from_the_points_that_have_weight() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut vector = || Vector::new(random.f64(), random.f64(), random.f64()) - 0.5;
        for case in 0..40 {
            let mirrored = case % 2 == 1;
            let truth = Similarity {
                from: vector(),
                to: 100.0 * vector(),
                scale: 0.01 + f64::from(case),
                turn: Matrix::from_axis_angle(vector().normalize(), 0.157 * f64::from(case))
                    * if mirrored { -1.0 } else { 1.0 },
            };
            let moving: Vec<Point> = (0..9).map(|_| vector().into()).collect();
            let mut fixed = truth.apply_to_all(&moving);
            fixed[0] = [1e3; 3];
            let weights: Vec<f64> = (0..9).map(f64::from).collect();
            let fit = Similarity::fit(&moving, &fixed, &weights, mirrored);
            let image = truth.apply(moving[0]);
            assert!(distance(fit.apply(moving[0]), image) < 1e-9);
            assert!(distance(fit.inverse().apply(image), moving[0]) < 1e-9);
            let other_hand = Similarity::fit(&moving, &fixed, &weights, !mirrored);
            assert_eq!(other_hand.turn.determinant() > 0.0, mirrored);
        }
    }
}
