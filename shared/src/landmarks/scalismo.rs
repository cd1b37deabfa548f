//! Scalismo's landmark JSON: a list of `id` and `coordinates`.

use serde::Deserialize;

use super::set::{Landmark, LandmarkSet};
use crate::error::{Fault, quoted};
use crate::limits::MAX_COORDINATE;

#[derive(Deserialize)]
struct Entry {
    id: String,
    coordinates: Vec<f64>,
    description: Option<String>,
}

pub(super) fn parse(text: &str) -> Result<Vec<LandmarkSet>, Fault> {
    let entries: Vec<Entry> = serde_json::from_str(text).map_err(|error| {
        Fault::new(format!(
            "it is not a list of `id` and `coordinates`, as Scalismo writes: {error}"
        ))
    })?;
    let landmark = |entry: Entry| match <[f64; 3]>::try_from(entry.coordinates) {
        Ok(position) if position.iter().all(|x| x.abs() <= MAX_COORDINATE) => Ok(Landmark {
            description: entry.description.unwrap_or_default(),
            ..Landmark::new(entry.id, Some(position))
        }),
        _ => Err(Fault::new(format!(
            "landmark {} needs three coordinates",
            quoted(entry.id)
        ))),
    };
    let landmarks = entries
        .into_iter()
        .map(landmark)
        .collect::<Result<_, _>>()?;
    Ok(vec![LandmarkSet::new("", landmarks)])
}
