//! What a collection knows of a shape without matching it.

use hypermatch_geometry::CURVATURE_SCALES;
use hypermatch_geometry::algebra::noise;
use hypermatch_shared::{MatchSettings, Mesh, Portrait};
use nalgebra::DMatrix;

use super::appearance::Appearance;
use super::canonical::Canonical;
use super::shape::{PreparedShape, check_settings};

use crate::error::{MatchError, Result};

const SITES: usize = Portrait::SITES;
/// The rank of the eigenvalue whose logarithm has a weight of 1.
const UNIT_RANK: f64 = 8.0;
/// What stands for a distribution, and its weights.
const PERCENTILES: [usize; 7] = [3, 15, 32, 50, 68, 85, 97];
const LENGTH_WEIGHT: f32 = 2.0;
const CURVATURE_WEIGHTS: [f32; CURVATURE_SCALES] = [1.5, 2.0, 2.0];
/// Rounds of subspace iteration for the sites' places.
const SCALING_ROUNDS: usize = 12;

/// The descriptor of a mesh's [portrait](PreparedShape::portrait). For a rigid shape, that takes
/// far less time than to prepare it.
pub fn describe(mesh: &Mesh, settings: &MatchSettings) -> Result<Vec<f32>> {
    check_settings(settings)?;
    if settings.rigid {
        return Ok(Appearance::new(&Canonical::new(mesh)?.surface)?.descriptor());
    }
    let portrait = PreparedShape::new(mesh, settings)?.portrait()?;
    Ok(portrait.descriptor().to_vec())
}

impl PreparedShape {
    /// The shape's descriptor and sites, by which a collection shortlists pairs and compares maps.
    pub fn portrait(&self) -> Result<Portrait> {
        let descriptor = match self.rigid {
            true => self.appearance()?.descriptor(),
            false => intrinsic_descriptor(self),
        };
        Portrait::new(self.fingerprint(), descriptor, &places(self))
            .ok_or_else(|| MatchError::Numerical("the shape's descriptor is not finite".into()))
    }
}

/// The spectrum (Shape-DNA), and how average geodesic distance, distances and curvatures are
/// distributed.
fn intrinsic_descriptor(shape: &PreparedShape) -> Vec<f32> {
    let sketch = &shape.sketch;
    // The first eigenvalues change most with the pose.
    let weighed =
        |(value, rank): (&f64, u8)| (value.ln() * (f64::from(rank) / UNIT_RANK).sqrt()) as f32;
    let mut descriptor: Vec<f32> = sketch.eigenvalues.iter().zip(1..).map(weighed).collect();
    let mut add = |mut values: Vec<f32>, weight: f32| {
        values.sort_unstable_by(f32::total_cmp);
        descriptor.extend(PERCENTILES.map(|at| weight * values[values.len() * at / 100]));
    };
    add(sketch.average_distance.clone(), LENGTH_WEIGHT);
    let distances = (0..SITES).flat_map(|site| &shape.distances().row(site)[..site]);
    add(distances.copied().collect(), LENGTH_WEIGHT);
    for (scale, weight) in CURVATURE_WEIGHTS.into_iter().enumerate() {
        let samples = sketch.samples.iter();
        add(
            samples
                .map(|&v| shape.curvatures.row(v as usize)[scale])
                .collect(),
            weight,
        );
    }
    descriptor
}

/// Points whose distances are nearly those of the sites along the surface: classical scaling.
fn places(shape: &PreparedShape) -> Vec<[f32; Portrait::AXES]> {
    let squares = DMatrix::from_fn(SITES, SITES, |a, b| {
        f64::from(shape.distances().row(a)[b]).powi(2)
    });
    let (means, mean) = (squares.column_mean(), squares.mean());
    let products =
        squares.map_with_location(|a, b, square| (means[a] + means[b] - mean - square) / 2.0);
    // Distances along a surface are not Euclidean, so spare axes take up the negative eigenvalues.
    let width = 2 * Portrait::AXES;
    let mut basis = DMatrix::from_fn(SITES, width, |site, axis| noise(site * width + axis));
    for _ in 0..SCALING_ROUNDS {
        basis = products.tr_mul(&basis).qr().q();
    }
    let eigen = basis.tr_mul(&products.tr_mul(&basis)).symmetric_eigen();
    let mut axes: Vec<usize> = (0..width).collect();
    axes.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let vectors = basis.transpose().tr_mul(&eigen.eigenvectors);
    let place = |site: usize, axis: usize| {
        (vectors[(site, axis)] * eigen.eigenvalues[axis].max(0.0).sqrt()) as f32
    };
    (0..SITES)
        .map(|site| std::array::from_fn(|k| place(site, axes[k])))
        .collect()
}
