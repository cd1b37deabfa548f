//! `hypermatch export --morph`, on pairs whose way is known.

use std::f64::consts::PI;

use hypermatch_shared::{Mesh, read_mesh, shapes::rotated};

use crate::{
    common::Sandbox,
    known::{self, Specimen, distance, ellipsoid, moved},
};

/// This share of a turn by 170 degrees, a growth to four times the size and a move by 8.
fn travelled(mesh: &Mesh, share: f64) -> Mesh {
    let turned = rotated(mesh, [0.6, 0.0, 0.8], share * PI * 17.0 / 18.0);
    let scale = 4f64.powf(share);
    moved(&turned, |[x, y, z]| {
        [scale * x + 8.0 * share, scale * y, scale * z]
    })
}

fn morph(specimen: Specimen, count: usize) -> (Sandbox, Vec<Mesh>) {
    let sandbox = Sandbox::new();
    known::record(&sandbox.path(""), &ellipsoid(2), &[("s".into(), specimen)]);
    (sandbox
        .run(&format!("export run --morph {count} --to out"))
        .exits(0))
    .prints(&format!("{count} files"));
    let shape = |index| sandbox.path(format!("out/template__s.morph.{index:03}.ply"));
    let shapes = (0..count)
        .map(|index| read_mesh(&shape(index)).unwrap().mesh)
        .collect();
    (sandbox, shapes)
}

#[track_caller]
fn assert_at(found: &Mesh, expected: &Mesh) {
    assert_eq!(found.vertices.len(), expected.vertices.len());
    for (&found, &expected) in found.vertices.iter().zip(&expected.vertices) {
        assert!(distance(found, expected) < 1e-5, "{found:?} {expected:?}");
    }
}

#[test]
fn a_turned_target_is_reached_without_a_collapse() {
    let source = ellipsoid(2);
    let (sandbox, shapes) = morph(Specimen::whole(&travelled(&source, 1.0)), 5);
    for (index, shape) in shapes.iter().enumerate() {
        assert_at(shape, &travelled(&source, index as f64 / 4.0));
        assert_eq!(shape.triangles, source.triangles);
    }
    sandbox.run("export run --morph 3 --to out").exits(0);
    let exists = |index| {
        sandbox
            .path(format!("out/template__s.morph.00{index}.ply"))
            .exists()
    };
    assert_eq!([2, 3, 4].map(exists), [true, false, false]);
    (sandbox.run("export run --morph 1 --to out").exits(2)).logs("from 2 to 1000");
}

#[test]
fn a_change_of_shape_is_half_done_halfway() {
    let widened = |factor: f64| moved(&ellipsoid(2), |[x, y, z]| [factor * x, y, z]);
    let (_, shapes) = morph(Specimen::whole(&widened(1.2)), 3);
    assert_at(&shapes[2], &widened(1.2));
    // The growth is geometric, and so a little off the straight line.
    for (&found, &expected) in shapes[1].vertices.iter().zip(&widened(1.1).vertices) {
        assert!(distance(found, expected) < 0.002);
    }
}

#[test]
fn a_mirrored_match_is_never_flat() {
    let source = ellipsoid(2);
    let specimen = Specimen::mirrored(&source);
    let target = specimen.mesh.clone();
    let (_, shapes) = morph(specimen, 5);
    assert_at(&shapes[4], &target);
    for shape in shapes {
        assert!((shape.area() / source.area() - 1.0).abs() < 1e-5);
    }
}
