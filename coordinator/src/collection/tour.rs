//! An order of edges in which those that read the same maps come close together, so that a small
//! cache serves a large collection. No verdict depends on it.

use std::collections::VecDeque;

use super::network::Edge;

/// The meshes that are taken around one before the tour moves on.
const REGION: usize = 256;

/// The indices of the edges. `nearest` holds each mesh's likest ones.
pub(super) fn tour(edges: &[Edge], nearest: &[Vec<u32>]) -> impl Iterator<Item = usize> + use<> {
    let (mut ranks, mut ranked) = (vec![None; nearest.len()], 0u32);
    let mut seeds: Vec<u32> = (0..nearest.len() as u32).rev().collect();
    while let Some(seed) = seeds.pop() {
        let (mut queue, mut room) = (VecDeque::from([seed]), REGION);
        while room > 0
            && let Some(mesh) = queue.pop_front()
        {
            if ranks[mesh as usize].is_none() {
                (ranks[mesh as usize], ranked, room) = (Some(ranked), ranked + 1, room - 1);
                queue.extend(&nearest[mesh as usize]);
            }
        }
        seeds.extend(queue.into_iter().rev());
    }
    let mut order: Vec<u32> = (0..edges.len() as u32).collect();
    order.sort_unstable_by_key(|&edge| {
        let [a, b] = edges[edge as usize].ends.map(|end| ranks[end as usize]);
        (a.max(b), a.min(b))
    });
    order.into_iter().map(|edge| edge as usize)
}
