//! `--templates N`: chooses meshes that span a collection, before anything is matched.

use std::path::Path;

use hypermatch_geometry::area_profile;
use hypermatch_results::{output::Outputs, report::terminal_text, store::StoreError};
use hypermatch_shared::{ListedMesh, Mesh, read_mesh_with};
use rayon::prelude::*;
use tracing::info;

use super::job::Job;
use crate::{error::BatchError, medoids::spanning};

/// In a run's folder: the chosen ids, one a line.
pub const TEMPLATES_FILE: &str = "templates.txt";

/// For each mesh, its profile if it is usable.
pub(super) type Profiles = Vec<Option<Vec<f64>>>;

pub(super) fn profile_of(mesh: &Mesh) -> Vec<f64> {
    area_profile(&mesh.vertices, &mesh.triangles)
}

/// The indices of so many meshes, the most typical first. `None` if fewer are usable.
pub(super) fn most_typical(profiles: &Profiles, count: usize) -> Option<Vec<usize>> {
    let (usable, profiles): (Vec<usize>, Vec<&[f64]>) = (profiles.iter().enumerate())
        .filter_map(|(mesh, profile)| Some((mesh, profile.as_deref()?)))
        .unzip();
    let chosen = (1..=usable.len())
        .contains(&count)
        .then(|| spanning(&profiles, count))?;
    Some(chosen.into_iter().map(|index| usable[index]).collect())
}

/// Gives a job that leaves its templates open its pairs. Returns the templates' ids.
pub(super) fn choose(job: &mut Job, profiles: &Profiles) -> Result<Vec<String>, BatchError> {
    let Some(count) = job.templates.take() else {
        return Ok(Vec::new());
    };
    let chosen = most_typical(profiles, count.get()).ok_or_else(|| {
        let usable = profiles.iter().flatten().count();
        BatchError::Contradiction(format!(
            "--templates {count} needs as many meshes, and only {usable} can be read"
        ))
    })?;
    job.template = Some(chosen[0]);
    (job.list).pair_with(&Vec::from_iter(chosen.iter().map(|&mesh| mesh as u32)));
    Ok((chosen.iter().map(|&mesh| job.list.meshes[mesh].id.clone())).collect())
}

/// Chooses the templates that a run of the job would, without workers. Returns their ids.
pub fn choose_templates_here(job: &mut Job) -> Result<Vec<String>, BatchError> {
    // The run itself reports a mesh that cannot be read.
    let profile = |mesh: &ListedMesh| {
        Some(profile_of(
            &read_mesh_with(&mesh.path, &job.settings).ok()?.mesh,
        ))
    };
    let profiles = job.list.meshes.par_iter().map(profile).collect();
    choose(job, &profiles)
}

/// People may place landmarks while the run goes on. Whoever made the job has checked that the
/// file may be replaced.
pub(super) fn announce(ids: &[String], folder: &Path) -> Result<(), BatchError> {
    let (file, mut outputs) = (folder.join(TEMPLATES_FILE), Outputs::new(true));
    (outputs.write_text(&file, &(ids.join("\n") + "\n")))
        .and_then(|()| outputs.commit())
        .map_err(|error| StoreError::Write(file, error.to_string()))?;
    info!("the templates are {}", terminal_text(&ids.join(", ")));
    Ok(())
}
