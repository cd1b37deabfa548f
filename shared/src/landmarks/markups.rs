//! 3D Slicer's `.mrk.json`.

use serde::Deserialize;
use serde_json::{Value, json};

use super::set::{Landmark, LandmarkSet};
use crate::Space;
use crate::error::{Fault, quoted};
use crate::limits::MAX_COORDINATE;

/// Slicer reads the format's version from this name, and fetches nothing.
const SCHEMA: &str = "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/markups-schema-v1.0.3.json#";

#[derive(Deserialize)]
struct File {
    markups: Vec<Markup>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Markup {
    coordinate_system: Option<String>,
    #[serde(default)]
    control_points: Vec<ControlPoint>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ControlPoint {
    #[serde(default)]
    label: String,
    #[serde(default)]
    position: Value,
    position_status: Option<String>,
}

/// The control points of all markups, in order, as one set in the axes of the first.
pub(super) fn parse(text: &str) -> Result<Vec<LandmarkSet>, Fault> {
    let file: File = serde_json::from_str(text)
        .map_err(|error| Fault::new(format!("it is not a Slicer markups file: {error}")))?;
    let mut set = LandmarkSet::default();
    for markup in file.markups {
        let name = markup.coordinate_system.as_deref().unwrap_or("LPS");
        let space = Space::from_name(name.as_bytes()).ok_or_else(|| {
            Fault::new(format!(
                "`coordinateSystem` must be LPS or RAS, not {}",
                quoted(name)
            ))
        })?;
        let common_space = *set.space.get_or_insert(space);
        for point in markup.control_points {
            let position = point.position(set.landmarks.len() + 1)?;
            let position = position.map(|position| space.convert(position, common_space));
            set.landmarks.push(Landmark {
                label: point.label,
                position,
            });
        }
    }
    Ok(vec![set])
}

impl ControlPoint {
    fn position(&self, number: usize) -> Result<Option<[f64; 3]>, Fault> {
        // Slicer leaves a stale position, or an empty string, in a point that is not placed.
        if self.position.is_null()
            || matches!(
                self.position_status.as_deref(),
                Some("undefined" | "missing")
            )
        {
            return Ok(None);
        }
        match <[f64; 3]>::deserialize(&self.position) {
            Ok(position) if position.iter().all(|x| x.abs() <= MAX_COORDINATE) => {
                Ok(Some(position))
            }
            _ => Err(Fault::new(format!(
                "the position of control point {number} must be three numbers, not {}",
                quoted(self.position.to_string())
            ))),
        }
    }
}

pub(super) fn write(sets: &[LandmarkSet]) -> String {
    let control_point = |(landmark, number): (&Landmark, usize)| {
        json!({
            "id": number.to_string(),
            "label": landmark.label,
            "position": landmark.position.unwrap_or_default(),
            "positionStatus": if landmark.position.is_some() { "defined" } else { "undefined" },
        })
    };
    let markup = |set: &LandmarkSet| {
        json!({
            "type": "Fiducial",
            "name": set.specimen,
            "coordinateSystem": set.space.unwrap_or(Space::Lps),
            "controlPoints": set.landmarks.iter().zip(1..).map(control_point).collect::<Value>(),
        })
    };
    format!(
        "{:#}\n",
        json!({ "@schema": SCHEMA, "markups": sets.iter().map(markup).collect::<Value>() })
    )
}
