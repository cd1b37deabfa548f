//! The map between two shapes' eigenfunctions that a map between their samples stands for.

use hypermatch_geometry::Cloud;
use hypermatch_geometry::simd::{subtract_multiple, vectorised};
use nalgebra::SMatrix;

use super::sample_map::SampleMap;
use crate::prepare::EIGENPAIRS;

/// Columns that are summed together, so that their additions overlap in time.
const HELD: usize = 4;

/// Takes the source's eigenfunctions, as a column, to the target's.
pub(crate) type FunctionalMap = SMatrix<f32, EIGENPAIRS, EIGENPAIRS>;

/// Its first `size` columns at least. The samples are even, so means stand for integrals.
pub(crate) fn functional_map(
    source: &Cloud,
    target: &Cloud,
    samples: &SampleMap,
    size: usize,
) -> FunctionalMap {
    let mut map = FunctionalMap::zeros();
    let used = samples
        .pairs()
        .map(|pair| pair.source + 1)
        .max()
        .unwrap_or(0);
    // Summing each source sample's images first halves the products.
    let mut images = vec![[0.0; EIGENPAIRS]; used];
    vectorised(
        #[inline(always)]
        || {
            for side in 0..2 {
                for pair in samples.pairs_from(side) {
                    let row = &target.row(pair.target).as_chunks().0[0];
                    subtract_multiple(&mut images[pair.source], -1.0, row);
                }
            }
            for first in (0..size).step_by(HELD) {
                let [mut a, mut b, mut c, mut d] = [[0.0; EIGENPAIRS]; HELD];
                for (s, image) in images.iter().enumerate() {
                    let values = &source.row(s)[first..first + HELD];
                    subtract_multiple(&mut a, -values[0], image);
                    subtract_multiple(&mut b, -values[1], image);
                    subtract_multiple(&mut c, -values[2], image);
                    subtract_multiple(&mut d, -values[3], image);
                }
                map.data.0[first..first + HELD].copy_from_slice(&[a, b, c, d]);
            }
        },
    );
    map / samples.pairs().count().max(1) as f32
}

#[cfg(test)]
mod tests {
    use nalgebra::SVector;

    use super::*;
    use crate::correspond::PointPair;

    #[test]
    fn the_map_is_the_mean_outer_product_over_the_pairs() {
        let mut random = fastrand::Rng::with_seed(4);
        let [source, target] = [50, 40].map(|count| {
            Cloud::from_fn(count, EIGENPAIRS, |_, row| row.fill_with(|| random.f32()))
        });
        let samples = SampleMap {
            forward: (0..30).map(|_| random.u32(..40)).collect(),
            backward: (0..20).map(|_| random.u32(..50)).collect(),
        };
        let column = SVector::<f32, EIGENPAIRS>::from_column_slice;
        let product = |pair: PointPair| {
            column(target.row(pair.target)) * column(source.row(pair.source)).transpose()
        };
        let truth = samples.pairs().map(product).sum::<FunctionalMap>() / 50.0;
        for size in [5, EIGENPAIRS] {
            let error = functional_map(&source, &target, &samples, size) - truth;
            assert!(error.columns(0, size).norm() < 1e-4);
        }
    }
}
