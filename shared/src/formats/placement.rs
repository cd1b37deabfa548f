//! Where a scene puts a mesh.

use hypermatch_geometry::{algebra::Vec3, points::Point};

/// An affine map.
#[derive(Clone, Copy)]
pub(super) struct Placement {
    /// The images of the x, y and z directions.
    pub axes: [Point; 3],
    pub origin: Point,
}

impl Placement {
    pub const IDENTITY: Self = Self {
        axes: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
        origin: [0.0; 3],
    };

    /// Of a 4 x 4 matrix.
    pub fn of_columns(matrix: [f64; 16]) -> Self {
        let column = |index: usize| [0, 1, 2].map(|row| matrix[4 * index + row]);
        Self {
            axes: [0, 1, 2].map(column),
            origin: column(3),
        }
    }

    /// Scales, then rotates by the quaternion x, y, z, w, then translates.
    pub fn of_parts(
        translation: Option<Point>,
        rotation: Option<[f64; 4]>,
        factors: Option<Point>,
    ) -> Self {
        let [x, y, z, w] = rotation.unwrap_or([0.0, 0.0, 0.0, 1.0]);
        let (axis, factors) = (Vec3::new(x, y, z), factors.unwrap_or([1.0; 3]));
        // Dividing by the squared length keeps a rounded quaternion from scaling the mesh.
        let factor = 2.0 / (axis.norm_squared() + w * w);
        let rotate =
            |vector: Vec3| vector + axis.cross(&(axis.cross(&vector) + vector * w)) * factor;
        Self {
            axes: [0, 1, 2].map(|index| (rotate(Vec3::ith(index, 1.0)) * factors[index]).into()),
            origin: translation.unwrap_or_default(),
        }
    }

    fn direction(&self, [x, y, z]: Point) -> Vec3 {
        let [along_x, along_y, along_z] = self.axes.map(Vec3::from);
        along_x * x + along_y * y + along_z * z
    }

    pub fn point(&self, point: Point) -> Point {
        (self.direction(point) + Vec3::from(self.origin)).into()
    }

    /// The map that applies `inner` first.
    pub fn after(&self, inner: &Self) -> Self {
        Self {
            axes: inner.axes.map(|axis| self.direction(axis).into()),
            origin: self.point(inner.origin),
        }
    }

    /// A triangle's corners in the order that keeps its outside out, also in a mirror.
    pub fn wind(&self, [a, b, c]: [i64; 3]) -> [i64; 3] {
        let [x, y, z] = self.axes.map(Vec3::from);
        if x.cross(&y).dot(&z) < 0.0 {
            [a, c, b]
        } else {
            [a, b, c]
        }
    }
}
