//! The finished map at the working vertices, where the body's springs hold.

use crate::deform::{Image, Task};
use crate::numerics::algebra::{Vec3, unit};
use crate::numerics::geometry::{Foot, Seat, Surface};

/// The images of those working vertices that have a counterpart. For each vertex of the mesh
/// itself, `positions` is where it ended, `feet` its image, and `shared` whether that counts.
pub(super) fn working_images(
    task: &Task,
    positions: &[Vec3],
    feet: &[Foot],
    shared: &[bool],
) -> Vec<Image> {
    let (source, placement) = (task.source, task.target.placement);
    let (own, other) = (&source.fine.surface, &task.target.shape.fine.surface);
    let to_target = placement.inverse();
    let image = |(vertex, here): (u32, &Seat)| {
        let nearest = here.corners[Vec3::from(here.weights).imax()] as usize;
        let position = to_target.apply(&here.blend(|v| positions[v]));
        let there = other.seat(&other.walk(feet[nearest].triangle, &position));
        let normal = unit(there.blend(|v| other.normals[v]));
        let point =
            there.blend(|v| other.points[v]) + normal * (sag(other, &there) - sag(own, here));
        shared[nearest].then(|| Image {
            vertex,
            point: placement.apply(&point),
            normal: placement.turn * normal,
        })
    };
    (0..).zip(source.fine_seats()).filter_map(image).collect()
}

/// How far a point of a flat triangle lies under a smooth surface through its corners: half of
/// its depth under their tangent planes, which is exact for a quadric. Without it, every vertex of
/// one meshing would seem to stand out of another.
fn sag(surface: &Surface, seat: &Seat) -> f64 {
    let point = seat.blend(|v| surface.points[v]);
    seat.blend(|v| surface.normals[v].dot(&(surface.points[v] - point))) / 2.0
}
