//! A job's list as the store holds it, and the part of it that a shard has.

use std::collections::HashMap;

use hypermatch_proto::wire::Role;
use hypermatch_results::store::Request;
use hypermatch_shared::{InputError, read_landmark_pairs};

use super::{inputs::Inputs, job::Job};

/// A shard is a run of tiles of the pair matrix, with this many meshes on a side. The shards of
/// all releases merge, so this never changes.
const TILE_SIDE: u32 = 16;

pub(super) struct Requests {
    /// The job's shard, in the order of the list.
    pub chosen: Vec<Request>,
    pub list_hash: String,
    /// By their digest.
    pub inputs: HashMap<i64, Inputs>,
}

impl Requests {
    pub fn new(job: &Job) -> Result<Self, InputError> {
        let mut inputs = HashMap::new();
        let mut landmark_hashes = Vec::new();
        for file in &job.list.landmark_files {
            let pairs = read_landmark_pairs(file)?;
            let vertices = pairs.into_iter().flat_map(<[u32; 2]>::from);
            let bytes = vertices.flat_map(u32::to_le_bytes).collect();
            let guides = Inputs::default().with(Role::Guides, bytes);
            landmark_hashes.push(guides.digest);
            inputs.insert(guides.digest, guides);
        }
        let mut chosen: Vec<_> = ((0..).zip(&job.list.pairs))
            .map(|(position, pair)| {
                let landmarks = (pair.landmarks).map_or(0, |file| landmark_hashes[file as usize]);
                Request::new(position, pair, landmarks)
            })
            .collect();
        let list_hash = hash_list(job, &chosen);
        if let Some(shard) = job.shard {
            chosen
                .sort_unstable_by_key(|r| (r.source / TILE_SIDE, r.target / TILE_SIDE, r.position));
            chosen = chosen[shard.range(chosen.len())].to_vec();
            chosen.sort_unstable_by_key(|request| request.position);
        }
        Ok(Self {
            chosen,
            list_hash,
            inputs,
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
