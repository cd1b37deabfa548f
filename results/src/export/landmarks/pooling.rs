//! Landmarks in a groupwise run: those of any specimens go back to the mean, and from there to all.

use std::path::Path;

use hypermatch_shared::landmark_stem;

use super::{
    reading::{LandmarkFiles, Placed},
    template::Template,
};
use crate::export::{
    outcome::ExportError,
    pairs::for_each_pair,
    selection::{Selection, find_mesh},
};
use crate::store::Run;

/// The landmarks of the selection's sources, which may be any meshes. Without sources, those of
/// the mean, or else of every specimen that has some. There is one set at least.
pub(super) fn placed(
    run: &Run,
    selection: &Selection,
    mean: usize,
    input: &Path,
    notes: &mut Vec<String>,
) -> Result<Vec<Placed>, ExportError> {
    let named = selection.sources.iter().map(|id| find_mesh(run, id));
    let named = named.collect::<Result<Vec<_>, _>>()?;
    if let ([only], false) = (&named[..], input.is_dir()) {
        return Ok(vec![Placed::read(run, *only, input)?]);
    }
    let (files, mut found) = (LandmarkFiles::open(run, input)?, Vec::new());
    let lacks = |mesh: usize| {
        let expected = files.expected(&run.meshes()[mesh].id);
        ExportError::Misplaced(
            input.into(),
            format!("it lacks landmarks: expected {expected}"),
        )
    };
    for (mesh, entry) in run.meshes().iter().enumerate() {
        if named.contains(&mesh) || (named.is_empty() && entry.error.is_none()) {
            match files.of(&entry.id)? {
                Some((file, set)) => found.push(Placed { mesh, file, set }),
                None if named.is_empty() => {}
                None => return Err(lacks(mesh)),
            }
        }
    }
    if let Some(own) = found.pop_if(|last| last.mesh == mean) {
        let remark = "the mean has landmarks, so those of the specimens have no say";
        notes.extend((!found.is_empty()).then(|| format!("{}: {remark}", input.display())));
        return Ok(vec![own]);
    }
    if found.is_empty() {
        if input.is_dir() {
            return Err(lacks(0));
        }
        let by_name = landmark_stem(input).and_then(|stem| run.find_mesh(&stem));
        notes.extend(by_name.is_none().then(|| {
            format!(
                "{} names no specimen, so its landmarks are taken as the mean's; `--source ID` \
                 names another mesh",
                input.display()
            )
        }));
        found.push(Placed::read(run, by_name.unwrap_or(mean), input)?);
    }
    Ok(found)
}

/// Moves the specimens' landmarks onto the mean. Returns a note on those that have no way there.
pub(super) fn move_to_mean(
    run: &Run,
    selection: &Selection,
    mean: usize,
    templates: &mut [Template],
) -> Result<Option<String>, ExportError> {
    if templates[0].mesh == mean {
        return Ok(None);
    }
    let to_templates = Selection {
        material: selection.material,
        targets: (templates.iter().map(|it| it.set.specimen.clone())).collect(),
        ..Selection::default()
    };
    for_each_pair(run, &to_templates, |pair| {
        let template = templates.iter_mut().find(|it| it.mesh == pair.row.target);
        template
            .into_iter()
            .for_each(|template| template.move_to_mean(pair));
        Ok(0)
    })?;
    let stranded = templates.iter().filter(|template| !template.is_on_mean());
    let ids = Vec::from_iter(stranded.map(|template| &*template.set.specimen)).join(", ");
    let note = format!("these have no match from the mean, so their landmarks have no say: {ids}");
    match templates.iter().any(Template::is_on_mean) {
        true => Ok((!ids.is_empty()).then_some(note)),
        false => Err(ExportError::unavailable(run, note)),
    }
}
