//! The map between two shapes' eigenfunctions that a set of links stands for.

use hypermatch_geometry::nearest::Cloud;
use hypermatch_geometry::simd::{subtract_multiple, vectorised};
use nalgebra::SMatrix;

use super::links::Links;
use crate::prepare::EIGENPAIRS;

/// Columns that are summed together, so that their additions overlap in time.
const HELD: usize = 4;

/// Takes the source's eigenfunctions, as a column, to the target's.
pub(super) type FunctionalMap = SMatrix<f32, EIGENPAIRS, EIGENPAIRS>;

/// Its first `size` columns at least. The samples are even, so means stand for integrals.
pub(super) fn functional_map(
    source: &Cloud,
    target: &Cloud,
    links: &Links,
    size: usize,
) -> FunctionalMap {
    let mut map = FunctionalMap::zeros();
    let used = links.pairs().map(|pair| pair.0 + 1).max().unwrap_or(0);
    // Summing each source sample's images first halves the products.
    let mut images = vec![[0.0; EIGENPAIRS]; used];
    vectorised(
        #[inline(always)]
        || {
            for (s, &t) in links.forward.iter().enumerate() {
                images[s].copy_from_slice(target.row(t as usize));
            }
            for (t, &s) in links.backward.iter().enumerate() {
                let row = &target.row(t).as_chunks().0[0];
                subtract_multiple(&mut images[s as usize], -1.0, row);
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
    map / (links.forward.len() + links.backward.len()) as f32
}

#[cfg(test)]
mod tests {
    use nalgebra::SVector;

    use super::*;

    #[test]
    fn the_map_is_the_mean_outer_product_over_the_links() {
        let mut random = fastrand::Rng::with_seed(4);
        let [source, target] = [50, 40].map(|count| {
            Cloud::from_fn(count, EIGENPAIRS, |_, row| row.fill_with(|| random.f32()))
        });
        let links = Links {
            forward: (0..30).map(|_| random.u32(..40)).collect(),
            backward: (0..20).map(|_| random.u32(..50)).collect(),
            residual: 0.0,
        };
        let column = SVector::<f32, EIGENPAIRS>::from_column_slice;
        let product = |(s, t)| column(target.row(t)) * column(source.row(s)).transpose();
        let truth = links.pairs().map(product).sum::<FunctionalMap>() / 50.0;
        for size in [5, EIGENPAIRS] {
            let error = functional_map(&source, &target, &links, size) - truth;
            assert!(error.columns(0, size).norm() < 1e-4);
        }
    }
}
