//! How a map was composed, for the user.

use std::{fmt, io, path::Path};

use serde::Serialize;

use crate::{export::outcome::ExportError, output::Outputs};

/// How a map came about whose pair was not matched.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Composition {
    /// The paths whose maps were blended, the best first.
    pub paths: Vec<MeshPath>,
    /// Whether the map takes left to right: an odd number of each path's pairs are mirrored.
    pub mirrored: bool,
    /// The mean distance of the paths' images from their blend, as a share of the root of the
    /// target's area. `None` for a single path.
    pub spread: Option<f64>,
}

/// Matched pairs that lead from a source to a target.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MeshPath {
    /// The ids, from the source to the target.
    pub meshes: Vec<String>,
    /// For each step, whether its pair was matched the other way, and so was inverted.
    pub backwards: Vec<bool>,
    /// Its share in the blend.
    pub weight: f64,
}

/// As in "composed along a → b → c and 2 more paths".
impl fmt::Display for Composition {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((best, others)) = self.paths.split_first() else {
            return Ok(());
        };
        match (&best.meshes[..], &best.backwards[..]) {
            ([_], _) => write!(out, "the identity"),
            ([source, target], [true]) => write!(out, "composed by inverting {target} → {source}"),
            (meshes, _) => write!(out, "composed along {}", meshes.join(" → ")),
        }?;
        match others.len() {
            0 => Ok(()),
            1 => write!(out, " and 1 more path"),
            count => write!(out, " and {count} more paths"),
        }
    }
}

/// Writes `<name>.composed.json`, or removes that of an earlier export for a pair that has been
/// matched since. Returns how many files it wrote.
pub(in crate::export) fn write_record(
    outputs: &mut Outputs,
    composition: Option<&Composition>,
    folder: &Path,
    name: &str,
) -> Result<usize, ExportError> {
    let path = folder.join(format!("{name}.composed.json"));
    let Some(composition) = composition else {
        let read = || serde_json::from_slice(&std::fs::read(&path).ok()?).ok();
        if read()
            .is_some_and(|record: serde_json::Value| record["paths"][0]["backwards"].is_array())
        {
            outputs.remove(&path);
        }
        return Ok(0);
    };
    outputs.write(&path, |out| {
        serde_json::to_writer(&mut *out, composition)?;
        io::Write::write_all(out, b"\n")
    })?;
    Ok(1)
}
