//! The inverse of a finished map.

use hypermatch_geometry::Cloud;
use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_geometry::patches::Patches;
use hypermatch_geometry::{Projection, Surface};
use hypermatch_shared::SiteMap;

use super::guides::{guide_residual, meet_guides};
use super::images::working_images;
use super::stage::Fitted;
use crate::prepare::{LIKENESS_LENGTH, ShapePair};

/// Where the vertices of a target lie on the source that was fitted to it.
pub(crate) struct Inverse {
    projections: Vec<Projection>,
    motions: Vec<Motion>,
}

/// What takes the space around a vertex of the target back to the source at rest.
struct Motion {
    linear: Mat3,
    shift: Vec3,
}

impl Inverse {
    pub fn new(pair: &ShapePair, fitted: &Fitted) -> Self {
        let [own, other] = pair.shapes().map(|shape| &shape.fine.surface);
        let (back, membrane) = (pair.target.placement.inverse(), &pair.source.fine_skin().1);
        let turned = membrane.rotations(own, &fitted.positions);
        let points = fitted.positions.iter().map(|point| back.apply(point));
        let deformed = Surface::new(points.collect(), own.triangles.clone());
        let normals: Vec<Vec3> = (turned.iter().zip(&own.normals))
            .map(|(rotation, normal)| back.rotation * rotation * normal)
            .collect();
        // What a contact hides has no counterpart, and must not take that of the sheet beside it.
        let shared =
            Vec::from_iter((0..own.len() as u32).filter(|&v| fitted.overlap[0][v as usize]));
        let sheets = Cloud::oriented(&deformed.points, &normals, LIKENESS_LENGTH);
        let sheets = if shared.is_empty() {
            sheets
        } else {
            sheets.subset(&shared)
        };
        let nearest = Patches::new(&Cloud::oriented(
            &other.points,
            &other.normals,
            LIKENESS_LENGTH,
        ))
        .nearest_in(&Patches::new(&sheets));
        let found = |(point, &nearest): (&Vec3, &u32)| {
            let v = *shared.get(nearest as usize).unwrap_or(&nearest) as usize;
            let projection = deformed.walk(deformed.incident[v][0], point);
            let closest = deformed
                .surface_point(&projection)
                .blend(|w| deformed.points[w]);
            let linear = (back.rotation * turned[v]).transpose() * pair.target.relative_scale;
            let image = own.surface_point(&projection).blend(|w| own.points[w]);
            (
                projection,
                Motion {
                    linear,
                    shift: image - linear * closest,
                },
            )
        };
        let (projections, motions) = other.points.iter().zip(&nearest).map(found).unzip();
        Self {
            projections,
            motions,
        }
    }

    /// Where a `point` goes that moves with a working vertex. `pair` has the roles exchanged.
    pub fn carry(&self, pair: &ShapePair, vertex: usize, point: &Vec3) -> Vec3 {
        self.moved(
            pair,
            pair.source.places_on_mesh()[vertex].main_corner() as usize,
            point,
        )
    }

    fn moved(&self, pair: &ShapePair, fine_vertex: usize, point: &Vec3) -> Vec3 {
        let Motion { linear, shift } = &self.motions[fine_vertex];
        pair.target.placement.apply(&(linear * point + shift))
    }

    /// As the fine stage of `pair` would give it, whose roles are those of `fitted` exchanged.
    pub fn fitted(self, pair: &ShapePair, fitted: Fitted) -> Fitted {
        let points = pair.source.fine.surface.points.iter().enumerate();
        let mut positions = Vec::from_iter(points.map(|(v, point)| self.moved(pair, v, point)));
        let mut projections = self.projections;
        meet_guides(pair, &mut positions, &mut projections);
        let ([own, other], sites) = (fitted.overlap, &fitted.sites);
        let [first, second] = sites.fingerprints();
        Fitted {
            guide_residual: guide_residual(pair, &projections),
            images: working_images(pair, &positions, &projections, &other),
            sites: SiteMap::new([second, first], sites.mirrored(), |side, site| {
                sites.image(1 - side, site)
            }),
            overlap: [other, own],
            agreement: fitted.agreement,
            positions,
            projections,
        }
    }
}
