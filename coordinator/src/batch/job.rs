//! What the user asks for.

use hypermatch_results::store::Shard;
use hypermatch_shared::{Keep, MatchSettings, Material, PairList};

/// What the user asks for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Job {
    /// The whole list, even if only a shard of it is to be matched.
    pub list: PairList,
    /// The matcher's settings.
    pub settings: MatchSettings,
    /// The materials; at least one.
    pub materials: Vec<Material>,
    /// `None` keeps what the run kept before, or as much as is reasonable for its size.
    pub keep: Option<Keep>,
    /// The index of the mesh that the list pairs with all others.
    pub template: Option<usize>,
    /// Whether the list has each unordered pair once.
    pub unordered: bool,
    /// The part of the list to match.
    pub shard: Option<Shard>,
    /// Whether rows that failed earlier are matched again.
    pub retry_failed: bool,
    /// Whether rows that an older release recorded are matched again.
    pub rematch_old: bool,
}

impl Job {
    /// The whole list, with defaults for the rest.
    pub fn new(list: PairList, settings: MatchSettings, materials: Vec<Material>) -> Self {
        Self {
            list,
            settings,
            materials,
            keep: None,
            template: None,
            unordered: false,
            shard: None,
            retry_failed: false,
            rematch_old: false,
        }
    }
}
