//! A displacement of space as a cubic B-spline on a regular grid.

use rayon::prelude::*;

use crate::geometry::Vector;

/// Cells along the longest side of the shape's box.
const CELLS: f64 = 40.0;
/// Cells beyond the box on each side, within which the spline holds.
const MARGIN: usize = 6;
const ROUNDS: usize = 20;

pub(super) struct Grid {
    /// The place of the first node.
    pub origin: Vector,
    pub spacing: f64,
    pub counts: [usize; 3],
    /// The coefficients, along x first.
    pub nodes: Vec<Vector>,
}

impl Grid {
    /// Approximates `field` in and around a box. A linear field is met exactly.
    pub fn around(low: Vector, high: Vector, field: impl Fn(Vector) -> Vector + Sync) -> Self {
        let spacing = (high - low).max_element() / CELLS;
        // A cubic spline needs one more node at each end.
        let rim = MARGIN + 1;
        let counts = (high - low)
            .to_array()
            .map(|side| (side / spacing).ceil() as usize + 1 + 2 * rim);
        let origin = low - spacing * rim as f64;
        let [columns, rows, layers] = counts;
        let node = |index: usize| {
            let steps = [
                index % columns,
                index / columns % rows,
                index / columns / rows,
            ];
            field(origin + spacing * Vector::from(steps.map(|step| step as f64)))
        };
        Self {
            origin,
            spacing,
            counts,
            nodes: (0..columns * rows * layers)
                .into_par_iter()
                .map(node)
                .collect(),
        }
    }

    /// For a place within the box.
    pub fn at(&self, place: Vector) -> Vector {
        self.blend(&self.support(place))
    }

    /// Bends the spline towards these displacements of places within the box: each node moves
    /// by the weighted mean of what is missed around it.
    pub fn approach(&mut self, moves: &[(Vector, Vector)]) {
        for _ in 0..ROUNDS {
            let mut pulls = vec![(Vector::ZERO, 0.0); self.nodes.len()];
            for &(place, wanted) in moves {
                let support = self.support(place);
                let missed = wanted - self.blend(&support);
                for (node, weight) in support {
                    pulls[node].0 += weight * missed;
                    pulls[node].1 += weight;
                }
            }
            for (node, (pull, weight)) in self.nodes.iter_mut().zip(pulls) {
                if weight > 0.0 {
                    *node += pull / weight;
                }
            }
        }
    }

    fn blend(&self, support: &[(usize, f64)]) -> Vector {
        support
            .iter()
            .map(|&(node, weight)| weight * self.nodes[node])
            .sum()
    }

    /// The nodes that bear on a place, with their weights.
    fn support(&self, place: Vector) -> [(usize, f64); 64] {
        let steps = ((place - self.origin) / self.spacing).to_array();
        let [x, y, z] = steps.map(|step| {
            let (t, s) = (step.fract(), 1.0 - step.fract());
            let middle = |t: f64| 4.0 + t * t * (3.0 * t - 6.0);
            [s * s * s, middle(t), middle(s), t * t * t].map(|weight| weight / 6.0)
        });
        let [column, row, layer] = steps.map(|step| (step as usize).saturating_sub(1));
        std::array::from_fn(|index| {
            let (i, j, k) = (index % 4, index / 4 % 4, index / 16);
            let node = column + i + self.counts[0] * (row + j + self.counts[1] * (layer + k));
            (node, x[i] * y[j] * z[k])
        })
    }
}
