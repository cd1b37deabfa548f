//! Mesh files as arrays.

use std::path::PathBuf;

use hypermatch_shared::read_unrepaired_mesh;
use pyo3::prelude::*;

use crate::{
    arrays::array,
    background::{Effort, unusable},
};

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(load_mesh, module)?)
}

/// Returns the file's own vertices and its triangles.
#[pyfunction]
fn load_mesh(py: Python<'_>, path: PathBuf) -> PyResult<(Bound<'_, PyAny>, Bound<'_, PyAny>)> {
    let mesh = Effort::default().run(py, move |_| read_unrepaired_mesh(&path).map_err(unusable))?;
    let faces: Vec<[i64; 3]> = (mesh.triangles.iter())
        .map(|corners| corners.map(i64::from))
        .collect();
    Ok((array(py, &mesh.vertices)?, array(py, &faces)?))
}
