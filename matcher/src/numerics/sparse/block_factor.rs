//! The Cholesky factor of a matrix of 3x3 blocks, by the method that is fastest for its size.

use hypermatch_geometry::algebra::{Mat3, Vec3};

use super::BlockPattern;
use super::panel_factor::PanelFactor;
use super::supernodal::SupernodalFactor;

/// From this many operations on, single precision is faster than double, and faer about as fast
/// as our panels. The benchmark `kernels` measures all four.
const SINGLE_FROM: u64 = 25_000_000;
const SUPERNODAL_FROM: u64 = 1_500_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Method {
    Panels,
    Supernodal,
}

/// In single precision the diagonal must lie between about 1e-10 and 1e30, and a matrix that is
/// nearly singular is refused.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Precision {
    Single,
    Double,
}

pub(crate) struct BlockFactor<'a> {
    pattern: &'a BlockPattern,
    method: Method,
    numbers: Numbers<'a>,
}

enum Numbers<'a> {
    SinglePanels(PanelFactor<'a, f32>),
    DoublePanels(PanelFactor<'a, f64>),
    SingleSupernodal(SupernodalFactor<'a, f32>),
    DoubleSupernodal(SupernodalFactor<'a, f64>),
}

impl<'a> BlockFactor<'a> {
    pub fn new(pattern: &'a BlockPattern, method: Method, precision: Precision) -> Self {
        let supernodes = (method == Method::Supernodal).then(|| pattern.supernodes());
        let numbers = match (supernodes.flatten(), precision) {
            (None, Precision::Single) => Numbers::SinglePanels(PanelFactor::new(pattern)),
            (None, Precision::Double) => Numbers::DoublePanels(PanelFactor::new(pattern)),
            (Some(it), Precision::Single) => Numbers::SingleSupernodal(SupernodalFactor::new(it)),
            (Some(it), Precision::Double) => Numbers::DoubleSupernodal(SupernodalFactor::new(it)),
        };
        Self {
            pattern,
            method,
            numbers,
        }
    }

    /// In double precision.
    pub fn exact(pattern: &'a BlockPattern) -> Self {
        Self::new(pattern, fastest_method(pattern), Precision::Double)
    }

    /// For steps that need not be exact: in single precision, if and while that serves.
    pub fn rough(pattern: &'a BlockPattern) -> Self {
        match pattern.factor_operations() >= SINGLE_FROM {
            true => Self::new(pattern, fastest_method(pattern), Precision::Single),
            false => Self::exact(pattern),
        }
    }

    pub fn is_rough(&self) -> bool {
        matches!(
            self.numbers,
            Numbers::SinglePanels(_) | Numbers::SingleSupernodal(_)
        )
    }

    /// Factors anew; false if the matrix is not positive definite even in double precision.
    #[must_use]
    pub fn update(&mut self, blocks: &[Mat3]) -> bool {
        let is_definite = match &mut self.numbers {
            Numbers::SinglePanels(factor) => factor.update(blocks),
            Numbers::DoublePanels(factor) => factor.update(blocks),
            Numbers::SingleSupernodal(factor) => factor.update(blocks),
            Numbers::DoubleSupernodal(factor) => factor.update(blocks),
        };
        is_definite || (self.is_rough() && self.update_exactly(blocks))
    }

    /// The same, in double precision from now on.
    #[must_use]
    pub fn update_exactly(&mut self, blocks: &[Mat3]) -> bool {
        *self = Self::new(self.pattern, self.method, Precision::Double);
        self.update(blocks)
    }

    /// The Newton step for a gradient: minus the solution. The last update must have succeeded.
    pub fn descent(&self, gradient: &[Vec3]) -> Vec<Vec3> {
        match &self.numbers {
            Numbers::SinglePanels(factor) => factor.descent(gradient),
            Numbers::DoublePanels(factor) => factor.descent(gradient),
            Numbers::SingleSupernodal(factor) => factor.descent(gradient),
            Numbers::DoubleSupernodal(factor) => factor.descent(gradient),
        }
    }
}

fn fastest_method(pattern: &BlockPattern) -> Method {
    match pattern.factor_operations() >= SUPERNODAL_FROM {
        true => Method::Supernodal,
        false => Method::Panels,
    }
}
