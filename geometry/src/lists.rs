//! A list of lists in two flat arrays.

use std::ops::{Index, Range};

/// A list of lists: adjacency, or the pattern of a sparse matrix.
#[derive(Clone, Debug)]
pub struct Lists<T = u32> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy + Default> Lists<T> {
    /// Gathers (list, item) entries, keeping their order within each list.
    pub fn grouped(count: usize, entries: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let mut starts = vec![0_u32; count + 1];
        entries
            .clone()
            .for_each(|(list, _)| starts[list as usize + 1] += 1);
        for list in 0..count {
            starts[list + 1] += starts[list];
        }
        let mut next = starts.clone();
        let mut items = vec![T::default(); starts[count] as usize];
        entries.for_each(|(list, item)| {
            items[next[list as usize] as usize] = item;
            next[list as usize] += 1;
        });
        Self { starts, items }
    }

    /// `fill` appends the items of the list with the given index.
    #[inline]
    pub fn from_fn(count: usize, mut fill: impl FnMut(usize, &mut Vec<T>)) -> Self {
        let (mut starts, mut items) = (vec![0], Vec::new());
        for list in 0..count {
            fill(list, &mut items);
            starts.push(items.len() as u32);
        }
        Self { starts, items }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where a list lies among [`Self::items`].
    #[inline]
    pub fn span(&self, list: usize) -> Range<usize> {
        self.starts[list] as usize..self.starts[list + 1] as usize
    }

    #[inline]
    pub fn starts(&self) -> &[u32] {
        &self.starts
    }

    #[inline]
    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// The same lists with each item changed.
    pub fn map<U>(&self, mut change: impl FnMut(usize, T) -> U) -> Lists<U> {
        let mut items = Vec::with_capacity(self.items.len());
        for list in 0..self.len() {
            items.extend(self[list].iter().map(|&item| change(list, item)));
        }
        Lists {
            starts: self.starts.clone(),
            items,
        }
    }

    /// The same lists, each sorted.
    #[inline]
    pub fn sorted(mut self) -> Self
    where
        T: Ord,
    {
        for span in self.starts.windows(2) {
            self.items[span[0] as usize..span[1] as usize].sort_unstable();
        }
        self
    }

    /// The connected groups among the `open` lists, where an item leads to the list `to` gives.
    pub fn components(&self, mut open: Vec<bool>, to: impl Fn(T) -> usize) -> Vec<Vec<usize>> {
        let mut groups = Vec::new();
        for first in 0..self.len() {
            if std::mem::take(&mut open[first]) {
                let (mut group, mut next) = (vec![first], 0);
                while let Some(&list) = group.get(next) {
                    group.extend(
                        self[list]
                            .iter()
                            .map(|&item| to(item))
                            .filter(|&other| std::mem::take(&mut open[other])),
                    );
                    next += 1;
                }
                groups.push(group);
            }
        }
        groups
    }

    /// Every (list, item), in storage order.
    #[inline]
    pub fn entries(&self) -> impl Iterator<Item = (usize, T)> + Clone + '_ {
        (0..self.len()).flat_map(move |list| self[list].iter().map(move |&item| (list, item)))
    }
}

impl Lists {
    /// As [`Self::grouped`], with each list sorted and free of repeats.
    pub fn sets(count: usize, entries: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let raw = Self::grouped(count, entries);
        let mut last_seen_in =
            vec![usize::MAX; raw.items.iter().max().map_or(0, |&m| m as usize + 1)];
        Self::from_fn(count, |list, items| {
            let start = items.len();
            let mut end = start;
            items.resize(start + raw[list].len(), 0);
            // Repeats come at random, so they are dropped without a branch.
            for &item in &raw[list] {
                let last = std::mem::replace(&mut last_seen_in[item as usize], list);
                items[end] = item;
                end += usize::from(last != list);
            }
            items.truncate(end);
            items[start..].sort_unstable();
        })
    }

    /// For each of `count` vertices, the cells that have it as a corner.
    #[inline]
    pub fn incidence<const N: usize>(count: usize, cells: &[[u32; N]]) -> Self {
        let corners = cells
            .iter()
            .zip(0..)
            .flat_map(|(cell, index)| cell.map(|v| (v, index)));
        Self::grouped(count, corners)
    }

    /// For each of `count` items, the lists that hold it, sorted.
    #[inline]
    pub fn transposed(&self, count: usize) -> Self {
        let entries = self.entries().map(|(list, item)| (item, list as u32));
        Self::grouped(count, entries)
    }

    /// Where an item that a sorted list holds lies among [`Self::items`].
    #[inline]
    pub fn slot(&self, list: u32, item: u32) -> usize {
        self.starts[list as usize] as usize + self[list as usize].partition_point(|&x| x < item)
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    #[inline]
    fn index(&self, list: usize) -> &[T] {
        &self.items[self.starts[list] as usize..self.starts[list + 1] as usize]
    }
}
