//! A block factor that stays in single precision for as long as that serves.

use super::BlockPattern;
use super::block_factor::{BlockFactor, RoughFactor};
use crate::numerics::algebra::{Mat3, Vec3};

/// For steps that need not be exact.
pub(crate) struct AdaptiveFactor<'a> {
    pattern: &'a BlockPattern,
    factor: Precision<'a>,
}

enum Precision<'a> {
    Rough(RoughFactor<'a>),
    Exact(BlockFactor<'a>),
}

impl<'a> AdaptiveFactor<'a> {
    pub fn rough(pattern: &'a BlockPattern) -> Self {
        let factor = Precision::Rough(RoughFactor::new(pattern));
        Self { pattern, factor }
    }

    pub fn exact(pattern: &'a BlockPattern) -> Self {
        let factor = Precision::Exact(BlockFactor::new(pattern));
        Self { pattern, factor }
    }

    pub fn is_rough(&self) -> bool {
        matches!(self.factor, Precision::Rough(_))
    }

    /// Factors anew; false if the matrix is not positive definite even in double precision.
    #[must_use]
    pub fn update(&mut self, blocks: &[Mat3]) -> bool {
        match &mut self.factor {
            Precision::Rough(factor) => factor.update(blocks) || self.update_exactly(blocks),
            Precision::Exact(factor) => factor.update(blocks),
        }
    }

    /// The same, in double precision from now on.
    #[must_use]
    pub fn update_exactly(&mut self, blocks: &[Mat3]) -> bool {
        *self = Self::exact(self.pattern);
        self.update(blocks)
    }

    /// The Newton step for a gradient: minus the solution.
    pub fn descent(&self, gradient: &[Vec3]) -> Vec<Vec3> {
        match &self.factor {
            Precision::Rough(factor) => factor.descent(gradient),
            Precision::Exact(factor) => factor.descent(gradient),
        }
    }
}
