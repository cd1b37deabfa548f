//! A pair's deformation of the space around the source, for landmarks that lie off its surface.

use crate::export::pairs::MatchedPair;
use crate::geometry::{Point, Similarity, ThinPlate, Vector, area_shares, bounds};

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
        let similarity = Similarity::fit(&source.vertices, deformed, &weights, mirrored);
        let back = similarity.inverse();
        let moves: Vec<(Vector, Vector)> = (source.vertices.iter().zip(deformed))
            .map(|(&from, &to)| {
                (
                    from.into(),
                    Vector::from(back.apply(to)) - Vector::from(from),
                )
            })
            .collect();
        let [low, high] = bounds(&source.vertices);
        let spline = ThinPlate::through(&moves, low.distance(high))?;
        Some(Self { spline, similarity })
    }

    /// Where a point goes whose closest point of the surface, `closest`, goes to `image`.
    ///
    /// The spline passes only near the surface, so it gives just the offset between the two.
    pub fn carry(&self, point: Point, closest: Point, image: Point) -> Option<Point> {
        let [point, closest] = [point, closest].map(|point| {
            let displaced = Vector::from(point) + self.spline.at(point.into());
            Vector::from(self.similarity.apply(displaced.into()))
        });
        let carried = Vector::from(image) + point - closest;
        carried.is_finite().then(|| carried.into())
    }
}
