//! The finished map at the working vertices, where the body's springs hold.

use hypermatch_geometry::algebra::{Vec3, unit};
use hypermatch_geometry::{Projection, Surface, SurfacePoint};

use crate::deform::Image;
use crate::prepare::ShapePair;

/// A triangle stands for a smooth surface if its corners' normals are within 30 degrees of its own.
const LEAST_SMOOTH_COSINE: f64 = 0.866;

/// The images of those working vertices that have a counterpart. For each vertex of the mesh
/// itself, `positions` is where it ended, `projections` its image, and `shared` whether that counts.
pub(super) fn working_images(
    pair: &ShapePair,
    positions: &[Vec3],
    projections: &[Projection],
    shared: &[bool],
) -> Vec<Image> {
    let (source, placement) = (pair.source, pair.target.placement);
    let (own, other) = (&source.fine.surface, &pair.target.shape.fine.surface);
    let to_target = placement.inverse();
    let image = |(vertex, here): (u32, &SurfacePoint)| {
        let nearest = here.main_corner() as usize;
        let position = to_target.apply(&here.blend(|v| positions[v]));
        let there =
            other.surface_point(&other.walk_over_creases(projections[nearest].triangle, &position));
        let (from, to) = (Tangent::at(own, here), Tangent::at(other, &there));
        // A working vertex lies a little off its mesh, and so must its image.
        let rest = source.working.points[vertex as usize] - here.blend(|v| own.points[v]);
        let height = rest.dot(&from.normal) - from.sag;
        let point = there.blend(|v| other.points[v]) + to.normal * (to.sag + height);
        shared[nearest].then(|| Image {
            vertex,
            point: placement.apply(&point),
            normal: placement.rotation * to.normal,
        })
    };
    (0..)
        .zip(source.places_on_mesh())
        .filter_map(image)
        .collect()
}

/// The surface that a mesh stands for, over a point of a triangle.
struct Tangent {
    normal: Vec3,
    /// How far the point lies under it. Without this, every vertex of one meshing would seem to
    /// stand out of another.
    sag: f64,
}

impl Tangent {
    fn at(surface: &Surface, surface_point: &SurfacePoint) -> Self {
        let [a, b, c] = surface_point.corners.map(|v| surface.points[v as usize]);
        let flat = unit((b - a).cross(&(c - a)));
        let is_smooth = |&v: &u32| surface.normals[v as usize].dot(&flat) > LEAST_SMOOTH_COSINE;
        if !surface_point.corners.iter().all(is_smooth) {
            return Self {
                normal: flat,
                sag: 0.0,
            };
        }
        // On a quadric, the sag is half of the depth under the corners' tangent planes.
        let point = surface_point.blend(|v| surface.points[v]);
        Self {
            normal: unit(surface_point.blend(|v| surface.normals[v])),
            sag: surface_point.blend(|v| surface.normals[v].dot(&(surface.points[v] - point)))
                / 2.0,
        }
    }
}
