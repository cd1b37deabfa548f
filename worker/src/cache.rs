//! The most recently used values, under a cap on their memory.

use std::{collections::VecDeque, sync::Arc};

/// Holds tens of entries, so a list searched in order is quick enough.
pub(crate) struct Cache<K, V> {
    /// Least recently used first, each with its size in bytes.
    entries: VecDeque<(K, Arc<V>, u64)>,
    /// So many of the first are not expected to be used again.
    retired: usize,
    cap: u64,
}

impl<K: PartialEq, V> Cache<K, V> {
    pub fn new(cap: u64) -> Self {
        Self {
            entries: VecDeque::new(),
            retired: 0,
            cap,
        }
    }

    pub fn get(&mut self, key: &K) -> Option<Arc<V>> {
        let entry = self.remove(key)?;
        let value = Arc::clone(&entry.1);
        self.entries.push_back(entry);
        Some(value)
    }

    /// Lets the next trim drop an entry, unless it is used before.
    pub fn retire(&mut self, key: &K) {
        if let Some(entry) = self.remove(key) {
            self.entries.push_front(entry);
            self.retired += 1;
        }
    }

    fn remove(&mut self, key: &K) -> Option<(K, Arc<V>, u64)> {
        let place = self.entries.iter().position(|entry| entry.0 == *key)?;
        self.retired -= usize::from(place < self.retired);
        self.entries.remove(place)
    }

    pub fn insert(&mut self, key: K, value: V, bytes: u64) -> Arc<V> {
        let value = Arc::new(value);
        self.entries.push_back((key, Arc::clone(&value), bytes));
        value
    }

    /// Drops the retired entries, and then the oldest until the cap is met, but never the newest `spared`.
    pub fn trim(&mut self, spared: usize) {
        self.entries.drain(..std::mem::take(&mut self.retired));
        let mut bytes: u64 = self.entries.iter().map(|entry| entry.2).sum();
        while bytes > self.cap && self.entries.len() > spared {
            bytes -= self.entries.pop_front().map_or(0, |entry| entry.2);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_goes_first() {
        let mut cache = Cache::new(25);
        for key in ['a', 'b', 'c'] {
            cache.insert(key, (), 10);
        }
        cache.get(&'a');
        cache.trim(0);
        let held = ['a', 'b', 'c'].map(|key| cache.get(&key).is_some());
        assert_eq!(held, [true, false, true]);
    }

    #[test]
    fn a_retired_entry_goes_even_under_the_cap_unless_it_is_used_again() {
        let mut cache = Cache::new(100);
        for key in ['a', 'b', 'c', 'd'] {
            cache.insert(key, (), 10);
        }
        ['b', 'c', 'c', 'd', 'e']
            .iter()
            .for_each(|key| cache.retire(key));
        assert!(cache.get(&'d').is_some());
        cache.trim(0);
        let held = ['a', 'b', 'c', 'd'].map(|key| cache.get(&key).is_some());
        assert_eq!(held, [true, false, false, true]);
    }

    #[test]
    fn shapes_in_use_stay_even_over_the_cap() {
        let mut cache = Cache::new(1);
        for key in ['a', 'b', 'c'] {
            cache.insert(key, (), 10);
        }
        cache.trim(2);
        let held = ['a', 'b', 'c'].map(|key| cache.get(&key).is_some());
        assert_eq!(held, [false, true, true]);
    }
}
