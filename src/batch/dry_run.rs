//! `--dry-run`: what a job would run into and what it would cost, with nothing written.

use std::{process::ExitCode, time::Instant};

use hypermatch_coordinator::Job;
use hypermatch_matcher::{Pairing, PreparedShape};
use hypermatch_results::store::MeshEntry;
use hypermatch_shared::{Config, Pair, read_landmark_pairs, read_mesh_with};
use rayon::prelude::*;
use serde_json::json;
use tracing::info;

use super::{Means, duration_text, print, printable};
use crate::{
    allocation::{allocated_cores, allocated_memory},
    exit,
};

/// The estimate comes from this many pairs, spread over the list.
const SAMPLE_PAIRS: usize = 4;
/// Meshes are prepared in parallel up to this many triangles at once.
const TRIANGLES_AT_ONCE: usize = 2_000_000;

pub fn run(job: &Job, config: &Config, is_json: bool) -> anyhow::Result<ExitCode> {
    let (meshes, forecast) = job.dry_run()?;
    info!("preparing {} meshes, and timing a few pairs", meshes.len());
    let listed = job.foreseen_pairs(&meshes);
    let problems = mesh_problems(job, &meshes, &listed);
    let landmark_problems = landmark_problems(job, &problems);
    let mut lines = Vec::new();
    for mesh in meshes.iter().filter(|mesh| !mesh.repairs.is_empty()) {
        lines.push(format!("repair: {}: {}", mesh.path.display(), mesh.repairs));
    }
    let repaired = lines.len();
    let all_problems = problems.iter().flatten().chain(&landmark_problems);
    lines.extend(all_problems.map(|problem| format!("problem: {problem}")));
    let problem_count = lines.len() - repaired;

    let is_sound = |pair: &&Pair| {
        problems[pair.source as usize].is_none() && problems[pair.target as usize].is_none()
    };
    let sound: Vec<_> = listed.iter().filter(is_sound).collect();
    let (total, unusable) = (meshes.len(), problems.iter().flatten().count());
    let doomed = listed.len() - sound.len();
    lines.push(format!(
        "{total} meshes: {repaired} repaired, {unusable} unusable, which fails {doomed} pairs"
    ));
    let (pairs, rows) = (forecast.pairs, forecast.rows);
    // How many shortlists name each other is known only from the portraits.
    let is_bound = job.nearest.is_some() && (job.unordered || job.gallery.is_some());
    let bound = ["", "at most "][usize::from(is_bound)];
    lines.push(format!(
        "{bound}{pairs} pairs, {rows} rows: {}",
        forecast.disk()
    ));
    let further = forecast.further_pairs;
    if job.consistent || job.groupwise {
        let flag = if job.groupwise {
            "--groupwise"
        } else {
            "--consistent"
        };
        lines.push(format!(
            "{flag} matches at most {further} more pairs, which the disk and the time include"
        ));
    }
    let seconds = core_seconds(job, &sound)?;
    let seconds = seconds.map(|seconds| seconds * (pairs + further) as f64 / listed.len() as f64);
    if let Some(seconds) = seconds {
        let (hours, time) = (seconds / 3600.0, duration_text(seconds));
        lines.push(format!(
            "about {hours:.2} core-hours ({time} on one core like this machine's)"
        ));
    }
    let (coordinator, memory) = (forecast.coordinator_bytes, allocated_memory());
    let means = Means {
        cores: allocated_cores(),
        bytes: memory.map(|bytes| bytes.saturating_sub(coordinator)),
        pairs: pairs as usize,
        bytes_per_worker: forecast.worker_bytes,
    };
    let crew = means.share_out(config);
    let (count, cache) = (crew.count, crew.cache_megabytes);
    lines.push(format!(
        "about {} MB of memory for the coordinator, and for each worker {} MB and a cache of up to \
         {cache} MB; here `run` would start {count}",
        coordinator / 1_000_000,
        forecast.worker_bytes / 1_000_000,
    ));
    lines.extend(means.shortage(crew));
    if is_json {
        let repaired = meshes.iter().filter(|mesh| !mesh.repairs.is_empty());
        let repairs = repaired.map(|mesh| json!({"mesh": mesh.id, "repairs": mesh.repairs}));
        let problems = problems.iter().flatten().chain(&landmark_problems);
        print(&serde_json::to_string_pretty(&json!({
            "meshes": total,
            "unusable_meshes": unusable,
            "pairs": pairs,
            "rows": rows,
            "failing_pairs": doomed,
            "further_pairs": further,
            "keep": forecast.keep,
            "disk_bytes": forecast.disk_bytes,
            "core_seconds": seconds,
            "coordinator_bytes": coordinator,
            "worker_bytes": forecast.worker_bytes,
            "cache_bytes": cache * 1_000_000,
            "available_bytes": memory,
            "workers": count,
            "repairs": Vec::from_iter(repairs),
            "problems": Vec::from_iter(problems),
        }))?);
    } else {
        lines.iter().for_each(|line| print(&printable(line)));
    }
    Ok(exit::finished(problem_count as u64))
}

fn prepare(job: &Job, mesh: u32) -> Result<PreparedShape, String> {
    let path = &job.list.meshes[mesh as usize].path;
    let loaded = read_mesh_with(path, &job.settings).map_err(|error| error.to_string())?;
    (PreparedShape::excluding(&loaded.mesh, &loaded.cut, &job.settings))
        .map_err(|error| format!("{}: {error}", path.display()))
}

/// Per mesh, why its pairs would fail: it cannot be read, prepared or, as a source, filled.
fn mesh_problems(job: &Job, meshes: &[MeshEntry], pairs: &[Pair]) -> Vec<Option<String>> {
    let mut is_source = vec![false; meshes.len()];
    for pair in pairs {
        is_source[pair.source as usize] = true;
    }
    let problem = |index: usize| {
        let mesh = &meshes[index];
        mesh.error
            .clone()
            .or_else(|| match prepare(job, index as u32) {
                Ok(shape) if is_source[index] => (shape.body_report().err())
                    .map(|error| format!("{}: {error}", mesh.path.display())),
                other => other.err(),
            })
    };
    let largest = meshes.iter().map(|mesh| mesh.triangles).max().unwrap_or(0);
    let at_once = (TRIANGLES_AT_ONCE / largest.max(1)).max(1);
    let mut problems = Vec::new();
    while problems.len() < meshes.len() {
        let batch = problems.len()..meshes.len().min(problems.len() + at_once);
        problems.par_extend(batch.into_par_iter().map(problem));
    }
    problems
}

/// Landmarks on vertices that their mesh lacks.
fn landmark_problems(job: &Job, mesh_problems: &[Option<String>]) -> Vec<String> {
    let mut uses = std::collections::BTreeMap::<u32, std::collections::BTreeSet<_>>::new();
    for pair in &job.list.pairs {
        for (side, mesh) in [pair.source, pair.target].into_iter().enumerate() {
            if let (Some(file), None) = (pair.landmarks, &mesh_problems[mesh as usize]) {
                uses.entry(mesh).or_default().insert((file, side));
            }
        }
    }
    let mut problems = Vec::new();
    for (mesh, uses) in uses {
        let path = &job.list.meshes[mesh as usize].path;
        let Ok(loaded) = read_mesh_with(path, &job.settings) else {
            continue;
        };
        for (file, side) in uses {
            let file = &job.list.landmark_files[file as usize];
            let pairs = read_landmark_pairs(file).unwrap_or_default();
            let mut vertices = pairs.into_iter().map(|pair| <[u32; 2]>::from(pair)[side]);
            if let Some(vertex) = vertices.find(|&v| loaded.numbering.clean_vertex(v).is_none()) {
                let (file, path) = (file.display(), path.display());
                problems.push(format!(
                    "{file}: vertex {vertex} is on no triangle of {path}"
                ));
            }
        }
    }
    problems
}

/// Times a few pairs on one thread, and scales to the list with each mesh prepared once, and
/// once more for its portrait.
fn core_seconds(job: &Job, pairs: &[&Pair]) -> anyhow::Result<Option<f64>> {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let time = |pair: &&Pair| {
        let started = Instant::now();
        let source = prepare(job, pair.source).ok()?;
        let target = prepare(job, pair.target).ok()?;
        let mut portraying = 0.0;
        if job.needs_portraits() {
            source.portrait().and(target.portrait()).ok()?;
            portraying = started.elapsed().as_secs_f64();
        }
        source.body_report().ok()?;
        let preparing = started.elapsed().as_secs_f64();
        let pairing = Pairing::new(&source, &target, &[], &job.settings).ok()?;
        for &material in &job.materials {
            pairing.solve(material).ok()?;
        }
        let matching = started.elapsed().as_secs_f64() - preparing;
        let for_a_mesh = (portraying + preparing) / 2.0;
        Some(for_a_mesh * job.list.meshes.len() as f64 + matching * pairs.len() as f64)
    };
    let sample = pairs
        .iter()
        .step_by(pairs.len().div_ceil(SAMPLE_PAIRS).max(1));
    let estimates: Vec<f64> = one_thread.install(|| sample.filter_map(time).collect());
    Ok((!estimates.is_empty()).then(|| estimates.iter().sum::<f64>() / estimates.len() as f64))
}
