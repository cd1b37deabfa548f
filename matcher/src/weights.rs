//! Written by `python -m benchmarks.fit`, from pairs with ground truth.

use crate::terms::{Doubts, Terms};

pub(crate) const SCORE: Terms = Terms {
    gap: 12.68,
    normal: 28.83,
    curvature: 6.04,
    variety: -18.42,
    distance: 3.13,
    turning: 2.32,
    resizing: 14.59,
    partial: 3.49,
    scale: 21.36,
    unexplained: 51.38,
};

/// Few wrong starts of two wholes cost less than this in the coarse round.
pub(crate) const LEAST_WRONG_COST: f64 = -94.4;

pub(crate) const DOUBT: Doubts = Doubts {
    constant: 8.11,
    misfit: 0.72,
    distortion: 0.00,
    force: 1.40,
    agreement: -0.01,
    lead: -0.99,
    partial: 0.76,
    loss: 1.78,
};
