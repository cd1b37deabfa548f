//! Joins the pieces of a carved body, and reaches the nodes that it misses, at the least price.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hypermatch_geometry::Lists;

use super::oriented_faces;

/// The most that a path may cost for each tet, or lone node, that it brings in.
const WORTH: u32 = 60;
/// A piece of this many tets is worth any price.
const LARGE_PIECE: usize = 12;

/// A tet, and what it costs to have it in the body: nothing if it belongs there.
pub(super) struct Offer {
    pub tet: [u32; 4],
    pub price: u32,
}

/// One face-connected body. A node that is `near` no node of the body is worth any price.
pub(super) fn join(
    offers: &[Offer],
    node_count: usize,
    near: impl Fn(u32, u32) -> bool,
) -> Vec<[u32; 4]> {
    let neighbours = face_neighbours(offers);
    let pieces = free_pieces(offers, &neighbours);
    let mut piece_of: Vec<&[usize]> = vec![&[]; offers.len()];
    for piece in &pieces {
        piece.iter().for_each(|&tet| piece_of[tet] = piece);
    }
    let largest = pieces
        .iter()
        .max_by_key(|piece| piece.len())
        .map(|piece| piece[0]);
    let Some(first) = largest.or((0..offers.len()).min_by_key(|&tet| offers[tet].price)) else {
        return Vec::new();
    };

    // Dijkstra's algorithm from the body; whatever is worth its path joins and is searched from.
    let mut kept = vec![false; offers.len()];
    let mut covered = vec![false; node_count];
    let mut cost = vec![u32::MAX; offers.len()];
    let mut previous = vec![None; offers.len()];
    let mut queue = BinaryHeap::from([Reverse((0, first))]);
    cost[first] = 0;
    while let Some(Reverse((paid, tet))) = queue.pop() {
        if paid > cost[tet] {
            continue;
        }
        let piece = piece_of[tet];
        let mut lone = offers[tet]
            .tet
            .into_iter()
            .filter(|&v| !covered[v as usize])
            .peekable();
        let cheap = (!piece.is_empty() || lone.peek().is_some())
            && paid <= WORTH * (1 + piece.len() as u32);
        let stranded = |v: u32| {
            !(0..)
                .zip(&covered)
                .any(|(other, &covered)| covered && near(v, other))
        };
        if !kept[tet] && (piece.len() >= LARGE_PIECE || cheap || lone.any(stranded)) {
            let path = std::iter::successors(Some(tet), |&t| previous[t]);
            let path: Vec<usize> = path.take_while(|&t| !kept[t]).collect();
            for &joined in path.iter().chain(piece) {
                (kept[joined], cost[joined]) = (true, 0);
                offers[joined]
                    .tet
                    .iter()
                    .for_each(|&v| covered[v as usize] = true);
                queue.push(Reverse((0, joined)));
            }
            continue;
        }
        for next in neighbours[tet].iter().map(|&t| t as usize) {
            let further = paid.saturating_add(offers[next].price);
            if further < cost[next] {
                (cost[next], previous[next]) = (further, Some(tet));
                queue.push(Reverse((further, next)));
            }
        }
    }
    offers
        .iter()
        .zip(kept)
        .filter(|entry| entry.1)
        .map(|entry| entry.0.tet)
        .collect()
}

fn face_neighbours(offers: &[Offer]) -> Lists {
    let key =
        |[a, b, c]: [u32; 3]| u64::from(a) << 42 | u64::from(b.min(c)) << 21 | u64::from(b.max(c));
    let mut faces: Vec<(u64, u32)> = (offers.iter().zip(0..))
        .flat_map(|(offer, index)| oriented_faces(&offer.tet).map(|face| (key(face), index)))
        .collect();
    faces.sort_unstable();
    let shared = faces.windows(2).filter(|pair| pair[0].0 == pair[1].0);
    Lists::grouped(
        offers.len(),
        shared.flat_map(|pair| [(pair[0].1, pair[1].1), (pair[1].1, pair[0].1)]),
    )
}

/// The face-connected groups of tets that cost nothing.
fn free_pieces(offers: &[Offer], neighbours: &Lists) -> Vec<Vec<usize>> {
    let open = offers.iter().map(|offer| offer.price == 0).collect();
    neighbours.components(open, |tet| tet as usize)
}
