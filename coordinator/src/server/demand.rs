//! Which meshes the tasks that are yet to be leased need.
//!
//! A worker that is told of a mesh's last use gives its memory to the next one. Fresh memory
//! costs a page fault for every few kilobytes.

use foldhash::HashSet;

use crate::scheduler::Task;

#[derive(Default)]
pub(super) struct Demand {
    /// Per mesh, its places among the tasks that wait for their first lease.
    uses: Vec<u32>,
    is_waiting: Vec<bool>,
}

impl Demand {
    /// `ends` gives the two meshes of a task.
    pub fn new(
        meshes: usize,
        tasks: usize,
        to_do: &[Task],
        ends: impl Fn(Task) -> [u32; 2],
    ) -> Self {
        let (mut uses, mut is_waiting) = (vec![0; meshes], vec![false; tasks]);
        for &task in to_do {
            is_waiting[task as usize] = true;
            ends(task).iter().for_each(|&mesh| uses[mesh as usize] += 1);
        }
        Self { uses, is_waiting }
    }

    /// For both meshes of each task of a lease, whether neither the rest of the lease nor a task
    /// that waits needs it.
    pub fn lease(&mut self, tasks: &[Task], ends: impl Fn(Task) -> [u32; 2]) -> Vec<[bool; 2]> {
        for &task in tasks {
            if self
                .is_waiting
                .get_mut(task as usize)
                .is_some_and(std::mem::take)
            {
                ends(task)
                    .iter()
                    .for_each(|&mesh| self.uses[mesh as usize] -= 1);
            }
        }
        let mut later = HashSet::default();
        let mut is_spent =
            |mesh: u32| self.uses.get(mesh as usize) == Some(&0) && later.insert(mesh);
        let mut spent: Vec<_> = tasks
            .iter()
            .rev()
            .map(|&task| ends(task).map(&mut is_spent))
            .collect();
        spent.reverse();
        spent
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ends(task: Task) -> [u32; 2] {
        [[0, 1], [1, 2], [2, 0], [2, 3], [3, 1]][task as usize]
    }

    #[test]
    fn a_mesh_is_spent_at_its_last_use_also_in_a_lease_that_is_given_again() {
        let mut demand = Demand::new(4, 5, &[0, 1, 2, 3], ends);
        assert_eq!(demand.lease(&[0, 1], ends), [[false, false], [true, false]]);
        assert_eq!(demand.lease(&[2, 3], ends), [[false, true], [true, true]]);
        assert_eq!(demand.lease(&[0, 1], ends), [[true, false], [true, true]]);
    }

    #[test]
    fn without_a_count_no_mesh_is_spent() {
        assert_eq!(Demand::default().lease(&[0, 4], ends), [[false; 2]; 2]);
    }
}
