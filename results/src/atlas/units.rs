//! Tells specimens in another unit from those that are only large or small.

/// Sizes of one unit follow each other more closely than this. Centimetres and millimetres, the
/// closest of the usual units, differ by 10.
const GAP: f64 = 5.0;

/// Whether each size is in the specimens' usual unit: that of the largest group without a gap, or
/// of equal groups the one nearest to the template's size.
pub(super) fn in_usual_unit(sizes: &[f64], template_size: f64) -> Vec<bool> {
    let mut sorted = sizes.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let remoteness = |group: &[f64]| (group[group.len() / 2] / template_size).ln().abs();
    let usual = (sorted.chunk_by(|smaller, larger| *larger <= GAP * smaller))
        .max_by(|a, b| (a.len().cmp(&b.len())).then(remoteness(b).total_cmp(&remoteness(a))))
        .unwrap_or_default();
    let is_usual = |size: &f64| usual.first() <= Some(size) && Some(size) <= usual.last();
    sizes.iter().map(is_usual).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_parts_units_and_a_wide_range_does_not() {
        assert_eq!(in_usual_unit(&[1.0, 4.0, 16.0, 64.0], 1.0), [true; 4]);
        let found = in_usual_unit(&[0.03, 30.0, 25.0, 3.1, 28e3, 33.0], 0.03);
        assert_eq!(found, [false, true, true, false, false, true]);
        assert_eq!(in_usual_unit(&[1.0, 1e3], 1.1), [true, false]);
        assert_eq!(in_usual_unit(&[1.0, 1e3], 900.0), [false, true]);
    }
}
