//! A deformation of the space around a surface, for landmarks that lie off it.

use std::cell::OnceCell;

use hypermatch_geometry::{
    Displacement, Similarity, ThinPlate,
    algebra::Vec3,
    points::{Point, area_shares, bounds},
};

/// Follows a surface from `rest` to `deformed`: a thin-plate spline, and then a similarity. Each is
/// fitted when it is first needed.
pub(crate) struct SpaceWarp<'a> {
    triangles: &'a [[u32; 3]],
    pub rest: &'a [Point],
    pub deformed: &'a [Point],
    mirrored: bool,
    /// `None` if the surface spans nothing.
    spline: OnceCell<Option<ThinPlate>>,
    similarity: OnceCell<Similarity>,
}

impl<'a> SpaceWarp<'a> {
    pub fn new(
        triangles: &'a [[u32; 3]],
        rest: &'a [Point],
        deformed: &'a [Point],
        mirrored: bool,
    ) -> Self {
        Self {
            triangles,
            rest,
            deformed,
            mirrored,
            spline: OnceCell::new(),
            similarity: OnceCell::new(),
        }
    }

    fn similarity(&self) -> &Similarity {
        self.similarity.get_or_init(|| {
            let weights = area_shares(self.rest, self.triangles);
            Similarity::procrustes(self.rest, self.deformed, &weights, self.mirrored)
        })
    }

    /// A short offset, rotated and scaled as the whole surface is.
    pub fn carry_offset(&self, offset: Vec3) -> Vec3 {
        let similarity = self.similarity();
        similarity.rotation * offset * similarity.scale
    }

    /// Where a point goes whose closest point of the surface, `closest`, goes to `image`.
    ///
    /// The spline passes only near the surface, so it gives just the offset between the two.
    pub fn carry(&self, point: Point, closest: Point, image: Point) -> Option<Point> {
        let spline = self.spline.get_or_init(|| {
            let moves = Displacement::before(self.similarity(), self.rest, self.deformed);
            let [low, high] = bounds(self.rest);
            ThinPlate::through(&moves, (high - low).norm())
        });
        let spline = spline.as_ref()?;
        let [point, closest] = [point, closest].map(|point| {
            let displaced = Vec3::from(point) + spline.at(&point.into());
            self.similarity().apply(&displaced)
        });
        let carried = Vec3::from(image) + point - closest;
        carried
            .iter()
            .all(|x| x.is_finite())
            .then(|| carried.into())
    }
}
