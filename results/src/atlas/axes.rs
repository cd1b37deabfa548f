//! What an atlas needs of an earlier one, to score new specimens on its components.

use std::{
    collections::HashSet,
    fs,
    path::{Path, PathBuf},
};

use hypermatch_geometry::points::Point;
use hypermatch_shared::{LoadedMesh, Mesh, read_npy, read_unrepaired_mesh};
use serde::{Deserialize, Serialize};

use super::{
    part::Part,
    quality::{MOST_COMPONENTS, Quality},
};
use crate::export::{ExportError, SurfaceFormat};

pub(super) const MEAN: &str = "mean";
pub(super) const COMPONENTS: &str = "components.npy";
pub(super) const WEIGHTS: &str = "weights.npy";
pub(super) const STATISTICS: &str = "atlas.json";

/// An atlas's numbers that are of no single vertex or specimen.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Statistics {
    /// How many specimens the components come from.
    pub(super) specimens: usize,
    /// The centroid size that each was given; `None` if they kept their own.
    pub(super) size: Option<f64>,
    /// A specimen that is further from the mean is an outlier.
    pub(super) outlier_distance: f64,
    pub(super) total_variance: f64,
    pub(super) variances: Vec<f64>,
    pub(super) quality: Vec<Quality>,
    /// If it covers only a part, the repaired template's vertex for each of its own.
    pub(super) template_vertices: Option<Vec<u32>>,
}

/// An earlier atlas's mean and components.
#[derive(Clone, Debug)]
pub struct Axes {
    pub(super) mean: Mesh,
    pub(super) weights: Vec<f64>,
    pub(super) components: Vec<Vec<Point>>,
    pub(super) statistics: Statistics,
    /// The mean's file, if it has one.
    file: Option<PathBuf>,
}

impl Axes {
    pub(super) fn new(
        mean: Mesh,
        weights: Vec<f64>,
        components: Vec<Vec<Point>>,
        statistics: Statistics,
    ) -> Self {
        let file = None;
        Self {
            mean,
            weights,
            components,
            statistics,
            file,
        }
    }

    /// Reads the folder that [`super::write`] wrote.
    pub fn read(folder: &Path) -> Result<Self, ExportError> {
        let flaw = |file: &Path, cause: String| ExportError::Misplaced(file.into(), cause);
        let file = folder.join(STATISTICS);
        let text = fs::read(&file).map_err(|error| {
            let advice = "`hypermatch atlas` writes it since release 0.6";
            flaw(&file, format!("{error}; {advice}"))
        })?;
        let statistics = serde_json::from_slice(&text).map_err(|it| flaw(&file, it.to_string()))?;
        let [ply, vtk] = [SurfaceFormat::Ply, SurfaceFormat::Vtk].map(|it| it.path(folder, MEAN));
        let file = if vtk.exists() && !ply.exists() {
            vtk
        } else {
            ply
        };
        let mean = read_unrepaired_mesh(&file)?;
        let weights = read_npy(&folder.join(WEIGHTS))?.values;
        let components = read_npy(&folder.join(COMPONENTS))?.values;
        let axes = Self::checked(mean, weights, &components, statistics);
        let axes = axes.map_err(|cause| flaw(folder, cause.into()))?;
        Ok(Self {
            file: Some(file),
            ..axes
        })
    }

    /// From arrays that may not fit each other. The components lie end to end.
    #[doc(hidden)]
    pub fn checked(
        mean: Mesh,
        weights: Vec<f64>,
        components: &[f64],
        statistics: Statistics,
    ) -> Result<Self, &'static str> {
        let vertices = mean.vertices.len();
        let numbers = [mean.vertices.as_flattened(), &weights, components];
        let fits = !mean.triangles.is_empty()
            && (mean.triangles.as_flattened().iter()).all(|&corner| (corner as usize) < vertices)
            && weights.len() == vertices
            && components.len().is_multiple_of(3 * vertices)
            && components.len() / (3 * vertices) <= statistics.variances.len()
            && statistics.quality.len() == statistics.variances.len().min(MOST_COMPONENTS)
            && statistics.variances.iter().all(|&variance| variance >= 0.0)
            && (statistics.template_vertices.iter()).all(|it| it.len() == vertices)
            && numbers
                .iter()
                .all(|values| values.iter().all(|it| it.is_finite()))
            && weights.iter().all(|&weight| weight >= 0.0)
            && (weights.iter().sum::<f64>() - 1.0).abs() < 1e-6
            && statistics.size.is_none_or(|size| size > 0.0);
        if !fits {
            return Err("its mean, weights, components and statistics are not those of one atlas");
        }
        if components.is_empty() {
            return Err("it has no components: build it again with more than 0 of them");
        }
        let components = components.as_chunks().0.chunks(vertices).map(Vec::from);
        Ok(Self::new(mean, weights, components.collect(), statistics))
    }

    /// Finds its vertices on a template that is its mean, or the template that it was built on.
    /// Otherwise says what to do.
    pub(super) fn part_of(&self, template: &LoadedMesh) -> Result<Part, String> {
        let sorted = |mut corners: [u32; 3]| {
            corners.sort_unstable();
            corners
        };
        let triangles: HashSet<_> = template
            .mesh
            .triangles
            .iter()
            .copied()
            .map(sorted)
            .collect();
        let is_there = |vertices: &Vec<u32>| {
            let on_template = |corners: &[u32; 3]| sorted(corners.map(|it| vertices[it as usize]));
            (vertices.iter()).all(|&vertex| (vertex as usize) < template.mesh.vertices.len())
                && (self.mean.triangles.iter()).all(|it| triangles.contains(&on_template(it)))
        };
        let own = 0..self.mean.vertices.len() as u32;
        let candidates = [
            self.statistics.template_vertices.clone(),
            (own.clone()
                .map(|vertex| template.numbering.clean_vertex(vertex)))
            .collect(),
            Some(own.collect()),
        ];
        let Some(vertices) = candidates.into_iter().flatten().find(is_there) else {
            let mean = self
                .file
                .as_ref()
                .map(|file| format!(", {}", file.display()));
            return Err(format!(
                "its template lacks the earlier atlas's triangles: match the specimens with \
                 --template from that atlas's own template or its mean{}",
                mean.unwrap_or_default()
            ));
        };
        Ok(Part::new(
            &template.mesh,
            vertices,
            self.mean.triangles.clone(),
        ))
    }
}
