//! Morphologika's text files, which have sections such as `[individuals]` and `[rawpoints]`.

use super::set::LandmarkSet;
use super::words::{filled_lines, parse_point};
use crate::error::Fault;

pub(super) fn has_keyword(text: &str) -> bool {
    section(text, "[rawpoints]").next().is_some()
}

/// The lines of a section, without its comments.
fn section<'a>(text: &'a str, name: &'a str) -> impl Iterator<Item = (&'a str, usize)> {
    let lines = filled_lines(text).filter(|(line, _)| !line.starts_with('\''));
    (lines
        .skip_while(move |(line, _)| !line.eq_ignore_ascii_case(name))
        .skip(1))
    .take_while(|(line, _)| !line.starts_with('['))
}

pub(super) fn parse(text: &str) -> Result<Vec<LandmarkSet>, Fault> {
    let count = |name| {
        let count = section(text, name)
            .next()
            .and_then(|(line, _)| line.parse::<usize>().ok());
        count
            .filter(|&count| count > 0)
            .ok_or_else(|| Fault::new(format!("it needs a count under `{name}`")))
    };
    let (individuals, landmarks) = (count("[individuals]")?, count("[landmarks]")?);
    let points = section(text, "[rawpoints]").map(|(text, line)| parse_point(text, line));
    let points: Vec<_> = points.collect::<Result<_, _>>()?;
    if points.len() != individuals.saturating_mul(landmarks) {
        return Err(Fault::new(format!(
            "it promises {individuals} individuals of {landmarks} landmarks, but has {} points",
            points.len()
        )));
    }
    let names = section(text, "[names]")
        .map(|(name, _)| name)
        .chain(std::iter::repeat(""));
    let sets = points.chunks(landmarks).zip(names);
    Ok(sets
        .map(|(points, name)| LandmarkSet::new(name, points.to_vec()))
        .collect())
}
