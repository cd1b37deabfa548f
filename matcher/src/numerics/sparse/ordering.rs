//! Orders of elimination that keep a Cholesky factor sparse.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;
use hypermatch_geometry::Lists;
use hypermatch_geometry::simd::vectorised;

use crate::error::{MatchError, Result};

/// By approximate minimum degree. `upper` lists, sorted, each index and its later partners.
pub(super) fn minimum_degree(upper: &Lists) -> Result<Vec<u32>> {
    let size = upper.len();
    let (mut order, mut rank) = (vec![0; size], vec![0; size]);
    let mut workspace = MemBuffer::new(amd::order_scratch::<u32>(size, upper.items().len()));
    amd::order(
        &mut order,
        &mut rank,
        SymbolicSparseColMatRef::new_checked(size, size, upper.starts(), None, upper.items()),
        Default::default(),
        MemStack::new(&mut workspace),
    )
    .map_err(|error| MatchError::Numerical(format!("sparse analysis: {error}")))?;
    Ok(order)
}

/// By approximate minimum mean fill (Rothberg and Eisenstat), which on the systems of a solid
/// spares up to half of minimum degree's operations. It keeps a bit for each pair of indices.
pub(super) fn least_mean_fill(upper: &Lists) -> Vec<u32> {
    let (size, words) = (upper.len(), upper.len().div_ceil(64));
    // Each index's partners in the matrix that is left, itself among them.
    let mut partners = vec![vec![0_u64; words]; size];
    for (a, b) in upper.entries().map(|(a, b)| (a, b as usize)) {
        partners[a][b / 64] |= 1 << (b % 64);
        partners[b][a / 64] |= 1 << (a % 64);
    }
    let mut scores: Vec<u64> = (partners.iter().enumerate())
        .map(|(index, row)| score(index, members(row).count(), 0, 1))
        .collect();
    let mut order = Vec::with_capacity(size);
    vectorised(
        #[inline(always)]
        || {
            while order.len() < size {
                let pivot = scores.iter().fold(u64::MAX, |a, &b| a.min(b)) as u32 as usize;
                let clique = partners[pivot].clone();
                // Those with no partner outside the clique go with the pivot, at no further fill.
                let (mut staying, mut rest) = (vec![u64::MAX; words], Vec::new());
                for index in members(&clique) {
                    let mut pairs = partners[index].iter().zip(&clique);
                    if pairs.any(|(own, shared)| own & !shared != 0) {
                        rest.push((0, 0, index));
                    } else {
                        staying[index / 64] &= !(1 << (index % 64));
                        scores[index] = u64::MAX;
                        order.push(index as u32);
                    }
                }
                for (hash, degree, index) in &mut rest {
                    let masks = clique.iter().zip(&staying);
                    for (own, (shared, staying)) in partners[*index].iter_mut().zip(masks) {
                        *own = (*own | shared) & staying;
                        *degree += own.count_ones() as usize;
                        *hash = own.wrapping_add(u64::rotate_left(*hash, 23));
                    }
                }
                rest.sort_unstable();
                for alike in rest.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
                    for &(_, degree, index) in alike {
                        scores[index] = score(index, degree, rest.len(), alike.len());
                    }
                }
            }
        },
    );
    order
}

/// The fill for each of `alike` indices that have the same `degree` partners, of which `joined`
/// form a clique already; and below it the index, which breaks ties.
fn score(index: usize, degree: usize, joined: usize, alike: usize) -> u64 {
    let pairs = |count: usize| count.saturating_sub(alike).pow(2);
    let fill = (pairs(degree) - pairs(joined)) as f32 / alike as f32;
    u64::from(fill.to_bits()) << 32 | index as u64
}

/// The places of the bits that are set.
fn members(words: &[u64]) -> impl Iterator<Item = usize> {
    words.iter().enumerate().flat_map(|(place, &word)| {
        let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
        let rests = rests.take_while(|&rest| rest != 0);
        rests.map(move |rest| 64 * place + rest.trailing_zeros() as usize)
    })
}
