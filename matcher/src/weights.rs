//! Written by `python -m benchmarks.fit`, from pairs with ground truth.

use crate::terms::{Doubts, Terms};

pub(crate) const SCORE: Terms = Terms {
    gap: 13.47,
    normal: 28.65,
    curvature: 4.64,
    variety: -11.11,
    distance: 3.41,
    turning: 2.63,
    resizing: 14.76,
    partial: 4.16,
    scale: 23.75,
    part_unexplained: 56.07,
    whole_unexplained: 6.52,
};

/// Few wrong starts of two wholes cost less than this in the coarse round.
pub(crate) const LEAST_WRONG_COST: f64 = -110.2;

pub(crate) const DOUBT: Doubts = Doubts {
    constant: 7.48,
    misfit: 1.09,
    distortion: 0.70,
    agreement: 0.13,
    lead: -0.93,
    partial: 0.72,
    loss: 2.64,
};
