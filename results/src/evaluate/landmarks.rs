//! Compares carried landmarks with those that people placed.

use std::{
    collections::HashSet,
    path::{Path, PathBuf},
};

use hypermatch_geometry::points::distance;
use hypermatch_shared::{LandmarkSet, Manifest, Material, Space, counterparts, landmark_stem};

use super::landmark_file::{self, Finding, Verdict};
use crate::{
    export::{Carried, ExportError, LandmarkFiles, LandmarkOptions, Selection, carry_landmarks},
    output::Outputs,
    store::Run,
};

/// Which landmarks are carried, and how. Start from `default()` and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LandmarkTrial {
    /// The templates' file or folder, if they are not among the placed landmarks.
    pub templates: Option<PathBuf>,
    /// Ids of the sources that serve as templates, if not all that have landmarks.
    pub sources: Vec<String>,
    /// The material, if not the run's default.
    pub material: Option<Material>,
    /// The axes of meshes whose files name none, if not LPS.
    pub mesh_space: Option<Space>,
}

/// Carries the templates' landmarks as an export does, and writes how far they land from the
/// `placed` ones into `landmark_errors.csv`, from which later reports take them.
///
/// `placed` is a folder with `<id>.<extension>` for each mesh, or one file that names its
/// specimens. Templates are not scored, unless all are templates: then each is from the others.
/// Returns what the user should know.
pub fn evaluate_landmarks(
    run: &Run,
    placed: &Path,
    trial: &LandmarkTrial,
) -> Result<Vec<String>, ExportError> {
    Outputs::of_run(run, |outputs| {
        stage_landmark_errors(outputs, run, placed, trial)
    })
}

/// Drafts what [`evaluate_landmarks`] writes.
pub fn stage_landmark_errors(
    outputs: &mut Outputs,
    run: &Run,
    placed: &Path,
    trial: &LandmarkTrial,
) -> Result<Vec<String>, ExportError> {
    outputs.protect(placed);
    (trial.templates.iter()).for_each(|input| outputs.protect(input));
    let files = LandmarkFiles::open(run, placed)?;
    let selection = Selection {
        material: trial.material,
        sources: trial.sources.clone(),
        ..Selection::default()
    };
    let options = LandmarkOptions {
        mesh_space: trial.mesh_space,
        ..LandmarkOptions::default()
    };
    let input = trial.templates.as_deref().unwrap_or(placed);
    let carried = carry_landmarks(run, &selection, input, options)?;
    let mut notes = Vec::new();
    let exported = exported_files(placed, &mut notes);
    let mut findings = compare(run, &files, &exported, &carried, false, &mut notes)?;
    if findings.is_empty() && carried.templates.len() > 1 {
        findings = compare(run, &files, &exported, &carried, true, &mut notes)?;
        notes.push("only templates have landmarks, so each is scored from the others".into());
    }
    if findings.is_empty() {
        let example = carried
            .targets
            .first()
            .map_or("ID", |(_, set)| &set.specimen);
        let cause = format!(
            "it has landmarks for no specimen besides the template: expected {}",
            files.expected(example)
        );
        let cause = [vec![cause], notes].concat().join("; ");
        return Err(ExportError::Misplaced(placed.into(), cause));
    }
    landmark_file::write(outputs, run, &findings)?;
    Ok([carried.warnings, notes].concat())
}

/// The files among the placed ones that an export wrote and no one has corrected, and that so
/// would score the carried landmarks against themselves. A folder of no others is meant as it is.
fn exported_files(placed: &Path, notes: &mut Vec<String>) -> HashSet<PathBuf> {
    let manifest = Manifest::read(placed);
    let entries = placed.read_dir().into_iter().flatten().flatten();
    let is_visible = |path: &PathBuf| !path.ends_with(Manifest::FILE_NAME);
    let (exported, others): (HashSet<_>, _) = (entries.map(|entry| entry.path()))
        .filter(|path| is_visible(path) && landmark_stem(path).is_some())
        .partition(|path| manifest.is_result(path));
    let (folder, count) = (placed.display(), exported.len());
    if count == 0 {
        return exported;
    }
    if others.is_empty() {
        notes.push(format!(
            "hypermatch wrote all landmarks in {folder}, so they are no ground truth"
        ));
        return HashSet::new();
    }
    notes.push(format!(
        "files in {folder} that hypermatch wrote and no one changed are not scored: {count}"
    ));
    exported
}

/// The findings on the templates, or on all other meshes.
fn compare(
    run: &Run,
    files: &LandmarkFiles,
    exported: &HashSet<PathBuf>,
    carried: &Carried,
    on_templates: bool,
    notes: &mut Vec<String>,
) -> Result<Vec<Finding>, ExportError> {
    let (mut findings, mut unplaced) = (Vec::new(), Vec::new());
    let model = &carried.templates[0].set;
    for (mesh, entry) in run.meshes().iter().enumerate() {
        if carried.is_template(mesh) != on_templates {
            continue;
        }
        let Some((file, mut placed)) = files
            .of(&entry.id)?
            .filter(|(file, _)| !exported.contains(file))
        else {
            unplaced.push(entry.id.as_str());
            continue;
        };
        notes.append(&mut placed.warnings);
        let misplaced = |cause| ExportError::Misplaced(file.clone(), cause);
        let order = counterparts(model, &placed).map_err(misplaced)?;
        let extra = placed.landmarks.len() - order.iter().flatten().count();
        if extra > 0 {
            notes.push(format!(
                "{}: landmarks that the template lacks are not scored: {extra}",
                file.display()
            ));
        }
        let found = carried.targets.iter().find(|(target, _)| *target == mesh);
        for (index, counterpart) in order.into_iter().enumerate() {
            let Some(counterpart) = counterpart else {
                continue;
            };
            let label = match model.landmarks[index].label.as_str() {
                "" => (index + 1).to_string(),
                label => label.into(),
            };
            let (status, error) = found.map_or((Verdict::Failed, None), |(_, found)| {
                judge((found, index), (&placed, counterpart))
            });
            findings.push(Finding {
                specimen: entry.id.clone(),
                number: index + 1,
                label,
                status,
                error,
                spread: found.and_then(|(_, found)| found.landmarks[index].spread),
            });
        }
    }
    if let Some(first) = unplaced.first() {
        let count = unplaced.len();
        notes.push(format!(
            "meshes without landmarks are not scored: {count}, such as `{first}`"
        ));
    }
    Ok(findings)
}

/// Takes each set with the landmark's index in it. Gives the error where both have a position.
fn judge(
    (found, index): (&LandmarkSet, usize),
    (placed, counterpart): (&LandmarkSet, usize),
) -> (Verdict, Option<f64>) {
    match (
        found.landmarks[index].position,
        placed.landmarks[counterpart].position,
    ) {
        (Some(image), Some(truth)) => {
            let spaces = placed.space.zip(found.space);
            let truth = spaces.map_or(truth, |(from, to)| from.convert(truth, to));
            (Verdict::Scored, Some(distance(image, truth)))
        }
        (None, Some(_)) => (Verdict::Missed, None),
        (None, None) => (Verdict::Lost, None),
        (Some(_), None) => (Verdict::Invented, None),
    }
}
