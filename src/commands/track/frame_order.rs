//! Undoes a shell's order of frames, which puts `f10` before `f2`.

use std::path::{Path, PathBuf};

/// Sorts frames that come in the order of their names as text, or in its reverse, by their numbers.
/// Any other order is the user's choice.
pub fn put_in_order(frames: &mut [PathBuf]) {
    let Some(is_reversed) = [false, true]
        .into_iter()
        .find(|&way| is_alphabetical(frames, way))
    else {
        return;
    };
    let sorted = |has_decimals: bool| {
        let mut sorted = frames.to_vec();
        sorted.sort_by_cached_key(|path| numeric_key(path, has_decimals));
        if is_reversed {
            sorted.reverse();
        }
        sorted
    };
    let (whole, decimal) = (sorted(false), sorted(true));
    // Frames that count up or down all the way are in order.
    if whole.iter().rev().eq(frames.iter()) {
        return;
    }
    let Some(place) = (0..frames.len()).find(|&place| frames[place] != whole[place]) else {
        return;
    };
    let (given, expected) = (frames[place].display(), whole[place].display());
    // `0.25` comes before `0.5`, but `take1.25` after `take1.5`.
    if decimal == frames {
        tracing::warn!(
            "{given} comes before {expected}, as decimal fractions do: if they are counts, list \
             the frames in their order"
        );
    } else {
        tracing::warn!(
            "the frames came sorted as text, with {given} before {expected}, and are taken in the \
             order of their numbers"
        );
        frames.clone_from_slice(&decimal);
    }
}

/// By bytes, or as most locales sort, which pass over case and punctuation.
fn is_alphabetical(frames: &[PathBuf], is_reversed: bool) -> bool {
    let keys: [fn(&str) -> String; 2] = [str::to_owned, |name| {
        name.to_lowercase()
            .replace(|c: char| !c.is_alphanumeric(), "")
    }];
    keys.iter().any(|key| {
        let names = frames.iter().map(|path| key(&path.to_string_lossy()));
        names.is_sorted_by(|a, b| if is_reversed { a > b } else { a < b })
    })
}

/// The runs of digits and of other characters. A whole number has its length first, so that it
/// sorts by its value.
fn numeric_key(path: &Path, has_decimals: bool) -> Vec<(usize, Vec<u8>)> {
    let name = path.as_os_str().as_encoded_bytes();
    let runs: Vec<&[u8]> = name
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
        .collect();
    let key = |(index, run): (usize, &&[u8])| {
        let is_fraction = has_decimals && index > 1 && runs[index - 1] == b".";
        if !run[0].is_ascii_digit() || is_fraction {
            return (0, run.to_vec());
        }
        let digits: Vec<u8> = run
            .iter()
            .copied()
            .skip_while(|&digit| digit == b'0')
            .collect();
        (digits.len(), digits)
    };
    runs.iter().enumerate().map(key).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_shells_order_is_changed() {
        for (given, expected) in [
            ("f1.off f10.off f2.off", "f1.off f2.off f10.off"),
            ("f10.off f1.off f2.off", "f1.off f2.off f10.off"),
            ("f2.off f10.off f1.off", "f10.off f2.off f1.off"),
            ("t1/m.ply t10/m.ply t9/m.ply", "t1/m.ply t9/m.ply t10/m.ply"),
            (
                "0.25.ply 0.5.ply 10.0.ply 2.0.ply",
                "0.25.ply 0.5.ply 2.0.ply 10.0.ply",
            ),
            ("0.25.ply 0.5.ply 0.75.ply", "0.25.ply 0.5.ply 0.75.ply"),
            ("f08.off f09.off f10.off", "f08.off f09.off f10.off"),
            ("f1.off f3.off f2.off", "f1.off f3.off f2.off"),
            ("f3.off f2.off f1.off", "f3.off f2.off f1.off"),
            ("f10.off f9.off", "f10.off f9.off"),
            ("f11.off f10.off f9.off", "f11.off f10.off f9.off"),
            ("f9.off f10.off", "f9.off f10.off"),
        ] {
            let [mut frames, expected] = [given, expected]
                .map(|names| names.split(' ').map(PathBuf::from).collect::<Vec<_>>());
            put_in_order(&mut frames);
            assert_eq!(frames, expected, "{given}");
        }
    }
}
