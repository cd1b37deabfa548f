//! The landmarks of a specimen, whatever their file.

use crate::Space;

/// A named point.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Landmark {
    /// Empty if the file gives none.
    pub label: String,
    /// `None` for a landmark that was skipped, which keeps its place in the order.
    pub position: Option<[f64; 3]>,
    /// Empty if the file gives none.
    pub description: String,
    /// Whether the position is an estimate, as for a part that the specimen lacks.
    pub estimated: bool,
    /// The position's uncertainty, in its units.
    pub spread: Option<f64>,
}

/// The landmarks of one specimen.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct LandmarkSet {
    /// Empty if the file gives none.
    pub specimen: String,
    /// In the file's order.
    pub landmarks: Vec<Landmark>,
    /// The axes of the positions, if the file names them.
    pub space: Option<Space>,
    /// The name of the positions' unit, such as `mm`; empty if the file gives none.
    pub units: String,
    /// Whether the specimen was matched as a mirror image.
    pub mirrored: bool,
    /// What was skipped or assumed in reading, for the user to read.
    pub warnings: Vec<String>,
    /// How the landmarks, in order, form point lists and curves.
    pub(super) parts: Vec<Part>,
    /// The image that a TPS record names, which may be the specimen's only name.
    pub(super) image: String,
}

/// A run of landmarks that belong together.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Part {
    pub kind: PartKind,
    pub name: String,
    pub count: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum PartKind {
    #[default]
    Points,
    Line,
    Angle,
    Curve,
    ClosedCurve,
    /// Only these go back into a TPS file as curves, which geomorph skips unless told otherwise.
    TpsCurve,
}

impl Landmark {
    pub(crate) fn new(label: impl Into<String>, position: Option<[f64; 3]>) -> Self {
        Self {
            label: label.into(),
            position,
            ..Self::default()
        }
    }

    /// The spread, if there is one that can be written.
    pub(super) fn finite_spread(&self) -> Option<f64> {
        self.spread.filter(|spread| spread.is_finite())
    }
}

impl LandmarkSet {
    /// How many markups a `.mrk.json` file has for these landmarks.
    #[doc(hidden)]
    pub fn markup_count(&self) -> usize {
        self.split().len()
    }

    /// A landmark's number and label, for a message. Panics if the index is out of range.
    #[doc(hidden)]
    pub fn name_of(&self, index: usize) -> String {
        match self.landmarks[index].label.as_str() {
            "" => format!("{}", index + 1),
            label => format!("{} ({label:?})", index + 1),
        }
    }

    pub(crate) fn new(specimen: impl Into<String>, landmarks: Vec<Landmark>) -> Self {
        Self {
            specimen: specimen.into(),
            landmarks,
            ..Self::default()
        }
    }

    pub(super) fn warn(&mut self, warning: String) {
        const MOST_WARNINGS: usize = 20;
        match self.warnings.len() {
            ..MOST_WARNINGS => self.warnings.push(warning),
            MOST_WARNINGS => self.warnings.push("further warnings are left out".into()),
            _ => {}
        }
    }

    /// Each part with its landmarks. All form one point list if the parts no longer fit them.
    pub(super) fn split(&self) -> Vec<(Part, &[Landmark])> {
        let mut rest = self.landmarks.as_slice();
        if self.parts.is_empty()
            || self.parts.iter().map(|part| part.count).sum::<usize>() != rest.len()
        {
            return vec![(Part::default(), rest)];
        }
        let with_landmarks = |part: &Part| {
            (
                part.clone(),
                rest.split_off(..part.count).unwrap_or_default(),
            )
        };
        self.parts.iter().map(with_landmarks).collect()
    }
}
