//! The user's own values for each vertex, as coordinates in which two shapes are compared.

use hypermatch_geometry::Cloud;
use hypermatch_geometry::algebra::{Vec3, noise};
use nalgebra::DMatrix;

use super::shape::PreparedShape;
use crate::error::{MatchError, Result};

/// A column of whole numbers holds labels if it has at most so many different ones.
const MOST_LABELS: usize = 64;
/// More columns are reduced to about their leading principal components.
const MOST_COLUMNS: usize = 16;

/// For each shape, a row for each working vertex. Over both, the rows' mean square is 1. `None` if
/// the values are the same everywhere.
pub(crate) fn working_features(
    shapes: [&PreparedShape; 2],
    values: &[Vec<f32>; 2],
) -> Result<Option<[Cloud; 2]>> {
    let width = values[0].len() / shapes[0].parent.len();
    if (0..2).any(|side| values[side].len() != width * shapes[side].parent.len()) {
        return Err(MatchError::Hint(
            "the features are not equally many for each vertex of both meshes".into(),
        ));
    }
    if !values.iter().flatten().all(|value| value.is_finite()) {
        return Err(MatchError::Hint("a feature is not a finite number".into()));
    }
    let mut columns: Vec<f64> = Vec::new();
    for column in 0..width {
        let value = |side: usize, vertex: u32| values[side][vertex as usize * width + column];
        let mut append = |change: &dyn Fn(f32) -> f64| {
            for (side, shape) in shapes.iter().enumerate() {
                let nearest = shape
                    .places_on_mesh()
                    .iter()
                    .map(|place| place.corners[Vec3::from(place.weights).imax()] as usize);
                columns.extend(nearest.map(|v| change(value(side, shape.fine.user_vertex[v]))));
            }
        };
        match labels(
            values
                .iter()
                .flat_map(|side| side[column..].iter().step_by(width)),
        ) {
            Some(labels) => (labels.iter()).for_each(|&label| append(&|x| f64::from(x == label))),
            None => append(&f64::from),
        }
    }
    let counts = shapes.map(|shape| shape.working.len());
    let rows = counts[0] + counts[1];
    let mut table = DMatrix::from_vec(rows, columns.len() / rows, columns);
    // Columns come in any units.
    for mut column in table.column_iter_mut() {
        let (mean, size) = (column.mean(), column.amax());
        column.add_scalar_mut(-mean);
        let range = column.max() - column.min();
        column *= if range > 1e-9 * size {
            range.recip()
        } else {
            0.0
        };
    }
    if table.ncols() > MOST_COLUMNS {
        let mixed = DMatrix::from_fn(rows, MOST_COLUMNS, |v, k| noise(v * MOST_COLUMNS + k));
        let axes = table.tr_mul(&(&table * table.tr_mul(&mixed))).qr().q();
        table *= axes;
    }
    let scale = (rows as f64).sqrt() / table.norm();
    Ok(scale.is_finite().then(|| {
        [0, 1].map(|side| {
            Cloud::from_fn(counts[side], table.ncols(), |v, row| {
                let values = table.row(side * counts[0] + v);
                (row.iter_mut().zip(&values)).for_each(|(x, value)| *x = (value * scale) as f32);
            })
        })
    }))
}

fn labels<'a>(values: impl Iterator<Item = &'a f32>) -> Option<Vec<f32>> {
    let mut labels = Vec::new();
    for value in values {
        if !labels.contains(value) {
            labels.push(*value);
            if value.fract() != 0.0 || labels.len() > MOST_LABELS {
                return None;
            }
        }
    }
    Some(labels)
}
