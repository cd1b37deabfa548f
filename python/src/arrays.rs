//! Results as NumPy arrays. They go through `numpy.frombuffer`, so that no version of NumPy's C
//! interface is built in.

use bytemuck::NoUninit;
use hypermatch_results::export::FileMap;
use hypermatch_shared::Deformation;
use pyo3::{
    prelude::*,
    types::{PyByteArray, PyDict},
};

/// A number, or a row of them.
pub trait Element: NoUninit {
    const DTYPE: &str;
    const COLUMNS: Option<usize> = None;
}

impl Element for bool {
    const DTYPE: &str = "bool";
}

impl Element for i64 {
    const DTYPE: &str = "int64";
}

impl Element for f32 {
    const DTYPE: &str = "float32";
}

impl Element for f64 {
    const DTYPE: &str = "float64";
}

impl<T: Element + bytemuck::Pod, const N: usize> Element for [T; N]
where
    [T; N]: NoUninit,
{
    const DTYPE: &str = T::DTYPE;
    const COLUMNS: Option<usize> = Some(N);
}

/// A writable copy, with an entry or a row for each value.
pub fn array<'py, T: Element>(py: Python<'py>, values: &[T]) -> PyResult<Bound<'py, PyAny>> {
    let bytes = PyByteArray::new(py, bytemuck::cast_slice(values));
    let flat = (py.import("numpy")?).call_method1("frombuffer", (bytes, T::DTYPE))?;
    match T::COLUMNS {
        Some(columns) => flat.call_method1("reshape", (values.len(), columns)),
        None => Ok(flat),
    }
}

/// The fields of `hypermatch.Map`.
pub fn map_fields<'py>(py: Python<'py>, map: &FileMap) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("vertex_map", array(py, &map.vertices)?)?;
    fields.set_item("face_map", array(py, &map.faces)?)?;
    fields.set_item("corners", array(py, &map.corners)?)?;
    fields.set_item("barycentric", array(py, &map.barycentric)?)?;
    fields.set_item("deformed", array(py, &map.deformed)?)?;
    fields.set_item("overlap", array(py, &map.overlap)?)?;
    fields.set_item("overlap_on_target", array(py, &map.target_overlap)?)?;
    Ok(fields)
}

/// The arrays of the elastic body in `hypermatch.Match`.
pub fn body_fields<'py>(py: Python<'py>, body: &Deformation) -> PyResult<Bound<'py, PyDict>> {
    let tets: Vec<[i64; 4]> = body.tets.iter().map(|tet| tet.map(i64::from)).collect();
    let history: Vec<[f64; 4]> = (body.history.iter())
        .map(|step| [step.force_norm, step.energy, step.misfit, step.stiffness])
        .collect();
    let fields = PyDict::new(py);
    fields.set_item("tets", array(py, &tets)?)?;
    fields.set_item("rest_nodes", array(py, &body.rest_nodes)?)?;
    fields.set_item("nodes", array(py, &body.nodes)?)?;
    fields.set_item("forces", array(py, &body.forces)?)?;
    fields.set_item("rest_forces", array(py, &body.rest_forces)?)?;
    fields.set_item("stress", array(py, &body.stress)?)?;
    fields.set_item("strain", array(py, &body.strain)?)?;
    fields.set_item("von_mises", array(py, &body.von_mises)?)?;
    fields.set_item("energy_density", array(py, &body.energy_density)?)?;
    fields.set_item("history", array(py, &history)?)?;
    Ok(fields)
}
