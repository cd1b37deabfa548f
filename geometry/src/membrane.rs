//! A surface as a thin elastic sheet: what makes a field on it smooth, whatever the triangles.

use crate::algebra::{Mat3, Vec3, make_rotations};
use crate::lists::Lists;
use crate::simd::vectorised;
use crate::springs::{Pull, Symmetric};
use crate::surface::{Surface, vertex_normals};

/// The bounds of half an angle's cotangent. They keep needles from pushing or locking.
const LEAST_HALF_COTANGENT: f64 = 0.02;
const MOST_HALF_COTANGENT: f64 = 2.0;

/// Each vertex's neighbours, with weights under which squared differences sum to the integral of
/// a squared gradient.
#[derive(Clone)]
pub struct Membrane {
    pub edges: Lists<(u32, f32)>,
}

impl Membrane {
    pub fn new(surface: &Surface) -> Self {
        // For each vertex, one past the last item that names it.
        let mut named_until = vec![0; surface.len()];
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
                    let until = &mut named_until[other as usize];
                    if *until <= first {
                        items.push((other, 0.0));
                        *until = items.len();
                    }
                    items[*until - 1].1 += weight;
                }
            }
        });
        Self { edges }
    }

    /// The rotation that best takes each vertex's edges and normal on `rest` to those at `points`.
    pub fn rotations(&self, rest: &Surface, points: &[Vec3]) -> Vec<Mat3> {
        let normals = vertex_normals(points, &rest.triangles);
        let moment = |v: usize| {
            let (here, home) = (points[v], rest.points[v]);
            let normal = normals[v] * rest.areas[v];
            let (mut x, mut y, mut z) = {
                let was = rest.normals[v];
                (normal * was.x, normal * was.y, normal * was.z)
            };
            for &(w, weight) in &self.edges[v] {
                let now = (points[w as usize] - here) * f64::from(weight);
                let was = rest.points[w as usize] - home;
                (x, y, z) = (x + now * was.x, y + now * was.y, z + now * was.z);
            }
            Mat3::new(x.x, y.x, z.x, x.y, y.y, z.y, x.z, y.z, z.z)
        };
        let mut moments: Vec<Mat3> = (0..rest.len()).map(moment).collect();
        make_rotations(&mut moments);
        moments
    }

    /// Gauss-Seidel sweeps towards the field `u` that minimises `length² |grad u|² / 2` plus the
    /// cost of each vertex's `pulls`.
    pub fn relax(&self, field: &mut [Vec3], pulls: Vec<Pull>, length: f64, sweeps: usize) {
        let slack = (length * length).recip();
        let terms: Vec<(Symmetric, Vec3)> = (pulls.into_iter().enumerate())
            .map(|(v, pull)| {
                let held: f32 = self.edges[v].iter().map(|edge| edge.1).sum();
                let block = pull.stiffness * slack + Symmetric::diagonal(held.into());
                (block.inverse(), pull.force * slack)
            })
            .collect();
        for sweep in 0..sweeps {
            for step in 0..field.len() {
                let v = if sweep % 2 == 0 {
                    step
                } else {
                    field.len() - 1 - step
                };
                let (inverse, mut sum) = terms[v];
                for &(w, weight) in &self.edges[v] {
                    sum += field[w as usize] * f64::from(weight);
                }
                field[v] = inverse.times(&sum);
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
        let times = Lanes(lengths) * Lanes(lengths);
        let masses: Vec<(f32, f32)> = (areas.iter().enumerate())
            .map(|(v, &area)| (area as f32, self.edges[v].iter().map(|edge| edge.1).sum()))
            .collect();
        let zeros = vec![Lanes::all(0.0); areas.len()];
        let (mut field, mut direction, mut product) = (zeros.clone(), zeros.clone(), zeros);
        let mut residual: Vec<_> = amounts.iter().copied().map(Lanes).collect();
        // Conjugate gradients, preconditioned by the diagonal.
        vectorised(
            #[inline(always)]
            || {
                let diagonal =
                    |&(area, held): &(f32, f32)| Lanes::all(area) + times * Lanes::all(held);
                let (mut last_size, mut step) = (Lanes::all(f32::INFINITY), Lanes::all(0.0));
                for _ in 0..steps {
                    let (mut size, mut bend) = (Lanes::all(1e-30), Lanes::all(1e-30));
                    for ((r, q), mass) in residual.iter_mut().zip(&mut product).zip(&masses) {
                        *r = *r - step * *q;
                        *q = *r / diagonal(mass);
                        size = size + *r * *q;
                    }
                    let kept = size / last_size;
                    for ((p, f), &scaled) in direction.iter_mut().zip(&mut field).zip(&product) {
                        *f = *f + step * *p;
                        *p = scaled + kept * *p;
                    }
                    for (v, (q, mass)) in product.iter_mut().zip(&masses).enumerate() {
                        let mut around = Lanes::all(0.0);
                        for &(w, weight) in &self.edges[v] {
                            around = around + Lanes::all(weight) * direction[w as usize];
                        }
                        *q = diagonal(mass) * direction[v] - times * around;
                        bend = bend + direction[v] * *q;
                    }
                    step = size / Lanes(bend.0.map(|bend| bend.max(1e-30)));
                    last_size = size;
                }
                for (f, &p) in field.iter_mut().zip(&direction) {
                    *f = *f + step * p;
                }
            },
        );
        field.into_iter().map(|lanes| lanes.0).collect()
    }
}

/// Numbers that are worked on side by side.
#[derive(Clone, Copy)]
struct Lanes<const N: usize>([f32; N]);

impl<const N: usize> Lanes<N> {
    #[inline(always)]
    fn all(value: f32) -> Self {
        Self([value; N])
    }
}

macro_rules! lane_by_lane {
    ($($operation:ident $method:ident),*) => {$(
        impl<const N: usize> std::ops::$operation for Lanes<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for k in 0..N {
                    self.0[k] = self.0[k].$method(other.0[k]);
                }
                self
            }
        }
    )*};
}
lane_by_lane!(Add add, Sub sub, Mul mul, Div div);
