//! Procrustes fits of one weighted point set to another.

use nalgebra::UnitQuaternion;

use crate::algebra::{Mat3, Vec3, nearest_rotation};
use crate::points::Point;
use crate::similarity::Similarity;

/// Where weighted points lie, and how far they spread.
#[derive(Clone, Copy, Debug)]
pub struct Spread {
    pub centroid: Vec3,
    /// The root of the weighted mean square distance from the centroid.
    pub size: f64,
}

impl Spread {
    pub fn of(points: &[Point], weights: &[f64]) -> Self {
        let weighted = || (points.iter().map(|&point| Vec3::from(point))).zip(weights);
        let total: f64 = weights.iter().sum();
        let centroid = weighted().map(|(point, &w)| w * point).sum::<Vec3>() / total;
        let squares = weighted().map(|(point, &w)| w * (point - centroid).norm_squared());
        Self {
            centroid,
            size: (squares.sum::<f64>() / total).sqrt(),
        }
    }
}

impl Similarity {
    /// Gives `moving` the centroid and the size of `fixed`, and the rotation of least squares,
    /// after a reflection if `mirrored`.
    pub fn procrustes(moving: &[Point], fixed: &[Point], weights: &[f64], mirrored: bool) -> Self {
        let (from, to) = (Spread::of(moving, weights), Spread::of(fixed, weights));
        let reflection =
            Mat3::from_diagonal(&Vec3::new(if mirrored { -1.0 } else { 1.0 }, 1.0, 1.0));
        let mut fit = Self::rotating(reflection);
        // A single point has no size and no orientation.
        if from.size > 0.0 && to.size > 0.0 {
            let mut products = Mat3::zeros();
            for ((&a, &b), &weight) in moving.iter().zip(fixed).zip(weights) {
                let a = (Vec3::from(a) - from.centroid) * (weight / from.size);
                products += (Vec3::from(b) - to.centroid) / to.size * a.transpose();
            }
            fit.scale = to.size / from.size;
            fit.rotation = nearest_rotation(&(products * reflection)) * reflection;
        }
        fit.taking(&from.centroid, &to.centroid)
    }

    /// The same rotation and scale, shifted so that `from` goes to `to`.
    #[must_use]
    pub fn taking(self, from: &Vec3, to: &Vec3) -> Self {
        Self {
            shift: to - self.rotation * from * self.scale,
            ..self
        }
    }

    /// With another scale, under which `centre` keeps its image.
    #[must_use]
    pub fn rescaled(self, scale: f64, centre: &Vec3) -> Self {
        Self { scale, ..self }.taking(centre, &self.apply(centre))
    }

    pub fn image(&self, point: Point) -> Point {
        self.apply(&point.into()).into()
    }

    pub fn images(&self, points: &[Point]) -> Vec<Point> {
        points.iter().map(|&point| self.image(point)).collect()
    }

    /// This share of a motion without reflection: a steady rotation about one axis, a steady
    /// growth, and a straight move of `centre`.
    #[must_use]
    pub fn partway(&self, share: f64, centre: &Vec3) -> Self {
        let whole = nalgebra::Rotation3::from_matrix_unchecked(self.rotation);
        let rotation = UnitQuaternion::from_rotation_matrix(&whole).powf(share);
        let part = Self {
            scale: self.scale.powf(share),
            ..Self::rotating(rotation.to_rotation_matrix().into())
        };
        part.taking(centre, &centre.lerp(&self.apply(centre), share))
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::Rotation3;

    use super::*;
    use crate::points::distance;

    #[test]
    fn a_similarity_is_found_again_from_the_points_that_have_weight() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut vector = || Vec3::from_fn(|_, _| random.f64() - 0.5);
        for case in 0..40 {
            let mirrored = case % 2 == 1;
            let rotation = Rotation3::new(vector().normalize() * 0.157 * f64::from(case));
            let truth = Similarity {
                rotation: rotation.matrix() * if mirrored { -1.0 } else { 1.0 },
                scale: 0.01 + f64::from(case),
                shift: 100.0 * vector(),
            };
            let moving: Vec<Point> = (0..9).map(|_| vector().into()).collect();
            let mut fixed = truth.images(&moving);
            fixed[0] = [1e3; 3];
            let weights: Vec<f64> = (0..9).map(f64::from).collect();
            let fit = Similarity::procrustes(&moving, &fixed, &weights, mirrored);
            let image = truth.image(moving[0]);
            assert!(distance(fit.image(moving[0]), image) < 1e-9);
            assert!(distance(fit.inverse().image(image), moving[0]) < 1e-9);
            let other_hand = Similarity::procrustes(&moving, &fixed, &weights, !mirrored);
            assert_eq!(other_hand.rotation.determinant() > 0.0, mirrored);
        }
    }
}
