//! JSON as Python writes it.

use std::borrow::Cow;

/// The text with `null` for each `NaN` and `Infinity`, which Python writes though JSON
/// has no such words.
pub(crate) fn without_non_finite(json: Cow<'_, str>) -> Cow<'_, str> {
    const WORDS: [&str; 3] = ["NaN", "-Infinity", "Infinity"];
    if !WORDS.iter().any(|word| json.contains(word)) {
        return json;
    }
    let (mut mended, mut is_quoted, mut is_escaped) = (String::new(), false, false);
    for part in json.split_inclusive('"') {
        if is_quoted {
            mended += part;
            let backslashes = part.bytes().rev().skip(1).take_while(|&byte| byte == b'\\');
            is_escaped = backslashes.count() % 2 == 1;
        } else {
            mended +=
                &(WORDS.iter()).fold(part.to_owned(), |part, word| part.replace(word, "null"));
        }
        is_quoted = !is_quoted || is_escaped;
    }
    mended.into()
}
