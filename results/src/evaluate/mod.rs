//! Scoring a run against ground truth.
//!
//! A pair's error is the mean distance, along the target's edges, from the images of the
//! source's true points to the target's: times 100, over the root of the target's area.

mod graph;
mod score_file;
mod truth;

use std::{
    collections::{BTreeSet, HashMap},
    io,
    path::Path,
};

use graph::Graph;
use hypermatch_shared::Keep;
use rayon::prelude::*;
pub(crate) use score_file::Scores;
pub use truth::IndexBase;
use truth::{Labelling, Truth};

use crate::{
    error::{ReportError, write_file},
    store::{Outcome, Row, Run},
};

/// A map with a larger error is wrong as a whole, rather than imprecise.
pub(crate) const GROSS_ERROR: f64 = 10.0;
/// The error of a failed pair, and of a point whose image is on another component.
const MISSING: f64 = 100.0;
/// About 200 MB of graphs.
const MOST_CACHED_VERTICES: usize = 2_000_000;

/// Scores every row, and writes `evaluation.csv`, from which later reports take the errors.
///
/// The folder `truth` holds `<id>.txt` or `<id>.vts` for each mesh. Without a `base`, the files
/// themselves must prove it.
pub fn evaluate(run: &Run, truth: &Path, base: Option<IndexBase>) -> Result<(), ReportError> {
    if run.setup().keep == Keep::Summary {
        let cause = "the run kept no maps to score; run it with `--keep maps`";
        return Err(ReportError::input(run.folder(), cause));
    }
    let mut meshes = BTreeSet::new();
    for row in run.rows() {
        if let Row {
            outcome: Outcome::Matched(_),
            source,
            target,
            ..
        } = row?
        {
            meshes.extend([source, target]);
        }
    }
    let truth = Truth::read(run, &meshes, truth, base)?;
    let mut scorer = Scorer {
        run,
        truth,
        shapes: HashMap::new(),
    };
    write_file(&run.folder().join(score_file::NAME), |file| {
        let mut csv = score_file::start(file)?;
        for row in run.rows() {
            let row = row.map_err(io::Error::other)?;
            if let Some(error) = scorer.error(&row).map_err(io::Error::other)? {
                score_file::write(&mut csv, run, &row, error)?;
            }
        }
        csv.flush()
    })
}

struct Shape {
    graph: Graph,
    /// The first is the main one.
    labellings: Vec<Labelling>,
}

struct Scorer<'a> {
    run: &'a Run,
    truth: Truth,
    shapes: HashMap<usize, Shape>,
}

impl Scorer<'_> {
    /// `None` for a row that is still pending.
    fn error(&mut self, row: &Row) -> Result<Option<f64>, ReportError> {
        match row.outcome {
            Outcome::Pending => return Ok(None),
            Outcome::Failed(_) => return Ok(Some(MISSING)),
            Outcome::Matched(_) => self.load([row.source, row.target])?,
        }
        let (source, target) = (&self.shapes[&row.source], &self.shapes[&row.target]);
        let sizes = (source.graph.vertex_count(), target.graph.vertex_count());
        let map = (self.run.correspondence(row)?.map(|map| map.vertices))
            .filter(|map| {
                map.len() == sizes.0 && map.iter().all(|&image| (image as usize) < sizes.1)
            })
            .ok_or_else(|| {
                ReportError::input(self.run.folder(), "a stored map is missing or damaged")
            })?;
        let mut least = f64::INFINITY;
        for labelling in &target.labellings {
            let ends = source.labellings[0].paired_with(labelling)?;
            let distances: Vec<f64> = (ends.par_iter().with_min_len(32))
                .map_init(
                    || target.graph.search(),
                    |search, &(point, truth)| {
                        let distance = search.distance(map[point as usize], truth);
                        distance.map_or(MISSING, |distance| 100.0 * distance)
                    },
                )
                .collect();
            least = least.min(distances.iter().sum::<f64>() / distances.len() as f64);
        }
        Ok(Some(least))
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
                let labellings = self.truth.labellings(mesh, &loaded.numbering)?;
                self.shapes.insert(
                    mesh,
                    Shape {
                        graph: Graph::new(&loaded.mesh),
                        labellings,
                    },
                );
            }
        }
        Ok(())
    }
}
