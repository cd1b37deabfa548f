//! A job's list as the store holds it, and the part of it that a shard has.

use std::collections::HashMap;

use hypermatch_results::store::Request;

use super::{hints::HintReader, inputs::Inputs, job::Job};
use crate::error::BatchError;

/// A shard is a run of tiles of the pair matrix, with this many meshes on a side. The shards of
/// all releases merge, so this never changes.
const TILE_SIDE: u32 = 16;

pub(super) struct Requests {
    /// The job's shard, in the order of the list.
    pub chosen: Vec<Request>,
    pub list_hash: String,
    /// By their digest.
    pub inputs: HashMap<i64, Inputs>,
    /// For each vertex of the template's file; empty without a region.
    pub is_in_region: Vec<bool>,
}

impl Requests {
    /// For pairs of the list's own meshes.
    pub fn of_listed(job: &Job) -> Result<Self, BatchError> {
        Self::new(
            job,
            &Vec::from_iter(job.list.meshes.iter().map(|mesh| &*mesh.id)),
        )
    }

    /// `ids` are those of all meshes that the pairs index.
    pub fn new(job: &Job, ids: &[&str]) -> Result<Self, BatchError> {
        let (mut hints, mut inputs) = (HintReader::new(job, ids)?, HashMap::new());
        let mut chosen = Vec::with_capacity(job.list.pairs.len());
        for (position, pair) in (0..).zip(&job.list.pairs) {
            let own = hints.inputs_of(pair)?;
            chosen.push(Request::new(position, pair, own.digest));
            if own.digest != 0 {
                inputs.entry(own.digest).or_insert(own);
            }
        }
        hints.check_coverage()?;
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
            is_in_region: hints.is_in_region,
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
