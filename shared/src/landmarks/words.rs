//! Coordinates and names as the text formats spell them.

use crate::error::{Fault, quoted};
use crate::limits::MAX_COORDINATE;
use crate::text::parse_number;

/// Three coordinates, or `None` if all are marked as missing.
pub(super) fn parse_position(words: [&str; 3], line: usize) -> Result<Option<[f64; 3]>, Fault> {
    if words.into_iter().all(is_missing) {
        return Ok(None);
    }
    let [x, y, z] = words.map(|word| {
        let number = parse_number(word.as_bytes()).filter(|number| number.abs() <= MAX_COORDINATE);
        number.ok_or_else(|| {
            Fault::on_line(
                line,
                format!("expected a coordinate, found {}", quoted(word)),
            )
        })
    });
    Ok(Some([x?, y?, z?]))
}

pub(super) fn is_missing(word: &str) -> bool {
    ["", "na", "nan", "n/a"]
        .iter()
        .any(|mark| word.eq_ignore_ascii_case(mark))
}

/// A name that cannot break out of its line.
pub(super) fn on_one_line(name: &str) -> String {
    name.replace(char::is_control, " ")
}
