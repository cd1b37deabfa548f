//! `--nearest K`: each mesh's likest ones within its group, and the pairs that they make.
//!
//! A mesh keeps the shortlist that it has, so that a mesh which joins costs only its own. Only
//! empty places are filled: those of meshes that left, or that a small folder could not fill.

use foldhash::HashMap;
use hypermatch_geometry::DisjointSets;
use hypermatch_results::{
    retrieval::Descriptors,
    store::{MeshEntry, Shortlist, Store},
};
use hypermatch_shared::Pair;

use super::{index::Index, islands::bridges};
use crate::{
    digest::shortened,
    halt::{Halt, Unplanned},
};

pub(crate) struct Shortlists {
    groups: Vec<Group>,
    length: usize,
}

/// Its items are its usable meshes.
#[derive(Default)]
struct Group {
    usable: Vec<u32>,
    unusable: Vec<u32>,
    /// By item, as the store knows them. Empty until the lists are recalled.
    names: Vec<i64>,
    /// By item.
    nearest: Vec<Vec<u32>>,
    bridges: Vec<(u32, u32)>,
}

/// Outlasts moves of the folder and changes to other meshes, but not another embedding.
fn name(mesh: &MeshEntry, embedding: &[f32]) -> i64 {
    let mut bytes = format!("{}{}", mesh.hash, mesh.id).into_bytes();
    bytes.extend(embedding.iter().flat_map(|x| x.to_le_bytes()));
    shortened(blake3::hash(&bytes))
}

impl Shortlists {
    /// Empty lists, for meshes in these groups.
    pub fn new(meshes: &[MeshEntry], mesh_groups: &[u32], length: u32) -> Self {
        let mut groups = Vec::new();
        for ((mesh, entry), &group) in (0..).zip(meshes).zip(mesh_groups) {
            groups.resize_with(groups.len().max(group as usize + 1), Group::default);
            let group = &mut groups[group as usize];
            match entry.error {
                Some(_) => group.unusable.push(mesh),
                None => group.usable.push(mesh),
            }
        }
        for group in &mut groups {
            group.nearest = vec![Vec::new(); group.usable.len()];
        }
        let length = length as usize;
        Self { groups, length }
    }

    /// Takes over what the store holds of the meshes that are still there.
    pub fn recall(
        &mut self,
        store: &Store,
        meshes: &[MeshEntry],
        embeddings: Option<&Descriptors>,
    ) -> Result<(), Unplanned> {
        let stored: HashMap<i64, Shortlist> = store.shortlists()?.into_iter().collect();
        for group in &mut self.groups {
            let name = |&mesh: &u32| {
                let embedding = embeddings.and_then(|all| all.of(mesh as usize));
                name(&meshes[mesh as usize], embedding.unwrap_or_default())
            };
            group.names = group.usable.iter().map(name).collect();
            let names = &group.names;
            let items: HashMap<i64, u32> = names.iter().copied().zip(0..).collect();
            let present = |name: &i64| items.get(name).copied();
            for (item, name) in (0..).zip(names) {
                let Some(list) = stored.get(name) else {
                    continue;
                };
                let nearest = list.nearest.iter().filter_map(present);
                group.nearest[item as usize] = nearest.take(self.length).collect();
                let far_ends = list.bridges.iter().filter_map(present);
                group.bridges.extend(far_ends.map(|other| (item, other)));
            }
        }
        Ok(())
    }

    /// Fills the empty places. Every usable mesh has a descriptor.
    pub fn fill(
        &mut self,
        descriptors: Option<&Descriptors>,
        halt: &Halt,
    ) -> Result<(), Unplanned> {
        for group in &mut self.groups {
            let length = self.length.min(group.usable.len().saturating_sub(1));
            group.nearest = group
                .index(descriptors)
                .for_each_item(halt, |index, item| {
                    let mut list = group.nearest[item as usize].clone();
                    if list.len() < length {
                        let mut found = index.nearest(item, length);
                        found.retain(|other| !list.contains(other));
                        list.extend(&found[..length - list.len()]);
                    }
                    list
                })?;
        }
        Ok(())
    }

    /// Fills the lists with the meshes that follow, which makes as many pairs as any can.
    pub fn fill_blindly(&mut self) {
        for group in &mut self.groups {
            let count = group.usable.len();
            for (item, list) in group.nearest.iter_mut().enumerate() {
                let others = (1..count).take(self.length);
                *list = others.map(|step| ((item + step) % count) as u32).collect();
            }
        }
    }

    /// The helper pairs that join each group's islands. Earlier ones stay if they still join two.
    pub fn bridge(
        &mut self,
        descriptors: Option<&Descriptors>,
        halt: &Halt,
    ) -> Result<Vec<(u32, u32)>, Unplanned> {
        let mut pairs = Vec::new();
        for group in &mut self.groups {
            let mut islands = DisjointSets::new(group.usable.len());
            for (item, list) in (0..).zip(&group.nearest) {
                list.iter().for_each(|&other| _ = islands.join(item, other));
            }
            (group.bridges).retain(|&(a, b)| islands.find(a) != islands.find(b));
            (group.bridges.iter()).for_each(|&(a, b)| _ = islands.join(a, b));
            let added = bridges(islands, &group.index(descriptors), halt)?;
            group.bridges.extend(added);
            let mesh = |item: u32| group.usable[item as usize];
            pairs.extend(group.bridges.iter().map(|&(a, b)| (mesh(a), mesh(b))));
        }
        Ok(pairs)
    }

    /// Only after [`Self::recall`].
    pub fn record(&self, store: &Store) -> Result<(), Unplanned> {
        let lists = self.groups.iter().flat_map(|group| {
            let names = &group.names;
            let mut lists = vec![Shortlist::default(); names.len()];
            for (list, nearest) in lists.iter_mut().zip(&group.nearest) {
                list.nearest = nearest.iter().map(|&item| names[item as usize]).collect();
            }
            for &(item, other) in &group.bridges {
                lists[item as usize].bridges.push(names[other as usize]);
            }
            names.iter().copied().zip(lists)
        });
        Ok(store.record_shortlists(lists)?)
    }

    /// In the order and the directions that the list of all pairs has. An unusable mesh gets one
    /// pair, whose row tells what is wrong with it.
    pub fn pairs(&self, is_unordered: bool) -> Vec<Pair> {
        let mut pairs = Vec::new();
        for (number, group) in (0..).zip(&self.groups) {
            let mut ends = Vec::new();
            for (&mesh, list) in group.usable.iter().zip(&group.nearest) {
                ends.extend(list.iter().map(|&item| (mesh, group.usable[item as usize])));
            }
            for &mesh in &group.unusable {
                let mut others = group.usable.iter().chain(&group.unusable);
                ends.extend((others.find(|&&other| other != mesh)).map(|&other| (mesh, other)));
            }
            if is_unordered {
                (ends.iter_mut()).for_each(|pair| *pair = (pair.0.min(pair.1), pair.0.max(pair.1)));
            }
            ends.sort_unstable();
            ends.dedup();
            pairs.extend(ends.into_iter().map(|(a, b)| Pair::new(a, b, number)));
        }
        pairs
    }
}

impl Group {
    fn index<'a>(&self, descriptors: Option<&'a Descriptors>) -> Index<'a> {
        let descriptor =
            |&mesh: &u32| (descriptors.and_then(|all| all.of(mesh as usize))).unwrap_or_default();
        Index::new(&Vec::from_iter(self.usable.iter().map(descriptor)))
    }
}
