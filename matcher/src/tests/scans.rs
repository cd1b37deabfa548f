//! The fine stage, on shapes with detail.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_shared::shapes::{self, Creature};
use hypermatch_shared::{Match, MatchSettings, Material, Mesh};

use super::damage::{hollowed, joined};
use super::{error, gaps, moved, position, random_field, some_rotation, with_tets};
use crate::match_meshes;

/// A grid over the unit sphere, in `rings` rings, with each direction sent to `place`.
fn globe(rings: u32, place: impl Fn(Vec3) -> Vec3) -> Mesh {
    let around = 2 * rings;
    let mut mesh = Mesh::default();
    for (ring, step) in (1..rings).flat_map(|ring| (0..around).map(move |step| (ring, step))) {
        let [tilt, rotation] =
            [ring, step].map(|k| std::f64::consts::PI * f64::from(k) / f64::from(rings));
        let direction = Vec3::new(
            tilt.sin() * rotation.cos(),
            tilt.sin() * rotation.sin(),
            tilt.cos(),
        );
        mesh.vertices.push(place(direction).into());
    }
    let north = mesh.vertices.len() as u32;
    mesh.vertices
        .extend([Vec3::z(), -Vec3::z()].map(|pole| <[f64; 3]>::from(place(pole))));
    let at = |ring: u32, step: u32| ring * around + step % around;
    for step in 0..around {
        mesh.triangles.push([north, at(0, step), at(0, step + 1)]);
        mesh.triangles
            .push([north + 1, at(rings - 2, step + 1), at(rings - 2, step)]);
        for ring in 0..rings - 2 {
            let [a, b, c, d] =
                [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(r, s)| at(ring + r, step + s));
            mesh.triangles.extend([[a, b, c], [a, c, d]]);
        }
    }
    mesh
}

/// A lumpy stone without any symmetry.
fn stone(d: Vec3) -> Vec3 {
    let lumps =
        0.12 * (3.0 * d.x + 1.0).sin() * (4.0 * d.y).cos() + 0.08 * (5.0 * d.z + 2.0 * d.x).sin();
    Vec3::new(1.6 * d.x, 1.1 * d.y, 0.8 * d.z) * (1.0 + lumps + 0.15 * d.x * d.y)
}

fn matched(source: &Mesh, target: &Mesh) -> Match {
    match_meshes(source, target, Material::Neo, &with_tets(600)).unwrap()
}

/// The force between two stones that really differ.
fn typical_force() -> f64 {
    let other = globe(40, |d| {
        stone(d) * (1.0 + 0.03 * (4.0 * d.x + 3.0 * d.z).sin())
    });
    matched(&globe(40, stone), &other).summary.force_norm
}

#[test]
fn a_jittered_or_remeshed_copy_is_matched_without_drift_or_force() {
    let (source, typical) = (globe(70, stone), typical_force());
    let size = source.area().sqrt();
    let mut jittered = source.clone();
    for (vertex, noise) in
        jittered
            .vertices
            .iter_mut()
            .zip(random_field(source.vertices.len(), 2e-4 * size, 3))
    {
        *vertex = (Vec3::from(*vertex) + noise).into();
    }
    let remeshed = globe(53, |d| stone(some_rotation() * d));
    for copy in [jittered, remeshed] {
        let result = matched(&source, &moved(&copy, |p| some_rotation() * p));
        let truth = moved(&source, |p| some_rotation() * p);
        let drift = gaps(&result.deformation.surface, &truth.vertices).fold(0.0, f64::max) / size;
        let summary = &result.summary;
        assert!(drift < 2e-3, "{drift}");
        assert!(
            summary.force_norm < 0.1 * typical,
            "{summary:?} against {typical}"
        );
        assert!(
            summary.fine_gap.unwrap() < 2e-4 && summary.roughness.unwrap() < 1.01,
            "{summary:?}"
        );
    }
}

#[test]
fn each_sheet_of_a_thin_double_wall_maps_to_itself() {
    // The wall is a seventh as thick as the working surface's vertices lie apart.
    let wall = |shape: &dyn Fn(Vec3) -> Vec3| hollowed(&globe(40, shape), 0.003);
    let source = wall(&stone);
    let target = wall(&|d| stone(d) * (1.0 + 0.04 * (3.0 * d.y + d.z).sin()));
    let result = matched(&source, &target);
    let sheet = |v: usize| 2 * v / source.vertices.len();
    let crossed = (result.map.vertices.iter().enumerate())
        .filter(|&(v, &image)| sheet(v) != sheet(image as usize));
    assert_eq!(crossed.count(), 0);
    assert!(error(&result, &target, |v| v) < 0.01);
    assert_eq!(result.summary.source_overlap, Some(1.0));
}

#[test]
fn a_cavity_without_counterpart_stays_smooth() {
    let target = globe(40, stone);
    let mut cavity = moved(&shapes::sphere(3), |p| p * 0.15 + Vec3::x() * 0.9);
    cavity.triangles.iter_mut().for_each(|t| t.swap(0, 1));
    let source = joined(&target, &cavity);
    let result = matched(&source, &target);
    let strays = gaps(&result.deformation.surface, &source.vertices);
    assert!(strays.fold(0.0, f64::max) < 0.02 * target.area().sqrt());
}

#[test]
fn detail_too_fine_for_the_working_surface_steers_the_map() {
    // Warts, half as wide as the working surface's vertices lie apart, sit a little differently on
    // two stones that are otherwise the same.
    let warts: Vec<Vec3> = random_field(150, 1.0, 5)
        .iter()
        .map(Vec3::normalize)
        .collect();
    let slid = |d: Vec3| {
        (d + 0.03 * Vec3::new((3.0 * d.y).sin(), (3.0 * d.z).cos(), (3.0 * d.x).sin())).normalize()
    };
    let warty = |d: Vec3, at: Vec3| {
        let height: f64 = warts
            .iter()
            .map(|wart| (-(d - wart).norm_squared() / 0.03_f64.powi(2)).exp())
            .sum();
        stone(at) * (1.0 + 0.02 * height)
    };
    let (source, target) = (
        globe(100, |d| warty(d, d)),
        globe(100, |d| warty(d, slid(d))),
    );
    let smooth = globe(100, stone);
    let tops: Vec<usize> = (gaps(&source.vertices, &smooth.vertices).enumerate())
        .filter(|entry| entry.1 > 0.012)
        .map(|entry| entry.0)
        .collect();
    let miss = |surface: &[[f64; 3]]| {
        let gaps: Vec<f64> = gaps(surface, &target.vertices).collect();
        tops.iter().map(|&v| gaps[v]).sum::<f64>()
    };
    let share = miss(&matched(&source, &target).deformation.surface) / miss(&source.vertices);
    assert!(tops.len() > 50 && share < 0.4, "{share}");
}

#[test]
fn the_deformed_source_is_its_image_plus_its_offset() {
    let poses = Creature::Bird.poses();
    let target = moved(&poses[2], |p| some_rotation() * p * 3.0);
    let mut settings = MatchSettings::default();
    (settings.tets, settings.keep_size) = (600, true);
    let result = match_meshes(&poses[1], &target, Material::Neo, &settings).unwrap();
    assert!(error(&result, &target, |v| v) < 0.02);
    for ((point, offset), deformed) in result
        .map
        .points
        .iter()
        .zip(&result.map.offsets)
        .zip(&result.deformation.surface)
    {
        let image = position(&target, point);
        assert!((image + Vec3::from(*offset) - Vec3::from(*deformed)).norm() < 1e-5);
    }
}

#[test]
fn only_the_mirror_image_of_a_lopsided_shape_is_on_the_other_side() {
    let source = globe(40, stone);
    let other = globe(40, |d| stone(d) * (1.0 + 0.02 * (4.0 * d.y).sin()));
    let summary = matched(&source, &super::mirrored(&other)).summary;
    assert!(
        summary.other_side == Some(true) && summary.confidence < 0.5,
        "{summary:?}"
    );
    assert_eq!(matched(&source, &other).summary.other_side, Some(false));
    let person = Creature::Person.poses().remove(0);
    assert_eq!(
        matched(&person, &super::mirrored(&person))
            .summary
            .other_side,
        Some(false)
    );
    let (beam, curled) = (shapes::beam(0.0, 0.0), shapes::beam(0.0, 5.0));
    assert_eq!(matched(&beam, &curled).summary.other_side, None);
}
