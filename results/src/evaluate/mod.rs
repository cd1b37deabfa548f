//! Scoring a run against ground truth.
//!
//! A pair's error is the mean distance, along the target's edges, from the images of the
//! source's true points to the target's: times 100, over the root of the target's area.

mod graph;
mod landmark_file;
mod landmark_scores;
mod landmarks;
mod point_errors;
mod score_file;
mod truth;

use std::{
    collections::{BTreeSet, HashMap},
    io,
    path::Path,
};

use graph::edge_paths;
use hypermatch_geometry::EdgePaths;
use hypermatch_shared::Keep;
pub(crate) use landmark_scores::{LandmarkScores, Share};
#[doc(hidden)]
pub use landmarks::stage_landmark_errors;
pub use landmarks::{LandmarkTrial, evaluate_landmarks};
pub(crate) use point_errors::{PointError, TruePoints};
use rayon::prelude::*;
use score_file::ScoreFile;
pub(crate) use score_file::{NAME as SCORE_FILE, Score, Scores};
pub use truth::IndexBase;
use truth::{MeshTruth, Truth};

use crate::{
    error::ReportError,
    output::Outputs,
    store::{Outcome, Row, Run},
};

/// A map with a larger error is wrong as a whole, rather than imprecise.
pub(crate) const GROSS_ERROR: f64 = 10.0;
/// The error of a failed pair, and of a point whose image is on another component.
const MISSING: f64 = 100.0;
/// About 200 MB of graphs and meshes.
const MOST_CACHED_VERTICES: usize = 1_000_000;

/// Scores every row, and writes `evaluation.csv`, from which later reports take the errors.
///
/// The folder `truth` holds `<id>.txt` or `<id>.vts` for each mesh, or SHREC's `.map` or
/// `.baryc_gt` files. Without a `base`, the files
/// themselves must prove it.
pub fn evaluate(run: &Run, truth: &Path, base: Option<IndexBase>) -> Result<(), ReportError> {
    Outputs::of_run(run, |outputs| stage_errors(outputs, run, truth, base))
}

/// Drafts what [`evaluate`] writes.
#[doc(hidden)]
pub fn stage_errors(
    outputs: &mut Outputs,
    run: &Run,
    truth: &Path,
    base: Option<IndexBase>,
) -> Result<(), ReportError> {
    let path = run.folder().join(score_file::NAME);
    outputs.protect(truth);
    outputs.check(&path)?;
    if run.setup().keep == Keep::Summary {
        let cause = "the run kept no maps to score; run it with `--keep maps`";
        return Err(ReportError::input(run.folder(), cause));
    }
    let (mut pairs, mut has_overlaps) = (BTreeSet::new(), false);
    for row in run.rows() {
        if let Row {
            outcome: Outcome::Matched(summary),
            source,
            target,
            ..
        } = row?
        {
            pairs.insert([source, target]);
            has_overlaps |= summary.source_overlap.is_some();
        }
    }
    let truth = Truth::read(run, &pairs, truth, base)?;
    let mut scorer = Scorer {
        run,
        truth,
        shapes: HashMap::new(),
    };
    outputs.write(&path, |file| {
        let mut csv = ScoreFile::start(file, has_overlaps)?;
        for row in run.rows() {
            let row = row.map_err(io::Error::other)?;
            if let Some(score) = scorer.score(&row).map_err(io::Error::other)? {
                csv.write(run, &row, score)?;
            }
        }
        csv.finish()
    })?;
    Ok(())
}

/// Intersection over union of the source's true points that are said to have a counterpart, and
/// those that have. `None` if all have, or the result has no overlap.
fn overlap_iou(points: impl Iterator<Item = (u32, bool)>, overlap: &[bool]) -> Option<f64> {
    let (mut both, mut either, mut is_partial) = (0u32, 0u32, false);
    for (vertex, has) in points {
        let said = *overlap.get(vertex as usize)?;
        both += u32::from(said && has);
        either += u32::from(said || has);
        is_partial |= !has;
    }
    is_partial.then(|| f64::from(both) / f64::from(either.max(1)))
}

struct Shape {
    graph: EdgePaths,
    truth: MeshTruth,
}

struct Scorer<'a> {
    run: &'a Run,
    truth: Truth,
    shapes: HashMap<usize, Shape>,
}

impl Scorer<'_> {
    /// `None` for a row that is still pending, or whose meshes have no true point in common.
    fn score(&mut self, row: &Row) -> Result<Option<Score>, ReportError> {
        match row.outcome {
            Outcome::Pending => return Ok(None),
            Outcome::Failed(_) => {
                return Ok(Some(Score {
                    error: MISSING,
                    overlap_iou: None,
                }));
            }
            Outcome::Matched(_) => self.load([row.source, row.target])?,
        }
        let (source, target) = (&self.shapes[&row.source], &self.shapes[&row.target]);
        let sizes = (source.graph.vertex_count(), target.graph.vertex_count());
        let map = (self.run.correspondence(row)?)
            .filter(|map| {
                map.vertices.len() == sizes.0
                    && [0, sizes.0].contains(&map.overlap.len())
                    && map.vertices.iter().all(|&image| (image as usize) < sizes.1)
            })
            .ok_or_else(|| {
                ReportError::input(self.run.folder(), "a stored map is missing or damaged")
            })?;
        let mut least = f64::INFINITY;
        let truth = self.truth.of_pair(&source.truth, &target.truth)?;
        for ends in &truth.labellings {
            let distances: Vec<f64> = (ends.par_iter().with_min_len(32))
                .map_init(
                    || target.graph.search(),
                    |search, &(point, truth)| {
                        let distance = search.distance(map.vertices[point as usize], truth);
                        distance.map_or(MISSING, |distance| 100.0 * distance)
                    },
                )
                .collect();
            if !distances.is_empty() {
                least = least.min(distances.iter().sum::<f64>() / distances.len() as f64);
            }
        }
        if least.is_infinite() {
            let [source, target] = [row.source, row.target].map(|mesh| &self.run.meshes()[mesh].id);
            tracing::warn!(
                "{source} → {target} is not scored: the two have no true point in common"
            );
            return Ok(None);
        }
        Ok(Some(Score {
            error: least,
            overlap_iou: overlap_iou(truth.points.into_iter(), &map.overlap),
        }))
    }

    fn load(&mut self, meshes: [usize; 2]) -> Result<(), ReportError> {
        if meshes.iter().all(|mesh| self.shapes.contains_key(mesh)) {
            return Ok(());
        }
        let cached: usize = self
            .shapes
            .values()
            .map(|shape| shape.graph.vertex_count())
            .sum();
        if cached > MOST_CACHED_VERTICES {
            self.shapes.clear();
        }
        for mesh in meshes {
            if !self.shapes.contains_key(&mesh) {
                let loaded = self.run.mesh(mesh)?;
                self.shapes.insert(
                    mesh,
                    Shape {
                        graph: edge_paths(&loaded.mesh),
                        truth: self.truth.of_mesh(mesh, loaded)?,
                    },
                );
            }
        }
        Ok(())
    }
}
