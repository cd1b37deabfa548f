//! Files of anatomical landmarks, as 3D Slicer, geomorph and spreadsheets have them.

mod amira;
mod array;
mod axes;
mod codes;
mod columns;
mod counterparts;
mod fcsv;
mod markups;
mod morphologika;
mod notes;
mod ntsys;
mod picked_points;
mod placement;
mod scalismo;
mod set;
mod specimens;
mod table;
mod tps;
mod words;

use std::path::Path;

use crate::error::{Fault, InputError, quoted};
use crate::limits::MAX_SMALL_FILE_BYTES;
use crate::settings::{SettingError, named_choices};
use crate::text;
pub use counterparts::{counterparts, other_count};
pub use placement::check_placement;
pub use set::{Landmark, LandmarkSet};
pub use specimens::SpecimenIndex;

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
            Self::Fcsv => fcsv::write(sets),
            Self::Tps => tps::write(sets),
            Self::Csv => table::write(sets),
        }
    }
}

type Parser = fn(&str) -> Result<Vec<LandmarkSet>, Fault>;

/// `.mrk.json` comes before `.json`, which is its end.
const EXTENSIONS: [(&str, Parser); 14] = [
    (".mrk.json", markups::parse),
    (".json", markups::parse),
    (".fcsv", fcsv::parse),
    (".tps", tps::parse),
    (".nts", ntsys::parse),
    (".dta", ntsys::parse),
    (".pp", picked_points::parse),
    (".landmarkascii", amira::parse),
    (".csv", table::parse),
    (".tsv", table::parse),
    (".txt", table::parse),
    (".pts", table::parse),
    (".particles", table::parse),
    (".xlsx", table::parse),
];

fn split_name(path: &Path) -> Option<(&str, Parser)> {
    let name = path.file_name()?.to_str()?;
    let split = |&(extension, parser)| Some((text::strip_extension(name, extension)?, parser));
    EXTENSIONS.iter().find_map(split)
}

/// The name of a landmark file without its folders and extension: `cat` for `marks/cat.mrk.json`.
///
/// `None` if the extension is not that of a landmark format.
pub fn landmark_stem(path: &Path) -> Option<String> {
    let array = || text::strip_extension(path.file_name()?.to_str()?, ".npy");
    (split_name(path).map(|(stem, _)| stem).or_else(array)).map(str::to_owned)
}

/// The format that the content itself declares, which wins over the extension.
fn declared_format(text: &str) -> Option<Parser> {
    let text = text.trim_start();
    let after_bracket = text.strip_prefix('[').map(str::trim_start);
    let is_tps = |line: &str| {
        line.get(..4)
            .is_some_and(|key| key.eq_ignore_ascii_case("LM3="))
    };
    let formats: [(bool, Parser); 8] = [
        (
            text.starts_with('{') && text.contains("\"markups\""),
            markups::parse,
        ),
        (
            after_bracket.is_some_and(|rest| rest.starts_with('{')),
            scalismo::parse,
        ),
        (
            text.starts_with('<') && text.contains("<PickedPoints"),
            picked_points::parse,
        ),
        (text.starts_with("# Markups fiducial file"), fcsv::parse),
        (is_tps(text), tps::parse),
        (amira::has_keyword(text), amira::parse),
        (ntsys::has_keyword(text), ntsys::parse),
        (morphologika::has_keyword(text), morphologika::parse),
    ];
    formats
        .into_iter()
        .find(|format| format.0)
        .map(|format| format.1)
}

fn parse(path: &Path, text: &str) -> Result<Vec<LandmarkSet>, Fault> {
    let named = split_name(path).map(|(_, parser)| parser);
    finish(
        path,
        declared_format(text).or(named).unwrap_or(table::parse)(text)?,
    )
}

/// Takes the codes for missing landmarks as such, and names the file in the warnings.
fn finish(path: &Path, mut sets: Vec<LandmarkSet>) -> Result<Vec<LandmarkSet>, Fault> {
    if sets.iter().all(|set| set.landmarks.is_empty()) {
        return Err(Fault::unrelated("it holds no landmarks"));
    }
    let has_several = sets.len() > 1;
    for set in &mut sets {
        codes::mark_missing(set);
        let specimen = if has_several {
            format!(", specimen {}", quoted(&set.specimen))
        } else {
            String::new()
        };
        for warning in &mut set.warnings {
            *warning = format!("{}{specimen}: {warning}", path.display());
        }
    }
    Ok(sets)
}

/// Reads all specimens of a landmark file, in its order.
///
/// A file whose content and extension name no other format is read as a table.
pub fn read_landmark_sets(path: &Path) -> Result<Vec<LandmarkSet>, InputError> {
    read(path, Ok)
}

/// Reads a landmark file. If it holds several specimens, the one named `specimen` is taken.
///
/// A file whose content and extension name no other format is read as a table.
pub fn read_landmarks(path: &Path, specimen: &str) -> Result<LandmarkSet, InputError> {
    read(path, |sets| choose(sets, specimen))
}

fn read<T>(
    path: &Path,
    take: impl Fn(Vec<LandmarkSet>) -> Result<T, Fault>,
) -> Result<T, InputError> {
    text::parse_file_or_array(
        path,
        MAX_SMALL_FILE_BYTES,
        |text| take(parse(path, text)?),
        |numbers| take(finish(path, array::parse(numbers)?)?),
    )
}

fn choose(mut sets: Vec<LandmarkSet>, specimen: &str) -> Result<LandmarkSet, Fault> {
    let count = sets.len();
    if count > 1 {
        let index = SpecimenIndex::of(&sets);
        let named = index.named_in_any_case(specimen);
        let [index] = named[..] else {
            let (named, name) = (named.len(), quoted(specimen));
            return Err(Fault::new(format!(
                "it holds {count} specimens, of which {named} are named {name}: exactly one must be"
            )));
        };
        sets.truncate(index + 1);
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
