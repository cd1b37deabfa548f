//! What a caller can ask of a report.

use hypermatch_shared::{Match, Material, Mesh};

use super::plot::Plot;
use crate::retrieval::Labels;

/// Matches a source to a target again, with the run's settings.
pub type Rematch<'a> = &'a dyn Fn(&Mesh, &Mesh, Material) -> Result<Match, String>;

/// What a report shows besides the usual. Start from `default()` and set fields.
#[derive(Default)]
#[non_exhaustive]
pub struct Options<'a> {
    /// Sources and targets, as indices into [`crate::store::Run::meshes`], to show in 3D instead of the
    /// report's own choice.
    pub pairs: Vec<(usize, usize)>,
    /// Supplies the deformations that the store did not keep.
    pub rematch: Option<Rematch<'a>>,
    /// Classes by which to score retrieval.
    pub labels: Option<Labels>,
    /// Plots for the top of the page.
    #[doc(hidden)]
    pub plots: Vec<Plot>,
}
