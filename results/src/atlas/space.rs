//! The atlas as arrays.

use hypermatch_geometry::{Similarity, Spread, points::restricted};
use hypermatch_shared::{LoadedMesh, Mesh};

use super::{
    axes::{Axes, Statistics},
    completion::{complete, complete_by},
    components::{Components, MOST_SHAPES_FOR_ALL, sum_of_squares},
    gather::{Gathered, Options, Specimen, gather},
    part::{self, Part},
    particles::spread_evenly,
    procrustes::{Alignment, Vertices},
    quality::{self, Quality},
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
/// Vertices are those of the repaired template, or [a part](Self::template_vertices) of them. The frame has the template's orientation, its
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
    /// The sample variance of each component's scores, largest first: one fewer than specimens,
    /// unless only the leading ones have scores.
    pub variances: Vec<f64>,
    /// For the first components, each vertex's displacement for a score of one. They are
    /// orthonormal under the weights, or zero where the variance is.
    pub components: Vec<Vec<[f64; 3]>>,
    /// Pairs of the template that failed or have not run, whose specimens are missing.
    pub pairs_without_result: usize,
    /// What the user should know, one sentence each.
    pub notes: Vec<String>,
    /// The repaired template's vertex for each of the atlas's.
    pub template_vertices: Vec<u32>,
    /// The vertices that are particles for ShapeWorks.
    pub particles: Vec<u32>,
    pub(super) template: LoadedMesh,
    pub(super) statistics: Statistics,
    /// Whether the part that it covers was chosen, though that may be all.
    pub(super) is_part: bool,
    /// Whether the mean and the components are an earlier atlas's.
    pub(super) is_projection: bool,
    pub(super) shapes: Shapes,
    poses: Vec<Similarity>,
}

/// Aligned shapes with their components.
struct Analysis<'a> {
    alignment: Alignment<'a>,
    components: Components,
    statistics: Statistics,
}

impl Atlas {
    /// Aligns the specimens of a run's template, and finds their components.
    pub fn build(run: &Run, options: &Options) -> Result<Self, ExportError> {
        if options.onto.is_some() && (options.shared || options.keep_size) {
            let cause = "with --onto, the earlier atlas decides on --shared and --keep-size";
            return Err(ExportError::unavailable(run, cause));
        }
        let Gathered {
            template,
            is_in_region,
            shapes,
            mut specimens,
            pairs_without_result,
            mut notes,
        } = gather(run, options)?;
        let ids = Vec::from_iter(specimens.iter().map(|specimen| specimen.id.as_str()));
        let part = match &options.onto {
            Some(axes) => axes.part_of(&template),
            None if options.shared => match part::shared(&template.mesh, &shapes.members, &ids) {
                Some((part, note)) => {
                    notes.push(note);
                    Ok(part)
                }
                None => Err("its specimens share no triangle: --exclude the least whole".into()),
            },
            None => Part::within(&template.mesh, &is_in_region)
                .ok_or_else(|| "its region holds no whole triangle".into()),
        };
        let part = part.map_err(|cause| ExportError::unavailable(run, cause))?;
        let shapes = part.cut_out(shapes)?;
        let Analysis {
            alignment,
            components,
            mut statistics,
        } = match &options.onto {
            Some(axes) => project(&shapes, axes, &ids, &mut notes)?,
            None => analyse(run, &shapes, &part.mesh, options, &ids, &mut notes)?,
        };

        let distances = distances(&components);
        for (index, scores) in components.scores.into_iter().enumerate() {
            let specimen = &mut specimens[index];
            specimen.size = alignment.sizes[index];
            specimen.distance = distances[index];
            specimen.residual = components.remainders[index].sqrt();
            specimen.outlier = specimen.distance > statistics.outlier_distance;
            specimen.scores = scores;
            specimen.present = match &shapes.members[index].present[..] {
                [] => 1.0,
                present => {
                    let weights = restricted(&alignment.weights, present);
                    weights.iter().sum::<f64>() * f64::from(present.contains(&true))
                }
            };
        }
        let Alignment {
            mean,
            weights,
            poses,
            ..
        } = alignment;
        let is_cut = part.vertices.len() < template.mesh.vertices.len();
        statistics.template_vertices = is_cut.then(|| part.vertices.clone());
        Ok(Self {
            specimens,
            particles: spread_evenly(&mean, options.particles),
            mean: Mesh {
                vertices: mean,
                triangles: part.mesh.triangles,
            },
            weights,
            variances: components.variances,
            components: components.modes,
            pairs_without_result,
            notes,
            template_vertices: part.vertices,
            template,
            statistics,
            is_part: is_cut || options.shared,
            is_projection: options.onto.is_some(),
            shapes,
            poses,
        })
    }

    /// What a later atlas takes for [`Options::onto`].
    pub fn axes(&self) -> Axes {
        let (mean, weights) = (self.mean.clone(), self.weights.clone());
        Axes::new(
            mean,
            weights,
            self.components.clone(),
            self.statistics.clone(),
        )
    }

    /// How good the models of the first component, of the first two, and so on are, up to 20.
    pub fn quality(&self) -> &[Quality] {
        &self.statistics.quality
    }

    #[doc(hidden)]
    pub fn statistics(&self) -> &Statistics {
        &self.statistics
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
        let total = self.statistics.total_variance.max(f64::MIN_POSITIVE);
        self.variances.iter().map(|part| part / total).collect()
    }
}

/// Aligns the shapes to their own mean, and finds their components. `ids` are theirs.
fn analyse<'a>(
    run: &Run,
    shapes: &Shapes,
    template: &'a Mesh,
    options: &Options,
    ids: &[&str],
    notes: &mut Vec<String>,
) -> Result<Analysis<'a>, ExportError> {
    let mut alignment = Alignment::new(template, options.keep_size);
    complete(shapes, &mut alignment)?;
    if !alignment.settle(shapes, Vertices::All)? {
        notes.push("the alignment did not settle: some matches may be wrong".into());
    }
    let template_size = Spread::of(&template.vertices, &alignment.weights).size;
    let sizes = &alignment.sizes;
    let is_usual = in_usual_unit(sizes, template_size);
    let usual = (sizes.iter().zip(&is_usual)).filter_map(|(size, &is)| is.then_some(size));
    let size = usual.clone().sum::<f64>() / usual.count() as f64;
    let strays: Vec<(&str, f64)> = (0..sizes.len())
        .filter(|&index| !is_usual[index])
        .map(|index| (ids[index], sizes[index] / size))
        .collect();
    notes.extend(note_on_units(run, &strays, options.keep_size)?);
    alignment.restore_unit(size);
    let leading = (ids.len() > MOST_SHAPES_FOR_ALL && !options.all_scores)
        .then_some(options.components.max(quality::MOST_COMPONENTS));
    let components = Components::new(shapes, &alignment, options.components, leading)?;
    let statistics = Statistics {
        specimens: ids.len(),
        size: (!options.keep_size).then_some(size),
        outlier_distance: upper_fence(&distances(&components)),
        total_variance: components.total_variance(),
        variances: components.variances.clone(),
        quality: quality::judge(&components),
        template_vertices: None,
    };
    Ok(Analysis {
        alignment,
        components,
        statistics,
    })
}

/// Aligns the shapes to an earlier atlas's mean, and scores them on its components.
fn project<'a>(
    shapes: &Shapes,
    axes: &'a Axes,
    ids: &[&str],
    notes: &mut Vec<String>,
) -> Result<Analysis<'a>, ExportError> {
    let statistics = axes.statistics.clone();
    let mut alignment = Alignment::new(&axes.mean, statistics.size.is_none());
    alignment.weights.clone_from(&axes.weights);
    complete_by(axes, shapes, &mut alignment)?;
    let mut components = Components::along(&axes.components, shapes, &alignment)?;
    components.variances = statistics.variances[..axes.components.len()].to_vec();
    let size = Spread::of(&alignment.mean, &alignment.weights).size;
    let is_stray =
        |&index: &usize| in_usual_unit(&[size, alignment.sizes[index]], size).contains(&false);
    let strays = Vec::from_iter(
        (0..ids.len())
            .filter(is_stray)
            .map(|it| terminal_text(ids[it])),
    );
    if !strays.is_empty() {
        let finding = "far from the earlier atlas in size, and perhaps in another unit";
        notes.push(format!("{finding}: {}", strays.join(", ")));
    }
    Ok(Analysis {
        alignment,
        components,
        statistics,
    })
}

/// Each shape's root mean square distance from the mean.
fn distances(components: &Components) -> Vec<f64> {
    let shapes = components.scores.iter().zip(&components.remainders);
    (shapes.map(|(scores, rest)| (sum_of_squares(scores) + rest).sqrt())).collect()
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
fn upper_fence(distances: &[f64]) -> f64 {
    let quartile = |share| quantile(distances.iter().copied(), share).unwrap_or_default();
    let [low, high] = [0.25, 0.75].map(quartile);
    // Distances that are all equal differ by rounding.
    (high + 1.5 * (high - low)).max(1.001 * high)
}
