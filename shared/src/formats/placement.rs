//! Where a scene puts a mesh.

use crate::vector::{Vector, add, cross, dot, scale};

/// An affine map.
#[derive(Clone, Copy)]
pub(super) struct Placement {
    /// The images of the x, y and z directions.
    pub axes: [Vector; 3],
    pub origin: Vector,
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
        translation: Option<Vector>,
        rotation: Option<[f64; 4]>,
        factors: Option<Vector>,
    ) -> Self {
        let [x, y, z, w] = rotation.unwrap_or([0.0, 0.0, 0.0, 1.0]);
        let (axis, factors) = ([x, y, z], factors.unwrap_or([1.0; 3]));
        // Dividing by the squared length keeps a rounded quaternion from scaling the mesh.
        let factor = 2.0 / (dot(axis, axis) + w * w);
        let rotate = |vector| {
            let turn = cross(axis, add(cross(axis, vector), scale(vector, w)));
            add(vector, scale(turn, factor))
        };
        Self {
            axes: [0, 1, 2].map(|index| scale(rotate(Self::IDENTITY.axes[index]), factors[index])),
            origin: translation.unwrap_or_default(),
        }
    }

    fn direction(&self, [x, y, z]: Vector) -> Vector {
        let [along_x, along_y, along_z] = self.axes;
        add(add(scale(along_x, x), scale(along_y, y)), scale(along_z, z))
    }

    pub fn point(&self, point: Vector) -> Vector {
        add(self.direction(point), self.origin)
    }

    /// The map that applies `inner` first.
    pub fn after(&self, inner: &Self) -> Self {
        Self {
            axes: inner.axes.map(|axis| self.direction(axis)),
            origin: self.point(inner.origin),
        }
    }

    /// A triangle's corners in the order that keeps its outside out, also in a mirror.
    pub fn wind(&self, [a, b, c]: [i64; 3]) -> [i64; 3] {
        let [x, y, z] = self.axes;
        if dot(cross(x, y), z) < 0.0 {
            [a, c, b]
        } else {
            [a, b, c]
        }
    }
}
