//! Shapes on the way from a source to its target.

use std::path::Path;

use hypermatch_geometry::{
    Similarity, Spread,
    algebra::Vec3,
    points::{Point, area_shares},
};
use hypermatch_shared::{Manifest, Material};

use super::{
    maps::entries,
    outcome::{ExportError, Exported},
    pairs::{MatchedPair, for_each_pair},
    selection::Selection,
    surface_file::{Surface, SurfaceFormat},
};
use crate::{
    output::{Outputs, series_of},
    store::Run,
};

/// The shapes are numbered with three digits.
const MOST_SHAPES: usize = 1000;

/// The motion of the whole is split from the change of shape, so that a turned target does not
/// make the shapes between collapse.
struct Morph {
    start: Vec<Point>,
    end: Vec<Point>,
    /// Takes the start closest to the end.
    motion: Similarity,
    /// The start's, which moves in a straight line.
    centroid: Vec3,
}

impl Morph {
    fn of(pair: &MatchedPair) -> Self {
        let source = &pair.source.mesh;
        let weights = area_shares(&source.vertices, &source.triangles);
        let mut start = source.vertices.clone();
        if let Some((from, to)) = pair.source.space.zip(pair.target.space) {
            (start.iter_mut()).for_each(|point| *point = from.convert(*point, to));
        }
        if pair.summary.mirrored {
            // No motion turns a left hand into a right one.
            let middle = Spread::of(&start, &weights).centroid.x;
            (start.iter_mut()).for_each(|point| point[0] = 2.0 * middle - point[0]);
        }
        let end = pair.deformed();
        let motion = Similarity::procrustes(&start, &end, &weights, false);
        let centroid = Spread::of(&start, &weights).centroid;
        Self {
            start,
            end,
            motion,
            centroid,
        }
    }

    /// Shape `index` of `count`. The first and the last are exact.
    fn shape(&self, index: usize, count: usize) -> Vec<Point> {
        match index {
            0 => return self.start.clone(),
            _ if index + 1 == count => return self.end.clone(),
            _ => {}
        }
        let share = index as f64 / (count - 1) as f64;
        let (back, partway) = (
            self.motion.inverse(),
            self.motion.partway(share, &self.centroid),
        );
        let between = |(&start, &end): (&Point, &Point)| {
            let unmoved = Vec3::from(start).lerp(&back.apply(&end.into()), share);
            Point::from(partway.apply(&unmoved))
        };
        self.start.iter().zip(&self.end).map(between).collect()
    }
}

fn check_count(run: &Run, count: usize) -> Result<(), ExportError> {
    if !(2..=MOST_SHAPES).contains(&count) {
        let cause = format!("a morph has from 2 to {MOST_SHAPES} shapes, not {count}");
        return Err(ExportError::unavailable(run, cause));
    }
    Ok(())
}

/// Gives `count` shapes, from the source to its smooth deformation onto the target.
///
/// Each has a point for each vertex of the source's file, which is NaN if the repairs dropped it.
/// A mirrored match starts from the source's mirror image.
pub fn read_morph(
    run: &Run,
    source: &str,
    target: &str,
    material: Option<Material>,
    count: usize,
) -> Result<Vec<Vec<[f64; 3]>>, ExportError> {
    check_count(run, count)?;
    let selection = Selection {
        material,
        pairs: vec![(source.into(), target.into())],
        ..Selection::default()
    };
    let mut shapes = Vec::new();
    for_each_pair(run, &selection, |pair| {
        let morph = Morph::of(pair);
        for shape in (0..count).map(|index| morph.shape(index, count)) {
            let point = |entry: Option<usize>| entry.map_or([f64::NAN; 3], |entry| shape[entry]);
            shapes.push(entries(&pair.source).map(point).collect());
        }
        Ok(0)
    })?;
    if shapes.is_empty() {
        let cause = format!("`{source}` to `{target}` failed or has not run: results.csv says why");
        return Err(ExportError::unavailable(run, cause));
    }
    Ok(shapes)
}

/// Drafts for each chosen pair the shapes of [`read_morph`], from `<name>.morph.000.ply` on.
pub fn stage_morphs(
    outputs: &mut Outputs,
    run: &Run,
    selection: &Selection,
    count: usize,
    format: SurfaceFormat,
    folder: &Path,
) -> Result<Exported, ExportError> {
    check_count(run, count)?;
    outputs.renew(series_of(run, ("morph", selection, format)), folder);
    let (manifest, mut mirrored) = (Manifest::read(folder), Vec::new());
    let mut exported = for_each_pair(run, selection, |pair| {
        let morph = Morph::of(pair);
        let stem = |index: usize| format!("{}.morph.{index:03}", pair.name);
        for index in 0..count {
            let shape = morph.shape(index, count);
            let mut surface = Surface::new(&pair.source, &shape, pair.target.space);
            surface.reversed = pair.summary.mirrored;
            surface.save(outputs, format, folder, &stem(index))?;
        }
        // The end of a longer morph would be played after this one.
        for path in (count..MOST_SHAPES).map(|index| format.path(folder, &stem(index))) {
            if manifest.is_result(&path) {
                outputs.remove(&path);
            }
        }
        mirrored.extend(pair.summary.mirrored.then(|| pair.name.clone()));
        Ok(count)
    })?;
    if !mirrored.is_empty() {
        exported.notes.push(format!(
            "matched as mirror images, so these start from the source's mirror image: {}",
            mirrored.join(", ")
        ));
    }
    Ok(exported)
}
