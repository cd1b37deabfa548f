//! The atlas as arrays.

use hypermatch_geometry::{Similarity, Spread, points::restricted};
use hypermatch_shared::{LoadedMesh, Mesh};

use super::{
    completion::complete,
    components::Components,
    gather::{Gathered, Options, Specimen, gather},
    procrustes::{Alignment, Vertices},
    shapes::Shapes,
    units::in_usual_unit,
};
use crate::{
    export::ExportError,
    statistics::quantile,
    store::Run,
    text::{short_number, terminal_text},
};

/// No two specimens of one shape space differ in size by this factor, unless their units do.
const SURELY_ANOTHER_UNIT: f64 = 100.0;

/// Specimens in one frame, their mean shape, and the principal components of their differences.
///
/// Vertices are those of the repaired template. The frame has the template's orientation, its
/// origin at the mean's centroid, and the mean size of the specimens that share a unit.
#[derive(Debug)]
#[non_exhaustive]
pub struct Atlas {
    /// The template first, unless it is left out.
    pub specimens: Vec<Specimen>,
    /// The mean of the aligned specimens, with the template's triangles.
    pub mean: Mesh,
    /// Each vertex's share of the mean's area.
    pub weights: Vec<f64>,
    /// The sample variance of each component's scores, largest first: one fewer than specimens.
    pub variances: Vec<f64>,
    /// For the first components, each vertex's displacement for a score of one. They are
    /// orthonormal under the weights, or zero where the variance is.
    pub components: Vec<Vec<[f64; 3]>>,
    /// Pairs of the template that failed or have not run, whose specimens are missing.
    pub pairs_without_result: usize,
    /// What the user should know, one sentence each.
    pub notes: Vec<String>,
    pub(super) template: LoadedMesh,
    pub(super) keep_size: bool,
    shapes: Shapes,
    poses: Vec<Similarity>,
}

impl Atlas {
    /// Aligns the specimens of a run's template, and finds their components.
    pub fn build(run: &Run, options: &Options) -> Result<Self, ExportError> {
        let Gathered {
            template,
            shapes,
            mut specimens,
            pairs_without_result,
            mut notes,
        } = gather(run, options)?;
        let mut alignment = Alignment::new(&template.mesh, options.keep_size);
        complete(&shapes, &mut alignment)?;
        if !alignment.settle(&shapes, Vertices::All)? {
            notes.push("the alignment did not settle: some matches may be wrong".into());
        }
        let template_size = Spread::of(&template.mesh.vertices, &alignment.weights).size;
        let sizes = &alignment.sizes;
        let is_usual = in_usual_unit(sizes, template_size);
        let usual = (sizes.iter().zip(&is_usual)).filter_map(|(size, &is)| is.then_some(size));
        let size = usual.clone().sum::<f64>() / usual.count() as f64;
        let strays: Vec<(&str, f64)> = (0..sizes.len())
            .filter(|&index| !is_usual[index])
            .map(|index| (specimens[index].id.as_str(), sizes[index] / size))
            .collect();
        notes.extend(note_on_units(run, &strays, options.keep_size)?);
        alignment.restore_unit(size);
        let components = Components::new(&shapes, &alignment, options.components)?;

        for (index, scores) in components.scores.into_iter().enumerate() {
            let specimen = &mut specimens[index];
            specimen.size = alignment.sizes[index];
            specimen.distance = scores.iter().map(|score| score * score).sum::<f64>().sqrt();
            specimen.scores = scores;
            specimen.present = match &shapes.members[index].present[..] {
                [] => 1.0,
                present => restricted(&alignment.weights, present).iter().sum(),
            };
        }
        mark_outliers(&mut specimens);
        let Alignment {
            mean,
            weights,
            poses,
            ..
        } = alignment;
        Ok(Self {
            specimens,
            mean: Mesh {
                vertices: mean,
                triangles: template.mesh.triangles.clone(),
            },
            weights,
            variances: components.variances,
            components: components.modes,
            pairs_without_result,
            notes,
            template,
            keep_size: options.keep_size,
            shapes,
            poses,
        })
    }

    /// The aligned vertices of the specimen with this index in [`Self::specimens`], from the
    /// temporary file. Those that it lacks are the shape model's estimate. Panics if the index
    /// is out of range.
    pub fn aligned(&self, specimen: usize) -> Result<Vec<[f64; 3]>, ExportError> {
        Ok(self.poses[specimen].images(&self.shapes.read(specimen)?))
    }

    /// Whether that specimen has each vertex. Panics if the index is out of range.
    pub fn present(&self, specimen: usize) -> Vec<bool> {
        match &self.shapes.members[specimen].present[..] {
            [] => vec![true; self.shapes.vertex_count],
            present => present.to_vec(),
        }
    }

    /// The repaired template, whose numbering leads back to its file.
    pub fn template(&self) -> &LoadedMesh {
        &self.template
    }

    /// Each component's share of the whole variance.
    pub fn variance_shares(&self) -> Vec<f64> {
        let total = self.variances.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        self.variances.iter().map(|part| part / total).collect()
    }
}

/// `strays` are the ids of the specimens that seem to be in another unit, and their relative sizes.
fn note_on_units(
    run: &Run,
    strays: &[(&str, f64)],
    keep_size: bool,
) -> Result<Option<String>, ExportError> {
    if strays.is_empty() {
        return Ok(None);
    }
    let named = (strays.iter())
        .map(|&(id, ratio)| format!("{} ({} times)", terminal_text(id), short_number(ratio)));
    let finding = format!(
        "far from the others in size, and perhaps in another unit: {}",
        named.collect::<Vec<_>>().join(", ")
    );
    if !keep_size {
        return Ok(Some(format!(
            "{finding}. Their shapes count, but the atlas has the others' mean size"
        )));
    }
    if strays
        .iter()
        .any(|&(_, ratio)| ratio.max(1.0 / ratio) > SURELY_ANOTHER_UNIT)
    {
        let cause =
            format!("{finding}. --keep-size needs one unit: convert them, or use --exclude");
        return Err(ExportError::unavailable(run, cause));
    }
    Ok(Some(format!(
        "{finding}. With --keep-size they rule the components"
    )))
}

/// Tukey's upper fence.
fn mark_outliers(specimens: &mut [Specimen]) {
    let distances = || specimens.iter().map(|specimen| specimen.distance);
    let [low, high] = [0.25, 0.75].map(|share| quantile(distances(), share).unwrap_or_default());
    // Distances that are all equal differ by rounding.
    let fence = (high + 1.5 * (high - low)).max(1.001 * high);
    for specimen in specimens {
        specimen.outlier = specimen.distance > fence;
    }
}
