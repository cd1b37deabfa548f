//! What the user asks for.

use std::{num::NonZeroUsize, path::PathBuf};

use hypermatch_results::store::{Gallery, Setup, Shard};
use hypermatch_shared::{Keep, MAX_PAIRS, MatchSettings, Material, Pair, PairList};

use crate::error::BatchError;

/// What the user asks for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Job {
    /// The whole list, even if only a shard of it is to be matched.
    pub list: PairList,
    /// The matcher's settings.
    pub settings: MatchSettings,
    /// The materials; at least one.
    pub materials: Vec<Material>,
    /// `None` keeps what the run kept before, or as much as is reasonable for its size.
    pub keep: Option<Keep>,
    /// The index of the mesh that the list pairs with all others.
    pub template: Option<usize>,
    /// Whether the list has each unordered pair once.
    pub unordered: bool,
    /// The part of the list to match.
    pub shard: Option<Shard>,
    /// Whether rows that failed earlier are matched again.
    pub retry_failed: bool,
    /// Whether rows that an older release recorded are matched again.
    pub rematch_old: bool,
    /// Pairs each mesh with this many of the likest in its group. The list then has no pairs, as
    /// [`hypermatch_shared::read_unpaired`] leaves it. With 0 the meshes are only described.
    pub nearest: Option<u32>,
    /// Whether the maps check and repair each other, once all pairs are matched.
    pub consistent: bool,
    /// An earlier run's folder, which is only read. The list's meshes are then queries, and their
    /// shortlists hold that run's meshes.
    pub gallery: Option<PathBuf>,
    /// A file of the user's own vectors, which choose the shortlists in place of descriptors.
    pub embeddings: Option<PathBuf>,
    /// Whether the reports take the meshes' classes from their folders.
    pub labels_from_folders: bool,
    /// Guides for the pairs that the list gives none: a folder or a file with the meshes'
    /// landmarks, or a file of vertex pairs.
    pub landmarks: Option<PathBuf>,
    /// A folder of maps to start from, as an export writes them.
    pub initial_maps: Option<PathBuf>,
    /// A folder with the user's own values for the vertices of each mesh.
    pub features: Option<PathBuf>,
    /// A file with a 0 or a 1 for each vertex of the one template. Only the 1s are fitted.
    pub region: Option<PathBuf>,
    /// Whether the meshes' own mean is found, and is then the template. The list has no pairs, as
    /// [`hypermatch_shared::read_unpaired`] leaves it.
    pub groupwise: bool,
    /// The mesh file from which that mean starts, if not the most typical of the list.
    pub first_mean: Option<PathBuf>,
    /// Chooses so many templates among the meshes of such a list, and replaces `templates.txt`.
    #[doc(hidden)]
    pub templates: Option<NonZeroUsize>,
}

impl Job {
    /// The whole list, with defaults for the rest.
    pub fn new(list: PairList, settings: MatchSettings, materials: Vec<Material>) -> Self {
        Self {
            list,
            settings,
            materials,
            keep: None,
            template: None,
            unordered: false,
            shard: None,
            retry_failed: false,
            rematch_old: false,
            nearest: None,
            consistent: false,
            gallery: None,
            embeddings: None,
            labels_from_folders: false,
            landmarks: None,
            initial_maps: None,
            features: None,
            region: None,
            groupwise: false,
            first_mean: None,
            templates: None,
        }
    }

    /// Whether the workers have to portray the meshes.
    #[doc(hidden)]
    pub fn needs_portraits(&self) -> bool {
        self.consistent || (self.nearest.is_some() && self.embeddings.is_none())
    }

    /// Whether templates, or a first mean, are yet to be chosen by the meshes' profiles.
    pub(super) fn needs_profiles(&self) -> bool {
        self.groupwise || self.templates.is_some()
    }

    /// Without the hash of the list.
    pub(super) fn setup(&self, keep: Keep) -> Setup {
        let mut setup = Setup::default();
        setup.settings = self.settings.clone();
        setup.materials = self.materials.clone();
        setup.keep = keep;
        setup.template = self.template;
        setup.unordered = self.unordered;
        setup.shard = self.shard;
        setup.nearest = self.nearest;
        setup.consistent = self.consistent;
        setup.groupwise = self.groupwise;
        setup.labels_from_folders = self.labels_from_folders;
        setup.gallery = self.gallery.as_ref().map(|folder| {
            let mut gallery = Gallery::default();
            gallery.folder = std::path::absolute(folder).unwrap_or_else(|_| folder.clone());
            gallery.start = self.list.meshes.len();
            gallery
        });
        setup
    }

    pub(super) fn check(&self) -> Result<(), BatchError> {
        let list = &self.list;
        let refuse = |reason: &str| Err(BatchError::Contradiction(reason.into()));
        let hints = [
            &self.landmarks,
            &self.initial_maps,
            &self.features,
            &self.region,
        ];
        if self.groupwise && hints.iter().any(|hint| hint.is_some()) {
            return refuse(
                "--groupwise takes no --landmarks, --initial-maps, --features or --region, since \
                 its mean does not exist yet: give them to a second run, with its mean.ply as the \
                 --template",
            );
        }
        if self.region.is_some() {
            let is_of_template = |pair: &Pair| Some(pair.source as usize) == self.template;
            if self.template.is_none() || !list.pairs.iter().all(is_of_template) {
                return refuse(
                    "--region marks a part of the template: give exactly one --template",
                );
            }
            if self.consistent {
                return refuse(
                    "--consistent compares maps of whole meshes, and so takes no --region",
                );
            }
        }
        let templates = self.templates.map_or(1, NonZeroUsize::get);
        match self.nearest {
            _ if self.groupwise && (self.nearest.is_some() || self.consistent) => refuse(
                "--groupwise matches each mesh from the mean alone, so it takes neither --nearest \
                 nor --consistent",
            ),
            _ if self.groupwise && self.shard.is_some() => refuse(
                "--groupwise cannot be cut into shards, since each round needs all matches of the \
                 last: use one coordinator, with as many workers as you like",
            ),
            _ if self.groupwise && self.keep == Some(Keep::Summary) => {
                refuse("--groupwise makes its mean from the maps, which --keep summary drops")
            }
            _ if self.needs_profiles() && list.mesh_groups.len() != list.meshes.len() => {
                refuse("a run that finds its own templates takes a list without pairs")
            }
            _ if self.needs_profiles() && list.meshes.len() < templates.max(2) => refuse(&format!(
                "{} needs {} meshes or more, and the input has {}",
                if self.groupwise {
                    "--groupwise"
                } else {
                    "--templates"
                },
                templates.max(2),
                list.meshes.len()
            )),
            _ if templates * list.meshes.len().saturating_sub(1) > MAX_PAIRS => refuse(&format!(
                "--templates {templates} makes more pairs than the limit of {MAX_PAIRS}"
            )),
            Some(_) if self.shard.is_some() => refuse(
                "--nearest cannot be cut into shards, since a shortlist needs every mesh's \
                 portrait: use one coordinator, with as many workers as you like",
            ),
            None if self.consistent && self.shard.is_some() => refuse(
                "--consistent needs all pairs in one folder: run the shards without it, `merge` \
                 them, and then run it with the merged folder as --out",
            ),
            None if self.embeddings.is_some() => {
                refuse("--embeddings chooses shortlists: give their length with --nearest")
            }
            None | Some(0) if self.gallery.is_some() => {
                refuse("--gallery needs shortlists: give their length with --nearest")
            }
            Some(length) if self.consistent && (length == 0 || self.gallery.is_some()) => refuse(
                "--consistent needs cycles of pairs, which neither --gallery nor --describe-only \
                 gives",
            ),
            Some(_) if !list.pairs.is_empty() || list.mesh_groups.len() != list.meshes.len() => {
                refuse(
                    "--nearest chooses the pairs itself: give it a folder or a list with one mesh \
                     a row, and neither pairs nor templates",
                )
            }
            Some(length) => {
                let mut sizes = std::collections::HashMap::<u32, usize>::new();
                (list.mesh_groups.iter()).for_each(|&group| *sizes.entry(group).or_default() += 1);
                let others = |size: usize| self.gallery.as_ref().map_or(size - 1, |_| usize::MAX);
                let pairs = (sizes.values()).map(|&size| size * others(size).min(length as usize));
                match pairs.sum::<usize>() {
                    ..=MAX_PAIRS => Ok(()),
                    pairs => refuse(&format!(
                        "--nearest {length} makes {pairs} pairs, over the limit of {MAX_PAIRS}"
                    )),
                }
            }
            None => Ok(()),
        }
    }
}
