//! How much disk a run takes, and so how much of each result is reasonable to keep.

use std::path::Path;

use hypermatch_results::{
    progress::Tally,
    store::{MeshEntry, Request, Setup},
};
use hypermatch_shared::Keep;
use tracing::{info, warn};

use super::Job;

/// Unless told otherwise, a run keeps as much as fits in this many bytes, over all its shards.
const REASONABLE_BYTES: u64 = 20_000_000_000;

/// A row in the store and in `results.csv`.
const ROW_BYTES: u64 = 1200;
/// A mesh-independent floor: the empty store and the reports.
const FOLDER_BYTES: u64 = 1_000_000;
/// An image, its offset and the overlap.
const MAP_BYTES_PER_VERTEX: u64 = 29;
const SURFACE_BYTES_PER_VERTEX: u64 = 12;
/// A tetrahedron, with its share of the nodes.
const BODY_BYTES_PER_TET: u64 = 80;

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
}

impl Forecast {
    pub(super) fn new(setup: &Setup, meshes: &[MeshEntry], requests: &[Request]) -> Self {
        let (keep, materials) = (setup.keep, setup.materials.len() as u64);
        let mut forecast = Self {
            pairs: requests.len() as u64,
            rows: requests.len() as u64 * materials,
            doomed_rows: 0,
            keep,
            disk_bytes: FOLDER_BYTES,
        };
        for request in requests {
            let pair = [request.source, request.target].map(|mesh| &meshes[mesh as usize]);
            if pair.iter().any(|mesh| mesh.error.is_some()) {
                forecast.doomed_rows += materials;
            } else {
                forecast.disk_bytes += materials * row_bytes(keep, pair[0], setup.settings.tets);
            }
        }
        if keep != Keep::Summary {
            let files = used_meshes(meshes, requests).into_iter();
            forecast.disk_bytes += files.map(|mesh| mesh.bytes).sum::<u64>();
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
    let fits = |&keep: &Keep| {
        let sources = job.list.pairs.iter().map(|p| &meshes[p.source as usize]);
        let rows = sources.map(|source| row_bytes(keep, source, job.settings.tets));
        rows.sum::<u64>() * job.materials.len() as u64 <= REASONABLE_BYTES
    };
    let mut choices = [Keep::Everything, Keep::Maps].into_iter();
    choices.find(fits).unwrap_or(Keep::Summary)
}

pub(super) fn used_meshes<'a>(meshes: &'a [MeshEntry], requests: &[Request]) -> Vec<&'a MeshEntry> {
    let mut used = vec![false; meshes.len()];
    for request in requests {
        used[request.source as usize] = true;
        used[request.target as usize] = true;
    }
    let flagged = meshes.iter().zip(used);
    flagged.filter_map(|(m, used)| used.then_some(m)).collect()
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
