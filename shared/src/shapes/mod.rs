//! Generated shapes for the demo, the experiments and the tests.
//!
//! Every shape is a closed manifold with outward triangles. The poses of one shape share their
//! numbering, so the true map between them is the identity.

mod creature;
mod direction;
mod rig;
mod solids;
mod surface_net;

use std::fmt::Write;

pub use creature::Creature;
pub use solids::{BEAM_LENGTH, beam, beam_with_cells, sphere};

use crate::Mesh;

/// The mesh turned by `angle` radians about `axis` through the origin, by the right-hand rule.
pub fn rotated(mesh: &Mesh, axis: [f64; 3], angle: f64) -> Mesh {
    let rotate = |&point: &[f64; 3]| direction::rotate(point.into(), axis.into(), angle).into();
    Mesh {
        vertices: mesh.vertices.iter().map(rotate).collect(),
        triangles: mesh.triangles.clone(),
    }
}

/// The mesh as an OFF file that reads back to the same bits.
pub fn off_text(mesh: &Mesh) -> String {
    let mut text = format!("OFF\n{} {} 0\n", mesh.vertices.len(), mesh.triangles.len());
    // Writing to a string cannot fail.
    for [x, y, z] in &mesh.vertices {
        let _ = writeln!(text, "{x} {y} {z}");
    }
    for [a, b, c] in &mesh.triangles {
        let _ = writeln!(text, "3 {a} {b} {c}");
    }
    text
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::f64::consts::PI;

    use hypermatch_geometry::{
        algebra::Vec3,
        points::{distance, positions},
    };

    use super::*;

    fn corners(mesh: &Mesh) -> impl Iterator<Item = [Vec3; 3]> {
        let triangles = mesh.triangles.iter();
        triangles.map(|&triangle| positions(&mesh.vertices, triangle))
    }

    fn volume(mesh: &Mesh) -> f64 {
        corners(mesh)
            .map(|[a, b, c]| a.dot(&b.cross(&c)) / 6.0)
            .sum()
    }

    /// 1 for an equilateral triangle, 0 for a flat one.
    fn worst_quality(mesh: &Mesh) -> f64 {
        let quality = |[a, b, c]: [Vec3; 3]| {
            let edges = [b - a, c - b, a - c];
            let squares: f64 = edges.iter().map(Vec3::norm_squared).sum();
            2.0 * 3f64.sqrt() * edges[0].cross(&edges[1]).norm() / squares
        };
        corners(mesh).map(quality).fold(1.0, f64::min)
    }

    fn assert_is_a_topological_sphere(mesh: &Mesh) {
        let mut edges = HashSet::new();
        for &[a, b, c] in &mesh.triangles {
            for edge in [(a, b), (b, c), (c, a)] {
                assert!(
                    edges.insert(edge),
                    "edge {edge:?} is used twice in one direction"
                );
            }
        }
        assert!(edges.iter().all(|&(a, b)| edges.contains(&(b, a))));
        assert_eq!(
            mesh.vertices.len() + mesh.triangles.len(),
            edges.len() / 2 + 2
        );
    }

    #[test]
    fn the_sphere_encloses_the_unit_ball() {
        let mesh = sphere(4);
        assert_is_a_topological_sphere(&mesh);
        assert_eq!(mesh.vertices.len(), 2562);
        assert!((volume(&mesh) / (4.0 / 3.0 * PI) - 1.0).abs() < 0.005);
    }

    #[test]
    fn twisting_and_bending_keep_the_beams_base_and_volume() {
        let straight = beam(0.0, 0.0);
        assert_is_a_topological_sphere(&straight);
        assert!((volume(&straight) - BEAM_LENGTH).abs() < 1e-9);
        for (twist, bend) in [(2.0 * PI, 0.0), (0.0, PI / 2.0), (-1.0, -1.0)] {
            let mesh = beam(twist, bend);
            assert_eq!(mesh.triangles, straight.triangles);
            assert!((volume(&mesh) / BEAM_LENGTH - 1.0).abs() < 0.02);
            for (&rest, &moved) in straight.vertices.iter().zip(&mesh.vertices) {
                assert!(rest[2] > 0.0 || distance(rest, moved) < 1e-12);
            }
        }
    }

    #[test]
    fn a_quarter_bend_lays_the_tip_along_x() {
        let (straight, bent) = (beam(0.0, 0.0), beam(0.0, PI / 2.0));
        let is_tip = |&point: &[f64; 3]| distance(point, [0.0, 0.0, BEAM_LENGTH]) < 1e-9;
        let tip = straight.vertices.iter().position(is_tip).unwrap();
        let radius = BEAM_LENGTH / (PI / 2.0);
        assert!(distance(bent.vertices[tip], [radius, 0.0, radius]) < 1e-9);
    }

    #[test]
    fn creatures_are_sound_in_every_pose() {
        for creature in Creature::ALL {
            let poses = creature.poses();
            assert_is_a_topological_sphere(&poses[0]);
            assert!((2000..4000).contains(&poses[0].vertices.len()));
            for pose in &poses {
                assert_eq!(pose.triangles, poses[0].triangles);
                assert!((volume(pose) / volume(&poses[0]) - 1.0).abs() < 0.08);
                assert!(volume(pose) > 0.0 && worst_quality(pose) > 0.1);
            }
        }
    }
}
