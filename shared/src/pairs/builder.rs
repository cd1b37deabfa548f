//! Collects meshes, groups and pairs, each once.

use std::path::{Component, Path, PathBuf};

use foldhash::HashMap;

use super::ids;
use super::list::{DEFAULT_GROUP, ListedMesh, Pair, PairList, check_pair_count, keep_used};
use crate::error::Fault;
use crate::manifest::hash_file;

/// Whether two meshes make two pairs or one.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Directions {
    Both,
    One,
}

#[derive(Default)]
pub(super) struct Builder {
    pub list: PairList,
    /// Per mesh, the group in which it was first mentioned.
    first_groups: Vec<u32>,
    mesh_indices: HashMap<PathBuf, u32>,
    group_indices: HashMap<String, u32>,
}

impl Builder {
    pub fn group(&mut self, name: &str) -> u32 {
        if let Some(&index) = self.group_indices.get(name) {
            return index;
        }
        let index = self.list.groups.len() as u32;
        self.list.groups.push(name.to_owned());
        self.group_indices.insert(name.to_owned(), index);
        index
    }

    /// The mesh's index, which is the same however its folder is spelled.
    pub fn mesh(&mut self, path: &Path, group: u32) -> u32 {
        let mut path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        // A link to a file keeps its own name, since the name is the mesh's id.
        let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
        let key = folder
            .zip(path.file_name())
            .map_or(path.clone(), |(folder, name)| folder.join(name));
        if path.components().any(|part| part == Component::ParentDir) {
            path.clone_from(&key);
        }
        *self.mesh_indices.entry(key).or_insert_with(|| {
            self.list.meshes.push(ListedMesh {
                id: String::new(),
                path,
                label: None,
            });
            self.first_groups.push(group);
            self.list.meshes.len() as u32 - 1
        })
    }

    /// Adds the meshes of another input, which has no pairs.
    pub fn absorb(&mut self, other: Self) {
        for (mesh, group) in other.list.meshes.into_iter().zip(other.first_groups) {
            let group = self.group(&other.list.groups[group as usize]);
            let index = self.mesh(&mesh.path, group);
            let listed = &mut self.list.meshes[index as usize];
            if listed.id.is_empty() {
                listed.id = mesh.id;
            }
            listed.label = listed.label.take().or(mesh.label);
        }
        self.list.warnings.extend(other.list.warnings);
    }

    /// Puts all meshes into one group. There are no pairs yet.
    pub fn join_groups(&mut self) {
        self.list.groups.clear();
        self.group_indices.clear();
        let group = self.group(DEFAULT_GROUP);
        self.first_groups.fill(group);
    }

    pub fn warn(&mut self, warning: String) {
        self.list.warnings.push(warning);
    }

    /// A fault with the warnings so far, which may say why there is nothing to match.
    pub fn refuse(&self, cause: &str) -> Fault {
        let warnings = self.list.warnings.iter().map(String::as_str);
        Fault::new(
            [cause]
                .into_iter()
                .chain(warnings)
                .collect::<Vec<_>>()
                .join("\n  "),
        )
    }

    /// The meshes of each group. Fails unless some group has two.
    fn members(&mut self) -> Result<Vec<Vec<u32>>, Fault> {
        let mut members = vec![Vec::new(); self.list.groups.len()];
        for (&group, mesh) in self.first_groups.iter().zip(0..) {
            members[group as usize].push(mesh);
        }
        if members.iter().all(|meshes| meshes.len() < 2) {
            return Err(self.refuse(
                "neither it nor any of its subfolders holds two meshes: put the meshes to match \
                 into one folder, give --one-group, or list the pairs in a CSV file",
            ));
        }
        for meshes in &members {
            if let &[only] = meshes.as_slice() {
                let path = self.list.meshes[only as usize].path.display();
                self.warn(format!("skipped {path}: its folder holds no other mesh"));
            }
        }
        Ok(members)
    }

    /// Makes all pairs of the meshes of each group. An unordered one starts at its earlier mesh.
    pub fn pair_within_groups(&mut self, directions: Directions) -> Result<(), Fault> {
        let members = self.members()?;
        let ordered: usize = members
            .iter()
            .map(|meshes| meshes.len() * meshes.len().saturating_sub(1))
            .sum();
        let is_ordered = directions == Directions::Both;
        let count = if is_ordered { ordered } else { ordered / 2 };
        check_pair_count(count)?;
        self.list.pairs.reserve_exact(count);
        for (meshes, group) in members.iter().zip(0..) {
            for &source in meshes {
                let targets = meshes
                    .iter()
                    .filter(|&&target| target > source || (is_ordered && target < source));
                (self.list.pairs).extend(targets.map(|&target| Pair::new(source, target, group)));
            }
        }
        Ok(())
    }

    /// The meshes and groups that [`Self::pair_within_groups`] would use, without its pairs.
    pub fn finish_unpaired(mut self) -> Result<PairList, Fault> {
        if !self.list.pairs.is_empty() {
            return Err(Fault::new(
                "it lists pairs, which --nearest would choose itself: give a folder, or a list \
                 with one mesh a row",
            ));
        }
        // A pair of each mesh with itself keeps it and its group in the list.
        for (meshes, group) in self.members()?.iter().zip(0..) {
            let paired = meshes.iter().filter(|_| meshes.len() > 1);
            (self.list.pairs).extend(paired.map(|&mesh| Pair::new(mesh, mesh, group)));
        }
        let mut list = self.finish();
        list.pairs.sort_unstable_by_key(|pair| pair.source);
        let pairs = std::mem::take(&mut list.pairs).into_iter();
        list.mesh_groups = pairs.map(|pair| pair.group).collect();
        Ok(list)
    }

    /// All meshes with their groups, and no pairs.
    pub fn finish_with_every_mesh(self) -> PairList {
        let mut list = self.list;
        (list.pairs, list.landmark_files) = Default::default();
        list.mesh_groups = self.first_groups;
        ids::assign(&mut list.meshes);
        list
    }

    /// The meshes with their groups, for templates that are chosen later.
    pub fn finish_with_specimens(self) -> PairList {
        let mut list = self.list;
        list.pairs.retain(|pair| pair.landmarks.is_some());
        list.mesh_groups = self.first_groups;
        ids::assign(&mut list.meshes);
        list
    }

    /// Replaces the pairs by those from each template to each other mesh.
    pub fn pair_with_templates(&mut self, templates: &[PathBuf]) -> Result<(), Fault> {
        let group = self.group(DEFAULT_GROUP);
        let mut sources = Vec::new();
        for template in templates {
            let real_path = template.canonicalize()?;
            // A copy under its name is the template too, and no specimen that would change its id.
            let is_copy = |path: &Path| {
                path.file_name() == template.file_name()
                    && path.is_file()
                    && hash_file(path)
                        .is_ok_and(|hash| hash_file(template).is_ok_and(|it| it == hash))
            };
            let is_template =
                |mesh: &ListedMesh| mesh.path.canonicalize().is_ok_and(|path| path == real_path);
            let listed = (self.list.meshes.iter().position(is_template))
                .or_else(|| self.list.meshes.iter().position(|mesh| is_copy(&mesh.path)));
            let source = listed.map_or_else(|| self.mesh(template, group), |index| index as u32);
            if !sources.contains(&source) {
                sources.push(source);
            }
        }
        check_pair_count(sources.len() * self.list.meshes.len().saturating_sub(1))?;
        self.list.mesh_groups.clone_from(&self.first_groups);
        self.list.pair_with(&sources);
        if self.list.pairs.is_empty() {
            return Err(self.refuse("it has no mesh besides the template"));
        }
        Ok(())
    }

    /// Drops what no pair uses, and names the meshes.
    pub fn finish(self) -> PairList {
        let mut list = self.list;
        keep_used(&mut list.meshes, &mut list.pairs, |pair| {
            [Some(&mut pair.source), Some(&mut pair.target)]
        });
        list.drop_unused_groups_and_files();
        ids::assign(&mut list.meshes);
        list
    }
}
