//! The body's edges as springs that resist all but a rotation at each node.

use hypermatch_geometry::Lists;
use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_geometry::simd::dispatch_narrow;
use pulp::bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::element::Element;
use crate::numerics::sparse::ScalarPattern;

/// A vector with a spare lane, so that it fills a register.
pub(crate) type Wide = [f64; 4];

pub(crate) fn widened(v: &Vec3) -> Wide {
    [v.x, v.y, v.z, 0.0]
}

#[derive(Clone, Copy, Default)]
struct Edge {
    other: u32,
    /// The weights of all edges, times their squared lengths, sum to 1.
    weight: f64,
    /// From the other node at rest, times the weight.
    vector: Vec3,
}

/// Each node's edges.
pub(crate) struct Edges(Lists<Edge>);

impl Edges {
    /// `firmness` is a factor for each item of `neighbours`.
    pub fn new(elements: &[Element], neighbours: &Lists, firmness: &[f64], rest: &[Vec3]) -> Self {
        let mut bulk = vec![0.0; rest.len()];
        for element in elements {
            (element.corners.iter()).for_each(|&node| bulk[node as usize] += element.volume);
        }
        // Between weighing by volume and by area, so that a torso does not drown out the limbs.
        let bulk: Vec<f64> = (0..rest.len())
            .map(|node| (bulk[node] / neighbours[node].len() as f64).sqrt())
            .collect();
        let others = |a: usize| neighbours[a].iter().filter(move |&&b| b as usize != a);
        let share = |a: usize, b: u32| {
            (bulk[a] + bulk[b as usize]) * firmness[neighbours.slot(a as u32, b)]
        };
        let shares = (0..rest.len()).flat_map(|a| others(a).map(move |&b| share(a, b)));
        let total: f64 = shares.sum();
        Self(Lists::from_fn(rest.len(), |a, edges| {
            edges.extend(others(a).map(|&other| {
                let vector = rest[a] - rest[other as usize];
                let weight = share(a, other) / total / (vector.norm_squared() + 1e-12);
                Edge {
                    other,
                    weight,
                    vector: vector * weight,
                }
            }))
        }))
    }

    /// Their matrix, on a pattern that holds them.
    pub fn matrix(&self, pattern: &ScalarPattern) -> Vec<f64> {
        let mut entries = pattern.zeros();
        for (a, edge) in self.0.entries() {
            entries[pattern.slot(a as u32, a as u32)] += 2.0 * edge.weight;
            entries[pattern.slot(a as u32, edge.other)] -= edge.weight;
        }
        entries
    }

    /// The mean factor by which they lengthen, and the mean square of the strain that is left.
    pub fn stretch(&self, nodes: &[Vec3]) -> (f64, f64) {
        let (mut mean, mut square) = (0.0, 0.0);
        for (a, edge) in self.0.entries().filter(|(a, e)| *a < e.other as usize) {
            let squared = (nodes[a] - nodes[edge.other as usize]).norm_squared();
            mean += 2.0 * (edge.vector.norm_squared() * squared).sqrt();
            square += 2.0 * edge.weight * squared;
        }
        (mean, square - mean * mean)
    }

    /// Adds the load that holds each edge as the `rotations` of its ends turn it.
    pub fn add_loads(&self, rotations: &[Mat3], loads: &mut [Wide]) {
        let mut wide = vec![[[0.0; 4]; 3]; rotations.len()];
        for (wide, rotation) in wide.iter_mut().zip(rotations) {
            for (wide, column) in wide.iter_mut().zip(&rotation.data.0) {
                wide[..3].copy_from_slice(column);
            }
        }
        dispatch_narrow(Loads(self, &wide, loads));
    }

    /// For each node, the matrix whose nearest rotation best takes its edges to those at `nodes`.
    pub fn moments(&self, nodes: &[Wide], moments: &mut [Mat3]) {
        dispatch_narrow(Moments(self, nodes, moments));
    }
}

struct Loads<'a>(&'a Edges, &'a [[Wide; 3]], &'a mut [Wide]);

impl WithSimd for Loads<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(edges, rotations, loads) = self;
        for (node, load) in loads.iter_mut().enumerate() {
            for (part, load) in cast_slice_mut::<_, S::f64s>(load).iter_mut().enumerate() {
                let mut sums = [simd.splat_f64s(0.0); 3];
                for edge in &edges.0[node] {
                    let (own, other) = (&rotations[node], &rotations[edge.other as usize]);
                    for axis in 0..3 {
                        let both = simd
                            .add_f64s(cast_slice(&own[axis])[part], cast_slice(&other[axis])[part]);
                        sums[axis] = simd.mul_add_e_f64s(
                            both,
                            simd.splat_f64s(edge.vector[axis]),
                            sums[axis],
                        );
                    }
                }
                *load = simd.add_f64s(
                    simd.add_f64s(*load, sums[0]),
                    simd.add_f64s(sums[1], sums[2]),
                );
            }
        }
    }
}

struct Moments<'a>(&'a Edges, &'a [Wide], &'a mut [Mat3]);

impl WithSimd for Moments<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(edges, nodes, moments) = self;
        for (node, moment) in moments.iter_mut().enumerate() {
            let mut columns = [[0.0; 4]; 3];
            for (part, &own) in cast_slice::<_, S::f64s>(&nodes[node]).iter().enumerate() {
                let mut sums = [simd.splat_f64s(0.0); 3];
                for edge in &edges.0[node] {
                    let now = simd.sub_f64s(own, cast_slice(&nodes[edge.other as usize])[part]);
                    for (axis, sum) in sums.iter_mut().enumerate() {
                        *sum = simd.mul_add_e_f64s(now, simd.splat_f64s(edge.vector[axis]), *sum);
                    }
                }
                for (column, sum) in columns.iter_mut().zip(sums) {
                    cast_slice_mut(column)[part] = sum;
                }
            }
            for (column, wide) in moment.data.0.iter_mut().zip(&columns) {
                column.copy_from_slice(&wide[..3]);
            }
        }
    }
}
