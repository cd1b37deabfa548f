//! Decides which columns of numbers are blended between vertices, and which are labels.

use hypermatch_shared::Column;

/// Weights that were rounded to two decimals still sum to within this share of their total.
const SUM_TOLERANCE: f64 = 0.025;

/// For each column, whether it is blended unless the user says otherwise.
///
/// Whole numbers are labels, unless they complete weights that have the same sum in every row, as
/// those of a bone that moves its vertices alone do in a skin.
pub(super) fn blended(columns: &[Column]) -> Vec<bool> {
    let numbers: Vec<&[f64]> = (columns.iter())
        .map(|column| match column {
            Column::Numbers(values) => &values[..],
            Column::Names(_) => &[],
        })
        .collect();
    let is_fractional = |values: &&[f64]| values.iter().any(|value| value.fract().abs() > 0.0);
    let mut blended: Vec<bool> = numbers.iter().map(is_fractional).collect();
    // Measurements may stand beside weights that sum to 1, or to 100.
    for largest in [1.0 + SUM_TOLERANCE, f64::INFINITY] {
        let may_be_weights = |&column: &usize| {
            let values = numbers[column];
            !values.is_empty() && !values.iter().any(|&value| value < 0.0 || value > largest)
        };
        let (fractional, whole): (Vec<usize>, Vec<usize>) = (0..numbers.len())
            .filter(may_be_weights)
            .partition(|&column| is_fractional(&numbers[column]));
        for column in completing(&numbers, &fractional, &whole) {
            blended[column] = true;
        }
    }
    blended
}

/// Those of the `whole` columns with which the `fractional` ones have one sum in every row.
fn completing(numbers: &[&[f64]], fractional: &[usize], whole: &[usize]) -> Vec<usize> {
    let Some(rows) = fractional.first().map(|&column| numbers[column].len()) else {
        return Vec::new();
    };
    let sum = |row: usize| fractional.iter().map(|&column| numbers[column][row]).sum();
    let mut sums: Vec<f64> = (0..rows).map(sum).collect();
    let total = sums.iter().copied().fold(0.0, f64::max);
    let margin = 2.0 * SUM_TOLERANCE * total;
    let mut chosen = Vec::new();
    for &column in whole {
        let with_it = || {
            sums.iter()
                .zip(numbers[column])
                .map(|(sum, value)| sum + value)
        };
        if !with_it().any(|sum| sum > total + margin) {
            sums = with_it().collect();
            chosen.push(column);
        }
    }
    // A vertex may have no weights at all.
    if sums.iter().any(|&sum| sum > 0.0 && sum < total - margin) {
        chosen.clear();
    }
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_numbers_are_blended_only_among_weights() {
        let of = |columns: &[[f64; 4]]| {
            let columns: Vec<_> = columns
                .iter()
                .map(|x| Column::Numbers(x.to_vec()))
                .collect();
            blended(&columns)
        };
        let skin = [
            [0.33, 0.5, 0.0, 0.0],
            [0.66, 0.5, 0.0, 0.0],
            [0.0, 0.0, 1.0, 0.0],
        ];
        let (mask, label, depth) = (
            [1.0, 0.0, 1.0, 0.0],
            [1.0, 2.0, 3.0, 3.0],
            [1.5, 2.0, 0.1, 7.0],
        );
        assert_eq!(of(&skin), [true; 3]);
        assert_eq!(of(&skin.map(|column| column.map(|x| 10.0 * x))), [true; 3]);
        assert_eq!(
            of(&[mask, label, depth, skin[0], skin[1], skin[2]]),
            [false, false, true, true, true, true]
        );
        assert_eq!(of(&[depth, mask]), [true, false]);
        assert_eq!(of(&[skin[0], skin[2]]), [true, false]);
        assert_eq!(of(&[mask, mask.map(|x| 1.0 - x)]), [false; 2]);
    }
}
