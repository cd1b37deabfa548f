//! Collects a template's specimens from a run, in the template's connectivity.

use std::{collections::HashMap, path::PathBuf};

use hypermatch_geometry::{Spread, points::Point};
use hypermatch_shared::{LoadedMesh, Material};

use super::{
    axes::Axes,
    shapes::{Member, Shapes},
};
use crate::{
    export::{ExportError, Selection, find_mesh, for_each_pair, is_a_mean, template_of},
    store::Run,
    text::terminal_text,
};

/// What an atlas is built from. Start from `default()` and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The material, if not the run's default.
    pub material: Option<Material>,
    /// The id of the template, if not the run's first or its only source.
    pub template: Option<String>,
    /// Ids of meshes to leave out. The template may be among them.
    pub exclude: Vec<String>,
    /// Whether specimens with a doubtful match are left out.
    pub exclude_doubtful: bool,
    /// Whether specimens keep their sizes, so that the components are those of form.
    pub keep_size: bool,
    /// For how many components the vertices' displacements are computed. All have scores, unless
    /// there are over 1,000 specimens: then these have, and the first 20 at least.
    pub components: usize,
    /// The folder for a temporary file of 24 bytes a vertex and specimen, if not the system's.
    pub scratch: Option<PathBuf>,
    /// Whether all components have scores, however many specimens there are.
    pub all_scores: bool,
    /// Whether the atlas covers only what all specimens have.
    pub shared: bool,
    /// An earlier atlas, on whose mean and components the specimens are scored. It decides on the
    /// vertices, the components and whether sizes are kept.
    pub onto: Option<Axes>,
    /// How many of the vertices are particles for ShapeWorks.
    pub particles: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            material: None,
            template: None,
            exclude: Vec::new(),
            exclude_doubtful: false,
            keep_size: false,
            components: 20,
            scratch: None,
            all_scores: false,
            shared: false,
            onto: None,
            particles: 0,
        }
    }
}

/// One member of an atlas.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Specimen {
    /// The mesh's id.
    pub id: String,
    /// Index into [`Run::meshes`].
    pub mesh: usize,
    /// Centroid size: the root mean square distance of its surface from its centroid, in its own
    /// unit, and as if it were whole.
    pub size: f64,
    /// One for each component, in the unit of the mean.
    pub scores: Vec<f64>,
    /// Procrustes distance: the root mean square distance from the mean, once aligned.
    pub distance: f64,
    /// The same from its best fit by the components that have scores; 0 if all have.
    pub residual: f64,
    /// Whether its `distance` is over the upper quartile by 1.5 times the interquartile range.
    pub outlier: bool,
    /// Whether it was matched as a mirror image, and so is reflected in the atlas.
    pub mirrored: bool,
    /// Whether its match is doubtful.
    pub doubtful: bool,
    /// The share of the mean's area that it has.
    pub present: f64,
    /// Whether it is the template itself.
    pub is_template: bool,
}

pub(super) struct Gathered {
    pub template: LoadedMesh,
    /// For each of its vertices, whether the run has fitted it.
    pub is_in_region: Vec<bool>,
    pub shapes: Shapes,
    /// In the order of the shapes, with what the run says of them.
    pub specimens: Vec<Specimen>,
    pub pairs_without_result: usize,
    pub notes: Vec<String>,
}

pub(super) fn gather(run: &Run, options: &Options) -> Result<Gathered, ExportError> {
    let mut selection = Selection {
        material: options.material,
        sources: options.template.iter().cloned().collect(),
        ..Selection::default()
    };
    let source = template_of(run, &selection, "--template")?;
    selection.sources = vec![run.meshes()[source].id.clone()];
    let excluded = options.exclude.iter().map(|id| find_mesh(run, id));
    let excluded = excluded.collect::<Result<Vec<_>, _>>()?;
    let template = run.mesh(source)?;
    let scratch = options.scratch.clone().unwrap_or_else(std::env::temp_dir);
    let mut shapes = Shapes::new(&scratch, template.mesh.vertices.len())?;
    let (mut specimens, mut notes) = (Vec::new(), Vec::new());
    let mut add = |mesh: usize, points: &[Point], member: Member, doubtful| {
        specimens.push(Specimen {
            id: run.meshes()[mesh].id.clone(),
            mesh,
            mirrored: member.mirrored,
            doubtful,
            is_template: mesh == source,
            ..Specimen::default()
        });
        shapes.push(member, points)
    };

    // By the vertices, so that a copy in another format is found too.
    let mut originals = HashMap::new();
    let mut original_of = |mesh: usize, loaded: &LoadedMesh| {
        let hash = blake3::hash(bytemuck::cast_slice(&loaded.mesh.vertices));
        *originals.entry(hash).or_insert(mesh)
    };
    if !excluded.contains(&source) && !is_a_mean(run, source)? {
        let whole = Member {
            mirrored: false,
            present: Vec::new(),
        };
        original_of(source, &template);
        add(source, &template.mesh.vertices, whole, false)?;
    }
    let mut doubted = Vec::new();
    let exported = for_each_pair(run, &selection, |pair| {
        let (target, overlap) = (pair.row.target, &pair.map.overlap);
        if target == source || excluded.contains(&target) {
            return Ok(0);
        }
        let original = original_of(target, &pair.target);
        if original != target {
            let [copy, original] = [target, original].map(|mesh| run.meshes()[mesh].path.display());
            notes.push(terminal_text(&format!(
                "{copy} is left out: it is the same mesh as {original}"
            )));
            return Ok(0);
        }
        let (id, points) = (run.meshes()[target].id.as_str(), pair.deformed());
        let present: Vec<f64> = (0..points.len())
            .map(|vertex| f64::from(pair.has_counterpart(vertex)))
            .collect();
        if !Spread::of(&points, &present).size.is_normal() {
            notes.push(format!("`{id}` is left out: its match covers no area"));
            return Ok(0);
        }
        let doubtful = pair.is_doubtful();
        doubted.extend(doubtful.then_some(id));
        if !(doubtful && options.exclude_doubtful) {
            let is_broken = overlap.contains(&false);
            let member = Member {
                mirrored: pair.summary.mirrored,
                present: if is_broken {
                    overlap.clone()
                } else {
                    Vec::new()
                },
            };
            add(target, &points, member, doubtful)?;
        }
        Ok(0)
    })?;
    if !doubted.is_empty() {
        let fate = if options.exclude_doubtful {
            "left out, since their matches are doubtful"
        } else {
            "doubtful matches are in the atlas, and `--exclude-doubtful` leaves them out"
        };
        notes.push(format!("{fate}: {}", doubted.join(", ")));
    }
    if options.onto.is_some() && specimens.is_empty() {
        return Err(ExportError::unavailable(
            run,
            "no specimen is left to score",
        ));
    }
    if options.onto.is_none() && specimens.len() < 2 {
        let cause = format!(
            "an atlas needs two specimens or more, and there are {}",
            specimens.len()
        );
        return Err(ExportError::unavailable(run, cause));
    }
    let (setup, numbering) = (run.setup(), &template.numbering);
    let region = setup.region(numbering.file_vertex_count());
    let mut is_in_region = vec![region.is_none(); template.mesh.vertices.len()];
    for (vertex, _) in (0..).zip(region.unwrap_or_default()).filter(|it| it.1) {
        if let Some(clean) = numbering.clean_vertex(vertex) {
            is_in_region[clean as usize] = true;
        }
    }
    Ok(Gathered {
        is_in_region,
        template,
        shapes,
        specimens,
        pairs_without_result: exported.pairs_without_result,
        notes,
    })
}
