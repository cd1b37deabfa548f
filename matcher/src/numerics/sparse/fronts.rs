//! The layout of a large block factor, by the multifrontal method (Duff and Reid).
//!
//! A *front* is a dense matrix in which a few nodes are eliminated. What is left of it is added to
//! its parent's, so fronts on different branches of the tree are independent.

use std::cmp::Reverse;

use hypermatch_geometry::Lists;
use rayon::prelude::*;

use super::elimination::Elimination;

/// Adding a block to the parent's front takes as long as so many products of blocks.
const TRANSFER_PRICE: usize = 6;
/// A branch with less than one part in so many of the work is not worth a task.
const MOST_BRANCHES: usize = 128;

/// A block of the matrix, as it enters a front's lower triangle.
#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub slot: u32,
    pub row: u32,
    pub transposed: bool,
}

pub(super) struct Front {
    /// The nodes that it eliminates, and after them the later ones that they touch.
    pub nodes: Vec<u32>,
    pub eliminated: usize,
    /// For each eliminated node.
    pub entries: Lists<Entry>,
    pub children: Vec<usize>,
    pub parent: Option<usize>,
    /// Where each later node lies in the parent, ascending.
    pub places: Vec<u32>,
}

/// Fronts that one thread takes in order, once those of the `forks` are done.
#[derive(Default)]
struct Branch {
    forks: Vec<Branch>,
    fronts: Vec<usize>,
}

pub(super) struct Fronts {
    /// Each comes after its children.
    pub all: Vec<Front>,
    trunk: Branch,
}

impl Fronts {
    /// For the matrix whose upper triangle is `upper`.
    pub fn new(upper: &Lists, elimination: &Elimination) -> Self {
        let Elimination { step_of, below, .. } = elimination;
        let members = elimination.subtrees(|[child, parent]| {
            let (before, after) = (child.below, parent.below + parent.size);
            let padding = (after + child.size).pow(2) - (before + child.size).pow(2);
            child.size * padding <= TRANSFER_PRICE * before.pow(2)
        });
        let mut front_of = vec![0; upper.len()];
        for (front, step) in members.entries() {
            front_of[step as usize] = front;
        }
        let entries = upper.entries().zip(0..).map(|((a, b), slot)| {
            let (a, b) = (step_of[a], step_of[b as usize]);
            let (row, transposed) = (a.max(b), a < b);
            let entry = Entry {
                slot,
                row,
                transposed,
            };
            (a.min(b), entry)
        });
        let columns = Lists::grouped(upper.len(), entries);

        let (mut all, mut place_of) = (Vec::<Front>::new(), vec![0; upper.len()]);
        let mut children = vec![Vec::<usize>::new(); members.len()];
        for front in 0..members.len() {
            let own = &members[front];
            let later = &below[own[own.len() - 1] as usize];
            let steps = own.iter().chain(later).map(|&step| step as usize);
            let nodes = Vec::from_iter(steps.clone().map(|step| elimination.order[step]));
            (steps.zip(0..)).for_each(|(step, place)| place_of[step] = place);
            for &child in &children[front] {
                let child = &mut all[child];
                let place = |&node: &u32| place_of[step_of[node as usize] as usize];
                child.places = child.nodes[child.eliminated..].iter().map(place).collect();
            }
            let parent = later.first().map(|&step| front_of[step as usize]);
            parent.inspect(|&parent| children[parent].push(front));
            all.push(Front {
                nodes,
                eliminated: own.len(),
                entries: Lists::from_fn(own.len(), |column, entries| {
                    entries.extend(columns[own[column] as usize].iter().map(|&entry| Entry {
                        row: place_of[entry.row as usize],
                        ..entry
                    }));
                }),
                children: std::mem::take(&mut children[front]),
                parent,
                places: Vec::new(),
            });
        }
        Self {
            trunk: Branch::of(&all),
            all,
        }
    }

    /// Visits each front after its children, in parallel, until a visit gives false.
    pub fn upwards(&self, visit: &(dyn Fn(usize) -> bool + Sync)) -> bool {
        self.trunk.upwards(visit)
    }

    /// Visits each front after its parent, in parallel.
    pub fn downwards(&self, visit: &(dyn Fn(usize) + Sync)) {
        self.trunk.downwards(visit);
    }
}

impl Branch {
    /// Only branches that are worth a task stay forks, which also bounds the depth of the recursion.
    fn of(fronts: &[Front]) -> Self {
        let work = |front: &Front| front.eliminated * front.nodes.len().pow(2);
        let least = fronts.iter().map(work).sum::<usize>() / MOST_BRANCHES;
        let joined = |mut below: Vec<(usize, Self)>| {
            below.sort_by_key(|&(work, _)| Reverse(work));
            let total: usize = below.iter().map(|(work, _)| work).sum();
            let forks = below.partition_point(|&(work, _)| work > least);
            let mut below = below.into_iter().map(|(_, branch)| branch);
            let mut branch = match forks {
                0 | 1 => below.next().unwrap_or_default(),
                _ => Self {
                    forks: below.by_ref().take(forks).collect(),
                    fronts: Vec::new(),
                },
            };
            branch.fronts.extend(below.flat_map(|twig| twig.fronts));
            (total, branch)
        };
        let mut waiting = Vec::from_iter((0..=fronts.len()).map(|_| Vec::new()));
        for (index, front) in fronts.iter().enumerate() {
            let (total, mut branch) = joined(std::mem::take(&mut waiting[index]));
            branch.fronts.push(index);
            waiting[front.parent.unwrap_or(fronts.len())].push((total + work(front), branch));
        }
        joined(waiting.pop().unwrap_or_default()).1
    }

    fn upwards(&self, visit: &(dyn Fn(usize) -> bool + Sync)) -> bool {
        self.forks.par_iter().all(|fork| fork.upwards(visit))
            && self.fronts.iter().all(|&front| visit(front))
    }

    fn downwards(&self, visit: &(dyn Fn(usize) + Sync)) {
        self.fronts.iter().rev().for_each(|&front| visit(front));
        self.forks.par_iter().for_each(|fork| fork.downwards(visit));
    }
}
