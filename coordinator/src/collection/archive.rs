//! What a map synchronisation asks for, and where it finds the results.

use std::sync::Arc;

use hypermatch_shared::{Portrait, SiteMap};

/// A match of two meshes, which are numbered from 0.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Attempt {
    pub source: u32,
    pub target: u32,
    /// The map that a repair starts from.
    pub answer: Option<SiteMap>,
}

/// What an attempt found.
pub(crate) struct Evidence {
    pub confidence: f64,
    pub sites: SiteMap,
}

/// Each call gives `None` for work that failed.
pub(crate) trait Archive {
    type Error;

    fn portrait(&mut self, mesh: u32) -> Result<Option<Arc<Portrait>>, Self::Error>;

    fn evidence(&mut self, attempt: &Attempt) -> Result<Option<Arc<Evidence>>, Self::Error>;
}
