//! Results as NumPy arrays. They go through `numpy.frombuffer`, so that no version of NumPy's C
//! interface is built in.

use bytemuck::NoUninit;
use hypermatch_results::export::FileMap;
use pyo3::{
    prelude::*,
    types::{PyByteArray, PyDict},
};

/// A number, or a row of them.
pub trait Element: NoUninit {
    const DTYPE: &str;
    const IS_ROW: bool = false;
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

impl<T: Element + bytemuck::Pod> Element for [T; 3] {
    const DTYPE: &str = T::DTYPE;
    const IS_ROW: bool = true;
}

/// A writable copy, of shape `(n,)` or `(n, 3)`.
pub fn array<'py, T: Element>(py: Python<'py>, values: &[T]) -> PyResult<Bound<'py, PyAny>> {
    let bytes = PyByteArray::new(py, bytemuck::cast_slice(values));
    let flat = (py.import("numpy")?).call_method1("frombuffer", (bytes, T::DTYPE))?;
    if T::IS_ROW {
        return flat.call_method1("reshape", (values.len(), 3));
    }
    Ok(flat)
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
