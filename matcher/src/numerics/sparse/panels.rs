//! The layout of a block factor: a few nodes' columns side by side make a *panel*.
//!
//! All panels are equally wide, padded where need be, so that one kernel of fixed size does all
//! the arithmetic in registers. A *place* is a panel's number times that width, plus a lane.

use hypermatch_geometry::Lists;

use super::elimination::Elimination;

/// A block of the matrix, as it enters a panel.
#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub slot: u32,
    /// The place of its row, and the lane of its column.
    pub row: u32,
    pub lane: u8,
    pub transposed: bool,
}

/// What an earlier panel subtracts from a later one.
#[derive(Clone, Copy, Default)]
pub(super) struct Update {
    /// The earlier panel's rows from the later one's first node on, among all [`Panels::rows`].
    pub start: u32,
    pub end: u32,
    /// How many of these rows are the later panel's own nodes.
    pub shared: u8,
    /// How many nodes the earlier panel has.
    pub depth: u8,
}

pub(super) struct Panels {
    /// The place of each node.
    pub place_of: Vec<u32>,
    /// How many lanes of each panel hold a node.
    pub sizes: Vec<u8>,
    /// The places of each panel's rows, sorted: all its own lanes, and then the later nodes.
    pub rows: Lists,
    pub entries: Lists<Entry>,
    pub updates: Lists<Update>,
}

impl Panels {
    /// Panels of `width` nodes for the matrix whose upper triangle is `upper`.
    pub fn new(upper: &Lists, elimination: &Elimination, width: usize) -> Self {
        // The work that a merger may add, in products of blocks for each row that it spares.
        let allowed = width.pow(3) / 4;
        let members = elimination.subtrees(|[child, parent]| {
            let padding = child.size * ((parent.below + 1).pow(2) - child.below.pow(2));
            parent.size + child.size <= width && padding <= allowed * child.below
        });
        let count = members.len();
        let mut place_of_step = vec![0; upper.len()];
        for panel in 0..count {
            for (lane, &step) in members[panel].iter().enumerate() {
                place_of_step[step as usize] = (panel * width + lane) as u32;
            }
        }
        let place = |&step: &u32| place_of_step[step as usize];
        let place_of: Vec<u32> = elimination.step_of.iter().map(place).collect();
        let sizes: Vec<u8> = (0..count).map(|p| members[p].len() as u8).collect();
        // The column of a subtree's root holds all later rows of the subtree.
        let rows = Lists::from_fn(count, |panel, items| {
            let root = members[panel][members[panel].len() - 1] as usize;
            items.extend((panel * width) as u32..((panel + 1) * width) as u32);
            items.extend(elimination.below[root].iter().map(place));
        });

        let width = width as u32;
        let entries = upper.entries().zip(0..).map(|((a, b), slot)| {
            let (a, b) = (place_of[a], place_of[b as usize]);
            // A panel keeps the upper triangle among its own nodes, and the lower one beyond.
            let transposed = if a / width == b / width { a > b } else { a < b };
            let (row, column) = if transposed { (b, a) } else { (a, b) };
            let lane = (column % width) as u8;
            let entry = Entry {
                slot,
                row,
                lane,
                transposed,
            };
            (column / width, entry)
        });
        let mut updates = Vec::new();
        for (panel, &depth) in sizes.iter().enumerate() {
            let span = rows.span(panel);
            let mut start = span.start as u32 + width;
            for run in rows[panel][width as usize..].chunk_by(|a, b| a / width == b / width) {
                let update = Update {
                    start,
                    end: span.end as u32,
                    shared: run.len() as u8,
                    depth,
                };
                updates.push((run[0] / width, update));
                start += run.len() as u32;
            }
        }
        Self {
            entries: Lists::grouped(count, entries),
            updates: Lists::grouped(count, updates.iter().copied()),
            place_of,
            sizes,
            rows,
        }
    }
}
