//! A list of pairs, whatever it was read from.

use std::path::PathBuf;

use foldhash::{HashMap, HashSet};

use crate::error::Fault;
use crate::limits::MAX_PAIRS;

/// The group of the pairs for which the input names none.
pub(super) const DEFAULT_GROUP: &str = "all";

/// The pairs to match. Each mesh, group and landmark file is held once, and pairs index them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PairList {
    /// The meshes, in the order of their first mention.
    pub meshes: Vec<ListedMesh>,
    /// The groups' names. Pairs for which the input names none are in the group `all`.
    pub groups: Vec<String>,
    /// Files for [`read_landmark_pairs`](crate::read_landmark_pairs), or files with
    /// the landmarks of both meshes.
    pub landmark_files: Vec<PathBuf>,
    /// The pairs in the input's order, each once per group.
    pub pairs: Vec<Pair>,
    /// For a list without pairs, the group of each mesh. Otherwise empty.
    pub mesh_groups: Vec<u32>,
    /// What was skipped or assumed, for the user to read.
    pub warnings: Vec<String>,
}

impl PairList {
    /// Keeps only the first of a pair and its reverse, within each group.
    pub fn keep_unordered(&mut self) {
        let mut seen = HashSet::default();
        self.pairs.retain(|pair| {
            let (source, target) = (pair.source, pair.target);
            seen.insert([source.min(target), source.max(target), pair.group])
        });
    }

    /// Replaces the pairs by those from each of these meshes to each other one, in the target's
    /// group. A pair that was listed keeps its landmarks.
    #[doc(hidden)]
    pub fn pair_with(&mut self, sources: &[u32]) {
        let landmarks: HashMap<(u32, u32), u32> = (self.pairs.drain(..))
            .filter_map(|pair| Some(((pair.source, pair.target), pair.landmarks?)))
            .collect();
        let groups = std::mem::take(&mut self.mesh_groups);
        for &source in sources {
            let others = (groups.iter().zip(0..)).filter(|&(_, target)| target != source);
            self.pairs.extend(others.map(|(&group, target)| Pair {
                source,
                target,
                group,
                landmarks: landmarks.get(&(source, target)).copied(),
            }));
        }
        self.drop_unused_groups_and_files();
    }

    pub(super) fn drop_unused_groups_and_files(&mut self) {
        keep_used(&mut self.groups, &mut self.pairs, |pair| {
            [Some(&mut pair.group), None]
        });
        keep_used(&mut self.landmark_files, &mut self.pairs, |pair| {
            [pair.landmarks.as_mut(), None]
        });
    }
}

/// A mesh file that existed when the list was read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ListedMesh {
    /// Unique in the list: the one that a manifest gives, or else the file's stem, after its folders
    /// and `_` where stems collide.
    pub id: String,
    /// Absolute.
    pub path: PathBuf,
    /// Its class, if a manifest gives one.
    pub label: Option<String>,
}

impl ListedMesh {
    /// A mesh without a class.
    #[doc(hidden)]
    pub fn new(id: String, path: PathBuf) -> Self {
        let label = None;
        Self { id, path, label }
    }
}

/// One requested match.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pair {
    /// Index into [`PairList::meshes`].
    pub source: u32,
    /// Index into [`PairList::meshes`].
    pub target: u32,
    /// Index into [`PairList::groups`].
    pub group: u32,
    /// Index into [`PairList::landmark_files`].
    pub landmarks: Option<u32>,
}

impl Pair {
    /// A pair without landmarks.
    pub fn new(source: u32, target: u32, group: u32) -> Self {
        Self {
            source,
            target,
            group,
            landmarks: None,
        }
    }
}

/// What a list is read for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Pairs,
    /// Only the meshes matter, so one column will do.
    Meshes,
    /// As `Meshes`, for a template. Files of landmarks and values go by the specimens' ids, so
    /// those stay the files' names unless their column is asked for.
    Specimens,
}

pub(super) fn check_pair_count(count: usize) -> Result<(), Fault> {
    if count > MAX_PAIRS {
        return Err(Fault::new(format!(
            "it has {count} pairs or more, over the limit of {MAX_PAIRS}"
        )));
    }
    Ok(())
}

/// Keeps the items that some pair indexes, in their order, and renumbers those indices.
pub(super) fn keep_used<T>(
    items: &mut Vec<T>,
    pairs: &mut [Pair],
    indices: fn(&mut Pair) -> [Option<&mut u32>; 2],
) {
    let mut is_used = vec![false; items.len()];
    pairs
        .iter_mut()
        .flat_map(indices)
        .flatten()
        .for_each(|index| is_used[*index as usize] = true);
    let mut renumbered = Vec::with_capacity(items.len());
    let mut kept = 0;
    items.retain(|_| {
        let used = is_used[renumbered.len()];
        renumbered.push(kept);
        kept += u32::from(used);
        used
    });
    pairs
        .iter_mut()
        .flat_map(indices)
        .flatten()
        .for_each(|index| *index = renumbered[*index as usize]);
}
