//! The landmark sets of Amira and Avizo, `.landmarkAscii`.

use super::set::LandmarkSet;
use super::words::{filled_lines, parse_point};
use crate::error::Fault;

pub(super) fn has_keyword(text: &str) -> bool {
    ["# AmiraMesh", "# Avizo", "# HyperMesh"]
        .iter()
        .any(|start| text.starts_with(start))
}

pub(super) fn parse(text: &str) -> Result<Vec<LandmarkSet>, Fault> {
    let lines = filled_lines(text).filter(|(line, _)| !line.starts_with('#'));
    let promised = lines.clone().find_map(|(line, _)| {
        let count = line
            .strip_prefix("define Markers")
            .or(line.strip_prefix("nMarkers"))?;
        count.trim().parse::<usize>().ok()
    });
    let promised =
        promised.ok_or_else(|| Fault::new("it is no landmark set: it lacks `define Markers`"))?;
    let data = lines.clone().skip_while(|&(line, _)| line != "@1").skip(1);
    let points = data
        .take_while(|(line, _)| !line.starts_with('@'))
        .map(|(text, line)| parse_point(text, line));
    let mut set = LandmarkSet::new("", points.collect::<Result<_, _>>()?);
    if set.landmarks.len() != promised {
        return Err(Fault::new(format!(
            "it promises {promised} markers, but has {}",
            set.landmarks.len()
        )));
    }
    if lines
        .into_iter()
        .any(|(line, _)| line.contains("Coordinates2"))
    {
        set.warn("it holds several sets of markers, and only the first is read".into());
    }
    Ok(vec![set])
}
