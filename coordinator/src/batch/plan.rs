//! The distinct pairs of a run as numbered tasks, ordered tile by tile.

use std::collections::HashMap;

use hypermatch_proto::{InvalidResult, message, wire};
use hypermatch_results::{
    progress::Tally,
    store::{MeshEntry, PairKey, Request, Setup, Store, StoreError},
};
use hypermatch_shared::{InputError, Material, read_landmark_pairs};

use super::Job;
use crate::scheduler::Task;

/// The most meshes along a tile's side.
const TILE_SIDE: u32 = 16;
/// Tiles of large meshes are narrower, so that one side's shapes stay in a worker's cache.
const TILE_VERTICES: usize = 160_000;

/// A job's list as the store holds it.
pub(super) struct Requests {
    /// The job's shard, in the order of the list.
    pub chosen: Vec<Request>,
    pub list_hash: String,
    landmarks: HashMap<i64, Vec<u32>>,
}

impl Requests {
    pub fn new(job: &Job) -> Result<Self, InputError> {
        let mut landmarks = HashMap::new();
        let mut landmark_hashes = Vec::new();
        for file in &job.list.landmark_files {
            let pairs = read_landmark_pairs(file)?;
            let vertices: Vec<u32> = pairs.into_iter().flat_map(<[u32; 2]>::from).collect();
            let bytes: Vec<u8> = vertices.iter().flat_map(|v| v.to_le_bytes()).collect();
            let hash = i64::from_le_bytes(blake3::hash(&bytes).as_bytes().as_chunks().0[0]);
            landmark_hashes.push(hash);
            landmarks.insert(hash, vertices);
        }
        let mut chosen: Vec<_> = ((0..).zip(&job.list.pairs))
            .map(|(position, pair)| {
                let landmarks = (pair.landmarks).map_or(0, |file| landmark_hashes[file as usize]);
                Request::new(position, pair, landmarks)
            })
            .collect();
        let list_hash = hash_list(job, &chosen);
        if let Some(shard) = job.shard {
            chosen.sort_unstable_by_key(|r| (tile(r.source, r.target, TILE_SIDE), r.position));
            chosen = chosen[shard.range(chosen.len())].to_vec();
            chosen.sort_unstable_by_key(|request| request.position);
        }
        Ok(Self {
            chosen,
            list_hash,
            landmarks,
        })
    }
}

fn hash_list(job: &Job, requests: &[Request]) -> String {
    let mut hasher = blake3::Hasher::new();
    for name in (job.list.meshes.iter().map(|mesh| &mesh.id)).chain(&job.list.groups) {
        hasher.update(name.as_bytes()).update(&[0]);
    }
    for page in requests.chunks(4096) {
        let numbers = (page.iter()).flat_map(|r| {
            [
                r.source.into(),
                r.target.into(),
                r.group.into(),
                r.landmarks,
            ]
        });
        hasher.update(&numbers.flat_map(i64::to_le_bytes).collect::<Vec<_>>());
    }
    hasher.finalize().to_hex().to_string()
}

fn tile(source: u32, target: u32, side: u32) -> (u32, u32) {
    (source / side, target / side)
}

/// A pair of meshes. Where several are the same shape, the first stands for all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct TaskPair {
    source: u32,
    target: u32,
    landmarks: i64,
}

impl TaskPair {
    fn order(self, side: u32) -> ((u32, u32), Self) {
        (tile(self.source, self.target, side), self)
    }
}

/// Which recorded rows are matched again.
#[derive(Clone, Copy)]
pub(super) struct Again {
    pub failed: bool,
    /// Those of an older series.
    pub old: bool,
}

pub(super) struct Remainder {
    /// Per task, a bit for each material that is to be matched.
    pub needed: Vec<u8>,
    /// Rows of an older series that stay.
    pub old_rows: u64,
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub setup: Setup,
    pub meshes: Vec<MeshEntry>,
    shapes: Vec<u32>,
    first_mesh_of_shape: HashMap<u32, u32>,
    files: Vec<wire::MeshFile>,
    landmarks: HashMap<i64, Vec<u32>>,
    side: u32,
    /// Each with the number of listed pairs that it answers.
    tasks: Vec<(TaskPair, u32)>,
}

impl Plan {
    /// The tally counts the rows of unreadable meshes, which fail without a task.
    pub(super) fn new(
        setup: Setup,
        meshes: Vec<MeshEntry>,
        shapes: Vec<u32>,
        requests: Requests,
    ) -> (Self, Tally) {
        let mut first_mesh_of_shape = HashMap::new();
        let firsts: Vec<u32> = ((0..).zip(&shapes))
            .map(|(mesh, &shape)| *first_mesh_of_shape.entry(shape).or_insert(mesh))
            .collect();
        let materials = setup.materials.len() as u64;
        let mut tally = Tally::new(requests.chosen.len() as u64 * materials);
        let mut tasks = Vec::with_capacity(requests.chosen.len());
        for request in requests.chosen {
            let pair = [request.source, request.target].map(|mesh| mesh as usize);
            if let Some(error) = pair.iter().find_map(|&mesh| meshes[mesh].error.as_deref()) {
                tally.add(Some(error), materials);
                continue;
            }
            let pair = TaskPair {
                source: firsts[pair[0]],
                target: firsts[pair[1]],
                landmarks: request.landmarks,
            };
            tasks.push((pair, 1));
        }
        let vertices: usize = meshes.iter().map(|mesh| mesh.vertices).sum();
        let side = (TILE_VERTICES * meshes.len() / vertices.max(1)).clamp(2, TILE_SIDE as usize);
        let side = side as u32;
        tasks.sort_unstable_by_key(|task| task.0.order(side));
        tasks.dedup_by(|later, first| {
            let same = later.0 == first.0;
            first.1 += u32::from(same);
            same
        });
        let files = meshes.iter().map(|mesh| {
            message!(wire::MeshFile {
                hash: blake3::Hash::from_hex(&mesh.hash)
                    .map_or(Vec::new(), |h| h.as_bytes().into()),
                name: mesh.file_name(),
            })
        });
        let plan = Self {
            files: files.collect(),
            setup,
            meshes,
            shapes,
            first_mesh_of_shape,
            landmarks: requests.landmarks,
            side,
            tasks,
        };
        (plan, tally)
    }

    /// What is left to do. The tally gains the rows that stay as they are.
    pub(super) fn subtract_stored(
        &self,
        store: &Store,
        again: Again,
        tally: &mut Tally,
    ) -> Result<Remainder, StoreError> {
        let place = |key, material| self.task_of(key).zip(self.bit_of(material));
        let mut old = vec![0; self.tasks.len()];
        store.for_each_old_result(|key, material| {
            if let Some((task, bit)) = place(key, material) {
                old[task] |= bit;
            }
        })?;
        let mut left = Remainder {
            needed: vec![(1 << self.setup.materials.len()) - 1; self.tasks.len()],
            old_rows: 0,
        };
        let mut seen = vec![0; self.tasks.len()];
        store.for_each_result(|key, material, error| {
            let Some((task, bit)) = place(key, material) else {
                return;
            };
            let is_old = old[task] & bit != 0;
            let goes = (is_old && again.old) || (error.is_some() && again.failed);
            if seen[task] & bit == 0 && !goes {
                let rows = self.tasks[task].1.into();
                left.needed[task] &= !bit;
                left.old_rows += if is_old { rows } else { 0 };
                tally.add(error, rows);
            }
            seen[task] |= bit;
        })?;
        Ok(left)
    }

    fn task_of(&self, key: PairKey) -> Option<usize> {
        let pair = TaskPair {
            source: *self.first_mesh_of_shape.get(&key.source)?,
            target: *self.first_mesh_of_shape.get(&key.target)?,
            landmarks: key.landmarks,
        };
        let order = pair.order(self.side);
        let found = (self.tasks).binary_search_by_key(&order, |task| task.0.order(self.side));
        found.ok()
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

    /// Equal for two plans only if their tasks have the same numbers and the same results.
    pub fn fingerprint(&self) -> Vec<u8> {
        let mut hasher = blake3::Hasher::new();
        hasher.update(format!("{:?}", self.setup).as_bytes());
        for file in &self.files {
            hasher.update(&file.hash).update(file.name.as_bytes());
        }
        hasher.finalize().as_bytes().into()
    }

    pub fn tile_size(&self) -> usize {
        (self.side * self.side) as usize
    }

    /// Per task, whether it is the first of its tile.
    pub fn tile_starts(&self) -> Vec<bool> {
        let mut last = None;
        let tiles = self.tasks.iter().map(|task| task.0.order(self.side).0);
        tiles.map(|tile| last.replace(tile) != Some(tile)).collect()
    }

    pub fn key(&self, task: Task) -> PairKey {
        let pair = self.tasks[task as usize].0;
        let shapes = [pair.source, pair.target].map(|mesh| self.shapes[mesh as usize]);
        PairKey::new(shapes, pair.landmarks)
    }

    /// How many listed pairs the task answers.
    pub fn copies(&self, task: Task) -> u64 {
        self.tasks[task as usize].1.into()
    }

    pub fn meshes_of(&self, task: Task) -> [&MeshEntry; 2] {
        let pair = self.tasks[task as usize].0;
        [pair.source, pair.target].map(|mesh| &self.meshes[mesh as usize])
    }

    /// The task as a worker is sent it.
    pub fn message(&self, task: Task, materials: u8) -> wire::Pair {
        let pair = self.tasks[task as usize].0;
        message!(wire::Pair {
            task,
            source: Some(self.files[pair.source as usize].clone()),
            target: Some(self.files[pair.target as usize].clone()),
            materials: self.materials(materials).map(|m| m.to_string()).collect(),
            landmarks: (self.landmarks.get(&pair.landmarks).cloned()).unwrap_or_default(),
        })
    }

    /// Checks a result that came over the network. Returns the bit of each of its outcomes.
    pub fn validate(&self, result: &wire::PairResult) -> Result<Vec<u8>, InvalidResult> {
        if result.task as usize >= self.tasks.len() {
            return Err(InvalidResult("its task is not part of this run"));
        }
        let [source, target] = self.meshes_of(result.task).map(MeshEntry::size);
        let mut bits = Vec::new();
        for outcome in &result.outcomes {
            let mut materials = self.setup.materials.iter();
            let material = materials.find(|m| m.to_string() == outcome.material);
            match material.and_then(|&material| self.bit_of(material)) {
                Some(bit) if !bits.contains(&bit) => bits.push(bit),
                _ => return Err(InvalidResult("a material is unknown or repeated")),
            }
            outcome.validate(self.setup.keep, source, target)?;
        }
        if bits.is_empty() {
            return Err(InvalidResult("it is empty"));
        }
        Ok(bits)
    }

    /// A generous bound on an honest result's encoding.
    pub fn result_limit(&self) -> usize {
        let vertices = self.meshes.iter().map(|mesh| mesh.vertices).max();
        let tets = self.setup.settings.tets as usize;
        let row = match self.setup.keep {
            hypermatch_shared::Keep::Summary => 16 << 10,
            _ => (2 << 20) + 60 * vertices.unwrap_or(0) + 1000 * tets,
        };
        row * self.setup.materials.len()
    }
}
