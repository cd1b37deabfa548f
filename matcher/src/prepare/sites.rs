//! A shape's first coarse samples, as the sites between which a collection compares its maps.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::nearest::Cloud;
use hypermatch_geometry::vertex_normals;
use hypermatch_shared::{Portrait, SiteMap};

use super::overlap::Overlap;
use super::shape::PreparedShape;
use super::target::Target;

pub(crate) const SITES: usize = Portrait::SITES;
/// The length that a unit difference of normals counts for.
const NORMAL_WEIGHT: f64 = 0.03;

#[derive(Clone, Copy)]
pub(crate) struct Sites<'a>(&'a PreparedShape);

impl<'a> Sites<'a> {
    pub fn of(shape: &'a PreparedShape) -> Self {
        Self(shape)
    }

    fn vertices(self) -> &'a [u32] {
        &self.0.sketch.samples[..SITES]
    }

    /// FNV-1a of the working vertices.
    pub fn fingerprint(self) -> u32 {
        let step = |hash: u32, vertex: &u32| (hash ^ vertex).wrapping_mul(0x0100_0193);
        self.vertices().iter().fold(0x811c_9dc5, step)
    }

    /// The site that is nearest to a coarse sample.
    pub fn nearest(self, coarse_sample: usize) -> u8 {
        let distances = self.0.distances().row(coarse_sample)[..SITES]
            .iter()
            .zip(0..=u8::MAX);
        let nearest = distances.min_by(|a, b| a.0.total_cmp(b.0));
        nearest.map_or(0, |site| site.1)
    }

    /// The map of a source whose working vertices lie at `points`, on the target.
    pub fn map(
        source: &PreparedShape,
        points: &[Vec3],
        target: &Target,
        overlap: Option<&Overlap>,
    ) -> SiteMap {
        let normals = vertex_normals(points, &source.working.triangles);
        let clouds = [
            Cloud::oriented(points, &normals, NORMAL_WEIGHT),
            Cloud::oriented(&target.points, &target.normals, NORMAL_WEIGHT),
        ];
        let sites = [source, target.shape].map(Sites::of);
        let shared = overlap.map(|overlap| [&overlap.source, &overlap.target]);
        let images = [0, 1].map(|side| {
            let (own, other) = (sites[side], sites[1 - side]);
            let cells = other.0.graph.cells(other.vertices()).seed;
            let found = (clouds[side].subset(own.vertices())).nearest_in(&clouds[1 - side]);
            let image = |(&vertex, found): (&u32, u32)| {
                let kept = shared.is_none_or(|shared| shared[side][vertex as usize] > 0.5);
                kept.then(|| cells[found as usize] as u8)
            };
            let images = own.vertices().iter().zip(found).map(image);
            images.collect::<Vec<_>>()
        });
        SiteMap::new(
            sites.map(Sites::fingerprint),
            target.mirrored(),
            |side, site| images[side][usize::from(site)],
        )
    }
}
