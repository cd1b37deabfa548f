//! Why a shape could not be prepared or a pair matched.

/// Why a shape could not be prepared or a pair matched.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum MatchError {
    /// The mesh is no surface that could be matched.
    #[error("unusable mesh: {0}")]
    Mesh(String),
    /// A setting is out of range.
    #[error("unusable settings: {0}")]
    Settings(String),
    /// A landmark names a vertex that its mesh does not have.
    #[error("landmark {position} names vertex {vertex}, but the {side} has {count} vertices")]
    Landmark {
        /// Place in the list, from 1.
        position: usize,
        /// "source" or "target".
        side: &'static str,
        /// The index given.
        vertex: u32,
        /// The mesh's number of vertices.
        count: usize,
    },
    /// A computation broke down.
    #[error("numerical failure: {0}")]
    Numerical(String),
    /// A hint does not fit the meshes.
    #[error("unusable hint: {0}")]
    Hint(String),
    /// The caller ended the match.
    #[error("the match was cancelled")]
    Cancelled,
}

pub(crate) type Result<T> = std::result::Result<T, MatchError>;
