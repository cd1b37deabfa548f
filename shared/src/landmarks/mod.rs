//! Files of anatomical landmarks, as 3D Slicer, geomorph and spreadsheets have them.

mod markups;
mod set;
mod tables;
mod tps;
mod words;

use std::path::Path;

use crate::error::{Fault, InputError, quoted};
use crate::limits::MAX_SMALL_FILE_BYTES;
use crate::mesh_stem;
use crate::settings::{SettingError, named_choices};
use crate::text;
pub use set::{Landmark, LandmarkSet};

/// A kind of landmark file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LandmarkFormat {
    /// 3D Slicer's markups JSON.
    Markups,
    /// 3D Slicer's older fiducial CSV.
    Fcsv,
    /// Rohlf's TPS format, with `LM3=` records.
    Tps,
    /// A table with the columns `x`, `y` and `z`.
    Csv,
}

named_choices!(
    LandmarkFormat,
    "format",
    Markups = "mrk.json",
    Fcsv = "fcsv",
    Tps = "tps",
    Csv = "csv"
);

impl LandmarkFormat {
    /// The format that a file's extension names. `Display` gives the extension back.
    pub fn of(path: &Path) -> Option<Self> {
        let extension = path.extension()?.to_str()?;
        if extension.eq_ignore_ascii_case("json") {
            Some(Self::Markups)
        } else {
            extension.parse().ok()
        }
    }

    /// Whether the field's tools read several specimens from one such file.
    pub fn holds_many_specimens(self) -> bool {
        matches!(self, Self::Tps | Self::Csv)
    }

    /// A file's content. Slicer's formats call positions without a space LPS.
    pub fn write(self, sets: &[LandmarkSet]) -> String {
        match self {
            Self::Markups => markups::write(sets),
            Self::Fcsv => tables::write_fcsv(sets),
            Self::Tps => tps::write(sets),
            Self::Csv => tables::write_csv(sets),
        }
    }

    pub(crate) fn parse(self, text: &str) -> Result<Vec<LandmarkSet>, Fault> {
        match self {
            Self::Markups => markups::parse(text),
            Self::Fcsv => tables::parse_fcsv(text),
            Self::Tps => tps::parse(text),
            Self::Csv => tables::parse_csv(text),
        }
    }
}

/// Reads a landmark file. If it holds several specimens, the one named `specimen` is taken.
///
/// A file with an unknown extension is read as a table.
pub fn read_landmarks(path: &Path, specimen: &str) -> Result<LandmarkSet, InputError> {
    let format = LandmarkFormat::of(path).unwrap_or(LandmarkFormat::Csv);
    text::read(path, MAX_SMALL_FILE_BYTES)
        .and_then(|text| choose(format.parse(&text)?, specimen))
        .map_err(|fault| fault.in_file(path))
}

fn choose(mut sets: Vec<LandmarkSet>, specimen: &str) -> Result<LandmarkSet, Fault> {
    let count = sets.len();
    if count > 1 {
        sets.retain(|set| set.specimen == specimen || mesh_stem(&set.specimen) == specimen);
        if sets.len() != 1 {
            let (named, name) = (sets.len(), quoted(specimen));
            return Err(Fault::new(format!(
                "it holds {count} specimens, of which {named} are named {name}: exactly one must be"
            )));
        }
    }
    let has_points = |set: &LandmarkSet| {
        set.landmarks
            .iter()
            .any(|landmark| landmark.position.is_some())
    };
    sets.pop()
        .filter(has_points)
        .ok_or_else(|| Fault::new("it holds no landmarks with a position"))
}
