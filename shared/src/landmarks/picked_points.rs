//! MeshLab's picked points, `.pp`.

use super::set::{Landmark, LandmarkSet};
use super::words::parse_position;
use crate::error::{Fault, Place};
use crate::xml::Elements;

pub(super) fn parse(text: &str) -> Result<Vec<LandmarkSet>, Fault> {
    let mut elements = Elements::new(text.as_bytes());
    if elements
        .next_tag()?
        .is_none_or(|root| root.name() != b"PickedPoints")
    {
        return Err(Fault::new(
            "it does not start with MeshLab's `<PickedPoints>`",
        ));
    }
    let mut set = LandmarkSet::default();
    while let Some(tag) = elements.next_tag()? {
        match (tag.name(), tag.place) {
            (b"DataFileName", _) => set.specimen = tag.text("name"),
            // The points of a template that were not picked are inactive, and hold a stale position.
            (b"point", _) if tag.text("active") == "0" => {
                set.landmarks.push(Landmark::new(tag.text("name"), None))
            }
            (b"point", Place::Line(line)) => {
                let words = ["x", "y", "z"].map(|axis| tag.text(axis));
                let position = parse_position(words.each_ref().map(String::as_str), line)?;
                set.landmarks
                    .push(Landmark::new(tag.text("name"), position));
            }
            _ => {}
        }
    }
    Ok(vec![set])
}
