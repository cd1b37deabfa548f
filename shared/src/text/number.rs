//! Numbers as programs and people spell them.

/// Parses a real number, which may be infinite or NaN.
///
/// Takes a decimal comma, which exporters write under some locales, and Fortran's `D` exponent.
pub(crate) fn parse_number(word: &[u8]) -> Option<f64> {
    let word = std::str::from_utf8(word).ok()?;
    word.parse().ok().or_else(|| parse_unusual(word))
}

#[cold]
fn parse_unusual(word: &str) -> Option<f64> {
    // Microsoft's C library prints `1.#QNAN`, `-1.#IND` and `-nan(ind)`.
    if word.contains(".#") || word.contains("nan(") {
        return Some(f64::NAN);
    }
    let plain = word.trim_end_matches(',').replace(',', ".");
    plain
        .replace(['d', 'D'], "e")
        .replace('\u{2212}', "-")
        .parse()
        .ok()
}

/// Parses a whole number, also one written as a real such as `3.0`.
pub(crate) fn parse_integer(word: &[u8]) -> Option<i64> {
    const SAFE_DIGITS: usize = 18;
    if (1..=SAFE_DIGITS).contains(&word.len()) && word.iter().all(u8::is_ascii_digit) {
        return Some(
            word.iter()
                .fold(0, |sum, digit| 10 * sum + i64::from(digit - b'0')),
        );
    }
    let number: f64 = std::str::from_utf8(word).ok()?.parse().ok()?;
    (number.fract() == 0.0).then_some(number as i64)
}

/// Whether a cell is empty, or what a program or a person puts for a missing value.
pub(crate) fn is_missing(cell: &str) -> bool {
    const MARKS: [&str; 11] = [
        "", "na", "nan", "-nan", "n/a", "#n/a", "<na>", "null", "none", "missing", "?",
    ];
    MARKS.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}
