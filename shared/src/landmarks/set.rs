//! The landmarks of a specimen, whatever their file.

use crate::Space;

/// A named point.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Landmark {
    /// Empty if the file gives none.
    pub label: String,
    /// `None` for a landmark that was skipped, which keeps its place in the order.
    pub position: Option<[f64; 3]>,
}

/// The landmarks of one specimen.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct LandmarkSet {
    /// Empty if the file gives none.
    pub specimen: String,
    /// In the file's order.
    pub landmarks: Vec<Landmark>,
    /// The axes of the positions, if the file names them.
    pub space: Option<Space>,
}
