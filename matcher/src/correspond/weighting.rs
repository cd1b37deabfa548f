//! How far a pair of points is believed: `1 / (1 + (r / s)² + |n − n'|² / 2)`, for their residual r,
//! their normals n and n', and a scale s that comes from the residuals of all pairs.

use hypermatch_geometry::algebra::median;

use crate::prepare::COARSE_SAMPLES;

/// The scale, in medians of the residuals: nearly three standard deviations of normal ones.
const OUTLIER_MEDIANS: f64 = 4.0;

#[derive(Clone, Copy)]
pub(crate) struct Weighting {
    pub scale: f64,
}

impl Weighting {
    /// For `count` residuals. One below `resolution` says nothing, however small the others are.
    pub fn of(count: usize, residual: impl Fn(usize) -> f64, resolution: f64) -> Self {
        // As many as there are coarse samples give the median well enough.
        let sampled = (0..count).step_by(count / COARSE_SAMPLES + 1).map(residual);
        Self {
            scale: OUTLIER_MEDIANS * median(sampled.collect()) + resolution,
        }
    }

    /// Cauchy's weight, under which a far pair still pulls. Its square is that of Geman and
    /// McClure, which lets go.
    #[inline]
    pub fn weight(self, squared_residual: f64, squared_normal_difference: f64) -> f64 {
        1.0 / (1.0 + squared_residual / (self.scale * self.scale) + squared_normal_difference / 2.0)
    }
}
