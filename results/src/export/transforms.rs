//! Each pair's deformation as a warp of space, in ITK's text format, which 3D Slicer loads.

use std::io::{self, Write};
use std::path::Path;

use hypermatch_geometry::{
    Displacement, Similarity, SplineGrid, ThinPlate,
    algebra::Vec3,
    points::{Point, area_shares, bounds},
};
use hypermatch_shared::Space;
use rayon::prelude::*;

use super::outcome::{ExportError, Exported};
use super::pairs::{axes_of, for_each_pair};
use super::selection::Selection;
use crate::output::{Outputs, series_of};
use crate::store::Run;

/// A warp is fitted to no more vertices than this.
const MOST_POINTS: usize = 30_000;
/// A warp that misses the surface by more than this share of its diagonal, on average, is told.
const LOOSE: f64 = 0.005;

/// Writes for each chosen pair `.forward.tfm`, which takes points of the source to the target,
/// and `.inverse.tfm`, which takes them back and so resamples a source's image on the target.
///
/// Both work in LPS. `mesh_space` gives the axes of meshes whose files name none, if not LPS.
pub fn write_transforms(
    run: &Run,
    selection: &Selection,
    mesh_space: Option<Space>,
    folder: &Path,
) -> Result<Exported, ExportError> {
    Outputs::of_run(run, |outputs| {
        stage_transforms(outputs, run, selection, mesh_space, folder)
    })
}

/// Drafts what [`write_transforms`] writes.
pub fn stage_transforms(
    outputs: &mut Outputs,
    run: &Run,
    selection: &Selection,
    mesh_space: Option<Space>,
    folder: &Path,
) -> Result<Exported, ExportError> {
    outputs.renew(series_of(run, ("transforms", selection)), folder);
    let mut loose = Vec::new();
    let mut exported = for_each_pair(run, selection, |pair| {
        let source = &pair.source.mesh;
        let stride = source.vertices.len().div_ceil(MOST_POINTS);
        let in_lps = |points: &[Point], space: Space| -> Vec<Point> {
            let sample = points.iter().step_by(stride);
            sample
                .map(|&point| space.convert(point, Space::Lps))
                .collect()
        };
        let rest = in_lps(&source.vertices, axes_of(&pair.source, mesh_space));
        let moved = in_lps(&pair.deformed(), axes_of(&pair.target, mesh_space));
        let weights = area_shares(&source.vertices, &source.triangles);
        let weights: Vec<f64> = weights.into_iter().step_by(stride).collect();
        let similarity = Similarity::procrustes(&rest, &moved, &weights, pair.summary.mirrored);
        let mut miss = 0.0f64;
        for (name, from, to, similarity) in [
            ("forward", &rest, &moved, similarity),
            ("inverse", &moved, &rest, similarity.inverse()),
        ] {
            let warp = Warp::fit(from, to, similarity).ok_or_else(|| pair.damaged(run))?;
            miss = miss.max(warp.miss);
            outputs.write(&folder.join(format!("{}.{name}.tfm", pair.name)), |out| {
                warp.write(out)
            })?;
        }
        if miss > LOOSE {
            loose.push(format!("{} ({:.1}%)", pair.name, 100.0 * miss));
        }
        Ok(2)
    })?;
    if !loose.is_empty() {
        exported.notes.push(format!(
            "a smooth warp cannot follow these maps, and misses by a share of their size: {}",
            loose.join(", ")
        ));
    }
    Ok(exported)
}

/// A displacement by the grid, and then the similarity.
struct Warp {
    grid: SplineGrid,
    similarity: Similarity,
    /// The mean distance from the fitted points' true images, as a share of their box's diagonal.
    miss: f64,
}

impl Warp {
    /// A thin-plate spline fills the space, and the grid then takes up what that leaves at the
    /// points. `None` if the points span nothing.
    fn fit(from: &[Point], to: &[Point], similarity: Similarity) -> Option<Self> {
        let [low, high] = bounds(from);
        let diagonal = Some((high - low).norm()).filter(|diagonal| diagonal.is_normal())?;
        let moves = Displacement::before(&similarity, from, to);
        let spline = ThinPlate::through(&moves, diagonal)?;
        let mut grid = SplineGrid::around(low, high);
        let nodes = (0..grid.nodes.len()).into_par_iter();
        grid.nodes = nodes.map(|node| spline.at(&grid.place(node))).collect();
        grid.approach(&moves);
        let misses = (moves.iter()).map(|wanted| (wanted.offset - grid.at(&wanted.place)).norm());
        let miss = misses.sum::<f64>() / moves.len() as f64 / diagonal;
        miss.is_finite().then_some(Self {
            grid,
            similarity,
            miss,
        })
    }

    /// ITK applies the parts of a composite transform from the last to the first.
    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let Self {
            grid, similarity, ..
        } = self;
        writeln!(out, "#Insight Transform File V1.0")?;
        writeln!(
            out,
            "#Transform 0\nTransform: CompositeTransform_double_3_3"
        )?;
        writeln!(out, "#Transform 1\nTransform: AffineTransform_double_3_3")?;
        let by_rows = similarity.rotation.transpose() * similarity.scale;
        write_numbers(out, "Parameters", by_rows.iter().chain(&similarity.shift))?;
        write_numbers(out, "FixedParameters", [0.0; 3])?;
        writeln!(out, "#Transform 2\nTransform: BSplineTransform_double_3_3")?;
        let along = |axis: usize| {
            grid.nodes
                .iter()
                .map(move |&node| Point::from(node)[axis] as f32)
        };
        write_numbers(out, "Parameters", (0..3).flat_map(along))?;
        let layout = [
            grid.counts.map(|count| count as f64),
            grid.origin.into(),
            [grid.spacing; 3],
        ];
        let axes = [Vec3::x(), Vec3::y(), Vec3::z()].map(Point::from);
        write_numbers(
            out,
            "FixedParameters",
            layout.into_iter().chain(axes).flatten(),
        )
    }
}

fn write_numbers(
    out: &mut impl Write,
    name: &str,
    numbers: impl IntoIterator<Item = impl std::fmt::Debug>,
) -> io::Result<()> {
    write!(out, "{name}:")?;
    (numbers.into_iter()).try_for_each(|number| write!(out, " {number:?}"))?;
    writeln!(out)
}

#[cfg(test)]
mod tests {
    use hypermatch_shared::shapes::sphere;

    use super::*;
    use hypermatch_geometry::points::distance;

    /// The largest miss at the points, of a warp that was fitted to a flat ellipsoid's surface.
    fn largest_miss(truth: fn(Point) -> Point, points: &[Point]) -> f64 {
        let surface: Vec<Point> = (sphere(2).vertices.iter())
            .map(|&[x, y, z]| [0.3 * x + 5.0, 0.4 * y, z])
            .collect();
        let moved: Vec<Point> = surface.iter().copied().map(truth).collect();
        let similarity = Similarity::procrustes(&surface, &moved, &vec![1.0; moved.len()], false);
        let warp = Warp::fit(&surface, &moved, similarity).unwrap();
        let miss = |&point: &Point| {
            let displaced = Vec3::from(point) + warp.grid.at(&point.into());
            distance(warp.similarity.image(displaced.into()), truth(point))
        };
        points.iter().map(miss).fold(0.0, f64::max)
    }

    #[test]
    fn a_linear_map_holds_inside_the_shape_and_a_bend_on_its_surface() {
        let inside = [[5.0, 0.0, 0.0], [5.1, -0.2, 0.5]];
        assert!(largest_miss(|[x, y, z]| [2.0 * y, z + y, x - 9.0], &inside) < 1e-6);
        let poles = [[5.3, 0.0, 0.0], [5.0, 0.4, 0.0], [5.0, 0.0, -1.0]];
        assert!(largest_miss(|[x, y, z]| [x + 0.5 * z * z, y, z], &poles) < 1e-3);
    }
}
