//! The rules by which a file becomes a mesh.

use serde::{Deserialize, Serialize};

/// A set of rules for reading and repair. Stored maps refer to the mesh that one edition gave, so
/// a change that gives another mesh for a file that was accepted needs a new edition.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Edition {
    /// That of releases 0.1 to 0.4, whose stores name none.
    #[default]
    First,
    /// From release 0.5. It applies glTF's skins, morph weights and instances, leaves out what a
    /// 3MF file does not print, reads OFF's miscounted quads, keeps one side of two, and drops floors.
    Second,
}

impl Edition {
    /// The edition by which this release reads a new file.
    pub const CURRENT: Self = Self::Second;

    /// Counts from 0.
    pub fn number(self) -> u32 {
        self as u32
    }

    /// `None` for the edition of a later release.
    pub fn from_number(number: u32) -> Option<Self> {
        [Self::First, Self::Second].get(number as usize).copied()
    }
}
