//! A pair's deformation of the space around the source, for landmarks that lie off its surface.

use hypermatch_geometry::{
    Displacement, Similarity, ThinPlate,
    algebra::Vec3,
    points::{Point, area_shares, bounds},
};

use crate::export::pairs::MatchedPair;

/// A thin-plate spline, and then a similarity.
pub(super) struct SpaceWarp {
    spline: ThinPlate,
    similarity: Similarity,
}

impl SpaceWarp {
    /// `deformed` is the pair's deformed source. `None` if it spans nothing.
    pub fn of(pair: &MatchedPair, deformed: &[Point]) -> Option<Self> {
        let source = &pair.source.mesh;
        let weights = area_shares(&source.vertices, &source.triangles);
        let mirrored = pair.summary.mirrored;
        let similarity = Similarity::procrustes(&source.vertices, deformed, &weights, mirrored);
        let moves = Displacement::before(&similarity, &source.vertices, deformed);
        let [low, high] = bounds(&source.vertices);
        let spline = ThinPlate::through(&moves, (high - low).norm())?;
        Some(Self { spline, similarity })
    }

    /// Where a point goes whose closest point of the surface, `closest`, goes to `image`.
    ///
    /// The spline passes only near the surface, so it gives just the offset between the two.
    pub fn carry(&self, point: Point, closest: Point, image: Point) -> Option<Point> {
        let [point, closest] = [point, closest].map(|point| {
            let displaced = Vec3::from(point) + self.spline.at(&point.into());
            self.similarity.apply(&displaced)
        });
        let carried = Vec3::from(image) + point - closest;
        carried
            .iter()
            .all(|x| x.is_finite())
            .then(|| carried.into())
    }
}
