//! What all rounds of a run share: its setup, its meshes and its inputs.

use std::{collections::HashMap, sync::Arc};

use hypermatch_proto::{message, wire};
use hypermatch_results::store::{MeshEntry, PairKey, Setup, Stage, Store, StoreError};
use hypermatch_shared::{Keep, Material};

use super::inputs::{Input, Inputs};

/// The share of a worker's default cache that an order of tasks counts on.
const CACHE_BYTES: usize = 200_000_000;
/// A prepared shape's memory, roughly.
const SHAPE_BYTES: usize = 4_000_000;
const BYTES_PER_VERTEX: usize = 600;
const BYTES_PER_TET: usize = 2000;

/// What a result belongs to, as a [`PairKey`] does, but by meshes. Where several meshes are the
/// same shape, the first stands for all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Goal {
    pub source: u32,
    pub target: u32,
    /// The digest of the task's further inputs.
    pub inputs: i64,
}

/// What a hash names.
#[derive(Clone, Debug)]
pub(crate) enum Content {
    /// With the first mesh that has this file.
    File([u8; 32], usize),
    Surface([u8; 32]),
    Input(Arc<Input>),
}

/// A usable mesh without vertices is yet to be read.
pub(super) fn is_unread(mesh: &MeshEntry) -> bool {
    mesh.error.is_none() && mesh.vertices == 0
}

#[derive(Debug)]
pub(crate) struct Catalogue {
    pub setup: Setup,
    pub meshes: Vec<MeshEntry>,
    pub shapes: Vec<u32>,
    /// Those of the listed pairs, by their digest.
    pub inputs: HashMap<i64, Inputs>,
    first_mesh_of_shape: foldhash::HashMap<u32, u32>,
    hashes: Vec<Option<[u8; 32]>>,
    /// By shape.
    surfaces: HashMap<u32, [u8; 32]>,
    contents: HashMap<[u8; 32], Content>,
}

impl Catalogue {
    pub fn new(
        setup: Setup,
        meshes: Vec<MeshEntry>,
        shapes: Vec<u32>,
        inputs: HashMap<i64, Inputs>,
        store: &Store,
    ) -> Result<Self, StoreError> {
        let hash = |mesh: &MeshEntry| blake3::Hash::from_hex(&mesh.hash).ok().map(Into::into);
        let hashes: Vec<_> = meshes.iter().map(hash).collect();
        let surfaces = store.surfaces()?;
        let files = (hashes.iter().enumerate().rev())
            .filter_map(|(mesh, &hash)| Some((hash?, Content::File(hash?, mesh))));
        let listed = shapes.iter().filter_map(|shape| surfaces.get(shape));
        let others = inputs.values().flat_map(Inputs::iter);
        Ok(Self {
            first_mesh_of_shape: (shapes.iter().copied().zip(0..shapes.len() as u32).rev())
                .collect(),
            contents: files
                .chain(listed.map(|&hash| (hash, Content::Surface(hash))))
                .chain(others.map(|input| (input.hash, Content::Input(Arc::clone(input)))))
                .collect(),
            setup,
            meshes,
            shapes,
            inputs,
            hashes,
            surfaces,
        })
    }

    /// The mesh that stands for all that are the same shape as this one.
    pub fn first(&self, mesh: u32) -> u32 {
        self.first_mesh_of_shape[&self.shapes[mesh as usize]]
    }

    pub fn goal(&self, [source, target]: [u32; 2], inputs: i64) -> Goal {
        Goal {
            source: self.first(source),
            target: self.first(target),
            inputs,
        }
    }

    /// `None` for a result of meshes that are not listed.
    pub fn goal_of(&self, key: PairKey) -> Option<Goal> {
        Some(Goal {
            source: *self.first_mesh_of_shape.get(&key.source)?,
            target: *self.first_mesh_of_shape.get(&key.target)?,
            inputs: key.landmarks,
        })
    }

    pub fn key(&self, goal: Goal) -> PairKey {
        let shapes = [goal.source, goal.target].map(|mesh| self.shapes[mesh as usize]);
        PairKey::new(shapes, goal.inputs)
    }

    pub fn file(&self, mesh: u32) -> wire::MeshFile {
        message!(wire::MeshFile {
            hash: self.hashes[mesh as usize].map_or(Vec::new(), Vec::from),
            name: self.meshes[mesh as usize].file_name(),
            surface: (self.surfaces.get(&self.shapes[mesh as usize])).map_or(Vec::new(), Vec::from),
        })
    }

    pub fn content(&self, hash: &[u8]) -> Option<Content> {
        self.contents.get(hash).cloned()
    }

    /// A bit for each of the run's materials.
    pub fn all_materials(&self) -> u8 {
        (1 << self.setup.materials.len()) - 1
    }

    /// The bit that stands for a material of this run.
    pub fn bit_of(&self, material: Material) -> Option<u8> {
        let place = self.setup.materials.iter().position(|&m| m == material);
        place.map(|place| 1 << place)
    }

    pub fn materials(&self, bits: u8) -> impl Iterator<Item = Material> {
        let materials = self.setup.materials.iter().copied().enumerate();
        materials.filter_map(move |(place, m)| (bits >> place & 1 == 1).then_some(m))
    }

    /// How many prepared shapes a worker can be expected to keep.
    pub fn cached_shapes(&self) -> usize {
        let vertices: usize = self.meshes.iter().map(|mesh| mesh.vertices).sum();
        let surface = BYTES_PER_VERTEX * vertices / self.meshes.len().max(1);
        let body = BYTES_PER_TET * self.setup.settings.tets as usize;
        (CACHE_BYTES / (SHAPE_BYTES + surface + body)).clamp(3, 20)
    }

    /// Equal for two runs only if the same task has the same result in both.
    pub fn fingerprint(&self) -> Vec<u8> {
        let mut hasher = blake3::Hasher::new();
        hasher.update(format!("{:?}", self.setup).as_bytes());
        for file in (0..self.meshes.len() as u32).map(|mesh| self.file(mesh)) {
            hasher.update(&file.hash).update(&file.surface);
            hasher.update(file.name.as_bytes());
        }
        hasher.finalize().as_bytes().into()
    }

    /// A generous bound on an honest result's encoding.
    pub fn result_limit(&self) -> usize {
        let vertices = self.meshes.iter().map(|mesh| mesh.vertices).max();
        let tets = self.setup.settings.tets as usize;
        let row = match self.setup.keep {
            // A reading may hold a surface.
            _ if self.setup.unfinished == Some(Stage::Meshes) => return u32::MAX as usize,
            Keep::Summary => 16 << 10,
            _ => (2 << 20) + 60 * vertices.unwrap_or(0) + 1000 * tets,
        };
        row * self.setup.materials.len()
    }
}
