//! Parts that the body joins, and that must move apart: separate pieces, and fused limbs.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_shared::shapes::{self, Creature};
use hypermatch_shared::{Match, MatchSettings, Material, Mesh};

use super::damage::joined;
use super::{error, gaps, mirrored, moved, position, prepared, some_rotation};
use crate::{Tracker, match_meshes};

fn matched(source: &Mesh, target: &Mesh, settings: &MatchSettings) -> Match {
    match_meshes(source, target, Material::Neo, settings).unwrap()
}

/// A lopsided stone around a height.
fn stone(size: f64, height: f64, turn: f64) -> Mesh {
    let lumpy = |d: Vec3| {
        let radius = 1.0 + 0.15 * (3.0 * d.x + 1.0).sin() + 0.12 * (4.0 * d.y * size).cos();
        d.component_mul(&Vec3::new(1.5, 1.0, 0.6)) * radius * size
    };
    let turned = shapes::rotated(&moved(&shapes::sphere(3), lumpy), [0.2, 0.1, 1.0], turn);
    moved(&turned, |p| p + Vec3::z() * height)
}

#[test]
fn separate_pieces_move_on_their_own_at_next_to_no_force() {
    let source = joined(&stone(1.0, 0.0, 0.0), &stone(0.8, 1.4, 0.0));
    let target = joined(&stone(1.0, 0.0, 0.0), &stone(0.8, 1.8, 0.4));
    let result = matched(&source, &target, &MatchSettings::default());
    let miss = error(&result, &target, |v| v);
    assert!(miss < 0.004, "{miss}");
    // Stretching the stones themselves by a twentieth takes far more.
    let stretched = moved(&source, |p| Vec3::new(1.05 * p.x, p.y / 1.05, p.z));
    let [apart, within] = [
        &result,
        &matched(&source, &stretched, &MatchSettings::default()),
    ]
    .map(|result| result.summary.force_norm);
    assert!(apart < within / 2.0, "{apart} {within}");
}

#[test]
fn a_missing_end_of_a_series_of_like_pieces_shifts_none_of_the_others() {
    let bones = [(1.0, 0.0), (0.92, 1.5), (0.85, 2.9)]
        .map(|(size, at)| moved(&stone(1.0, 0.0, 0.0), |p| p * size + Vec3::z() * at));
    let (rest, each) = (joined(&bones[1], &bones[2]), bones[0].vertices.len());
    let result = matched(&joined(&bones[0], &rest), &rest, &MatchSettings::default());
    let shared = result.map.overlap.chunks(each);
    let shares = shared.map(|piece| piece.iter().filter(|&&has| has).count() * 10 / each);
    assert_eq!(Vec::from_iter(shares), [0, 10, 10]);
}

/// With a short tube between the two triangles that have come nearest from furthest apart at `rest`.
fn fused(posed: &Mesh, rest: &Mesh) -> Mesh {
    let at = |mesh: &Mesh, v: u32| Vec3::from(mesh.vertices[v as usize]);
    let size = posed.area().sqrt();
    let some = || posed.triangles.iter().step_by(5);
    let apart = |mesh, (a, b): &(&[u32; 3], &[u32; 3])| (at(mesh, a[0]) - at(mesh, b[0])).norm();
    let pairs = some().flat_map(|a| some().map(move |b| (a, b)));
    let (&first, &second) = (pairs.filter(|pair| apart(rest, pair) > 0.4 * size))
        .min_by(|a, b| apart(posed, a).total_cmp(&apart(posed, b)))
        .unwrap();
    let mut mesh = posed.clone();
    mesh.triangles
        .retain(|triangle| ![first, second].contains(triangle));
    for k in 0..3 {
        let (a, b) = (first[k], first[(k + 1) % 3]);
        let (c, d) = (second[(3 - k) % 3], second[2 - k]);
        mesh.triangles.extend([[a, b, d], [d, c, a]]);
    }
    mesh
}

/// One side is wider, so that the mirror image is another shape.
fn lopsided_poses() -> Vec<Mesh> {
    let lopsided = |pose: &Mesh| moved(pose, |p| p + Vec3::x() * 0.25 * p.x.max(0.0));
    Creature::Person.poses().iter().map(lopsided).collect()
}

#[test]
fn limbs_that_are_fused_in_the_source_come_apart() {
    let poses = lopsided_poses();
    let source = fused(&poses[1], &poses[0]);
    let mut both_ways = MatchSettings::default();
    (both_ways.mirror, both_ways.keep_size) = (true, true);
    for (target, settings) in [
        (poses[0].clone(), MatchSettings::default()),
        (
            moved(&mirrored(&poses[0]), |p| some_rotation() * p * 1.1),
            both_ways,
        ),
    ] {
        let result = matched(&source, &target, &settings);
        let (miss, size) = (error(&result, &target, |v| v), target.area().sqrt());
        assert!(miss < 0.012, "{miss}");
        assert_eq!(result.summary.mirrored, settings.mirror);
        let images = result
            .map
            .points
            .iter()
            .map(|point| position(&target, point).into());
        let images = Vec::from_iter(images);
        assert!(
            gaps(&images, &result.deformation.surface).sum::<f64>()
                < 0.002 * size * images.len() as f64
        );
        assert!(result.summary.misfit < 0.01, "{}", result.summary.misfit);
        assert_eq!(result.summary.inverted_tets, 0);
    }
}

#[test]
fn a_source_with_fused_limbs_is_tracked_through_frames_that_part_them() {
    let poses = lopsided_poses();
    let settings = MatchSettings::default();
    let source = prepared(&fused(&poses[1], &poses[0]), settings.tets);
    let mut tracker = Tracker::new(&source, Material::Neo, &settings).unwrap();
    for shift in [0.0, 0.01] {
        let frame = moved(&poses[0], |p| p + Vec3::y() * shift);
        let result = tracker.follow(&prepared(&frame, settings.tets)).unwrap();
        let miss = error(&result, &frame, |v| v);
        assert!(miss < 0.012, "{shift}: {miss}");
    }
}
