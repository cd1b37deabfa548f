//! Rigid objects, modelled from boxes that pass through each other.

use std::collections::HashMap;

use hypermatch_geometry::algebra::Vec3;
use hypermatch_shared::shapes;
use hypermatch_shared::{Match, MatchSettings, Material, Mesh, Summary};

use super::damage::joined;
use super::{error, mirrored, moved, some_rotation, with_tets};
use crate::{PreparedShape, describe, match_meshes};

fn rigid() -> MatchSettings {
    let mut settings = with_tets(600);
    settings.rigid = true;
    settings
}

/// Each box has its least and its greatest corner.
fn boxes(corners: &[[[f64; 3]; 2]]) -> Mesh {
    let cube = shapes::beam_with_cells(1, 0.0, 0.0);
    let points = || cube.vertices.iter().map(|&point| Vec3::from(point));
    let least = points().reduce(|a, b| a.inf(&b)).unwrap();
    let size = points().reduce(|a, b| a.sup(&b)).unwrap() - least;
    let part = |&[low, high]: &[[f64; 3]; 2]| {
        let (low, high) = (Vec3::from(low), Vec3::from(high));
        moved(&cube, |point| {
            low + (point - least)
                .component_div(&size)
                .component_mul(&(high - low))
        })
    };
    (corners.iter().map(part))
        .reduce(|a, b| joined(&a, &b))
        .unwrap()
}

fn chair(width: f64, back: f64) -> Mesh {
    let leg = |x: f64, z: f64| [[x, 0.0, z], [x + 0.1, 0.95, z + 0.1]];
    boxes(&[
        [[0.0, 0.9, 0.0], [width, 1.05, 1.0]],
        [[0.01, 1.0, 0.01], [width - 0.01, 1.0 + back, 0.13]],
        leg(0.02, 0.02),
        leg(0.02, 0.88),
        leg(width - 0.12, 0.02),
        leg(width - 0.12, 0.88),
    ])
}

fn car(length: f64) -> Mesh {
    boxes(&[
        [[0.0, 0.0, 0.0], [length, 0.6, 1.0]],
        [[0.15 * length, 0.5, 0.1], [0.6 * length, 1.0, 0.9]],
    ])
}

fn placed(mesh: &Mesh) -> Mesh {
    moved(mesh, |point| some_rotation() * point * 37.0 + Vec3::x())
}

fn gap(a: &Mesh, b: &Mesh) -> f32 {
    let [a, b] = [a, b].map(|mesh| describe(mesh, &rigid()).unwrap());
    (a.iter().zip(b).map(|(a, b)| (a - b).powi(2)))
        .sum::<f32>()
        .sqrt()
}

fn matched(source: &Mesh, target: &Mesh) -> Match {
    match_meshes(source, target, Material::Neo, &rigid()).unwrap()
}

#[test]
fn only_the_outside_counts_for_the_descriptor() {
    let plain = car(2.4);
    let mut loose = Mesh::default();
    for (index, triangle) in (0..).zip(&plain.triangles) {
        (loose.vertices).extend(triangle.map(|vertex| plain.vertices[vertex as usize]));
        let [a, b, c] = [0, 1, 2].map(|corner| 3 * index + corner);
        (loose.triangles).push(if index % 3 == 0 { [a, c, b] } else { [a, b, c] });
    }
    let surface_points = boxes(&[
        [[1.5, 0.1, 0.1], [2.3, 0.5, 0.45]],
        [[1.5, 0.1, 0.5], [2.3, 0.5, 0.9]],
    ]);
    let same = HashMap::from([
        ("placed", placed(&plain)),
        ("mirrored", mirrored(&plain)),
        ("loose", loose),
        ("furnished", joined(&plain, &surface_points)),
    ]);
    let longer = gap(&plain, &car(3.2));
    for (name, mesh) in same {
        let found = gap(&plain, &mesh);
        assert!(found < longer / 2.0, "{name}: {found} against {longer}");
    }
    assert!(3.0 * longer < gap(&plain, &chair(1.0, 1.0)));
}

#[test]
fn a_portrait_has_the_same_descriptor() {
    for settings in [rigid(), with_tets(600)] {
        let shape = PreparedShape::new(&car(2.0), &settings).unwrap();
        let alone = describe(&car(2.0), &settings).unwrap();
        assert_eq!(shape.portrait().unwrap().descriptor(), alone);
    }
}

#[test]
fn a_flat_sheet_has_a_descriptor() {
    let sheet = Mesh {
        vertices: vec![[0.0; 3], [2.0, 0.0, 0.0], [0.0, 1.0, 0.0]],
        triangles: vec![[0, 1, 2]],
    };
    assert!(gap(&sheet, &placed(&sheet)) < gap(&sheet, &car(2.0)) / 4.0);
}

#[test]
fn like_objects_are_matched_with_confidence_and_unlike_ones_are_doubtful() {
    let (source, target) = (chair(0.9, 1.2), placed(&chair(1.2, 0.9)));
    let (like, unlike) = (matched(&source, &target), matched(&source, &car(2.4)));
    let error = error(&like, &target, |vertex| vertex);
    assert!(error < 0.04, "{error}");
    let [like, unlike] = [like.summary, unlike.summary];
    assert!(like.confidence > Summary::DOUBTFUL_BELOW, "{like:?}");
    assert!(unlike.confidence < Summary::DOUBTFUL_BELOW, "{unlike:?}");
    assert!(like.appearance_distance.unwrap() < unlike.appearance_distance.unwrap());
    assert_eq!(
        unlike.visible_overlaps().map(|share| share.unwrap_or(1.0)),
        [1.0; 2]
    );
}

#[test]
fn a_mirror_image_is_found_if_it_is_allowed() {
    let arm = boxes(&[[[0.8, 1.0, 0.1], [0.95, 1.5, 0.9]]]);
    let source = joined(&chair(1.0, 1.2), &arm);
    let (target, mut settings) = (placed(&mirrored(&source)), rigid());
    settings.mirror = true;
    let result = match_meshes(&source, &target, Material::Neo, &settings).unwrap();
    assert!(result.summary.mirrored);
    assert!(error(&result, &target, |vertex| vertex) < 0.01);
    assert!(result.summary.appearance_distance.unwrap() < 0.1);
}
