//! Written by `python -m benchmarks.fit`, from pairs with ground truth.

use crate::terms::{Doubts, Terms};

pub(crate) const SCORE: Terms = Terms {
    gap: 14.92,
    normal: 26.01,
    curvature: 6.00,
    variety: -17.20,
    distance: 3.21,
    turning: 2.35,
    resizing: 11.59,
    partial: 4.21,
    scale: 19.00,
    unexplained: 30.71,
};

/// Few wrong starts of two wholes cost less than this in the coarse round.
pub(crate) const LEAST_WRONG_COST: f64 = -104.4;

pub(crate) const DOUBT: Doubts = Doubts {
    constant: 8.15,
    misfit: 1.14,
    distortion: 0.79,
    agreement: 0.00,
    lead: -0.92,
    partial: 0.78,
    loss: 1.65,
};
