//! Tests against independent truth: finite differences, closed forms, invariances and Clarabel.

mod bodies;
mod collections;
mod cone_programs;
mod contacts;
mod damage;
mod forces;
mod hints;
mod matches;
mod mechanics;
mod objects;
mod parts;
mod processors;
mod scans;

use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_shared::{Match, MatchSettings, Material, Mesh, SurfacePoint};

use crate::PreparedShape;
use crate::body::material::Law;

fn with_tets(tets: u32) -> MatchSettings {
    let mut settings = MatchSettings::default();
    settings.tets = tets;
    settings
}

fn law(material: Material) -> Law {
    Law::new(material, &MatchSettings::default())
}

fn prepared(mesh: &Mesh, tets: u32) -> PreparedShape {
    PreparedShape::new(mesh, &with_tets(tets)).unwrap()
}

fn moved(mesh: &Mesh, change: impl Fn(Vec3) -> Vec3) -> Mesh {
    let vertices = mesh
        .vertices
        .iter()
        .map(|&p| change(p.into()).into())
        .collect();
    Mesh {
        vertices,
        triangles: mesh.triangles.clone(),
    }
}

fn some_rotation() -> Mat3 {
    *nalgebra::Rotation3::new(Vec3::new(0.9, -1.4, 0.6)).matrix()
}

fn random_field(count: usize, size: f64, seed: u64) -> Vec<Vec3> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..count)
        .map(|_| Vec3::from_fn(|_, _| size * (random.f64() - 0.5)))
        .collect()
}

/// The mean distance from each vertex's image to the vertex that `truth` names, over the root
/// of the target's area.
fn error(result: &Match, target: &Mesh, truth: impl Fn(usize) -> usize) -> f64 {
    let at = |v: usize| Vec3::from(target.vertices[v]);
    let gaps = result
        .map
        .vertices
        .iter()
        .enumerate()
        .map(|(v, &image)| (at(image as usize) - at(truth(v))).norm());
    gaps.sum::<f64>() / result.map.vertices.len() as f64 / target.area().sqrt()
}

fn mirrored(mesh: &Mesh) -> Mesh {
    let mut image = moved(mesh, |p| Vec3::new(-p.x, p.y, p.z));
    image.triangles.iter_mut().for_each(|t| t.swap(0, 1));
    image
}

/// The distance between each two points of the same number.
fn gaps(a: &[[f64; 3]], b: &[[f64; 3]]) -> impl Iterator<Item = f64> {
    a.iter()
        .zip(b)
        .map(|(&a, &b)| (Vec3::from(a) - Vec3::from(b)).norm())
}

fn position(mesh: &Mesh, point: &SurfacePoint) -> Vec3 {
    let corners =
        mesh.triangles[point.triangle as usize].map(|v| Vec3::from(mesh.vertices[v as usize]));
    corners
        .iter()
        .zip(point.barycentric)
        .map(|(c, w)| c * f64::from(w))
        .sum()
}
