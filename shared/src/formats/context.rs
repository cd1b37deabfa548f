//! What a reader knows of a file besides its bytes.

use super::raw_mesh::RawMesh;
use crate::Edition;
use crate::limits::Budget;

pub(crate) struct Context {
    pub edition: Edition,
    /// Shared by all layers of the file.
    pub budget: Budget,
}

impl Context {
    pub fn new(edition: Edition, file_bytes: usize) -> Self {
        let budget = match edition {
            // Only files that an earlier release accepted are read so, under its looser limits.
            Edition::First => Budget::unlimited(),
            _ => Budget::of_file(file_bytes),
        };
        Self { edition, budget }
    }

    /// An empty mesh, which may grow as far as the file's size allows.
    pub fn mesh(&self) -> RawMesh {
        RawMesh::with_room(self.budget.elements())
    }
}
