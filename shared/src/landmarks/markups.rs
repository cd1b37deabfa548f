//! 3D Slicer's `.mrk.json`.

use serde::Deserialize;
use serde_json::{Value, json};

use super::set::{Landmark, LandmarkSet, Part, PartKind};
use crate::Space;
use crate::error::{Fault, quoted};
use crate::limits::MAX_COORDINATE;
use crate::text::{is_missing, without_non_finite};

/// Slicer reads the format's version from this name, and fetches nothing.
const SCHEMA: &str = "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/markups-schema-v1.0.3.json#";

const KINDS: [(PartKind, &str); 6] = [
    (PartKind::Points, "Fiducial"),
    (PartKind::Line, "Line"),
    (PartKind::Angle, "Angle"),
    (PartKind::Curve, "Curve"),
    (PartKind::TpsCurve, "Curve"),
    (PartKind::ClosedCurve, "ClosedCurve"),
];
/// A measurement needs a number for every point.
const NO_SPREAD: f64 = -1.0;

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
    // What only describes the points is no reason to refuse them, whatever its type.
    #[serde(default, rename = "type")]
    kind: Value,
    #[serde(default)]
    name: Value,
    /// A name, or a list that starts with it.
    #[serde(default)]
    coordinate_units: Value,
    #[serde(default)]
    measurements: Value,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ControlPoint {
    #[serde(default)]
    label: Value,
    #[serde(default)]
    position: Value,
    #[serde(default)]
    description: Value,
    position_status: Option<String>,
}

/// The control points of all markups, in order, as one set in the axes of the first.
pub(super) fn parse(text: &str) -> Result<Vec<LandmarkSet>, Fault> {
    let file: File = serde_json::from_str(&without_non_finite(text.into()))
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
        let units = text_of(
            markup
                .coordinate_units
                .get(0)
                .unwrap_or(&markup.coordinate_units),
        );
        if set.units.is_empty() {
            set.units = units;
        } else if !units.is_empty() && units != set.units {
            set.warn(format!(
                "its markups are in {} and in {}, and none is converted",
                quoted(&set.units),
                quoted(units)
            ));
        }
        let [mirrored, estimated, spread] = ["mirrored", "estimated", "spread"].map(|name| {
            let mut measurements = markup.measurements.as_array().into_iter().flatten();
            measurements
                .find(|measurement| measurement["name"] == name)
                .unwrap_or(&Value::Null)
        });
        set.mirrored |= mirrored["value"].as_f64() == Some(1.0);
        for (index, point) in markup.control_points.iter().enumerate() {
            let position = point.position(set.landmarks.len() + 1)?;
            let position = position.map(|position| space.convert(position, common_space));
            let value = |measurement: &Value| measurement["controlPointValues"][index].as_f64();
            set.landmarks.push(Landmark {
                description: text_of(&point.description),
                estimated: value(estimated) == Some(1.0),
                spread: value(spread).filter(|&spread| spread >= 0.0),
                ..Landmark::new(text_of(&point.label), position)
            });
        }
        // Planes and regions are more than their points, so those go on as plain ones.
        let kind = KINDS.iter().find(|(_, name)| markup.kind == *name);
        set.parts.push(Part {
            kind: kind.map_or(PartKind::Points, |kind| kind.0),
            name: text_of(&markup.name),
            count: markup.control_points.len(),
        });
    }
    set.parts.retain(|part| part.count > 0);
    Ok(vec![set])
}

fn text_of(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) => number.to_string(),
        _ => String::new(),
    }
}

impl ControlPoint {
    fn position(&self, number: usize) -> Result<Option<[f64; 3]>, Fault> {
        // Slicer leaves a stale position, or an empty string, in a point that is not placed. R
        // writes "NA" for each coordinate.
        let is_blank = |value: &Value| value.is_null() || value.as_str().is_some_and(is_missing);
        if is_blank(&self.position)
            || (self.position.as_array()).is_some_and(|parts| parts.iter().all(is_blank))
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
    let mut markups = Vec::new();
    for set in sets {
        let parts = set.split();
        for (part, landmarks) in &parts {
            let is_whole_list = parts.len() == 1 && part.kind == PartKind::Points;
            let name = if is_whole_list || part.name.is_empty() {
                &set.specimen
            } else {
                &part.name
            };
            let space = set.space.unwrap_or(Space::Lps);
            let point = |(landmark, number)| control_point(landmark, number, space);
            let mut markup = json!({
                "type": KINDS.iter().find(|kind| kind.0 == part.kind).map(|kind| kind.1),
                "name": name,
                "coordinateSystem": space,
                "controlPoints": landmarks.iter().zip(1..).map(point).collect::<Value>(),
            });
            if !set.units.is_empty() {
                markup["coordinateUnits"] = json!(set.units);
            }
            let measurements = measurements(set, landmarks);
            if !measurements.is_empty() {
                markup["measurements"] = measurements.into();
            }
            markups.push(markup);
        }
    }
    format!("{:#}\n", json!({ "@schema": SCHEMA, "markups": markups }))
}

/// SlicerMorph needs a description in every point, and Morpho an orientation.
fn control_point(landmark: &Landmark, number: usize, space: Space) -> Value {
    // Slicer's default: the axes of RAS, written in the file's.
    let sign = if space == Space::Ras { 1.0 } else { -1.0 };
    let mut point = json!({
        "id": number.to_string(),
        "label": landmark.label,
        "description": landmark.description,
        // Some readers ignore the status, and would take any numbers for a point.
        "position": landmark.position.map_or(json!(""), |position| json!(position)),
        "orientation": [sign, 0.0, 0.0, 0.0, sign, 0.0, 0.0, 0.0, 1.0],
        "positionStatus": if landmark.position.is_some() { "defined" } else { "undefined" },
    });
    if landmark.estimated {
        // Slicer draws points that are not selected in another colour.
        point["selected"] = json!(false);
    }
    point
}

/// How the landmarks were found, as Slicer's measurements, which leave the descriptions alone.
fn measurements(set: &LandmarkSet, landmarks: &[Landmark]) -> Vec<Value> {
    let per_point = |name: &str, value: fn(&Landmark) -> f64| {
        let values: Vec<f64> = landmarks.iter().map(value).collect();
        json!({ "name": name, "enabled": true, "controlPointValues": values })
    };
    let estimated = (landmarks.iter().any(|landmark| landmark.estimated))
        .then(|| per_point("estimated", |landmark| landmark.estimated.into()));
    let spread = (landmarks.iter().any(|landmark| landmark.spread.is_some())).then(|| {
        per_point("spread", |landmark| {
            landmark.finite_spread().unwrap_or(NO_SPREAD)
        })
    });
    let mirrored =
        (set.mirrored).then(|| json!({ "name": "mirrored", "enabled": true, "value": 1.0 }));
    [estimated, spread, mirrored]
        .into_iter()
        .flatten()
        .collect()
}
