//! Meshes the zero set of a distance function with relaxed surface nets.

use std::collections::HashMap;

use hypermatch_geometry::algebra::Vec3;

use super::direction::unit;
use crate::Mesh;

const RELAXATION_ROUNDS: usize = 6;

/// The surface of the region where `distance` is negative, which must lie within the box from
/// `low` to `high`. It is a manifold if no part or gap is thinner than about two cells.
pub(super) fn mesh(distance: impl Fn(Vec3) -> f64, low: Vec3, high: Vec3, cell: f64) -> Mesh {
    let counts = <[f64; 3]>::from(high - low).map(|side| (side / cell).ceil() as usize + 1);
    let position = |node: [usize; 3]| low + Vec3::from(node.map(|index| index as f64 * cell));
    let index_of = |[x, y, z]: [usize; 3]| (x * counts[1] + y) * counts[2] + z;
    let node_at = |index: usize| {
        [
            index / counts[2] / counts[1],
            index / counts[2] % counts[1],
            index % counts[2],
        ]
    };

    // Along a column, the distance says how many nodes lie surely outside.
    let mut inside = vec![false; counts.iter().product()];
    let mut index = 0;
    while index < inside.len() {
        let (node, gap) = (node_at(index), distance(position(node_at(index))));
        inside[index] = gap < 0.0;
        index += ((0.7 * gap / cell) as usize).clamp(1, counts[2] - node[2]);
    }

    let mut vertices = Vec::new();
    let mut numbers = HashMap::new();
    let mut quads = Vec::new();
    for node in (0..inside.len())
        .filter(|&index| inside[index])
        .map(node_at)
    {
        for (axis, forwards) in (0..3).flat_map(|axis| [(axis, true), (axis, false)]) {
            let mut next = node;
            next[axis] = if forwards {
                node[axis] + 1
            } else {
                node[axis] - 1
            };
            if inside[index_of(next)] {
                continue;
            }
            let mut quad = [(1, 1), (0, 1), (0, 0), (1, 0)].map(|(left, below)| {
                let mut cube = if forwards { node } else { next };
                cube[(axis + 1) % 3] -= left;
                cube[(axis + 2) % 3] -= below;
                *numbers.entry(cube).or_insert_with(|| {
                    vertices.push(position(cube).add_scalar(cell / 2.0));
                    vertices.len() - 1
                })
            });
            if !forwards {
                quad.reverse();
            }
            quads.push(quad);
        }
    }

    for _ in 0..RELAXATION_ROUNDS {
        vertices = averaged(&vertices, &quads);
        for vertex in &mut vertices {
            *vertex = projected(*vertex, &distance);
        }
    }
    let split = |&[a, b, c, d]: &[usize; 4]| {
        let diagonal = |from: usize, to: usize| (vertices[from] - vertices[to]).norm();
        let halves = if diagonal(a, c) <= diagonal(b, d) {
            [[a, b, c], [a, c, d]]
        } else {
            [[a, b, d], [b, c, d]]
        };
        halves.map(|half| half.map(|vertex| vertex as u32))
    };
    let triangles = quads.iter().flat_map(split).collect();
    Mesh {
        vertices: vertices.into_iter().map(Into::into).collect(),
        triangles,
    }
}

/// Each vertex moved to the mean of the centres of its quads.
fn averaged(vertices: &[Vec3], quads: &[[usize; 4]]) -> Vec<Vec3> {
    let mut sums = vec![(Vec3::zeros(), 0.0); vertices.len()];
    for quad in quads {
        let sum: Vec3 = quad.iter().map(|&corner| vertices[corner]).sum();
        for &corner in quad {
            sums[corner] = (sums[corner].0 + sum, sums[corner].1 + 4.0);
        }
    }
    sums.into_iter()
        .map(|(sum, count)| sum * (1.0 / count))
        .collect()
}

fn projected(point: Vec3, distance: impl Fn(Vec3) -> f64) -> Vec3 {
    const STEP: f64 = 1e-5;
    let gap = distance(point);
    let slope = Vec3::from_fn(|axis, _| {
        let mut nearby = point;
        nearby[axis] += STEP;
        distance(nearby) - gap
    });
    point - unit(slope) * gap
}
