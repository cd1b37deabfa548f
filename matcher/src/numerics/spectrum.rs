//! Laplace-Beltrami eigenpairs, by shift and inversion, and heat kernel signatures.

use hypermatch_geometry::Cloud;
use hypermatch_geometry::{Graph, Lists, Surface};

use super::lanczos::largest_eigenpairs;
use super::sparse::{Factor, ScalarPattern};
use crate::error::{MatchError, Result};

/// Makes the Laplacian definite. It is of the size of the first eigenvalues at unit area, so that
/// the constant function does not drown the others in single precision.
const SHIFT: f64 = 10.0;
/// Steps beyond those that give twice the wanted vectors.
const SPARE_STEPS: usize = 5;
/// Times at which a signature is taken.
const SIGNATURE_TIMES: usize = 8;

/// The lowest eigenpairs after the constant one.
pub(crate) struct Spectrum {
    pub values: Vec<f64>,
    /// A row per vertex; orthonormal under the vertex areas.
    pub functions: Cloud,
}

impl Spectrum {
    pub fn new(surface: &Surface, graph: &Graph, count: usize) -> Result<Self> {
        let masses: Vec<f64> = surface.areas.iter().map(|area| area.max(1e-12)).collect();
        let roots: Vec<f32> = masses.iter().map(|mass| mass.sqrt() as f32).collect();
        let (pattern, entries) = shifted_laplacian(surface, graph, &masses)?;
        let factor = Factor::of(&pattern, &entries, "the surface's Laplacian")?.rounded();

        // A block finds as many copies of an eigenvalue as it is wide. A sphere has the most:
        // 3, 5, 7 and then 9, of which the last is its 24th.
        let attempt = |effort: usize| {
            let steps = |width: usize| effort * ((2 * count).div_ceil(width) + SPARE_STEPS);
            match count < 24 {
                true => largest_eigenpairs::<8>(&factor, &roots, steps(8), 1..count + 1),
                false => largest_eigenpairs::<16>(&factor, &roots, steps(16), 1..count + 1),
            }
        };
        let (inverses, vectors) = (attempt(1).or_else(|| attempt(3)))
            .ok_or_else(|| MatchError::Numerical("the spectrum did not converge".into()))?;
        let functions = Cloud::from_fn(surface.len(), count, |v, row| {
            let scale = roots[v].recip();
            let entries = row.iter_mut().zip(&vectors[v * count..]);
            entries.for_each(|(x, entry)| *x = entry * scale);
        });
        let values = inverses.iter().map(|x| (1.0 / x - SHIFT).max(1e-9));
        Ok(Self {
            values: values.collect(),
            functions,
        })
    }

    /// Logarithms of the heat kernel signature over the heat trace, at times fit for unit area.
    pub fn heat_signatures(&self) -> Cloud {
        let decays: Vec<Vec<f64>> = (0..SIGNATURE_TIMES)
            .map(|k| 0.01 * 1.6_f64.powi(k as i32))
            .map(|time| {
                self.values
                    .iter()
                    .map(|value| (-value * time).exp())
                    .collect()
            })
            .collect();
        Cloud::from_fn(self.functions.len(), SIGNATURE_TIMES, |v, row| {
            for (signature, decay) in row.iter_mut().zip(&decays) {
                let squares = self.functions.row(v).iter().map(|&f| f64::from(f * f));
                let heat: f64 = squares.zip(decay).map(|(square, d)| square * d).sum();
                *signature = ((1.0 + heat) / (1.0 + decay.iter().sum::<f64>())).ln() as f32;
            }
        })
    }
}

/// The cotangent Laplacian plus `SHIFT` times the mass matrix.
fn shifted_laplacian(
    surface: &Surface,
    graph: &Graph,
    masses: &[f64],
) -> Result<(ScalarPattern, Vec<f64>)> {
    let diagonal = (0..surface.len() as u32).map(|v| (v, v));
    let below = graph
        .edges
        .entries()
        .map(|(a, (b, _))| (a as u32, b))
        .filter(|(a, b)| a < b);
    let pattern = ScalarPattern::new(Lists::grouped(surface.len(), diagonal.chain(below)))?;
    let mut entries = pattern.zeros();
    let mut link = |a: u32, b: u32, weight: f64| {
        entries[pattern.slot(a, b)] -= weight;
        entries[pattern.diagonal(a)] += weight;
        entries[pattern.diagonal(b)] += weight;
    };
    for (triangle, index) in surface.triangles.iter().zip(0..) {
        let [a, b, c] = surface.corners(index);
        let sides = [c - b, a - c, b - a];
        // A floor under the area bounds the weights of needles, and keeps them semi-definite.
        let floor = 1e-3 * sides.iter().map(|side| side.norm_squared()).sum::<f64>() + 1e-30;
        let doubled_area = sides[0].cross(&sides[1]).norm().max(floor);
        for (i, j) in [(0, 1), (1, 2), (2, 0)] {
            link(
                triangle[i],
                triangle[j],
                -sides[i].dot(&sides[j]) / (2.0 * doubled_area),
            );
        }
    }
    graph.bridges.iter().for_each(|&(a, b)| link(a, b, 1.0));
    for (v, mass) in (0..).zip(masses) {
        entries[pattern.diagonal(v)] += SHIFT * mass;
    }
    Ok((pattern, entries))
}
