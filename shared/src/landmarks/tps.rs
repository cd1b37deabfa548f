//! The TPS format of morphometrics, in three dimensions.

use super::codes;
use super::set::{Landmark, LandmarkSet, Part, PartKind};
use super::words::{filled_lines, is_coordinate, on_one_line, parse_point};
use crate::error::{Fault, quoted};
use crate::text::parse_number;

/// Curve points follow the landmarks as further landmarks, and `SCALE=` multiplies all of them.
pub(super) fn parse(text: &str) -> Result<Vec<LandmarkSet>, Fault> {
    let mut sets: Vec<LandmarkSet> = Vec::new();
    let mut lines = filled_lines(text);
    while let Some((text, line)) = lines.next() {
        let fault = |cause: &str| Fault::on_line(line, format!("{} {cause}", quoted(text)));
        let Some((key, value)) = text.split_once('=') else {
            if sets.is_empty() && !text.split_whitespace().all(is_coordinate) {
                continue;
            }
            return Err(fault(
                "is neither a `KEY=value` line nor one of the points counted above",
            ));
        };
        let (key, value) = (key.trim().to_ascii_uppercase(), value.trim());
        if key == "LM3" {
            sets.push(LandmarkSet::default());
        }
        match (key.as_str(), sets.last_mut()) {
            ("LM", _) => return Err(fault("starts 2D landmarks: 3D ones start with `LM3=`")),
            ("LM3" | "POINTS", Some(set)) => {
                let count: usize = value.parse().map_err(|_| fault("has no count"))?;
                for _ in 0..count {
                    let point = lines.next().filter(|(text, _)| !text.contains('='));
                    let (text, line) =
                        point.ok_or_else(|| fault("promises more points than follow"))?;
                    set.landmarks.push(parse_point(text, line)?);
                }
                let kind = if key == "LM3" {
                    PartKind::Points
                } else {
                    PartKind::TpsCurve
                };
                set.parts.push(Part {
                    kind,
                    count,
                    ..Part::default()
                });
            }
            ("SCALE", Some(set)) => {
                let scale =
                    parse_number(value.as_bytes()).filter(|scale| (1e-12..=1e12).contains(scale));
                let scale = scale.ok_or_else(|| fault("is not a positive scale"))?;
                // The codes for a missing landmark are not scaled.
                codes::mark_missing(set);
                let positions = set
                    .landmarks
                    .iter_mut()
                    .flat_map(|landmark| &mut landmark.position);
                positions
                    .flatten()
                    .for_each(|coordinate| *coordinate *= scale);
            }
            ("COMMENT", Some(set)) => read_comment(value, set),
            ("ID", Some(set)) if !value.is_empty() => set.specimen = value.to_owned(),
            ("IMAGE", Some(set)) => {
                set.image = value.to_owned();
                if set.specimen.is_empty() {
                    set.specimen = value.to_owned();
                }
            }
            _ => {}
        }
    }
    Ok(sets)
}

/// Reads the notes that [`comment`] writes, and passes over any other comment.
fn read_comment(comment: &str, set: &mut LandmarkSet) {
    for note in comment.split(';').map(str::trim) {
        let (key, values) = note.split_once(':').unwrap_or((note, ""));
        let values = values.split_whitespace();
        match key {
            "mirrored" => set.mirrored |= key == note,
            "estimated" => {
                for index in
                    values.filter_map(|number| number.parse::<usize>().ok()?.checked_sub(1))
                {
                    if let Some(landmark) = set.landmarks.get_mut(index) {
                        landmark.estimated = true;
                    }
                }
            }
            "spread" => {
                for (landmark, value) in set.landmarks.iter_mut().zip(values) {
                    landmark.spread = value.parse().ok().filter(|spread: &f64| spread.is_finite());
                }
            }
            _ => {}
        }
    }
}

/// Such as `mirrored; estimated: 2 3; spread: 0.1 0.2 NA`, and empty for plain landmarks.
fn comment(set: &LandmarkSet) -> String {
    let landmarks = set.landmarks.iter();
    let estimated = landmarks.clone().zip(1..).filter(|entry| entry.0.estimated);
    let estimated: String = estimated.map(|(_, number)| format!(" {number}")).collect();
    let spread = |landmark: &Landmark| {
        landmark
            .finite_spread()
            .map_or(" NA".into(), |spread| format!(" {spread}"))
    };
    let notes = [
        set.mirrored.then(|| "mirrored".to_owned()),
        (!estimated.is_empty()).then(|| format!("estimated:{estimated}")),
        (landmarks.clone().any(|landmark| landmark.spread.is_some()))
            .then(|| format!("spread:{}", landmarks.map(spread).collect::<String>())),
    ];
    notes.into_iter().flatten().collect::<Vec<_>>().join("; ")
}

pub(super) fn write(sets: &[LandmarkSet]) -> String {
    let record = |key: &str, landmarks: &[Landmark]| {
        let point = |landmark: &Landmark| {
            landmark
                .position
                .map_or("NA NA NA\n".into(), |[x, y, z]| format!("{x} {y} {z}\n"))
        };
        format!(
            "{key}={}\n{}",
            landmarks.len(),
            landmarks.iter().map(point).collect::<String>()
        )
    };
    // geomorph takes the first line with `SCALE` anywhere in it for the scale, and it warns
    // unless all specimens have one or none has.
    let needs_scale = sets
        .iter()
        .any(|set| set.specimen.to_ascii_uppercase().contains("SCALE"));
    let mut text = String::new();
    for set in sets {
        match &set.split()[..] {
            [(_, fixed), curves @ ..]
                if !curves.is_empty()
                    && curves
                        .iter()
                        .all(|curve| curve.0.kind == PartKind::TpsCurve) =>
            {
                text += &format!("{}CURVES={}\n", record("LM3", fixed), curves.len());
                text.extend(curves.iter().map(|curve| record("POINTS", curve.1)));
            }
            _ => text += &record("LM3", &set.landmarks),
        }
        if needs_scale {
            text += "SCALE=1\n";
        }
        // geomorph searches whole lines for keys such as `LM=`.
        text += &format!("ID={}\n", on_one_line(&set.specimen).replace('=', "_"));
        match comment(set).as_str() {
            "" => text.push('\n'),
            comment => text += &format!("COMMENT={comment}\n\n"),
        }
    }
    text
}
