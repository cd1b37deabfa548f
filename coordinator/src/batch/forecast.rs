//! How much disk a run takes, and so how much of each result is reasonable to keep.

use std::{
    collections::{HashMap, HashSet},
    path::Path,
};

use hypermatch_results::{
    progress::Tally,
    store::{MeshEntry, Request, Setup},
};
use hypermatch_shared::Keep;
use tracing::{info, warn};

use super::{job::Job, means::pairs_of_rounds, memory};

/// Unless told otherwise, a run keeps as much as fits in this many bytes, over all its shards.
const REASONABLE_BYTES: u64 = 20_000_000_000;

/// A row in the store and in `results.csv`.
const ROW_BYTES: u64 = 1800;
/// A portrait, a copy of its descriptor, and a shortlist.
const PORTRAIT_BYTES: u64 = 4000;
/// A mesh-independent floor: the empty store and the reports.
const FOLDER_BYTES: u64 = 1_000_000;
/// An image, its offset and the overlap.
const MAP_BYTES_PER_VERTEX: u64 = 29;
const SURFACE_BYTES_PER_VERTEX: u64 = 12;
/// A repaired surface with its numbering.
const STORED_BYTES_PER_VERTEX: u64 = 56;
/// Few formats take more, so a file has at least its size over this in vertices.
const MOST_FILE_BYTES_PER_VERTEX: u64 = 150;
/// A tetrahedron, with its share of the nodes.
const BODY_BYTES_PER_TET: u64 = 80;

/// The most pairs that `--consistent` matches for each listed one: where a group has all of its
/// pairs, and where it needs helpers.
const MATCHES_OF_ALL_PAIRS: f64 = 1.3;
const MATCHES_OF_SPARSE_PAIRS: f64 = 2.5;
/// All pairs of fewer meshes have too few cycles.
const LEAST_SUFFICIENT_GROUP: u64 = 4;

/// The size of a job, or of its shard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Forecast {
    /// Pairs in the list.
    pub pairs: u64,
    /// One for each pair and material.
    pub rows: u64,
    /// Rows that fail because a mesh is unreadable.
    pub doomed_rows: u64,
    /// What is kept of each result.
    pub keep: Keep,
    /// About how large the finished folder is.
    pub disk_bytes: u64,
    /// The most helper pairs and repairs that `--consistent` adds, or the pairs of `--groupwise`'s rounds.
    pub further_pairs: u64,
    /// About how much memory a worker needs for the largest pair, without its cache.
    pub worker_bytes: u64,
    /// About how much memory the coordinator needs.
    pub coordinator_bytes: u64,
}

impl Forecast {
    pub(super) fn new(setup: &Setup, meshes: &[MeshEntry], requests: &[Request]) -> Self {
        let (keep, materials) = (setup.keep, setup.materials.len() as u64);
        let mut forecast = Self {
            pairs: requests.len() as u64,
            rows: requests.len() as u64 * materials,
            doomed_rows: 0,
            keep,
            disk_bytes: 0,
            further_pairs: 0,
            worker_bytes: memory::of_worker(meshes, setup.settings.tets),
            coordinator_bytes: memory::of_coordinator(meshes.len(), requests.len()),
        };
        for request in requests {
            let pair = [request.source, request.target].map(|mesh| &meshes[mesh as usize]);
            if pair.iter().any(|mesh| mesh.error.is_some()) {
                forecast.doomed_rows += materials;
            } else {
                forecast.disk_bytes += materials * row_bytes(keep, pair[0], setup.settings.tets);
            }
        }
        if setup.consistent {
            let further = further_share(requests.iter().map(|r| (r.group, [r.source, r.target])));
            forecast.further_pairs = (further * forecast.pairs as f64).round() as u64;
            forecast.disk_bytes += (further * forecast.disk_bytes as f64) as u64;
        }
        if let Some(mean) = requests.first().filter(|_| setup.groupwise) {
            forecast.further_pairs = pairs_of_rounds(requests.len());
            let row = row_bytes(Keep::Maps, &meshes[mean.source as usize], 0);
            forecast.disk_bytes += forecast.further_pairs * row;
        }
        forecast.disk_bytes += FOLDER_BYTES;
        if setup.is_collection() {
            forecast.disk_bytes += PORTRAIT_BYTES * meshes.len() as u64;
        }
        if keep != Keep::Summary {
            let used = used_meshes(setup, meshes.len(), requests).into_iter();
            forecast.disk_bytes += used.map(|mesh| stored_bytes(&meshes[mesh])).sum::<u64>();
        }
        forecast
    }

    /// What is kept and the disk that it takes, as a phrase.
    pub fn disk(&self) -> String {
        let kept = match self.keep {
            Keep::Summary => "summaries only, so no maps or meshes can be exported",
            Keep::Maps => "summaries and maps, so no deformed meshes can be exported",
            _ => "everything",
        };
        let size = size_text(self.disk_bytes);
        format!(
            "about {size} of disk, keeping {kept} (--keep {})",
            self.keep
        )
    }

    pub(super) fn announce(&self, folder: &Path, tally: &Tally) {
        info!("{} pairs, {} rows: {}", self.pairs, self.rows, self.disk());
        if tally.done > self.doomed_rows {
            info!("resuming: {} rows are already recorded", tally.done);
        }
        let share_left = (self.rows - tally.done) as f64 / self.rows.max(1) as f64;
        let free = rustix::fs::statvfs(folder).map(|disk| disk.f_bavail * disk.f_frsize);
        if let Ok(free) = free
            && (free as f64) < share_left * self.disk_bytes as f64
        {
            let (folder, free) = (folder.display(), size_text(free));
            warn!("only {free} are free in {folder}; the run will stop when the disk is full");
        }
    }
}

/// The most helpers and repairs for each of these pairs, which come with their groups.
fn further_share(pairs: impl Iterator<Item = (u32, [u32; 2])>) -> f64 {
    let mut groups = HashMap::<u32, (u64, HashSet<u32>)>::new();
    for (group, ends) in pairs {
        let (pairs, meshes) = groups.entry(group).or_default();
        *pairs += 1;
        meshes.extend(ends);
    }
    let (mut dense, mut sparse) = (0, 0);
    for (pairs, meshes) in groups.into_values() {
        match meshes.len() as u64 {
            count @ LEAST_SUFFICIENT_GROUP.. if 2 * pairs >= count * (count - 1) => dense += pairs,
            _ => sparse += pairs,
        }
    }
    let matches = MATCHES_OF_ALL_PAIRS * dense as f64 + MATCHES_OF_SPARSE_PAIRS * sparse as f64;
    (matches / (dense + sparse).max(1) as f64 - 1.0).max(0.0)
}

/// Its file and its surface.
fn stored_bytes(mesh: &MeshEntry) -> u64 {
    mesh.bytes + STORED_BYTES_PER_VERTEX * mesh.vertices as u64
}

fn row_bytes(keep: Keep, source: &MeshEntry, tets: u32) -> u64 {
    let vertices = source.vertices as u64;
    let map = MAP_BYTES_PER_VERTEX * vertices;
    let body = SURFACE_BYTES_PER_VERTEX * vertices + BODY_BYTES_PER_TET * u64::from(tets);
    match keep {
        Keep::Summary => ROW_BYTES,
        Keep::Maps => ROW_BYTES + map,
        _ => ROW_BYTES + map + body,
    }
}

/// Depends on the whole list and on nothing else, so that all shards choose alike.
pub(super) fn reasonable_keep(job: &Job, meshes: &[MeshEntry]) -> Keep {
    if job.nearest == Some(0) && meshes.iter().map(stored_bytes).sum::<u64>() > REASONABLE_BYTES {
        return Keep::Summary;
    }
    let pairs = job.list.pairs.iter().filter(|_| job.consistent);
    let further = further_share(pairs.map(|pair| (pair.group, [pair.source, pair.target])));
    let room = (REASONABLE_BYTES as f64 / (1.0 + further)) as u64;
    let fits = |&keep: &Keep| {
        let sources = job.list.pairs.iter().map(|p| &meshes[p.source as usize]);
        let rows = sources.map(|source| row_bytes(keep, source, job.settings.tets));
        rows.sum::<u64>() * job.materials.len() as u64 <= room
    };
    let mut choices = [Keep::Everything, Keep::Maps].into_iter();
    let least = if job.groupwise {
        Keep::Maps
    } else {
        Keep::Summary
    };
    choices.find(fits).unwrap_or(least)
}

/// Whether maps may turn out reasonable to keep, while only the sizes of the files are known.
pub(super) fn may_keep_maps(job: &Job, meshes: &[MeshEntry]) -> bool {
    let all_bytes = meshes.iter().map(|mesh| mesh.bytes).sum::<u64>();
    let bytes = match job.nearest {
        Some(0) => return all_bytes <= REASONABLE_BYTES,
        Some(length) => u64::from(length) * all_bytes,
        None => (job
            .list
            .pairs
            .iter()
            .map(|p| meshes[p.source as usize].bytes))
        .sum(),
    };
    let vertices = job.materials.len() as u64 * (bytes / MOST_FILE_BYTES_PER_VERTEX);
    MAP_BYTES_PER_VERTEX * vertices <= REASONABLE_BYTES
}

/// Which of so many meshes the run keeps, if it keeps any. Described ones may serve as a gallery.
pub(super) fn used_meshes(setup: &Setup, count: usize, requests: &[Request]) -> Vec<usize> {
    let mut used = vec![setup.only_describes(); count];
    for request in requests {
        used[request.source as usize] = true;
        used[request.target as usize] = true;
    }
    (0..count).filter(|&mesh| used[mesh]).collect()
}

fn size_text(bytes: u64) -> String {
    match bytes as f64 {
        bytes @ ..1e9 => format!("{:.1} MB", bytes / 1e6),
        bytes @ ..1e12 => format!("{:.1} GB", bytes / 1e9),
        bytes => format!("{:.1} TB", bytes / 1e12),
    }
}

#[cfg(test)]
mod tests {
    use hypermatch_shared::{MatchSettings, Material, PairList};

    use super::*;

    #[test]
    fn larger_runs_keep_less() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let list = PairList::from_paths(file.path(), &[file.path().into()]).unwrap();
        let mut job = Job::new(list, MatchSettings::default(), vec![Material::Neo]);
        job.settings.tets = 1500;
        let mut meshes = [MeshEntry::default()];
        meshes[0].vertices = 5000;
        for (pairs, keep) in [
            (60_000, Keep::Everything),
            (135_000, Keep::Maps),
            (140_000, Keep::Summary),
        ] {
            job.list.pairs = vec![job.list.pairs[0]; pairs];
            assert_eq!(reasonable_keep(&job, &meshes), keep);
        }
    }
}
