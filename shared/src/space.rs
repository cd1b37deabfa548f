//! The anatomical axes that 3D Slicer records in its files.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::SettingError;

/// The directions of the x, y and z axes. The two differ in the signs of x and y.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Space {
    /// Right, anterior, superior.
    Ras,
    /// Left, posterior, superior.
    Lps,
}

impl Space {
    /// Expresses a point of this space in `other`.
    pub fn convert(self, [x, y, z]: [f64; 3], other: Self) -> [f64; 3] {
        if self == other {
            [x, y, z]
        } else {
            [-x, -y, z]
        }
    }

    pub(crate) fn from_name(name: &[u8]) -> Option<Self> {
        match name.to_ascii_uppercase().as_slice() {
            b"RAS" => Some(Self::Ras),
            b"LPS" => Some(Self::Lps),
            _ => None,
        }
    }

    /// Finds `SPACE=RAS` or `SPACE=LPS` in a file's comment or header.
    pub(crate) fn from_comment(comment: &[u8]) -> Option<Self> {
        let name = |window: &[u8]| Self::from_name(window.strip_prefix(b"SPACE=")?);
        comment.windows("SPACE=RAS".len()).find_map(name)
    }
}

impl fmt::Display for Space {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Ras => "RAS",
            Self::Lps => "LPS",
        })
    }
}

impl std::str::FromStr for Space {
    type Err = SettingError;

    fn from_str(text: &str) -> Result<Self, SettingError> {
        Self::from_name(text.trim().as_bytes())
            .ok_or_else(|| SettingError::new("space", "RAS or LPS", text))
    }
}
