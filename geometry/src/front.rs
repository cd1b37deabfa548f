//! Shortest paths from seeds, by a front that advances about an edge at a time.
//!
//! The distances are those of Dijkstra's algorithm. A few vertices are expanded twice, which
//! costs less than keeping a heap, and no branch depends on a distance.

use crate::lists::Lists;

/// A distance above a seed's label. Non-negative floats order as their bits do.
#[inline]
pub(crate) fn key(distance: f32, label: u32) -> u64 {
    u64::from(distance.to_bits()) << 32 | u64::from(label)
}

#[inline]
pub(crate) fn distance_of(key: u64) -> f32 {
    f32::from_bits((key >> 32) as u32)
}

pub(crate) struct Front<'a> {
    edges: &'a Lists<(u32, f32)>,
    /// How far beyond its nearest vertex the front is expanded in one round.
    stride: f32,
    /// For each vertex, the least [`key`] so far.
    pub keys: Vec<u64>,
    /// The vertices that have been expanded, some more than once.
    pub expanded: Vec<u32>,
    /// The first `waiting` of `queue` are yet to be expanded, and are marked in `queued`.
    queue: Vec<u32>,
    waiting: usize,
    queued: Vec<bool>,
}

impl<'a> Front<'a> {
    /// Only keys below `unreached` spread.
    pub fn new(edges: &'a Lists<(u32, f32)>, unreached: u64) -> Self {
        let lengths = edges.items().iter().step_by(31).map(|edge| edge.1);
        Self {
            edges,
            stride: lengths.clone().sum::<f32>() / lengths.len().max(1) as f32,
            keys: vec![unreached; edges.len()],
            expanded: Vec::new(),
            queue: vec![0; edges.len() + 1],
            waiting: 0,
            queued: vec![false; edges.len()],
        }
    }

    #[inline]
    pub fn plant(&mut self, vertex: u32, label: u32) {
        self.keys[vertex as usize] = key(0.0, label);
        self.queue[self.waiting] = vertex;
        self.waiting += usize::from(!std::mem::replace(&mut self.queued[vertex as usize], true));
    }

    /// Spreads what was planted as far as it lowers any key.
    pub fn grow(&mut self) {
        let (keys, queue, queued) = (
            &mut self.keys[..],
            &mut self.queue[..],
            &mut self.queued[..],
        );
        let mut waiting = std::mem::take(&mut self.waiting);
        while let Some(nearest) = queue[..waiting].iter().map(|&v| keys[v as usize]).min() {
            let limit = key(distance_of(nearest) + self.stride, u32::MAX).max(nearest);
            let first = self.expanded.len();
            self.expanded.resize(first + waiting, 0);
            let mut end = first;
            for place in 0..std::mem::take(&mut waiting) {
                let vertex = queue[place];
                let is_due = keys[vertex as usize] <= limit;
                (self.expanded[end], queue[waiting]) = (vertex, vertex);
                end += usize::from(is_due);
                waiting += usize::from(!is_due);
            }
            self.expanded.truncate(end);
            for &vertex in &self.expanded[first..] {
                queued[vertex as usize] = false;
                let own = keys[vertex as usize];
                for &(next, length) in &self.edges[vertex as usize] {
                    let further = key(distance_of(own) + length, own as u32);
                    let (known, was_queued) = (keys[next as usize], queued[next as usize]);
                    keys[next as usize] = known.min(further);
                    queued[next as usize] = was_queued | (further < known);
                    queue[waiting] = next;
                    waiting += usize::from(!was_queued & (further < known));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_front_finds_what_relaxing_every_edge_until_nothing_changes_finds() {
        let mut random = fastrand::Rng::with_seed(6);
        for count in 1..120_u32 {
            // Lengths from none to very unequal, and some vertices out of reach.
            let pairs: Vec<(u32, u32, f32)> = (0..2 * count)
                .map(|k| {
                    (
                        random.u32(..count),
                        random.u32(..count),
                        (k % 9) as f32 * random.f32().powi(5),
                    )
                })
                .collect();
            let both_ways = pairs
                .iter()
                .flat_map(|&(a, b, length)| [(a, (b, length)), (b, (a, length))]);
            let edges = Lists::grouped(count as usize, both_ways);
            let mut front = Front::new(&edges, key(f32::INFINITY, 0));
            let mut truth = vec![f32::INFINITY; count as usize];
            for _ in 0..3 {
                let seed = random.u32(..count);
                front.plant(seed, 0);
                front.plant(seed, 0);
                front.grow();
                truth[seed as usize] = 0.0;
                for _ in 0..count {
                    for (a, (b, length)) in edges.entries() {
                        truth[b as usize] = truth[b as usize].min(truth[a] + length);
                    }
                }
                assert!(
                    front
                        .keys
                        .iter()
                        .map(|&key| distance_of(key))
                        .eq(truth.clone())
                );
            }
        }
    }
}
