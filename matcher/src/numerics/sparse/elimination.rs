//! Where a Cholesky factor has entries, for a given order of elimination.

use std::cmp::Reverse;

use hypermatch_geometry::Lists;

/// Connected steps of the tree: their number, and that of the later steps in their root's column.
#[derive(Clone, Copy)]
pub(super) struct Subtree {
    pub size: usize,
    pub below: usize,
}

/// An order of elimination and the pattern of its factor. A *step* is a place in that order.
pub(super) struct Elimination {
    /// The index that each step eliminates, and the step of each index.
    pub order: Vec<u32>,
    pub step_of: Vec<u32>,
    /// For each step's column, the later steps in it, sorted. The first is its parent.
    pub below: Lists,
}

impl Elimination {
    /// `upper` lists each index and its later partners.
    pub fn new(upper: &Lists, order: Vec<u32>) -> Self {
        let size = order.len();
        let mut step_of = vec![0; size];
        for (step, &index) in (0..).zip(&order) {
            step_of[index as usize] = step;
        }
        let pairs = upper.entries().map(|(a, b)| {
            let (a, b) = (step_of[a], step_of[b as usize]);
            (a.max(b), a.min(b))
        });
        let earlier = Lists::grouped(size, pairs);
        // A row of the factor holds the tree's paths up from the matrix's entries in that row.
        let (mut parent, mut seen_by) = (vec![u32::MAX; size], vec![usize::MAX; size]);
        let rows = Lists::from_fn(size, |row, items| {
            seen_by[row] = row;
            for &first in &earlier[row] {
                let mut step = first as usize;
                while std::mem::replace(&mut seen_by[step], row) != row {
                    items.push(step as u32);
                    parent[step] = parent[step].min(row as u32);
                    step = parent[step] as usize;
                }
            }
        });
        Self {
            order,
            step_of,
            below: rows.transposed(size),
        }
    }

    /// An order with the same factor, in which each subtree is eliminated at a stretch, and so
    /// stays in the cache.
    pub fn depth_first_order(&self) -> Vec<u32> {
        let count = self.order.len();
        let parent = |step: usize| self.below[step].first().map_or(count, |&up| up as usize);
        let mut sizes = vec![1; count + 1];
        (0..count).for_each(|step| sizes[parent(step)] += sizes[step]);
        // For each step, where the part of its stretch that is still free ends.
        let (mut ends, mut order) = (vec![count; count + 1], vec![0; count]);
        for step in (0..count).rev() {
            ends[step] = ends[parent(step)] - 1;
            ends[parent(step)] -= sizes[step];
            order[ends[step]] = self.order[step];
        }
        order
    }

    /// Cuts the tree into connected pieces, in the order of their roots. Along any path up the tree,
    /// pieces and steps thus ascend together. A child's piece joins its parent's if they are `worth_merging`.
    pub fn subtrees(&self, worth_merging: impl Fn([Subtree; 2]) -> bool) -> Lists {
        let (below, count) = (&self.below, self.below.len());
        let parent = |step: usize| below[step].first().map(|&parent| (parent, step as u32));
        let children = Lists::grouped(count, (0..count).filter_map(parent));
        let (mut sizes, mut joins_parent) = (vec![1; count], vec![false; count]);
        let mut candidates = Vec::new();
        for step in 0..count {
            candidates.clear();
            candidates.extend(children[step].iter().map(|&child| child as usize));
            candidates.sort_by_key(|&child| Reverse(below[child].len()));
            for &child in &candidates {
                if worth_merging([child, step].map(|root| Subtree {
                    size: sizes[root],
                    below: below[root].len(),
                })) {
                    sizes[step] += sizes[child];
                    joins_parent[child] = true;
                }
            }
        }
        let total = joins_parent.iter().filter(|&&joins| !joins).count();
        let (mut piece_of, mut next) = (vec![0; count], total as u32);
        for step in (0..count).rev() {
            piece_of[step] = if joins_parent[step] {
                piece_of[below[step][0] as usize]
            } else {
                next -= 1;
                next
            };
        }
        Lists::grouped(total, piece_of.iter().copied().zip(0..))
    }

    /// The floating-point operations of a factorisation, if each entry is a square block of `side`.
    pub fn operations(&self, side: u64) -> u64 {
        let column = |step: usize| {
            let below = side * self.below[step].len() as u64;
            (1..=side).map(move |own| (below + own).pow(2))
        };
        (0..self.order.len()).flat_map(column).sum()
    }
}
