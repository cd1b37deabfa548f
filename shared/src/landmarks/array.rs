//! Landmarks in a NumPy array, which has NaN for a missing one.

use super::set::{Landmark, LandmarkSet};
use crate::error::Fault;
use crate::limits::MAX_COORDINATE;
use crate::npy::NumberArray;

pub(super) fn parse(array: &NumberArray) -> Result<Vec<LandmarkSet>, Fault> {
    if !matches!(array.shape[..], [3] | [_, 3] | [1, _, 3]) {
        return Err(array.wrong_shape("a row of x, y and z for each landmark of one specimen"));
    }
    let landmark = |(point, number): (&[f64; 3], usize)| {
        if point.iter().all(|x| x.is_nan()) {
            Ok(Landmark::default())
        } else if point.iter().all(|x| x.abs() <= MAX_COORDINATE) {
            Ok(Landmark::new("", Some(*point)))
        } else {
            Err(Fault::new(format!(
                "landmark {number} must be three numbers or three NaN, not {point:?}"
            )))
        }
    };
    let landmarks = array.values.as_chunks().0.iter().zip(1..).map(landmark);
    Ok(vec![LandmarkSet::new(
        "",
        landmarks.collect::<Result<_, _>>()?,
    )])
}
