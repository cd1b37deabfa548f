//! Carried landmarks as files.

use std::path::Path;

use hypermatch_shared::{LandmarkFormat, LandmarkSet};

use super::carry::{Carried, LandmarkOptions, carry_landmarks};
use crate::export::{
    files::{FileNames, is_same_place},
    outcome::{ExportError, Exported},
    selection::Selection,
    specimens::note_on_copies,
    surface_file::is_a_mean,
};
use crate::output::{Outputs, refusal, series_of};
use crate::store::Run;

/// Carries landmarks from the chosen pairs' sources to each of their targets.
///
/// `input` is the file of the one source. For several, it is a folder with `<id>.<extension>` for
/// each, or one file that names them, and a target gets their consensus. In a groupwise run they may
/// be those of any specimens, and are pooled through the mean.
///
/// An `output` that ends in `.tps` or `.csv` gets all specimens, the templates first. Any other is
/// a folder, and gets a file for each. A template that is an atlas's mean is no specimen, and is left out.
pub fn write_landmarks(
    run: &Run,
    selection: &Selection,
    input: &Path,
    output: &Path,
    options: LandmarkOptions,
) -> Result<Exported, ExportError> {
    Outputs::of_run(run, |outputs| {
        stage_landmarks(outputs, run, selection, input, output, options)
    })
}

/// Drafts what [`write_landmarks`] writes.
pub fn stage_landmarks(
    outputs: &mut Outputs,
    run: &Run,
    selection: &Selection,
    input: &Path,
    output: &Path,
    options: LandmarkOptions,
) -> Result<Exported, ExportError> {
    if is_same_place(input, output) {
        return Err(refusal(output, "it is the input: choose another place").into());
    }
    outputs.protect(input);
    let carried = carry_landmarks(run, selection, input, options)?;
    let templates = &carried.templates;
    (templates.iter()).for_each(|template| outputs.protect(&template.file));
    let (sets, mut exported) = in_order(run, &carried)?;
    let template_of = |set: &LandmarkSet| {
        (templates.iter()).find(|template| template.set.specimen == set.specimen)
    };
    let first_specimen = sets.partition_point(|set| template_of(set).is_some());

    let format = LandmarkFormat::of(output).filter(|_| !output.is_dir());
    let format_in_folder = (options.format)
        .or(LandmarkFormat::of(&templates[0].file))
        .unwrap_or(LandmarkFormat::Csv);
    let series = series_of(run, ("landmarks", selection, format_in_folder));
    outputs.renew(series.filter(|_| format.is_none()), output);
    let markups = templates[0].set.markup_count();
    if format.unwrap_or(format_in_folder) == LandmarkFormat::Markups && markups > 1 {
        exported.notes.push(format!(
            "each .mrk.json file has {markups} curves or lists, of which SlicerMorph's GPA reads \
             only the first and Morpho none: `--format fcsv` has them all in one"
        ));
    }
    let mut write = |path: &Path, format: LandmarkFormat, sets: &[LandmarkSet]| {
        exported.files += 1;
        outputs.write_text(path, &format.write(sets))
    };
    match (format, &sets[first_specimen..]) {
        (Some(format), _) if format.holds_many_specimens() => write(output, format, &sets)?,
        (Some(format), only @ [_]) => write(output, format, only)?,
        (Some(format), specimens) => {
            let cause = format!(
                "such a file holds one specimen, not {}: name a folder, with `--format {format}`",
                specimens.len()
            );
            return Err(refusal(output, cause).into());
        }
        (None, _) => {
            let (format, names) = (format_in_folder, FileNames::of(run));
            for set in &sets {
                let path = output.join(format!("{}.{format}", names.mesh(&set.specimen)));
                // Beside the input, a template has its file already.
                if !template_of(set).is_some_and(|template| is_same_place(&template.file, &path)) {
                    write(&path, format, std::slice::from_ref(set))?;
                }
            }
        }
    }
    Ok(exported)
}

/// The sets that [`write_landmarks`] would put into one file: the templates' first.
pub fn place_landmarks(
    run: &Run,
    selection: &Selection,
    input: &Path,
    options: LandmarkOptions,
) -> Result<(Vec<LandmarkSet>, Exported), ExportError> {
    in_order(run, &carry_landmarks(run, selection, input, options)?)
}

fn in_order(run: &Run, carried: &Carried) -> Result<(Vec<LandmarkSet>, Exported), ExportError> {
    let mut sets = Vec::new();
    for template in &carried.templates {
        if !is_a_mean(run, template.mesh)? {
            sets.push(template.set.clone());
        }
    }
    let specimens = (carried.targets.iter()).filter(|(mesh, _)| !carried.is_template(*mesh));
    sets.extend(specimens.map(|(_, set)| set.clone()));
    let mut exported = carried.exported.clone();
    (exported.notes).splice(0..0, carried.warnings.iter().cloned());
    exported.notes.extend(note_on_copies(run));
    Ok((sets, exported))
}
