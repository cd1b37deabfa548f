//! What starts are proposed and judged from: a shape's samples, distances and eigenfunctions.

use hypermatch_geometry::Cloud;
use hypermatch_geometry::algebra::{tangent_to, unit};
use hypermatch_geometry::{DistanceTable, Graph, Lists, Surface};

use crate::error::{MatchError, Result};
use crate::numerics::spectrum::Spectrum;

pub(super) const SAMPLES: usize = 1200;
/// The first samples, between which all distances are known.
pub(crate) const COARSE_SAMPLES: usize = 384;
pub(crate) const EIGENPAIRS: usize = 20;

/// Scalar functions at the coarse samples, with their gradients in a right-handed tangent frame.
pub(crate) struct Fields {
    pub values: Cloud,
    pub slopes: [Cloud; 2],
}

/// A shape in a few hundred points.
pub(crate) struct Sketch {
    /// Working vertices; any leading part of the list is evenly spread.
    pub samples: Vec<u32>,
    pub distances: DistanceTable,
    /// Each coarse sample's mean distance to the others.
    pub average_distance: Vec<f32>,
    pub eigenvalues: Vec<f64>,
    /// The eigenfunctions at every sample.
    pub harmonics: Cloud,
    pub coarse_sample_harmonics: Fields,
}

impl Sketch {
    pub fn new(surface: &Surface, graph: &Graph) -> Result<Self> {
        let samples: Vec<u32> = graph.farthest_points(SAMPLES).iter().map(|s| s.0).collect();
        if samples.len() < COARSE_SAMPLES {
            return Err(MatchError::Mesh(
                "too few of its points are distinct".into(),
            ));
        }
        let coarse_samples = &samples[..COARSE_SAMPLES];
        let distances = DistanceTable::new(graph, coarse_samples);
        let average_distance: Vec<f32> = (0..COARSE_SAMPLES)
            .map(|coarse_sample| {
                distances.row(coarse_sample).iter().sum::<f32>() / COARSE_SAMPLES as f32
            })
            .collect();
        let spectrum = Spectrum::new(surface, graph, EIGENPAIRS)?;
        Ok(Self {
            harmonics: Cloud::from_fn(samples.len(), EIGENPAIRS, |k, row| {
                row.copy_from_slice(spectrum.functions.row(samples[k] as usize))
            }),
            coarse_sample_harmonics: Fields::new(surface, coarse_samples, EIGENPAIRS, |v, k| {
                spectrum.functions.row(v)[k]
            }),
            eigenvalues: spectrum.values,
            samples,
            distances,
            average_distance,
        })
    }

    /// The coarse sample nearest to a sample.
    pub fn coarse_sample_of(&self, sample: usize) -> usize {
        self.distances.coarse_sample_of[self.samples[sample] as usize] as usize
    }

    pub fn coarse_samples(&self) -> &[u32] {
        &self.samples[..COARSE_SAMPLES]
    }
}

impl Fields {
    /// `value` gives a function's value at a vertex, from (vertex, function).
    fn new(
        surface: &Surface,
        coarse_samples: &[u32],
        count: usize,
        value: impl Fn(usize, usize) -> f32,
    ) -> Self {
        let stencils = Lists::from_fn(coarse_samples.len(), |coarse_sample, stencil| {
            gradient_stencil(surface, coarse_samples[coarse_sample] as usize, stencil)
        });
        let slope = |axis: usize| {
            Cloud::from_fn(coarse_samples.len(), count, |coarse_sample, row| {
                for &(v, weights) in &stencils[coarse_sample] {
                    row.iter_mut()
                        .enumerate()
                        .for_each(|(k, x)| *x += weights[axis] * value(v, k));
                }
            })
        };
        let values = Cloud::from_fn(coarse_samples.len(), count, |coarse_sample, row| {
            row.iter_mut()
                .enumerate()
                .for_each(|(k, x)| *x = value(coarse_samples[coarse_sample] as usize, k))
        });
        Self {
            values,
            slopes: [slope(0), slope(1)],
        }
    }
}

/// Appends weights that turn values at nearby vertices into the mean gradient around a vertex.
fn gradient_stencil(surface: &Surface, vertex: usize, stencil: &mut Vec<(usize, [f32; 2])>) {
    let normal = surface.normals[vertex];
    let first = tangent_to(&normal);
    let axes = [first, normal.cross(&first)];
    let doubled_area = (6.0 * surface.areas[vertex]).max(1e-12);
    for &triangle in &surface.incident[vertex] {
        let [a, b, c] = surface.corners(triangle);
        let facing = unit((b - a).cross(&(c - a)));
        for (&v, opposite) in surface.triangles[triangle as usize]
            .iter()
            .zip([c - b, a - c, b - a])
        {
            stencil.push((
                v as usize,
                axes.map(|axis| (facing.cross(&opposite).dot(&axis) / doubled_area) as f32),
            ));
        }
    }
}
