//! A displacement of space as a cubic B-spline on a regular grid.

use crate::algebra::Vec3;
use crate::thin_plate::Displacement;

/// Cells along the longest side of the shape's box.
const CELLS: f64 = 40.0;
/// Cells beyond the box on each side, within which the spline holds.
const MARGIN: usize = 6;
const ROUNDS: usize = 20;

pub struct SplineGrid {
    /// The place of the first node.
    pub origin: Vec3,
    pub spacing: f64,
    pub counts: [usize; 3],
    /// The coefficients, along x first.
    pub nodes: Vec<Vec3>,
}

impl SplineGrid {
    /// No displacement, in and around a box. Nodes that are given a field's values at their places
    /// approximate it, and meet a linear one exactly.
    pub fn around(low: Vec3, high: Vec3) -> Self {
        let spacing = (high - low).max() / CELLS;
        // A cubic spline needs one more node at each end.
        let border = MARGIN + 1;
        let counts = <[f64; 3]>::from(high - low)
            .map(|side| (side / spacing).ceil() as usize + 1 + 2 * border);
        Self {
            origin: low.add_scalar(-spacing * border as f64),
            spacing,
            counts,
            nodes: vec![Vec3::zeros(); counts.iter().product()],
        }
    }

    /// Where the node with this index is.
    pub fn place(&self, node: usize) -> Vec3 {
        let [columns, rows, _] = self.counts;
        let steps = [node % columns, node / columns % rows, node / columns / rows];
        self.origin + self.spacing * Vec3::from(steps.map(|step| step as f64))
    }

    /// For a place within the box.
    pub fn at(&self, place: &Vec3) -> Vec3 {
        self.blend(&self.support(place))
    }

    /// Bends the spline towards these displacements of places within the box: each node moves
    /// by the weighted mean of what is missed around it.
    pub fn approach(&mut self, wanted: &[Displacement]) {
        for _ in 0..ROUNDS {
            let mut sums = vec![Vec3::zeros(); self.nodes.len()];
            let mut weights = vec![0.0; self.nodes.len()];
            for Displacement { place, offset } in wanted {
                let support = self.support(place);
                let missed = offset - self.blend(&support);
                for (node, weight) in support {
                    sums[node] += weight * missed;
                    weights[node] += weight;
                }
            }
            for ((node, sum), weight) in self.nodes.iter_mut().zip(sums).zip(weights) {
                if weight > 0.0 {
                    *node += sum / weight;
                }
            }
        }
    }

    fn blend(&self, support: &[(usize, f64)]) -> Vec3 {
        support
            .iter()
            .map(|&(node, weight)| weight * self.nodes[node])
            .sum()
    }

    /// The nodes that bear on a place, with their weights.
    fn support(&self, place: &Vec3) -> [(usize, f64); 64] {
        let steps = <[f64; 3]>::from((place - self.origin) / self.spacing);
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
