//! Mesh files as arrays.

use std::path::PathBuf;

use hypermatch_shared::{
    MatchSettings, Mesh, is_segmentation_file, read_mesh_with, read_unrepaired_mesh,
};
use pyo3::{prelude::*, types::PyDict};

use crate::{
    arrays::array,
    background::{Effort, unusable},
};

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(is_segmentation, module)?)?;
    module.add_function(wrap_pyfunction!(load_segmentation, module)?)?;
    module.add_function(wrap_pyfunction!(load_mesh, module)?)
}

/// Returns the file's own vertices and its triangles.
#[pyfunction]
fn load_mesh(py: Python<'_>, path: PathBuf) -> PyResult<(Bound<'_, PyAny>, Bound<'_, PyAny>)> {
    let mesh = Effort::default().run(py, move |_| read_unrepaired_mesh(&path).map_err(unusable))?;
    Ok((array(py, &mesh.vertices)?, array(py, &faces(&mesh))?))
}

#[pyfunction]
fn is_segmentation(name: &str) -> bool {
    is_segmentation_file(name)
}

/// Returns the fields of `hypermatch.Segmentation`.
#[pyfunction]
fn load_segmentation(
    py: Python<'_>,
    path: PathBuf,
    segment: Vec<i64>,
) -> PyResult<Bound<'_, PyDict>> {
    if !is_segmentation_file(&path) {
        return Err(unusable(format!(
            "{}: it is no NIfTI, NRRD or MetaImage file",
            path.display()
        )));
    }
    let mut settings = MatchSettings::default();
    settings.set_segment(segment);
    settings.validate().map_err(unusable)?;
    let mut loaded = Effort::default().run(py, move |_| {
        read_mesh_with(&path, &settings).map_err(unusable)
    })?;
    loaded.cut.resize(loaded.labels.len(), false);
    let fields = PyDict::new(py);
    fields.set_item("vertices", array(py, &loaded.mesh.vertices)?)?;
    fields.set_item("faces", array(py, &faces(&loaded.mesh))?)?;
    fields.set_item("labels", array(py, &loaded.labels)?)?;
    fields.set_item("cut", array(py, &loaded.cut)?)?;
    fields.set_item("space", loaded.space.map(|space| space.to_string()))?;
    Ok(fields)
}

fn faces(mesh: &Mesh) -> Vec<[i64; 3]> {
    mesh.triangles
        .iter()
        .map(|corners| corners.map(i64::from))
        .collect()
}
