//! Order statistics.

/// The value below which `share` of the values lie, interpolated linearly. `None` without values.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_unstable_by(f64::total_cmp);
    let place = share * values.len().checked_sub(1)? as f64;
    let (below, above) = (values[place as usize], values[place.ceil() as usize]);
    Some(below + place.fract() * (above - below))
}

/// Spearman's correlation. `None` unless both sides vary.
pub(crate) fn rank_correlation(pairs: &[[f64; 2]]) -> Option<f64> {
    let [first, second] = [0, 1].map(|side| {
        let mut sorted: Vec<f64> = pairs.iter().map(|pair| pair[side]).collect();
        sorted.sort_unstable_by(f64::total_cmp);
        // Twice the rank, less twice the mean rank. Ties share theirs.
        let centred_rank = |pair: &[f64; 2]| {
            let below = sorted.partition_point(|&value| value < pair[side]);
            let up_to = sorted.partition_point(|&value| value <= pair[side]);
            (below + up_to) as f64 - pairs.len() as f64
        };
        pairs.iter().map(centred_rank).collect::<Vec<_>>()
    });
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let lengths = (dot(&first, &first) * dot(&second, &second)).sqrt();
    (lengths > 0.0).then(|| dot(&first, &second) / lengths)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_lie_between_the_values() {
        let found = [0.0, 0.25, 0.5, 1.0].map(|share| quantile([8.0, 1.0, 4.0, 2.0], share));
        assert_eq!(found, [1.0, 1.75, 3.0, 8.0].map(Some));
        assert_eq!(quantile([], 0.5), None);
    }

    #[test]
    fn the_rank_correlation_has_the_textbook_value() {
        // 1 - 6 * 4 / (5 * 24)
        let pairs = [[1.0, 4.0], [2.0, 1.0], [3.0, 90.0], [4.0, 9.0], [5.0, 99.0]];
        assert!((rank_correlation(&pairs).unwrap() - 0.8).abs() < 1e-12);
        assert_eq!(rank_correlation(&[[1.0, 2.0], [1.0, 3.0]]), None);
    }
}
