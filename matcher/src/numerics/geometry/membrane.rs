//! A surface as a thin elastic sheet: what makes a field on it smooth, whatever the triangles.

use std::array::from_fn;

use super::surface::{Surface, vertex_normals};
use crate::numerics::algebra::{Mat3, Vec3, make_rotations};
use crate::numerics::sparse::Lists;

/// The bounds of half an angle's cotangent. They keep needles from pushing or locking.
const LEAST_HALF_COTANGENT: f64 = 0.02;
const MOST_HALF_COTANGENT: f64 = 2.0;

/// Each vertex's neighbours, with weights under which squared differences sum to the integral of
/// a squared gradient.
pub(crate) struct Membrane {
    pub edges: Lists<(u32, f32)>,
}

impl Membrane {
    pub fn new(surface: &Surface) -> Self {
        let edges = Lists::from_fn(surface.len(), |vertex, items: &mut Vec<(u32, f32)>| {
            let first = items.len();
            for &triangle in &surface.incident[vertex] {
                let corners = surface.starting_at(triangle, vertex);
                let [a, b, c] = corners.map(|v| surface.points[v as usize]);
                let scale = 0.5 / ((b - a).cross(&(c - a)).norm() + 1e-30);
                for (other, dot) in [
                    (corners[1], (a - c).dot(&(b - c))),
                    (corners[2], (a - b).dot(&(c - b))),
                ] {
                    let weight =
                        (dot * scale).clamp(LEAST_HALF_COTANGENT, MOST_HALF_COTANGENT) as f32;
                    match items[first..].iter_mut().find(|edge| edge.0 == other) {
                        Some(edge) => edge.1 += weight,
                        None => items.push((other, weight)),
                    }
                }
            }
        });
        Self { edges }
    }

    /// The rotation that best takes each vertex's edges and normal on `rest` to those at `points`.
    pub fn rotations(&self, rest: &Surface, points: &[Vec3]) -> Vec<Mat3> {
        let normals = vertex_normals(points, &rest.triangles);
        let moment = |v: usize| {
            let edge = |&(w, weight): &(u32, f32)| {
                (points[w as usize] - points[v])
                    * f64::from(weight)
                    * (rest.points[w as usize] - rest.points[v]).transpose()
            };
            self.edges[v].iter().map(edge).sum::<Mat3>()
                + normals[v] * rest.areas[v] * rest.normals[v].transpose()
        };
        let mut moments: Vec<Mat3> = (0..rest.len()).map(moment).collect();
        make_rotations(&mut moments);
        moments
    }

    /// Gauss-Seidel sweeps towards the field `u` that minimises `length² |grad u|²` plus, at each
    /// vertex, `u'Q u - 2 b'u` for its `pulls` (Q, b).
    pub fn relax(&self, field: &mut [Vec3], pulls: &[(Mat3, Vec3)], length: f64, sweeps: usize) {
        let tension = length * length;
        let inverses: Vec<Mat3> = (pulls.iter().enumerate())
            .map(|(v, (stiffness, _))| {
                let held: f32 = self.edges[v].iter().map(|edge| edge.1).sum();
                let block = stiffness / tension + Mat3::from_diagonal_element(held.into());
                block.try_inverse().unwrap_or_default()
            })
            .collect();
        for sweep in 0..sweeps {
            for step in 0..field.len() {
                let v = if sweep % 2 == 0 {
                    step
                } else {
                    field.len() - 1 - step
                };
                let around = self.edges[v]
                    .iter()
                    .map(|&(w, weight)| field[w as usize] * f64::from(weight));
                field[v] = inverses[v] * (around.sum::<Vec3>() + pulls[v].1 / tension);
            }
        }
    }

    /// For each lane, the field `f` with `areas f - length² Laplacian f = amounts`: a density, blurred.
    pub fn diffused<const LANES: usize>(
        &self,
        areas: &[f64],
        amounts: &[[f32; LANES]],
        lengths: [f32; LANES],
        steps: usize,
    ) -> Vec<[f32; LANES]> {
        let times = lengths.map(|length| length * length);
        let diagonal: Vec<[f32; LANES]> = (areas.iter().enumerate())
            .map(|(v, &area)| {
                let held: f32 = self.edges[v].iter().map(|edge| edge.1).sum();
                times.map(|time| area as f32 + time * held)
            })
            .collect();
        // Conjugate gradients, preconditioned by the diagonal.
        let zeros = vec![[0.0; LANES]; areas.len()];
        let (mut field, mut direction, mut product) = (zeros.clone(), zeros.clone(), zeros);
        let (mut residual, mut last_size) = (amounts.to_vec(), [f32::INFINITY; LANES]);
        for _ in 0..steps {
            let (mut size, mut bend) = ([1e-30; LANES], [1e-30; LANES]);
            for (r, d) in residual.iter().zip(&diagonal) {
                size = from_fn(|k| size[k] + r[k] * r[k] / d[k]);
            }
            let kept: [f32; LANES] = from_fn(|k| size[k] / last_size[k]);
            for ((p, r), d) in direction.iter_mut().zip(&residual).zip(&diagonal) {
                *p = from_fn(|k| r[k] / d[k] + kept[k] * p[k]);
            }
            for (v, q) in product.iter_mut().enumerate() {
                let mut around = [0.0; LANES];
                for &(w, weight) in &self.edges[v] {
                    let p = &direction[w as usize];
                    around = from_fn(|k| around[k] + weight * p[k]);
                }
                let (p, d) = (&direction[v], &diagonal[v]);
                *q = from_fn(|k| d[k] * p[k] - times[k] * around[k]);
                bend = from_fn(|k| bend[k] + p[k] * q[k]);
            }
            let step: [f32; LANES] = from_fn(|k| size[k] / bend[k].max(1e-30));
            for (((f, r), p), q) in field
                .iter_mut()
                .zip(&mut residual)
                .zip(&direction)
                .zip(&product)
            {
                *f = from_fn(|k| f[k] + step[k] * p[k]);
                *r = from_fn(|k| r[k] - step[k] * q[k]);
            }
            last_size = size;
        }
        field
    }
}
