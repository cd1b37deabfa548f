//! A pair as the store names it.

use hypermatch_shared::Pair;

/// One pair of the list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// Its place in the whole list, whichever shard holds it.
    pub position: u32,
    /// Index of a mesh.
    pub source: u32,
    /// Index of a mesh.
    pub target: u32,
    /// Index of a group.
    pub group: u32,
    /// A hash of its landmark pairs; 0 without any.
    pub landmarks: i64,
}

/// What a result belongs to: two shapes, and what started the match.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct PairKey {
    /// Number of a shape.
    pub source: u32,
    /// Number of a shape.
    pub target: u32,
    /// The hash of all further inputs of the task: 0 without any, and as in
    /// [`Request::landmarks`] with landmark pairs alone.
    pub landmarks: i64,
}

impl PairKey {
    /// The key of a source's and a target's shape.
    pub fn new([source, target]: [u32; 2], landmarks: i64) -> Self {
        Self {
            source,
            target,
            landmarks,
        }
    }
}

impl Request {
    /// The list's pair at this position, with the hash of its landmark pairs.
    pub fn new(position: u32, pair: &Pair, landmarks: i64) -> Self {
        Self {
            position,
            source: pair.source,
            target: pair.target,
            group: pair.group,
            landmarks,
        }
    }

    /// `shapes` gives the shape of each mesh.
    pub fn key(&self, shapes: &[u32]) -> PairKey {
        PairKey {
            source: shapes[self.source as usize],
            target: shapes[self.target as usize],
            landmarks: self.landmarks,
        }
    }
}
