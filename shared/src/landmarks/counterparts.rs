//! Pairs up the landmarks of two meshes.

use std::collections::HashMap;

use super::set::LandmarkSet;

/// For each landmark of `base`, the index of the same one in `other`.
///
/// Labels decide where each set's are distinct and one set has all of the other's. Otherwise the
/// order does, unless the counts or the labels speak against it.
pub fn counterparts(base: &LandmarkSet, other: &LandmarkSet) -> Result<Vec<Option<usize>>, String> {
    let counts = [base, other].map(|set| set.landmarks.len());
    if let (Some(_), Some(indices)) = (by_label(base), by_label(other)) {
        let labels = base.landmarks.iter().map(|mark| mark.label.as_str());
        let found: Vec<_> = labels.map(|label| indices.get(label).copied()).collect();
        if counts.contains(&found.iter().flatten().count()) {
            return Ok(found);
        }
        let moved = (0..found.len())
            .find_map(|ours| Some((ours, found[ours].filter(|&theirs| theirs != ours)?)));
        if let Some((ours, theirs)) = moved {
            return Err(format!(
                "neither its labels nor its order are those of `{}`: {:?} is landmark {} here and {} there",
                base.specimen,
                base.landmarks[ours].label,
                theirs + 1,
                ours + 1
            ));
        }
    }
    if counts[0] != counts[1] {
        return Err(other_count(base, other));
    }
    Ok((0..counts[0]).map(Some).collect())
}

/// Says that the counts differ.
pub fn other_count(base: &LandmarkSet, other: &LandmarkSet) -> String {
    format!(
        "it has {} landmarks, but `{}` has {}: keep the place of a missing one, as NA",
        other.landmarks.len(),
        base.specimen,
        base.landmarks.len()
    )
}

/// `None` if a label is empty or repeated.
fn by_label(set: &LandmarkSet) -> Option<HashMap<&str, usize>> {
    let labels = set.landmarks.iter().map(|mark| mark.label.as_str());
    let indices: HashMap<_, _> = labels.zip(0..).collect();
    (indices.len() == set.landmarks.len() && !indices.contains_key("")).then_some(indices)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Landmark;

    fn paired(base: &str, other: &str) -> Result<Vec<Option<usize>>, String> {
        let [base, other] = [base, other].map(|labels| {
            let marks = labels.split(',').map(|label| Landmark::new(label, None));
            LandmarkSet::new("", marks.collect())
        });
        counterparts(&base, &other)
    }

    #[test]
    fn labels_decide_where_they_can_and_the_order_elsewhere() {
        assert_eq!(paired("a,b,c", "c,a,b").unwrap(), [1, 2, 0].map(Some));
        assert_eq!(paired("a,b,c", "c,a").unwrap(), [Some(1), None, Some(0)]);
        for other in ["x-1,x-2,x-3", ",,", "b,b,b", "a,B,c"] {
            assert_eq!(paired("a,b,c", other).unwrap(), [0, 1, 2].map(Some));
        }
        assert!(
            paired("a,b,c", "b,a,d")
                .unwrap_err()
                .contains("\"a\" is landmark 2 here")
        );
        assert!(
            paired("a,b,c", "x,y")
                .unwrap_err()
                .contains("it has 2 landmarks")
        );
    }
}
