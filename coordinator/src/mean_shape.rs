//! The mean of a collection's surfaces: smooth, evenly meshed, and improved by its own matches.

use hypermatch_geometry::{
    Remeshed, Similarity, Spread, Surface,
    algebra::median,
    count_handles, evenly_remeshed,
    points::{Point, area_shares, restricted, vectors},
    smoothed, without_narrow_handles,
};
use hypermatch_shared::Mesh;

/// Passes of smoothing for one specimen, whose voxel steps are several edges wide,
const PASSES_OF_SPECIMEN: usize = 30;
/// and for an average, in which they have mostly cancelled.
const PASSES_OF_AVERAGE: usize = 8;
/// With cut ends, a mean keeps what this share of the specimens has. That is never a cap.
const LEAST_SHARE: f64 = 0.25;

/// How a collection's means are meshed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Meshing {
    pub vertices: usize,
    /// Further handles are cut, the narrowest first.
    pub most_handles: usize,
    pub has_cut_ends: bool,
}

/// The genus of a mesh, with its holes filled.
pub(crate) fn genus(mesh: &Mesh) -> usize {
    count_handles(&surface_of(&mesh.vertices, &mesh.triangles))
}

fn surface_of(points: &[Point], triangles: &[[u32; 3]]) -> Surface {
    Surface::new(vectors(points), triangles.to_vec())
}

impl Meshing {
    pub fn first_mean(self, specimen: &Mesh) -> Mesh {
        let surface = surface_of(&specimen.vertices, &specimen.triangles);
        // Smoothing would round a cap, and the matcher would no longer know it.
        let passes = if self.has_cut_ends {
            0
        } else {
            PASSES_OF_SPECIMEN
        };
        self.tidied(evenly_remeshed(&surface, self.vertices), passes)
    }

    fn tidied(self, even: Surface, passes: usize) -> Mesh {
        let smooth = smoothed(&without_narrow_handles(even, self.most_handles), passes);
        let surface = evenly_remeshed(&smooth, self.vertices);
        Mesh {
            vertices: surface.points.into_iter().map(Into::into).collect(),
            triangles: surface.triangles,
        }
    }
}

/// The sum of a mean's deformations onto specimens, each posed and scaled like the mean.
pub(crate) struct Average<'a> {
    mean: &'a Mesh,
    weights: Vec<f64>,
    sums: Vec<Point>,
    /// For each vertex, how many specimens have it.
    counts: Vec<u32>,
    /// Each specimen's size over the mean's.
    sizes: Vec<f64>,
}

impl<'a> Average<'a> {
    pub fn new(mean: &'a Mesh) -> Self {
        Self {
            mean,
            weights: area_shares(&mean.vertices, &mean.triangles),
            sums: vec![[0.0; 3]; mean.vertices.len()],
            counts: vec![0; mean.vertices.len()],
            sizes: Vec::new(),
        }
    }

    pub fn specimens(&self) -> usize {
        self.sizes.len()
    }

    /// Adds a specimen: a point for each vertex of the mean, and whether it has that part. Only
    /// those align it. The others continue the mean's own shape, and so leave it as it is.
    pub fn add(&mut self, points: &[Point], is_present: &[bool], is_mirrored: bool) {
        let weights = restricted(&self.weights, is_present);
        let pose = Similarity::procrustes(points, &self.mean.vertices, &weights, is_mirrored);
        let sums = self.sums.as_flattened_mut().iter_mut();
        (sums.zip(pose.images(points).as_flattened())).for_each(|(sum, value)| *sum += value);
        (self.counts.iter_mut().zip(is_present)).for_each(|(sum, &has)| *sum += u32::from(has));
        self.sizes.push(1.0 / pose.scale);
    }

    /// The specimens' average at their median size, in the last mean's place. There is one at least.
    pub fn next_mean(self, meshing: Meshing) -> Mesh {
        let least = (LEAST_SHARE * self.specimens() as f64).ceil() as u32;
        // Shapes that differ have a smaller average, so it takes its size from the last mean.
        let pose = Similarity::procrustes(&self.sums, &self.mean.vertices, &self.weights, false);
        let centre = Spread::of(&self.sums, &self.weights).centroid;
        let points = (pose.rescaled(pose.scale * median(self.sizes), &centre)).images(&self.sums);
        let mut average = Remeshed {
            surface: surface_of(&points, &self.mean.triangles),
            home_triangle: vec![0; points.len()],
            parent: Vec::new(),
        };
        let is_kept = Vec::from_iter(self.counts.iter().map(|&count| count >= least));
        let stays = |corners: &[u32; 3]| corners.iter().all(|&corner| is_kept[corner as usize]);
        if meshing.has_cut_ends && self.mean.triangles.iter().any(stays) {
            average.keep(&is_kept);
        }
        meshing.tidied(average.surface, PASSES_OF_AVERAGE)
    }
}

#[cfg(test)]
mod tests {
    use hypermatch_geometry::points::bounds;
    use hypermatch_shared::shapes::{rotated, sphere};

    use super::*;

    /// Of three spheres in any pose and side, none of which has the top of the mean.
    fn mean_of_spheres(has_cut_ends: bool) -> Mesh {
        let mean = sphere(3);
        let is_present = Vec::from_iter(mean.vertices.iter().map(|point| point[2] < 0.5));
        let mut average = Average::new(&mean);
        for radius in [1.0, -2.0, 1000.0_f64] {
            let points = rotated(&mean, [0.6, 0.8, 0.0], radius).vertices.into_iter();
            let points = Vec::from_iter(points.map(|point| point.map(|x| radius * x + 7.0)));
            average.add(&points, &is_present, radius < 0.0);
        }
        average.next_mean(Meshing {
            vertices: 500,
            most_handles: 0,
            has_cut_ends,
        })
    }

    #[test]
    fn the_mean_has_the_median_size_and_loses_an_end_only_if_that_is_cut() {
        for (has_cut_ends, top) in [(false, 2.0), (true, 0.9)] {
            let [low, high] = bounds(&mean_of_spheres(has_cut_ends).vertices);
            assert!(low.iter().all(|x| (x + 2.0).abs() < 0.05), "{low}");
            assert!((high.z - top).abs() < 0.1, "{high}");
        }
    }
}
