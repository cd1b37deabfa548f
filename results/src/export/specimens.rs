//! A template's specimens in its connectivity, for a shape model.

use std::{collections::HashMap, io::Write, path::Path};

use hypermatch_shared::{Keep, Manifest};

use super::{
    files::FileNames,
    meshes::completed_surface,
    outcome::{ExportError, Exported},
    pairs::for_each_pair,
    selection::{Selection, template_of},
    surface_file::{Surface, SurfaceFormat, is_a_mean},
};
use crate::{
    output::{Outputs, series_of},
    store::Run,
    text::terminal_text,
};

/// Where in a run's folder [`write_specimens`] writes.
pub const SPECIMENS_FOLDER: &str = "specimens";
/// Where in its folder a groupwise run has its mean.
pub const MEAN_FILE: &str = "mean.ply";

/// Writes the first template's specimens into the run's [`SPECIMENS_FOLDER`], as
/// [`write_specimens_as`] does. A run without a template or without maps gets none. A groupwise
/// run also gets its mean, as `mean.ply`.
pub fn write_specimens(run: &Run) -> Result<Exported, ExportError> {
    Outputs::of_run(run, |outputs| stage_run_specimens(outputs, run))
}

/// Drafts what [`write_specimens`] writes. Any other specimen that it wrote there is stale.
pub fn stage_run_specimens(outputs: &mut Outputs, run: &Run) -> Result<Exported, ExportError> {
    let folder = run.folder().join(SPECIMENS_FOLDER);
    if let Some(mean) = run.setup().own_mean() {
        let bytes = run.mesh_bytes(mean)?;
        outputs.write(&run.folder().join(MEAN_FILE), |out| out.write_all(&bytes))?;
    }
    let template = (run.setup().template).filter(|_| run.setup().keep >= Keep::Maps);
    // A shard may hold no pair of the first template.
    let has_specimens = template.is_some_and(|template| {
        (run.rows()).any(|row| row.is_err() || row.is_ok_and(|row| row.source == template))
    });
    outputs.in_series(Some(SPECIMENS_FOLDER.into()), &[&folder], |outputs| {
        if !has_specimens {
            return Ok(Exported::default());
        }
        let (all, format) = (Selection::default(), SurfaceFormat::default());
        stage_specimens(outputs, run, &all, format, &folder)
    })
}

/// Refuses, before the run in `run_folder` starts or resumes, what [`stage_run_specimens`] would
/// for specimens with these ids.
pub fn check_run_specimens(
    outputs: &mut Outputs,
    run_folder: &Path,
    ids: &[&str],
) -> Result<(), ExportError> {
    let folder = run_folder.join(SPECIMENS_FOLDER);
    let manifest = Manifest::read(&folder);
    let mut files = folder.read_dir().into_iter().flatten().flatten();
    let is_unlisted = |path: &Path| {
        path.extension().is_some_and(|ending| ending == "ply") && manifest.entry(path).is_none()
    };
    if files.any(|file| is_unlisted(&file.path()))
        && let Ok(earlier) = Run::open(run_folder)
    {
        // What cannot be made again is not recognised, and is refused below.
        let _ = outputs.recognise(|outputs| stage_run_specimens(outputs, &earlier));
    }
    let names = FileNames::new(ids.iter().copied());
    for id in ids {
        outputs.check(&SurfaceFormat::default().path(&folder, &names.mesh(id)))?;
    }
    Ok(())
}

/// Writes the template, and its smooth deformation onto each chosen specimen, under their ids.
/// A template that is an atlas's mean is no specimen, and is left out.
///
/// A mirrored match keeps its winding here: shape models need the same faces in every specimen.
pub fn write_specimens_as(
    run: &Run,
    selection: &Selection,
    format: SurfaceFormat,
    folder: &Path,
) -> Result<Exported, ExportError> {
    Outputs::of_run(run, |outputs| {
        stage_specimens(outputs, run, selection, format, folder)
    })
}

/// Drafts what [`write_specimens_as`] writes.
pub fn stage_specimens(
    outputs: &mut Outputs,
    run: &Run,
    selection: &Selection,
    format: SurfaceFormat,
    folder: &Path,
) -> Result<Exported, ExportError> {
    let template = template_of(run, selection, "--source")?;
    let names = FileNames::of(run);
    let stem = |mesh: usize| names.mesh(&run.meshes()[mesh].id);
    // The template is no part of this: another one's triangles make the earlier files stale.
    let targets = (&selection.pairs, &selection.targets, &selection.groups);
    let series = series_of(run, ("specimens", targets, format));
    let selection = Selection {
        sources: vec![run.meshes()[template].id.clone()],
        ..selection.clone()
    };
    outputs.in_series(series, &[folder], |outputs| {
        let mut has_marks = false;
        let mut exported = for_each_pair(run, &selection, |pair| {
            has_marks |= !pair.map.overlap.is_empty();
            if pair.row.target == template {
                return Ok(0);
            }
            let positions = pair.deformed();
            let surface = completed_surface(pair, &positions);
            (surface.save(outputs, format, folder, &stem(pair.row.target))).map(|()| 1)
        })?;
        // Releases before 0.5 wrote a mean too, and that file is to be known as stale.
        if exported.pairs > 0 && (outputs.is_recognising() || !is_a_mean(run, template)?) {
            let loaded = run.mesh(template)?;
            let mut surface = Surface::new(&loaded, &loaded.mesh.vertices, loaded.space);
            surface.completed = has_marks.then(|| vec![false; loaded.mesh.vertices.len()]);
            surface.save(outputs, format, folder, &stem(template))?;
            exported.files += 1;
        }
        exported.notes.extend(note_on_copies(run));
        Ok(exported)
    })
}

/// Names the run's meshes that are copies of each other, and so would count twice in a study.
pub(super) fn note_on_copies(run: &Run) -> Option<String> {
    let mut originals = HashMap::new();
    let usable = run.meshes().iter().filter(|mesh| mesh.error.is_none());
    let copies: Vec<String> = usable
        .filter_map(|mesh| {
            let original = *originals.entry(&mesh.hash).or_insert(&mesh.path);
            (*original != mesh.path)
                .then(|| format!("{} and {}", original.display(), mesh.path.display()))
        })
        .collect();
    let copies = terminal_text(&copies.join("; "));
    (!copies.is_empty())
        .then(|| format!("these files are the same, so a specimen counts twice: {copies}"))
}
