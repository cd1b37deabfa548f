//! Tests against independent truth: finite differences, closed forms, invariances and Clarabel.

mod bodies;
mod cone_programs;
mod matches;
mod mechanics;

use hypermatch_shared::{MatchSettings, Mesh};

use crate::PreparedShape;
use crate::numerics::algebra::{Mat3, Vec3};

fn with_tets(tets: u32) -> MatchSettings {
    let mut settings = MatchSettings::default();
    settings.tets = tets;
    settings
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
