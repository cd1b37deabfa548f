//! Generalised Procrustes alignment, weighted by the areas of the mean shape.

use hypermatch_geometry::{
    Similarity, Spread,
    algebra::Vec3,
    points::{Point, area_shares, distance, restricted},
};
use hypermatch_shared::Mesh;

use super::shapes::{Member, Shapes};
use crate::export::ExportError;

/// The mean has settled once no vertex moves by more than this share of its size.
const SETTLED: f64 = 1e-10;
const MOST_ROUNDS: usize = 100;
/// The weight of a missing vertex's elastic estimate, which so decides only where no specimen
/// has the vertex.
const LAST_RESORT: f64 = 1e-12;

/// Which vertices of a broken specimen an alignment uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Vertices {
    Present,
    /// Once the shape model has filled in the others.
    All,
}

impl Vertices {
    /// A flag for each vertex; empty for all.
    fn of(self, member: &Member) -> &[bool] {
        match self {
            Self::Present => &member.present,
            Self::All => &[],
        }
    }
}

pub(super) struct Alignment<'a> {
    /// Gives the first mean, the triangles and the orientation.
    template: &'a Mesh,
    pub keep_size: bool,
    /// From each shape's own coordinates to those of the mean.
    pub poses: Vec<Similarity>,
    /// Each shape's centroid size, in its own units.
    pub sizes: Vec<f64>,
    /// The mean of the aligned shapes, about the origin.
    pub mean: Vec<Point>,
    /// Each vertex's share of the mean's area.
    pub weights: Vec<f64>,
}

impl<'a> Alignment<'a> {
    pub fn new(template: &'a Mesh, keep_size: bool) -> Self {
        Self {
            template,
            keep_size,
            poses: Vec::new(),
            sizes: Vec::new(),
            mean: template.vertices.clone(),
            weights: Vec::new(),
        }
    }

    /// Repeats [`Self::improve`], and says whether the mean settled.
    pub fn settle(&mut self, shapes: &Shapes, vertices: Vertices) -> Result<bool, ExportError> {
        for _ in 0..MOST_ROUNDS {
            if self.improve(shapes, vertices)? < SETTLED {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Fits each shape to the mean, and takes their mean anew. Returns the largest move of one
    /// of its vertices, as a share of its size.
    pub fn improve(&mut self, shapes: &Shapes, vertices: Vertices) -> Result<f64, ExportError> {
        self.weights = area_shares(&self.mean, &self.template.triangles);
        let reference = self.reference();
        let mut sums = vec![(Vec3::zeros(), 0.0); reference.len()];
        self.poses.clear();
        self.sizes.clear();
        for (index, member) in shapes.members.iter().enumerate() {
            let points = shapes.read(index)?;
            let present = vertices.of(member);
            let (pose, size) = self.fit(&points, present, member.mirrored, &reference);
            for (vertex, (&point, (sum, count))) in points.iter().zip(&mut sums).enumerate() {
                let is_missing = present.get(vertex) == Some(&false);
                let weight = if is_missing { LAST_RESORT } else { 1.0 };
                *sum += weight * Vec3::from(pose.image(point));
                *count += weight;
            }
            self.poses.push(pose);
            self.sizes.push(size);
        }
        let mean: Vec<Point> = (sums.iter().map(|&(sum, count)| (sum / count).into())).collect();
        let moves = mean.iter().zip(&self.mean).map(|(&a, &b)| distance(a, b));
        let change = moves.fold(0.0, f64::max) / Spread::of(&mean, &self.weights).size;
        self.mean = mean;
        Ok(change)
    }

    /// The pose that takes the `present` vertices onto `reference`, and their centroid size.
    fn fit(
        &self,
        points: &[Point],
        present: &[bool],
        mirrored: bool,
        reference: &[Point],
    ) -> (Similarity, f64) {
        let weights = restricted(&self.weights, present);
        let pose = Similarity::procrustes(points, reference, &weights, mirrored);
        let spread = Spread::of(points, &weights);
        match self.keep_size {
            true => (pose.rescaled(1.0, &spread.centroid), spread.size),
            false => (pose, spread.size),
        }
    }

    /// Fits each shape to a mean that stays as it is, and gives it this size unless sizes are kept.
    pub fn follow(
        &mut self,
        shapes: &Shapes,
        vertices: Vertices,
        size: Option<f64>,
    ) -> Result<(), ExportError> {
        let spread = Spread::of(&self.mean, &self.weights);
        let scale = size.map_or(1.0, |size| size / spread.size);
        let reference =
            (Similarity::scaling(1.0).rescaled(scale, &spread.centroid)).images(&self.mean);
        self.poses.clear();
        self.sizes.clear();
        for (index, member) in shapes.members.iter().enumerate() {
            let (points, present) = (shapes.read(index)?, vertices.of(member));
            let (pose, size) = self.fit(&points, present, member.mirrored, &reference);
            self.poses.push(pose);
            self.sizes.push(size);
        }
        Ok(())
    }

    /// The mean about the origin, turned like the template, and of unit size unless sizes are kept.
    fn reference(&self) -> Vec<Point> {
        let mut pose =
            Similarity::procrustes(&self.mean, &self.template.vertices, &self.weights, false);
        let spread = Spread::of(&self.mean, &self.weights);
        pose.scale = if self.keep_size {
            1.0
        } else {
            1.0 / spread.size
        };
        let pose = pose.taking(&spread.centroid, &Vec3::zeros());
        pose.images(&self.mean)
    }

    /// Gives the aligned shapes this size, so that they have the user's unit.
    pub fn restore_unit(&mut self, size: f64) {
        if self.keep_size {
            return;
        }
        for pose in &mut self.poses {
            pose.scale *= size;
            pose.shift *= size;
        }
        (self.mean.as_flattened_mut().iter_mut()).for_each(|coordinate| *coordinate *= size);
    }
}
