//! Splits polygons into triangles, and leaves out those with a corner that is no point.

use hypermatch_geometry::algebra::Vec3;

use super::report::Repairs;
use super::triangle::{Origin, Triangle};
use crate::error::Fault;
use crate::formats::RawMesh;

/// Ear clipping takes quadratic time or worse.
const MAX_CONCAVE_CORNERS: usize = 2000;

pub(super) fn triangulate(raw: &RawMesh, repairs: &mut Repairs) -> Result<Vec<Triangle>, Fault> {
    let mut triangles = Vec::with_capacity(raw.faces().len());
    let mut points = Vec::new();
    let mut unusable = Vec::new();
    for (polygon, face) in raw.faces().zip(0..) {
        let known = unusable.len();
        unusable.extend(
            polygon
                .iter()
                .copied()
                .filter(|&vertex| raw.unusable_at(vertex).is_some()),
        );
        if unusable.len() > known {
            repairs.non_finite_faces += 1;
            continue;
        }
        let mut push = |[a, b, c]: [usize; 3]| {
            let corners = [polygon[a], polygon[b], polygon[c]];
            triangles.push(Triangle {
                corners,
                origin: Origin {
                    face,
                    corners,
                    flipped: false,
                },
            });
        };
        match polygon.len() {
            0..3 => repairs.degenerate_faces += 1,
            3 => push([0, 1, 2]),
            _ => {
                repairs.split_polygons += 1;
                let first = Vec3::from(raw.vertices[polygon[0] as usize]);
                points.clear();
                points.extend(
                    polygon
                        .iter()
                        .map(|&vertex| Vec3::from(raw.vertices[vertex as usize]) - first),
                );
                split(&points, face, push)?;
            }
        }
    }
    unusable.sort_unstable();
    unusable.dedup();
    repairs.non_finite_vertices = unusable.len();
    Ok(triangles)
}

/// Splits a polygon whose first point is the origin: as a fan if that covers it, else by ears.
fn split(points: &[Vec3], face: u32, mut push: impl FnMut([usize; 3])) -> Result<(), Fault> {
    let fan_normals = points[1..].windows(2).map(|pair| pair[0].cross(&pair[1]));
    let normal: Vec3 = fan_normals.clone().sum();
    // A flat fan triangle would be dropped later, and leave a crack along the polygon's side.
    let least = 1e-9 * normal.norm_squared();
    let fans = fan_normals.clone().all(|part| part.dot(&normal) > least);
    if !fans && points.len() <= MAX_CONCAVE_CORNERS {
        let ears = clip_ears(points, normal);
        if !ears.is_empty() {
            ears.into_iter().for_each(push);
            return Ok(());
        }
    } else if fan_normals.clone().any(|part| part.dot(&normal) < -least) {
        return Err(Fault::new(format!(
            "face {face} is concave with {} corners, over the limit of {MAX_CONCAVE_CORNERS}: \
             export the mesh as triangles",
            points.len()
        )));
    }
    (2..points.len()).for_each(|corner| push([0, corner - 1, corner]));
    Ok(())
}

fn clip_ears(points: &[Vec3], normal: Vec3) -> Vec<[usize; 3]> {
    let steepest = (0..3)
        .max_by(|&a, &b| normal[a].abs().total_cmp(&normal[b].abs()))
        .unwrap_or(2);
    let flat = points
        .iter()
        .map(|point| [point[(steepest + 1) % 3], point[(steepest + 2) % 3]]);
    let mut corners: Vec<usize> = Vec::new();
    earcut::Earcut::new().earcut(flat, &[], &mut corners);
    let mut ears = corners.as_chunks::<3>().0.to_vec();
    // In a simple polygon, an ear's corners in ascending order wind as the polygon does.
    ears.iter_mut().for_each(|ear| ear.sort_unstable());
    ears
}
