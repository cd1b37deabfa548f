//! Carried landmarks as files.

use std::io::{self, Write};
use std::path::Path;

use hypermatch_shared::{LandmarkFormat, LandmarkSet};

use super::carry::{Carried, LandmarkOptions, carry_landmarks};
use crate::export::{
    files::{is_same_place, safe_stem, write_file},
    outcome::{ExportError, Exported},
    selection::Selection,
};
use crate::store::Run;

/// Carries landmarks from the chosen pairs' sources to each of their targets.
///
/// `input` is the file of the one source. For several, it is a folder with `<id>.<extension>` for
/// each, or one file that names them, and a target gets their consensus.
///
/// An `output` that ends in `.tps` or `.csv` gets all specimens, the templates first. Any other is
/// a folder, and gets a file for each.
pub fn write_landmarks(
    run: &Run,
    selection: &Selection,
    input: &Path,
    output: &Path,
    options: LandmarkOptions,
) -> Result<Exported, ExportError> {
    let refuse =
        |path: &Path, cause: &str| ExportError::Write(path.into(), io::Error::other(cause));
    const IS_INPUT: &str = "it is the input: choose another place";
    if is_same_place(input, output) {
        return Err(refuse(output, IS_INPUT));
    }
    let carried = carry_landmarks(run, selection, input, options)?;
    let templates = &carried.templates;
    let (sets, mut exported) = in_order(&carried);

    let is_input = |path: &Path| {
        templates
            .iter()
            .any(|template| is_same_place(&template.file, path))
    };
    let mut write = |path: &Path, format: LandmarkFormat, sets: &[LandmarkSet]| {
        if is_input(path) {
            return Err(refuse(path, IS_INPUT));
        }
        exported.files += 1;
        write_file(path, |out| out.write_all(format.write(sets).as_bytes()))
    };
    match (
        LandmarkFormat::of(output).filter(|_| !output.is_dir()),
        &sets[templates.len()..],
    ) {
        (Some(format), _) if format.holds_many_specimens() => write(output, format, &sets)?,
        (Some(format), only @ [_]) => write(output, format, only)?,
        (Some(format), specimens) => {
            let cause = format!(
                "such a file holds one specimen, not {}: name a folder, with `--format {format}`",
                specimens.len()
            );
            return Err(refuse(output, &cause));
        }
        (None, _) => {
            let format = (options.format)
                .or(LandmarkFormat::of(&templates[0].file))
                .unwrap_or(LandmarkFormat::Csv);
            for (index, set) in sets.iter().enumerate() {
                let path = output.join(format!("{}.{format}", safe_stem(&set.specimen)));
                // Beside the input, a template has its file already.
                if index >= templates.len() || !is_input(&path) {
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
    Ok(in_order(&carry_landmarks(run, selection, input, options)?))
}

fn in_order(carried: &Carried) -> (Vec<LandmarkSet>, Exported) {
    let specimens = (carried.targets.iter()).filter(|(mesh, _)| !carried.is_template(*mesh));
    let sets = (carried.templates.iter().map(|template| &template.set))
        .chain(specimens.map(|(_, set)| set))
        .cloned();
    let mut exported = carried.exported.clone();
    (exported.notes).splice(0..0, carried.warnings.iter().cloned());
    (sets.collect(), exported)
}
