//! What all rounds of a run share: its setup, its meshes and its landmarks.

use std::{collections::HashMap, path::Path};

use hypermatch_proto::{message, wire};
use hypermatch_results::store::{MeshEntry, PairKey, Setup};
use hypermatch_shared::{Keep, Material};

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
    /// As [`PairKey::landmarks`].
    pub start: i64,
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
    /// By their hash.
    pub landmarks: HashMap<i64, Vec<u32>>,
    first_mesh_of_shape: foldhash::HashMap<u32, u32>,
    hashes: Vec<Option<[u8; 32]>>,
    mesh_of_hash: HashMap<[u8; 32], usize>,
}

impl Catalogue {
    pub fn new(
        setup: Setup,
        meshes: Vec<MeshEntry>,
        shapes: Vec<u32>,
        landmarks: HashMap<i64, Vec<u32>>,
    ) -> Self {
        let hash = |mesh: &MeshEntry| blake3::Hash::from_hex(&mesh.hash).ok().map(Into::into);
        let hashes: Vec<_> = meshes.iter().map(hash).collect();
        let hashed = hashes.iter().enumerate();
        Self {
            first_mesh_of_shape: (shapes.iter().copied().zip(0..shapes.len() as u32).rev())
                .collect(),
            mesh_of_hash: (hashed.filter_map(|(mesh, &hash)| Some((hash?, mesh)))).collect(),
            setup,
            meshes,
            shapes,
            landmarks,
            hashes,
        }
    }

    /// The mesh that stands for all that are the same shape as this one.
    pub fn first(&self, mesh: u32) -> u32 {
        self.first_mesh_of_shape[&self.shapes[mesh as usize]]
    }

    pub fn goal(&self, [source, target]: [u32; 2], start: i64) -> Goal {
        Goal {
            source: self.first(source),
            target: self.first(target),
            start,
        }
    }

    /// `None` for a result of meshes that are not listed.
    pub fn goal_of(&self, key: PairKey) -> Option<Goal> {
        Some(Goal {
            source: *self.first_mesh_of_shape.get(&key.source)?,
            target: *self.first_mesh_of_shape.get(&key.target)?,
            start: key.landmarks,
        })
    }

    pub fn key(&self, goal: Goal) -> PairKey {
        let shapes = [goal.source, goal.target].map(|mesh| self.shapes[mesh as usize]);
        PairKey::new(shapes, goal.start)
    }

    pub fn file(&self, mesh: u32) -> wire::MeshFile {
        message!(wire::MeshFile {
            hash: self.hashes[mesh as usize].map_or(Vec::new(), Vec::from),
            name: self.meshes[mesh as usize].file_name(),
        })
    }

    pub fn path_of(&self, hash: &[u8]) -> Option<&Path> {
        Some(&self.meshes[*self.mesh_of_hash.get(hash)?].path)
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
            hasher.update(&file.hash).update(file.name.as_bytes());
        }
        hasher.finalize().as_bytes().into()
    }

    /// A generous bound on an honest result's encoding.
    pub fn result_limit(&self) -> usize {
        let vertices = self.meshes.iter().map(|mesh| mesh.vertices).max();
        let tets = self.setup.settings.tets as usize;
        let row = match self.setup.keep {
            Keep::Summary => 16 << 10,
            _ if self.meshes.iter().any(is_unread) => return u32::MAX as usize,
            _ => (2 << 20) + 60 * vertices.unwrap_or(0) + 1000 * tets,
        };
        row * self.setup.materials.len()
    }
}
