//! Joining the islands that shortlists leave, so that a chain of maps leads from any mesh to any.

use hypermatch_geometry::DisjointSets;

use super::index::{Index, rank};
use crate::halt::{Halt, Unplanned};

/// The pairs by which two islands are joined: one alone might be matched wrongly.
const BRIDGES_FOR_A_JOIN: usize = 2;

/// The short pairs that join all islands, by Borůvka's method.
pub(super) fn bridges(
    mut joined: DisjointSets,
    index: &Index,
    halt: &Halt,
) -> Result<Vec<(u32, u32)>, Unplanned> {
    let mut bridges = Vec::new();
    loop {
        let count = index.item_count();
        let islands: Vec<u32> = (0..count as u32).map(|item| joined.find(item)).collect();
        let mut sizes = vec![0; count];
        islands.iter().for_each(|&home| sizes[home as usize] += 1);
        // The largest need not search: all others come to it in the end.
        let largest = (0..count as u32).max_by_key(|&island| sizes[island as usize]);
        let abroad = index.abroad(&islands);
        let found = index.for_each_item(halt, |_, item| {
            let home = islands[item as usize];
            let (squared, other) = (Some(home) != largest).then(|| abroad(item))??;
            Some((home, (squared, item), other))
        })?;
        let mut offers: Vec<_> = found.into_iter().flatten().collect();
        if offers.is_empty() {
            return Ok(bridges);
        }
        offers.sort_by(|a, b| a.0.cmp(&b.0).then(rank(&a.1, &b.1)));
        for offers in offers.chunk_by(|a, b| a.0 == b.0) {
            let shore = islands[offers[0].2 as usize];
            if joined.join(offers[0].0, shore) {
                let pairs = offers.iter().map(|&(_, (_, item), other)| (item, other));
                let pairs = pairs.filter(|pair| islands[pair.1 as usize] == shore);
                bridges.extend(pairs.take(BRIDGES_FOR_A_JOIN));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn islands_on_a_line_are_joined_across_their_straits() {
        let places = [0.0, 1.0, 2.0, 5.0, 6.0, 40.0, 41.0, 50.0].map(|x| [x]);
        let index = Index::new(&places.each_ref().map(|place| &place[..]));
        let mut islands = DisjointSets::new(places.len());
        for (a, b) in [(0, 1), (1, 2), (3, 4), (5, 6)] {
            assert!(islands.join(a, b));
        }
        let bridges = bridges(islands, &index, &Halt::default()).unwrap();
        assert_eq!(bridges, [(3, 2), (4, 2), (6, 7), (5, 7), (5, 4), (6, 4)]);
    }
}
