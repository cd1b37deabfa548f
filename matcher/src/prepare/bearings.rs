//! In which direction each coarse sample lies from each other: what tells a map from its mirror image.

use hypermatch_geometry::algebra::tangent_to;
use hypermatch_geometry::{DistanceTable, Surface};
use nalgebra::{Matrix2, Vector2};

use super::sketch::{COARSE_SAMPLES, Sketch};

/// Coarse samples around one, from whose distances its directions are fitted.
const NEIGHBOURS: usize = 8;

pub(crate) struct Bearings {
    /// For each origin and coarse sample, the gradient there of the distance from the origin, in a
    /// right-handed tangent frame. It is short where two ways are equally long.
    pub directions: Vec<[[f32; COARSE_SAMPLES]; 2]>,
}

impl Bearings {
    pub fn new(surface: &Surface, sketch: &Sketch, closed: &DistanceTable) -> Self {
        let coarse_samples = sketch.coarse_samples();

        let mut directions = vec![[[0.0; COARSE_SAMPLES]; 2]; COARSE_SAMPLES];
        for (coarse_sample, &vertex) in coarse_samples.iter().enumerate() {
            let (row, normal) = (closed.row(coarse_sample), surface.normals[vertex as usize]);
            let mut around: Vec<usize> = (0..COARSE_SAMPLES).collect();
            around.select_nth_unstable_by(NEIGHBOURS, |&a, &b| {
                row[a].total_cmp(&row[b]).then(a.cmp(&b))
            });
            let first = tangent_to(&normal);
            let offset = |other: usize| {
                let edge = surface.points[coarse_samples[other] as usize]
                    - surface.points[vertex as usize];
                let flat =
                    Vector2::new(edge.dot(&first), edge.dot(&normal.cross(&first))).cast::<f32>();
                flat * (row[other] / (flat.norm() + 1e-4))
            };
            let around = &around[..=NEIGHBOURS];
            let moments = around
                .iter()
                .fold(Matrix2::identity() * 1e-3, |sum, &other| {
                    sum + offset(other) * offset(other).transpose()
                });
            let inverse = moments.try_inverse().unwrap_or_default();
            let mut slopes = [[0.0; COARSE_SAMPLES]; 2];
            for &other in around {
                for (slopes, weight) in slopes.iter_mut().zip(&(inverse * offset(other))) {
                    let rises = closed
                        .row(other)
                        .iter()
                        .zip(row)
                        .map(|(far, near)| far - near);
                    (slopes.iter_mut().zip(rises))
                        .for_each(|(slope, rise)| *slope += weight * rise);
                }
            }
            for (origin, direction) in directions.iter_mut().enumerate() {
                (direction[0][coarse_sample], direction[1][coarse_sample]) =
                    (slopes[0][origin], slopes[1][origin]);
            }
        }
        for [x, y] in &mut directions {
            for (x, y) in x.iter_mut().zip(y) {
                let length = (*x * *x + *y * *y).sqrt().max(1.0);
                (*x, *y) = (*x / length, *y / length);
            }
        }
        Self { directions }
    }
}
