//! One map's error at each true point, for a picture of where it is wrong.

use std::{collections::BTreeSet, path::Path};

use hypermatch_shared::{Correspondence, LoadedMesh, Mesh};
use rayon::prelude::*;

use super::{IndexBase, MISSING, graph::edge_paths, truth::Truth};
use crate::{error::ReportError, store::Run};

/// Each point costs a search along the target, and a picture needs no more.
const MOST_POINTS: usize = 2000;

/// For each labelling of the target, pairs of a source vertex and its true target vertex.
pub(crate) struct TruePoints(Vec<Vec<(u32, u32)>>);

pub(crate) struct PointError {
    /// Of the source.
    pub vertex: u32,
    /// Times 100, over the root of the target's area.
    pub error: f64,
}

impl TruePoints {
    /// `ends` are the source and the target, as indices into [`Run::meshes`].
    pub fn read(
        run: &Run,
        ends: [usize; 2],
        meshes: &[LoadedMesh; 2],
        folder: &Path,
        base: Option<IndexBase>,
    ) -> Result<Self, ReportError> {
        let truth = Truth::read(run, &BTreeSet::from([ends]), folder, base)?;
        let [source, target] = [0, 1].map(|side| truth.of_mesh(ends[side], meshes[side].clone()));
        Ok(Self(truth.of_pair(&source?, &target?)?.labellings))
    }

    /// By the labelling that suits the map best. The map must fit the meshes.
    pub fn errors(&self, map: &Correspondence, target: &Mesh) -> Vec<PointError> {
        let graph = edge_paths(target);
        let errors = |ends: &Vec<(u32, u32)>| -> Vec<PointError> {
            (ends.par_iter().step_by(ends.len().div_ceil(MOST_POINTS)))
                .map_init(
                    || graph.search(),
                    |search, &(vertex, truth)| {
                        let distance = search.distance(map.vertices[vertex as usize], truth);
                        let error = distance.map_or(MISSING, |distance| 100.0 * distance);
                        PointError { vertex, error }
                    },
                )
                .collect()
        };
        let mean =
            |all: &[PointError]| all.iter().map(|it| it.error).sum::<f64>() / all.len() as f64;
        (self.0.iter().filter(|ends| !ends.is_empty()).map(errors))
            .min_by(|a, b| mean(a).total_cmp(&mean(b)))
            .unwrap_or_default()
    }
}
