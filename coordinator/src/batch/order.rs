//! An order of pairs in which a worker prepares few meshes, whichever stretch of it it is given.
//!
//! The walk plays a worker's cache. It always brings in a partner of the cached mesh that has the
//! fewest pairs left, and then takes every pair that the cache can serve. So meshes are finished
//! with before they are dropped, and the walk stays in one part of the list's graph at a time.

use std::collections::VecDeque;

use crate::scheduler::Task;

/// The `open` tasks, for a cache of `room` meshes, 3 at least. Tasks are numbered in the order of their `ends`.
pub(super) fn walk(ends: impl Fn(usize) -> [u32; 2], open: Vec<bool>, room: usize) -> Vec<Task> {
    let mut graph = Graph::new(ends, open);
    let mut fresh: Vec<usize> = (0..graph.left.len()).collect();
    fresh.retain(|&mesh| graph.left[mesh] > 0);
    if fresh.len() <= room {
        let tasks = (0..).zip(graph.open);
        return tasks
            .filter_map(|(task, open)| open.then_some(task))
            .collect();
    }
    // Taken from the back: a mesh that was dropped unfinished, or else one at the graph's edge.
    fresh.sort_by_key(|&mesh| std::cmp::Reverse((graph.left[mesh], mesh)));
    let mut order = Vec::with_capacity(graph.tasks.len() / 2);
    // The least recently used first.
    let mut cache = VecDeque::<usize>::new();
    let mut is_streaming = false;
    loop {
        let unfinished = cache.iter().copied().filter(|&mesh| graph.left[mesh] > 0);
        let host = unfinished.min_by_key(|&mesh| graph.left[mesh]);
        let next = match host {
            Some(mesh) => graph.next_partner(mesh),
            None => std::iter::from_fn(|| fresh.pop()).find(|&mesh| graph.left[mesh] > 0),
        };
        let Some(next) = next else {
            return order;
        };
        // While each newcomer has pairs with all of the cache, the others stay and it makes way. A
        // real cache drops it only a step later, so a place is left for it.
        while is_streaming && cache.len() > room - 2 {
            let newest = cache.len() - 1 - usize::from(cache.back() == host.as_ref());
            fresh.extend(cache.remove(newest).filter(|&mesh| graph.left[mesh] > 0));
        }
        if cache.len() == room {
            let oldest = usize::from(cache.front() == host.as_ref());
            fresh.extend(cache.remove(oldest).filter(|&mesh| graph.left[mesh] > 0));
        }
        let (used, unused): (Vec<usize>, Vec<usize>) = cache.iter().partition(|&&mesh| {
            graph.take([mesh, next], &mut order) | graph.take([next, mesh], &mut order)
        });
        graph.take([next; 2], &mut order);
        is_streaming = unused.is_empty();
        cache = unused.into_iter().chain(used).chain([next]).collect();
    }
}

struct Graph<Ends> {
    ends: Ends,
    open: Vec<bool>,
    /// By mesh: its open tasks, and the first task of which it or a later mesh is the source.
    left: Vec<u32>,
    first_as_source: Vec<usize>,
    /// The tasks of each mesh in turn, and by mesh the place before which all of its are taken.
    tasks: Vec<Task>,
    cursors: Vec<usize>,
}

impl<Ends: Fn(usize) -> [u32; 2]> Graph<Ends> {
    fn new(ends: Ends, open: Vec<bool>) -> Self {
        let last = (0..open.len()).flat_map(&ends).max();
        let meshes = last.map_or(0, |last| last as usize + 1);
        let (mut left, mut first_as_source) = (vec![0; meshes], vec![0; meshes + 1]);
        for (task, &is_open) in open.iter().enumerate() {
            first_as_source[ends(task)[0] as usize + 1] += 1;
            for end in ends(task) {
                left[end as usize] += u32::from(is_open);
            }
        }
        let (mut cursors, mut total) = (Vec::with_capacity(meshes), 0);
        for mesh in 0..meshes {
            first_as_source[mesh + 1] += first_as_source[mesh];
            total += left[mesh] as usize;
            cursors.push(total);
        }
        let mut tasks = vec![0; total];
        for task in (0..open.len()).rev().filter(|&task| open[task]) {
            for end in ends(task) {
                cursors[end as usize] -= 1;
                tasks[cursors[end as usize]] = task as Task;
            }
        }
        Self {
            ends,
            open,
            left,
            first_as_source,
            tasks,
            cursors,
        }
    }

    /// The other end of an unfinished mesh's first open task.
    fn next_partner(&mut self, mesh: usize) -> Option<usize> {
        let rest = &self.tasks[self.cursors[mesh]..];
        let passed = rest.iter().position(|&task| self.open[task as usize])?;
        self.cursors[mesh] += passed;
        let [source, target] = (self.ends)(rest[passed] as usize).map(|end| end as usize);
        Some(if source == mesh { target } else { source })
    }

    /// Appends the open tasks from one mesh to another, and tells whether there were any.
    fn take(&mut self, [source, target]: [usize; 2], order: &mut Vec<Task>) -> bool {
        let target_of = |task: usize| (self.ends)(task)[1] as usize;
        let (mut first, end) = (
            self.first_as_source[source],
            self.first_as_source[source + 1],
        );
        let mut beyond = end;
        while first < beyond {
            let middle = first.midpoint(beyond);
            match target_of(middle) < target {
                true => first = middle + 1,
                false => beyond = middle,
            }
        }
        let before = order.len();
        for task in (first..end).take_while(|&task| target_of(task) == target) {
            if std::mem::take(&mut self.open[task]) {
                self.left[source] -= 1;
                self.left[target] -= 1;
                order.push(task as Task);
            }
        }
        order.len() > before
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ROOM: usize = 20;

    fn walked(pairs: &mut [[u32; 2]], room: usize, is_open: impl Fn(usize) -> bool) -> Vec<Task> {
        pairs.sort_unstable();
        let open = (0..pairs.len()).map(is_open).collect();
        walk(|task| pairs[task], open, room)
    }

    /// What workers with caches of [`ROOM`] prepare, each given an equal stretch of the order.
    fn preparations(mut pairs: Vec<[u32; 2]>, workers: usize) -> usize {
        let order = walked(&mut pairs, ROOM, |_| true);
        let mut count = 0;
        for stretch in order.chunks(order.len().div_ceil(workers)) {
            let mut cache = Vec::new();
            for ends in stretch.iter().map(|&task| pairs[task as usize]) {
                count += ends.iter().filter(|end| !cache.contains(*end)).count();
                cache.retain(|mesh| !ends.contains(mesh));
                cache.extend(ends);
                cache.drain(..cache.len().saturating_sub(ROOM));
            }
        }
        count
    }

    #[test]
    fn every_open_task_comes_once() {
        for seed in 0..200 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let meshes = rng.u32(1..70);
            let pair = |_| [rng.u32(..meshes), rng.u32(..meshes)];
            let mut pairs: Vec<_> = (0..seed * 5).map(pair).collect();
            let mut order = walked(&mut pairs, rng.usize(3..=ROOM), |task| task % 3 > 0);
            order.sort_unstable();
            let open = (0..pairs.len() as Task).filter(|task| task % 3 > 0);
            assert_eq!(order, Vec::from_iter(open));
        }
    }

    #[test]
    fn workers_prepare_a_shuffled_chain_of_neighbours_about_once() {
        let mut names: Vec<u32> = (0..400).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut names);
        let links = |near: &[u32]| [1, 2, 3].map(|step| [near[0], near[step]]);
        let count = preparations(names.windows(4).flat_map(links).collect(), 2);
        assert!(count <= 410, "{count}");
    }

    #[test]
    fn templates_stay_in_the_cache() {
        let pairs = (0..5).flat_map(|template| (5..300).map(move |other| [template, other]));
        assert_eq!(preparations(pairs.collect(), 1), 300);
    }

    #[test]
    fn a_preparation_serves_many_of_all_pairs() {
        let pairs = (0..200).flat_map(|a| (0..200).map(move |b| [a, b]));
        let count = preparations(pairs.filter(|[a, b]| a != b).collect(), 2);
        // Twice the room is the most that any order can reach.
        assert!(200 * 199 / count >= 4 * ROOM / 3, "{count}");
    }
}
