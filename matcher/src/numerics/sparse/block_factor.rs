//! The Cholesky factor of a matrix of 3x3 blocks, by the method that is fastest for its size.

use hypermatch_geometry::algebra::{Mat3, Vec3};

use super::BlockPattern;
use super::front_factor::FrontFactor;
use super::panel_factor::PanelFactor;

/// From this many operations on, single precision is faster than double, and fronts, which threads
/// share, are about as fast on one as panels. The benchmark `kernels` measures all three.
const SINGLE_FROM: u64 = 25_000_000;
const FRONTS_FROM: u64 = 1_500_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Method {
    Panels,
    /// The diagonal must lie between about 1e-10 and 1e30, and a matrix that is nearly singular is refused.
    SinglePanels,
    Fronts,
}

pub(crate) struct BlockFactor<'a> {
    pattern: &'a BlockPattern,
    numbers: Numbers<'a>,
}

enum Numbers<'a> {
    Panels(PanelFactor<'a, f64>),
    SinglePanels(PanelFactor<'a, f32>),
    Fronts(FrontFactor<'a>),
}

impl<'a> BlockFactor<'a> {
    pub fn new(pattern: &'a BlockPattern, method: Method) -> Self {
        let numbers = match method {
            Method::Panels => Numbers::Panels(PanelFactor::new(pattern)),
            Method::SinglePanels => Numbers::SinglePanels(PanelFactor::new(pattern)),
            Method::Fronts => Numbers::Fronts(FrontFactor::new(pattern.fronts())),
        };
        Self { pattern, numbers }
    }

    /// In double precision.
    pub fn exact(pattern: &'a BlockPattern) -> Self {
        match pattern.factor_operations() >= FRONTS_FROM {
            true => Self::new(pattern, Method::Fronts),
            false => Self::new(pattern, Method::Panels),
        }
    }

    /// For steps that need not be exact: in single precision, if and while that serves.
    pub fn rough(pattern: &'a BlockPattern) -> Self {
        match (SINGLE_FROM..FRONTS_FROM).contains(&pattern.factor_operations()) {
            true => Self::new(pattern, Method::SinglePanels),
            false => Self::exact(pattern),
        }
    }

    pub fn is_rough(&self) -> bool {
        matches!(self.numbers, Numbers::SinglePanels(_))
    }

    /// Factors anew; false if the matrix is not positive definite even in double precision.
    #[must_use]
    pub fn update(&mut self, blocks: &[Mat3]) -> bool {
        let is_definite = match &mut self.numbers {
            Numbers::Panels(factor) => factor.update(blocks),
            Numbers::SinglePanels(factor) => factor.update(blocks),
            Numbers::Fronts(factor) => factor.update(blocks),
        };
        is_definite || (self.is_rough() && self.update_exactly(blocks))
    }

    /// The same, in double precision from now on.
    #[must_use]
    pub fn update_exactly(&mut self, blocks: &[Mat3]) -> bool {
        *self = Self::exact(self.pattern);
        self.update(blocks)
    }

    /// The Newton step for a gradient: minus the solution. The last update must have succeeded.
    pub fn descent(&self, gradient: &[Vec3]) -> Vec<Vec3> {
        match &self.numbers {
            Numbers::Panels(factor) => factor.descent(gradient),
            Numbers::SinglePanels(factor) => factor.descent(gradient),
            Numbers::Fronts(factor) => factor.descent(gradient),
        }
    }
}
