//! Reading many of a run's maps, without opening it anew for each.

use std::{path::PathBuf, sync::Mutex};

use hypermatch_results::export::MapReader;
use pyo3::{prelude::*, types::PyDict};

use crate::{arrays::map_fields, background::unusable};

#[pyclass(frozen, module = "hypermatch._native")]
pub struct StoredMaps {
    folder: PathBuf,
    is_first_round: bool,
    reader: Mutex<Option<MapReader>>,
}

#[pymethods]
impl StoredMaps {
    #[new]
    fn new(folder: PathBuf, is_first_round: bool) -> Self {
        Self {
            folder,
            is_first_round,
            reader: Mutex::default(),
        }
    }

    fn __getnewargs__(&self) -> (PathBuf, bool) {
        (self.folder.clone(), self.is_first_round)
    }

    /// The fields of `hypermatch.Map`, or `None` if only `read_map` can tell.
    fn read<'py>(
        &self,
        py: Python<'py>,
        source: &str,
        target: &str,
        material: Option<&str>,
    ) -> PyResult<Option<Bound<'py, PyDict>>> {
        let material = material.map(str::parse).transpose().map_err(unusable)?;
        let map = py.detach(|| {
            // It never waits: after a fork, the thread that holds the lock may be gone.
            let mut reader = self.reader.try_lock().ok()?;
            if !reader.as_ref().is_some_and(MapReader::is_current) {
                *reader = MapReader::open(&self.folder, self.is_first_round);
            }
            reader.as_mut()?.read(source, target, material)
        });
        map.map(|map| map_fields(py, &map)).transpose()
    }
}
