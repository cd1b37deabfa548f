//! A run's atlas as arrays, in the numbering of the template's file.

use std::path::PathBuf;

use hypermatch_results::atlas::{self, Atlas, Axes};
use hypermatch_shared::Mesh;
use pyo3::{prelude::*, types::PyDict};

use crate::{
    arrays::array,
    background::{broken, unusable},
    runs::{Opened, Remarks, each, parse, with_run},
};

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(build_atlas, module)?)
}

/// An earlier atlas, in its own numbering.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct EarlierAtlas {
    mean: Vec<[f64; 3]>,
    faces: Vec<[u32; 3]>,
    weights: Vec<f64>,
    components: Vec<f64>,
    statistics: String,
}

impl EarlierAtlas {
    fn axes(self) -> PyResult<Axes> {
        let statistics = serde_json::from_str(&self.statistics)
            .map_err(|_| unusable("`onto` is no atlas that `Run.atlas` made"))?;
        let mean = Mesh {
            vertices: self.mean,
            triangles: self.faces,
        };
        Axes::checked(mean, self.weights, &self.components, statistics)
            .map_err(|cause| unusable(format!("`onto`: {cause}")))
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct AtlasOptions {
    material: Option<String>,
    template: Option<String>,
    exclude: Vec<String>,
    exclude_doubtful: bool,
    keep_size: bool,
    components: usize,
    all_scores: bool,
    shared: bool,
    particles: usize,
    onto_folder: Option<PathBuf>,
    onto_atlas: Option<EarlierAtlas>,
}

/// The fields of `hypermatch.Atlas`, with the specimens' and components' rows end to end.
#[pyfunction]
fn build_atlas<'py>(
    py: Python<'py>,
    folder: Opened,
    given: AtlasOptions,
) -> PyResult<(Bound<'py, PyDict>, Remarks)> {
    let mut options = atlas::Options::default();
    options.material = parse(given.material.as_deref())?;
    (options.template, options.exclude) = (given.template, given.exclude);
    (options.exclude_doubtful, options.keep_size) = (given.exclude_doubtful, given.keep_size);
    (options.components, options.all_scores) = (given.components, given.all_scores);
    (options.shared, options.particles) = (given.shared, given.particles);
    options.onto = match given.onto_folder {
        Some(folder) => Some(Axes::read(&folder).map_err(unusable)?),
        None => given.onto_atlas.map(EarlierAtlas::axes).transpose()?,
    };
    let (atlas, aligned, present) = with_run(py, folder, move |run| {
        let atlas = Atlas::build(run, &options).map_err(unusable)?;
        let (mut aligned, mut present) = (Vec::new(), Vec::new());
        for specimen in 0..atlas.specimens.len() {
            let points = atlas.aligned(specimen).map_err(broken)?;
            aligned.extend(in_file(&atlas, &points, [f64::NAN; 3]));
            present.extend(in_file(&atlas, &atlas.present(specimen), false));
        }
        Ok((atlas, aligned, present))
    })?;

    let numbering = &atlas.template().numbering;
    let numbers = each(&atlas.template_vertices, |&it| {
        i64::from(numbering.file_vertex(it))
    });
    let number = |vertex: &u32| numbers[*vertex as usize];
    let faces = each(&atlas.mean.triangles, |corners| {
        corners.each_ref().map(number)
    });
    // Welded copies must not count twice.
    let mut weights = vec![0.0; numbering.file_vertex_count()];
    for (&number, &weight) in numbers.iter().zip(&atlas.weights) {
        weights[number as usize] = weight;
    }
    let points = |points: &Vec<_>| in_file(&atlas, points, [f64::NAN; 3]);
    let specimens = &atlas.specimens;
    let scores = each(specimens, |it| it.scores.clone()).concat();

    let (quality, shared) = (
        atlas.quality(),
        in_file(&atlas, &vec![true; numbers.len()], false),
    );

    let fields = PyDict::new(py);
    let statistics = serde_json::to_string(atlas.statistics()).map_err(broken)?;
    fields.set_item("_statistics", statistics)?;
    fields.set_item("ids", each(specimens, |it| it.id.clone()))?;
    for (name, values) in [
        ("mean", array(py, &points(&atlas.mean.vertices))),
        ("faces", array(py, &faces)),
        ("weights", array(py, &weights)),
        ("aligned", array(py, &aligned)),
        ("present", array(py, &present)),
        (
            "components",
            array(py, &each(&atlas.components, points).concat()),
        ),
        ("variances", array(py, &atlas.variances)),
        ("scores", array(py, &scores)),
        ("size", array(py, &each(specimens, |it| it.size))),
        ("distance", array(py, &each(specimens, |it| it.distance))),
        ("outlier", array(py, &each(specimens, |it| it.outlier))),
        ("mirrored", array(py, &each(specimens, |it| it.mirrored))),
        ("doubtful", array(py, &each(specimens, |it| it.doubtful))),
        ("residual", array(py, &each(specimens, |it| it.residual))),
        ("shared", array(py, &shared)),
        ("particles", array(py, &each(&atlas.particles, number))),
        (
            "compactness",
            array(py, &each(quality, |it| it.compactness)),
        ),
        (
            "generalisation",
            array(py, &each(quality, |it| it.generalisation)),
        ),
        (
            "specificity",
            array(py, &each(quality, |it| it.specificity)),
        ),
        ("_vertices", array(py, &numbers)),
    ] {
        fields.set_item(name, values?)?;
    }
    Ok((fields, (atlas.notes, atlas.pairs_without_result)))
}

/// A value for each vertex of the template's file, from those of the atlas's vertices.
fn in_file<T: Copy>(atlas: &Atlas, values: &[T], dropped: T) -> Vec<T> {
    let (template, numbering) = (&atlas.template().mesh, &atlas.template().numbering);
    let mut repaired = vec![dropped; template.vertices.len()];
    for (&vertex, &value) in atlas.template_vertices.iter().zip(values) {
        repaired[vertex as usize] = value;
    }
    (0..numbering.file_vertex_count() as u32)
        .map(|vertex| (numbering.clean_vertex(vertex)).map_or(dropped, |at| repaired[at as usize]))
        .collect()
}
