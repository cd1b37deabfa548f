//! What a caller knows of a pair besides its two shapes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use hypermatch_shared::SiteMap;

use crate::error::{MatchError, Result};

/// What a caller knows of a pair besides its two shapes. Start from `default()` and set fields.
/// Vertices are those of the meshes that were prepared.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Hints {
    /// A point of the source and the point of the target that it belongs at, each in its mesh's
    /// coordinates. Both are moved onto their surfaces.
    pub guides: Vec<[[f64; 3]; 2]>,
    /// A map to start from, whatever start the settings name: for each vertex of the source, one of
    /// the target, or `None` if it has no counterpart. Some of it may be wrong. Empty for none.
    pub initial_map: Vec<Option<u32>>,
    /// The same in miniature, as a collection's other maps agree on it. It replaces `initial_map`.
    pub answer: Option<SiteMap>,
    /// For the source and the target, equally many values for each vertex, one vertex after the
    /// other. Points with like values are matched. A column of a few whole numbers holds labels,
    /// which are only equal or not. Empty for none.
    pub features: [Vec<f32>; 2],
    /// Ends the match between two steps.
    pub cancellation: Cancellation,
}

/// Lets one thread end a match that another is working on. Clones share their state.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// The match ends with [`MatchError::Cancelled`] after its present step.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// An error once it is cancelled.
    pub fn check(&self) -> Result<()> {
        match self.0.load(Ordering::Relaxed) {
            true => Err(MatchError::Cancelled),
            false => Ok(()),
        }
    }
}
