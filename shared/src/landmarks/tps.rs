//! The TPS format of morphometrics, in three dimensions.

use super::set::{Landmark, LandmarkSet};
use super::words::{on_one_line, parse_position};
use crate::error::{Fault, quoted};
use crate::text::parse_number;

/// Curve points follow the landmarks as further landmarks, and `SCALE=` multiplies all of them.
pub(super) fn parse(text: &str) -> Result<Vec<LandmarkSet>, Fault> {
    let mut sets: Vec<LandmarkSet> = Vec::new();
    let mut lines = text
        .lines()
        .map(str::trim)
        .zip(1..)
        .filter(|(text, _)| !text.is_empty());
    while let Some((text, line)) = lines.next() {
        let fault = |cause: &str| Fault::on_line(line, format!("{} {cause}", quoted(text)));
        let Some((key, value)) = text.split_once('=') else {
            if sets.is_empty() {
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
            }
            ("SCALE", Some(set)) => {
                let scale =
                    parse_number(value.as_bytes()).filter(|scale| (1e-12..=1e12).contains(scale));
                let scale = scale.ok_or_else(|| fault("is not a positive scale"))?;
                let positions = set
                    .landmarks
                    .iter_mut()
                    .flat_map(|landmark| &mut landmark.position);
                positions
                    .flatten()
                    .for_each(|coordinate| *coordinate *= scale);
            }
            ("ID", Some(set)) => set.specimen = value.to_owned(),
            ("IMAGE", Some(set)) if set.specimen.is_empty() => set.specimen = value.to_owned(),
            _ => {}
        }
    }
    Ok(sets)
}

fn parse_point(text: &str, line: usize) -> Result<Landmark, Fault> {
    let words: Vec<&str> = text.split_whitespace().collect();
    let words = words.try_into().map_err(|_| {
        Fault::on_line(
            line,
            format!("expected three coordinates, found {}", quoted(text)),
        )
    })?;
    Ok(Landmark {
        label: String::new(),
        position: parse_position(words, line)?,
    })
}

pub(super) fn write(sets: &[LandmarkSet]) -> String {
    let mut text = String::new();
    for set in sets {
        text += &format!("LM3={}\n", set.landmarks.len());
        for landmark in &set.landmarks {
            text += &landmark
                .position
                .map_or("NA NA NA\n".into(), |[x, y, z]| format!("{x} {y} {z}\n"));
        }
        // geomorph searches whole lines for keys such as `LM=`.
        text += &format!("ID={}\n\n", on_one_line(&set.specimen).replace('=', "_"));
    }
    text
}
