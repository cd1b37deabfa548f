//! Reading a run's folder. Each call opens it anew, so that no lock keeps the run from resuming.

use std::path::PathBuf;

use hypermatch_results::{
    export::{self, Composition, LandmarkOptions, Selection},
    report,
    retrieval::{Descriptors, Distances, Labels, Measure, Ranker},
    store::{Run, StoreError},
};
use hypermatch_shared::{Landmark, Material, spreadsheet_text};
use pyo3::{exceptions::PyFileNotFoundError, prelude::*, types::PyDict};

use crate::{
    arrays::{array, map_fields},
    background::{Effort, broken, unusable},
    logs::with_warnings,
};

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(describe, module)?)?;
    module.add_function(wrap_pyfunction!(read_results, module)?)?;
    module.add_function(wrap_pyfunction!(read_map, module)?)?;
    module.add_function(wrap_pyfunction!(read_morph, module)?)?;
    module.add_function(wrap_pyfunction!(read_distances, module)?)?;
    module.add_function(wrap_pyfunction!(read_descriptors, module)?)?;
    module.add_function(wrap_pyfunction!(read_neighbours, module)?)?;
    module.add_function(wrap_pyfunction!(score_retrieval, module)?)?;
    module.add_function(wrap_pyfunction!(place_landmarks, module)?)
}

/// A run's folder, and whether to take the results of its first round.
pub type Opened = (PathBuf, bool);

pub fn with_run<T: Send + 'static>(
    py: Python<'_>,
    (folder, first_round): Opened,
    read: impl FnOnce(&Run) -> PyResult<T> + Send + 'static,
) -> PyResult<T> {
    Effort::default().run(py, move |_| {
        let run = Run::open(&folder).map_err(|error| match error {
            StoreError::Missing(_) => PyFileNotFoundError::new_err(error.to_string()),
            _ => broken(error),
        })?;
        read(&if first_round { run.first_round() } else { run })
    })
}

pub fn parse<T: std::str::FromStr<Err: std::fmt::Display>>(
    name: Option<&str>,
) -> PyResult<Option<T>> {
    name.map(str::parse).transpose().map_err(unusable)
}

fn parse_measure(name: &str) -> PyResult<Measure> {
    (name.parse()).map_err(|error| unusable(format!("measure: {error}")))
}

/// The meshes' ids, the materials, and how many rows were requested.
#[pyfunction]
fn describe(py: Python<'_>, folder: Opened) -> PyResult<(Vec<String>, Vec<String>, usize)> {
    with_run(py, folder, |run| {
        let materials = &run.setup().materials;
        Ok((
            run.meshes().iter().map(|mesh| mesh.id.clone()).collect(),
            materials.iter().map(Material::to_string).collect(),
            run.pair_count() * materials.len(),
        ))
    })
}

/// The text of `results.csv`, and each id and group as it is written there and as it is.
#[pyfunction]
fn read_results(py: Python<'_>, folder: Opened) -> PyResult<(String, Vec<(String, String)>)> {
    with_run(py, folder, |run| {
        let mut table = Vec::new();
        report::write_results(run, &mut table).map_err(broken)?;
        let names = run.meshes().iter().map(|mesh| &mesh.id).chain(run.groups());
        let names = names.map(|name| (spreadsheet_text(name).into(), name.clone()));
        Ok((String::from_utf8(table).map_err(broken)?, names.collect()))
    })
}

/// How a map was composed.
#[derive(IntoPyObject)]
struct Composed {
    sentence: String,
    json: String,
}

/// The fields of `hypermatch.Map`.
#[pyfunction]
fn read_map<'py>(
    py: Python<'py>,
    folder: Opened,
    source: String,
    target: String,
    material: Option<&str>,
) -> PyResult<(Bound<'py, PyDict>, Option<Composed>)> {
    let material = parse(material)?;
    let map = with_run(py, folder, move |run| {
        export::read_map(run, &source, &target, material).map_err(unusable)
    })?;
    let told = |how: &Composition| {
        Ok(Composed {
            sentence: how.to_string(),
            json: serde_json::to_string(how)?,
        })
    };
    let composition: serde_json::Result<_> = map.composition.as_ref().map(told).transpose();
    Ok((map_fields(py, &map)?, composition.map_err(broken)?))
}

/// The shapes from a source to a target.
#[pyfunction]
fn read_morph<'py>(
    py: Python<'py>,
    folder: Opened,
    source: String,
    target: String,
    material: Option<&str>,
    count: i64,
) -> PyResult<Bound<'py, PyAny>> {
    let material = parse(material)?;
    let count = usize::try_from(count)
        .map_err(|_| unusable(format!("`count` must not be negative, as {count} is")))?;
    let shapes = with_run(py, folder, move |run| {
        export::read_morph(run, &source, &target, material, count).map_err(unusable)
    })?;
    array(py, &shapes.concat())?.call_method1("reshape", (count, -1, 3))
}

/// The distances that there are, with the row and the column of each.
#[pyfunction]
fn read_distances<'py>(
    py: Python<'py>,
    folder: Opened,
    material: Option<&str>,
    measure: &str,
) -> PyResult<[Bound<'py, PyAny>; 3]> {
    let material = parse(material)?;
    let measure = parse_measure(measure)?;
    let (mut values, mut rows, mut columns) = (Vec::new(), Vec::new(), Vec::new());
    let (distances, size) = with_run(py, folder, move |run| {
        let distances = Distances::read(run, material, measure).map_err(unusable)?;
        Ok((distances, run.meshes().len()))
    })?;
    for mesh in 0..size {
        for (other, distance) in distances.nearest(mesh) {
            values.push(distance);
            rows.push(mesh as i64);
            columns.push(other as i64);
        }
    }
    Ok([array(py, &values)?, array(py, &rows)?, array(py, &columns)?])
}

#[pyfunction]
fn read_descriptors(py: Python<'_>, folder: Opened) -> PyResult<Bound<'_, PyAny>> {
    let descriptors = with_run(py, folder, |run| Descriptors::read(run).map_err(unusable))?;
    array(py, descriptors.values())?.call_method1("reshape", (-1, descriptors.length()))
}

/// The columns of `export --neighbours`, with meshes as their indices and NaN for no distance.
#[pyfunction]
fn read_neighbours<'py>(
    py: Python<'py>,
    folder: Opened,
    material: Option<&str>,
    measure: Option<&str>,
    count: usize,
) -> PyResult<Bound<'py, PyDict>> {
    let (material, measure) = (parse(material)?, measure.map(parse_measure).transpose()?);
    let (queries, ranks, found) = with_run(py, folder, move |run| {
        let measure = measure.unwrap_or_else(|| Measure::best_for(run));
        let distances = Distances::read(run, material, measure).map_err(unusable)?;
        let ranker = Ranker::read(run).map_err(unusable)?;
        let (mut queries, mut ranks, mut found) = (Vec::new(), Vec::new(), Vec::new());
        for query in run.queries() {
            let ranking = ranker.rank(&ranker.member(&distances, query), count, |_| true);
            queries.resize(queries.len() + ranking.len(), query as i64);
            ranks.extend(1..=ranking.len() as i64);
            found.extend(ranking);
        }
        Ok((queries, ranks, found))
    })?;
    let or_nan = |distance: Option<f64>| distance.unwrap_or(f64::NAN);
    let columns = PyDict::new(py);
    for (name, values) in [
        ("id", array(py, &queries)),
        ("rank", array(py, &ranks)),
        ("neighbour", array(py, &each(&found, |it| it.mesh as i64))),
        (
            "matched",
            array(py, &each(&found, |it| it.distance.is_some())),
        ),
        (
            "distance",
            array(py, &each(&found, |it| or_nan(it.distance))),
        ),
        (
            "descriptor_distance",
            array(py, &each(&found, |it| or_nan(it.descriptor_distance))),
        ),
    ] {
        columns.set_item(name, values?)?;
    }
    Ok(columns)
}

/// The keys of `report.json` on retrieval as JSON, and the warnings about the labels.
#[pyfunction]
fn score_retrieval(
    py: Python<'_>,
    folder: Opened,
    labels: Option<PathBuf>,
    column: Option<String>,
    from_folders: bool,
) -> PyResult<(String, Vec<String>)> {
    with_run(py, folder, move |run| {
        let (scores, warnings) = with_warnings(|| {
            let labels = match &labels {
                Some(table) => Some(Labels::read(run, table, column.as_deref())?),
                None => from_folders
                    .then(|| Labels::from_folders(run))
                    .transpose()?,
            };
            report::retrieval_scores(run, labels.as_ref())
        });
        Ok((scores.map_err(unusable)?, warnings))
    })
}

/// What the user should know, and how many pairs were left out for want of a result.
pub type Remarks = (Vec<String>, usize);

/// The fields of `hypermatch.Landmarks`, with one row for each specimen and landmark.
#[pyfunction]
fn place_landmarks<'py>(
    py: Python<'py>,
    folder: Opened,
    input: PathBuf,
    source: Option<String>,
    material: Option<&str>,
    mesh_space: Option<&str>,
    estimate_lost: bool,
) -> PyResult<(Bound<'py, PyDict>, Remarks)> {
    let mut selection = Selection::default();
    (selection.material, selection.sources) = (parse(material)?, source.into_iter().collect());
    let mut options = LandmarkOptions::default();
    (options.mesh_space, options.estimate_lost) = (parse(mesh_space)?, estimate_lost);
    let (sets, exported) = with_run(py, folder, move |run| {
        let (placed, warnings) =
            with_warnings(|| export::place_landmarks(run, &selection, &input, options));
        let (sets, mut exported) = placed.map_err(unusable)?;
        exported.notes.extend(warnings);
        Ok((sets, exported))
    })?;
    let landmarks: Vec<&Landmark> = sets.iter().flat_map(|set| &set.landmarks).collect();
    let model = sets.first().map_or(&[][..], |set| &set.landmarks);
    let positions = each(&landmarks, |mark| mark.position.unwrap_or([f64::NAN; 3]));
    let spread = each(&landmarks, |mark| mark.spread.unwrap_or(f64::NAN));
    let estimated = each(&landmarks, |mark| mark.estimated);
    let mirrored = each(&sets, |set| set.mirrored);

    let fields = PyDict::new(py);
    fields.set_item("ids", each(&sets, |set| set.specimen.clone()))?;
    fields.set_item("labels", each(model, |mark| mark.label.clone()))?;
    fields.set_item("positions", array(py, &positions)?)?;
    fields.set_item("spread", array(py, &spread)?)?;
    fields.set_item("estimated", array(py, &estimated)?)?;
    fields.set_item("mirrored", array(py, &mirrored)?)?;
    Ok((fields, (exported.notes, exported.pairs_without_result)))
}

pub fn each<T, U>(items: &[T], field: impl Fn(&T) -> U) -> Vec<U> {
    items.iter().map(field).collect()
}
