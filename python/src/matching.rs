//! Preparing shapes and matching them, in this process.

use std::{path::PathBuf, sync::Arc, time::Instant};

use hypermatch_matcher::{MatchError, Pairing, PreparedShape};
use hypermatch_proto::{MeshSize, wire};
use hypermatch_results::{
    export::{self, FileMap},
    output::Outputs,
    report,
    store::Recorder,
};
use hypermatch_shared::{
    Config, Keep, LoadedMesh, Match, MatchSettings, Material, PairList, Summary, hints::HintFile,
    parse_mesh_with, read_mesh_bytes,
};
use hypermatch_worker::hints::outside;
use pyo3::{
    prelude::*,
    pybacked::PyBackedBytes,
    types::{PyBytes, PyDict},
};

use crate::{
    arrays::{body_fields, map_fields},
    background::{Effort, broken, unusable},
    hints::{GivenFile, GivenHints},
    logs::with_warnings,
};

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("DOUBTFUL_BELOW", Summary::DOUBTFUL_BELOW)?;
    module.add_class::<Prepared>()?;
    module.add_class::<Found>()?;
    module.add_function(wrap_pyfunction!(check_settings, module)?)?;
    module.add_function(wrap_pyfunction!(read_mesh_file, module)?)?;
    module.add_function(wrap_pyfunction!(solve, module)?)
}

fn parse_settings(json: &str) -> PyResult<MatchSettings> {
    // By way of a value, so that errors name no place in a text that the user never saw.
    let value = serde_json::from_str(json).map_err(unusable)?;
    serde_json::from_value(value).map_err(unusable)
}

/// Returns the settings with their defaults, and the material's proper name.
#[pyfunction]
fn check_settings(json: &str, material: &str, threads: Option<usize>) -> PyResult<[String; 2]> {
    let mut config = Config::default();
    (config.settings, config.threads) = (parse_settings(json)?, threads);
    config.validate().map_err(unusable)?;
    let material: Material = material.parse().map_err(unusable)?;
    let settings = serde_json::to_string(&config.settings).map_err(broken)?;
    Ok([settings, material.to_string()])
}

#[pyfunction]
fn read_mesh_file(py: Python<'_>, path: PathBuf) -> PyResult<Bound<'_, PyBytes>> {
    let bytes = Effort::default().run(py, move |_| read_mesh_bytes(&path).map_err(unusable))?;
    Ok(PyBytes::new(py, &bytes))
}

fn refusal(subject: &str, error: MatchError) -> PyErr {
    let message = format!("{subject}: {error}");
    match error {
        MatchError::Numerical(_) => broken(message),
        _ => unusable(message),
    }
}

struct Shape {
    name: String,
    loaded: LoadedMesh,
    prepared: PreparedShape,
}

impl Shape {
    fn size(&self) -> MeshSize {
        MeshSize {
            vertices: self.loaded.mesh.vertices.len(),
            triangles: self.loaded.mesh.triangles.len(),
        }
    }
}

#[pyclass(frozen, module = "hypermatch._native")]
struct Prepared(Arc<Shape>);

#[pymethods]
impl Prepared {
    /// `name` stands in messages, which give no byte or line unless `is_file`.
    #[new]
    fn new(
        py: Python<'_>,
        name: String,
        content: PyBackedBytes,
        is_file: bool,
        region: Option<GivenFile>,
        settings: &str,
        effort: Effort,
    ) -> PyResult<Self> {
        let region = region.map(HintFile::from);
        let (settings, content) = (parse_settings(settings)?, content.to_vec());
        effort.run(py, move |cancellation| {
            let loaded = parse_mesh_with(&name, &content, &settings).map_err(|mut error| {
                error.place = error.place.filter(|_| is_file);
                unusable(error)
            })?;
            let excluded = outside(region.as_ref(), &loaded).map_err(unusable)?;
            let prepared = (cancellation.check())
                .and_then(|()| PreparedShape::excluding(&loaded.mesh, &excluded, &settings))
                .map_err(|error| refusal(&name, error))?;
            Ok(Self(Arc::new(Shape {
                name,
                loaded,
                prepared,
            })))
        })
    }

    #[getter]
    fn repairs(&self) -> String {
        self.0.loaded.repairs.to_string()
    }
}

/// What [`solve`] returns.
#[derive(IntoPyObject)]
struct Solved<'py> {
    /// The fields of `hypermatch.Map`.
    arrays: Bound<'py, PyDict>,
    /// As JSON.
    summary: String,
    found: Found,
    warnings: Vec<String>,
}

#[pyfunction]
fn solve<'py>(
    py: Python<'py>,
    shapes: [PyRef<'py, Prepared>; 2],
    hints: GivenHints,
    material: &str,
    settings: &str,
    effort: Effort,
) -> PyResult<Solved<'py>> {
    let [source, target] = shapes.map(|shape| Arc::clone(&shape.0));
    let material: Material = material.parse().map_err(unusable)?;
    let settings = parse_settings(settings)?;
    let (map, summary, found, warnings) = effort.run(py, move |cancellation| {
        let started = Instant::now();
        let (given, mut warnings) = with_warnings(|| hints.read([&source.name, &target.name]));
        let given = given?;
        let meshes = [&source.loaded, &target.loaded];
        let mut hints = given.resolve(meshes, "landmarks").map_err(unusable)?;
        hints.cancellation = cancellation.clone();
        let failed = |error| refusal(&format!("{} to {}", source.name, target.name), error);
        let pairing = Pairing::with_hints(&source.prepared, &target.prepared, &hints, &settings)
            .map_err(failed)?;
        let result = pairing.solve(material).map_err(failed)?;
        let contradiction = given
            .guides
            .contradiction(&result.summary.contradicted_guides);
        warnings.extend(contradiction.map(|warning| format!("landmarks: {warning}")));

        // The store's checks and rounding, so that the arrays equal those of a run.
        let seconds = started.elapsed().as_secs_f64();
        let outcome = wire::Outcome::matched(material, &result, Keep::Everything, seconds);
        (outcome.validate(Keep::Everything, source.size(), target.size())).map_err(broken)?;
        let map = (outcome.map)
            .and_then(|map| FileMap::new(&source.loaded, &target.loaded, &map.into()))
            .ok_or_else(|| broken("the map does not fit its meshes"))?;
        let found = Found(Arc::new((result, material, settings, seconds)));
        Ok((map, outcome.summary, found, warnings))
    })?;
    Ok(Solved {
        arrays: map_fields(py, &map)?,
        summary,
        found,
        warnings,
    })
}

/// A match with its material, settings and seconds, to be saved.
#[pyclass(frozen, module = "hypermatch._native")]
struct Found(Arc<(Match, Material, MatchSettings, f64)>);

#[pymethods]
impl Found {
    #[new]
    fn new(py: Python<'_>, pickled: &str) -> PyResult<Self> {
        let found = py.detach(|| serde_json::from_str(pickled));
        Ok(Self(Arc::new(found.map_err(unusable)?)))
    }

    fn __getnewargs__(&self, py: Python<'_>) -> PyResult<(String,)> {
        let pickled = py.detach(|| serde_json::to_string(&*self.0));
        Ok((pickled.map_err(broken)?,))
    }

    fn body<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (result, ..) = &*self.0;
        body_fields(py, &result.deformation)
    }

    #[getter]
    fn force_floor(&self) -> Option<f64> {
        let (result, ..) = &*self.0;
        result.summary.force_floor
    }

    #[getter]
    fn force_is_noise(&self) -> Option<bool> {
        let (result, ..) = &*self.0;
        result.summary.force_is_noise()
    }

    #[getter]
    fn guide_residual(&self) -> Option<f64> {
        let (result, ..) = &*self.0;
        result.summary.guide_residual
    }

    #[getter]
    fn contradicted_guides(&self) -> Option<usize> {
        let (result, ..) = &*self.0;
        let summary = &result.summary;
        (summary.guide_residual).map(|_| summary.contradicted_guides.len())
    }

    /// Writes a run of this one pair with its reports, and its exports if asked to.
    fn save(
        &self,
        py: Python<'_>,
        meshes: [PathBuf; 2],
        folder: PathBuf,
        with_exports: bool,
        force: bool,
    ) -> PyResult<()> {
        let found = Arc::clone(&self.0);
        Effort::default().run(py, move |_| {
            let (result, material, settings, seconds) = &*found;
            let list = PairList::from_paths(&meshes[0], &meshes[1..]).map_err(unusable)?;
            let mut outputs = Outputs::new(force);
            report::check(&mut outputs, &folder).map_err(unusable)?;
            if with_exports {
                export::check_everything(&mut outputs, &list, &[*material], &folder)
                    .map_err(unusable)?;
            }
            let mut recorder =
                Recorder::create(&folder, settings, &[*material], &list).map_err(unusable)?;
            (recorder.record(0, *material, Ok(result), *seconds)).map_err(broken)?;
            let run = recorder.finish().map_err(broken)?;
            outputs.protect_run(&run);
            if with_exports {
                export::stage_everything(&mut outputs, &run, &folder).map_err(broken)?;
            }
            report::stage(&mut outputs, &run, &report::Options::default()).map_err(broken)?;
            outputs.commit().map_err(broken)
        })
    }
}
