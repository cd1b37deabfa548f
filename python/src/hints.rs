//! The keywords of `hypermatch.match` that say what is known of a pair.

use std::path::PathBuf;

use hypermatch_results::hints::read_guides;
use hypermatch_shared::{
    Landmark, LandmarkSet,
    hints::{Guides, HintFile},
    mesh_stem,
};
use hypermatch_worker::hints::PairHints;
use pyo3::{prelude::*, pybacked::PyBackedBytes};

use crate::background::unusable;

/// `hypermatch._hints.HintFile`.
#[derive(FromPyObject)]
pub struct GivenFile {
    name: String,
    content: PyBackedBytes,
}

impl From<GivenFile> for HintFile {
    fn from(file: GivenFile) -> Self {
        Self {
            name: file.name,
            bytes: file.content.to_vec(),
        }
    }
}

/// `hypermatch._hints.Hints`.
#[derive(FromPyObject)]
pub struct GivenHints {
    guide_vertices: Vec<(u32, u32)>,
    guide_points: Vec<[[f64; 3]; 2]>,
    guide_files: Vec<PathBuf>,
    initial_map: Option<GivenFile>,
    features: Option<[GivenFile; 2]>,
}

impl GivenHints {
    /// For the meshes with these names.
    pub fn read(self, meshes: [&str; 2]) -> PyResult<PairHints> {
        let ids = meshes.map(mesh_stem);
        let guides = if !self.guide_files.is_empty() {
            read_guides([&ids[0], &ids[1]], &self.guide_files, |_| {}).map_err(unusable)?
        } else if !self.guide_points.is_empty() {
            Guides::Landmarks([0, 1].map(|side| self.points_on(side, &ids[side])).into())
        } else {
            Guides::of_vertices(self.guide_vertices)
        };
        Ok(PairHints {
            guides,
            initial_map: self.initial_map.map(Into::into),
            features: self.features.map(|files| files.map(Into::into)),
        })
    }

    /// NaN stands for a missing landmark.
    fn points_on(&self, side: usize, id: &str) -> LandmarkSet {
        let mut set = LandmarkSet::default();
        set.specimen = id.into();
        for points in &self.guide_points {
            let mut landmark = Landmark::default();
            landmark.position = Some(points[side]).filter(|it| it.iter().all(|x| x.is_finite()));
            set.landmarks.push(landmark);
        }
        set
    }
}
