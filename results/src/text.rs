//! Numbers for people, and users' names made harmless for each kind of output.

/// Three significant digits, and all digits before the point.
pub fn short_number(value: f64) -> String {
    let magnitude = value.abs();
    if magnitude == 0.0 {
        return "0".into();
    }
    if !(1e-4..1e7).contains(&magnitude) {
        return format!("{value:.2e}");
    }
    // The factor gives 0.9996 the digits of 1.00.
    let decimals = 2.0 - (magnitude * 1.0005).log10().floor();
    format!("{value:.*}", decimals.max(0.0) as usize)
}

/// "1 pair", "2 pairs".
pub(crate) fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

/// One line that cannot move the cursor, set colours or reverse the writing direction.
pub fn terminal_text(text: &str) -> String {
    let steers =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.replace(['\n', '\t'], " ").replace(steers, "\u{fffd}")
}

/// Writes CSV that also quotes a cell with a `;`, where many spreadsheets would start a new one,
/// and so perhaps a formula.
pub(crate) fn csv_writer<W: std::io::Write>(out: W) -> csv::Writer<W> {
    let mut builder = csv::WriterBuilder::new();
    // To a writer, the comment character is only one more that needs quotes.
    (builder.has_headers(false).comment(Some(b';'))).from_writer(out)
}

/// One line in which nothing is markup, a link, a formula or the end of a table cell.
pub(crate) fn markdown_text(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in terminal_text(text).chars() {
        match character {
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '&' => escaped.push_str("&amp;"),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '$' | '@' => {
                escaped.extend(['\\', character])
            }
            _ => escaped.push(character),
        }
    }
    escaped.replace("://", "\\://").replace("www.", "www\\.")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_three_digits() {
        let values = [0.0, 0.012345, -1.5, 0.99996, 36.04, 12345.6, 3.2e-9];
        let expected = ["0", "0.0123", "-1.50", "1.00", "36.0", "12346", "3.20e-9"];
        assert_eq!(values.map(short_number), expected);
    }

    #[test]
    fn names_stay_text() {
        assert_eq!(
            terminal_text("a\u{1b}[2J\nb\u{202e}"),
            "a\u{fffd}[2J b\u{fffd}"
        );
        assert_eq!(
            markdown_text("<b>|[x](http://y)"),
            r"&lt;b&gt;\|\[x\](http\://y)"
        );
        assert_eq!(
            ["=1+1", " @x", "a=b"].map(hypermatch_shared::spreadsheet_text),
            ["'=1+1", "' @x", "a=b"]
        );
    }
}
