//! Broken, hollow and mounted shapes.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_shared::shapes::{self, Creature};
use hypermatch_shared::{Match, MatchSettings, Material, Mesh, StartFamily, Summary};

use super::damage::{cut, hollowed, joined};
use super::{error, gaps, mirrored, moved, some_rotation};
use crate::match_meshes;

fn matched(source: &Mesh, target: &Mesh) -> Match {
    match_meshes(source, target, Material::Neo, &MatchSettings::default()).unwrap()
}

/// The vertices of a pose that lie, at rest, between two shares of the creature's length.
fn slice(creature: Creature, pose: usize, shares: std::ops::Range<f64>) -> (Mesh, Vec<usize>) {
    let poses = creature.poses();
    let along = |axis: usize| poses[0].vertices.iter().map(move |p| p[axis]);
    let bounds = |axis: usize| {
        (
            along(axis).fold(f64::MAX, f64::min),
            along(axis).fold(f64::MIN, f64::max),
        )
    };
    let axis = Vec3::from_fn(|axis, _| bounds(axis).1 - bounds(axis).0).imax();
    let (low, high) = bounds(axis);
    let (mut part, old) = cut(&poses[0], |p| {
        shares.contains(&((p[axis] - low) / (high - low)))
    });
    part.vertices = old.iter().map(|&v| poses[pose].vertices[v]).collect();
    (part, old)
}

/// Intersection over union of the vertices that are said to have a counterpart and those that have.
fn agreement(said: &[bool], shared: &[usize]) -> f64 {
    let both = shared.iter().filter(|&&v| said[v]).count();
    both as f64 / (said.iter().filter(|&&has| has).count() + shared.len() - both) as f64
}

/// The mean distance from the images of source vertices to their true ones, given as (source, target).
fn partial_error(result: &Match, target: &Mesh, truth: &[(usize, usize)]) -> f64 {
    let at = |v: usize| Vec3::from(target.vertices[v]);
    let misses = truth
        .iter()
        .map(|&(from, to)| (at(result.map.vertices[from] as usize) - at(to)).norm());
    misses.sum::<f64>() / truth.len() as f64 / target.area().sqrt()
}

#[test]
fn a_part_in_other_units_is_found_on_the_whole_and_the_whole_on_it() {
    let whole = Creature::Person.poses().remove(1);
    let (part, old) = slice(Creature::Person, 2, 0.45..2.0);
    let part = moved(&part, |p| some_rotation() * p * 40.0);
    let share = part.area() / 1600.0 / whole.area();
    assert!(share < 0.75);

    let forward = matched(&part, &whole);
    assert!(error(&forward, &whole, |v| old[v]) < 0.015);
    assert!(agreement(&forward.map.target_overlap, &old) > 0.9);
    let backward = matched(&whole, &part);
    assert!(
        partial_error(
            &backward,
            &part,
            &old.iter().copied().zip(0..).collect::<Vec<_>>()
        ) < 0.02
    );
    assert!(agreement(&backward.map.overlap, &old) > 0.9);

    let (there, back) = (&forward.summary, &backward.summary);
    for (summary, of_part, of_whole, ratio) in [
        (
            there,
            there.source_overlap,
            there.target_overlap,
            1.0 / 40.0,
        ),
        (back, back.target_overlap, back.source_overlap, 40.0),
    ] {
        assert!(
            of_part.unwrap() > 0.97 && (of_whole.unwrap() - share).abs() < 0.05,
            "{summary:?}"
        );
        assert!(
            (summary.size_ratio / ratio - 1.0).abs() < 0.05,
            "{summary:?}"
        );
        assert_eq!(
            (summary.start, summary.inverted_tets),
            (StartFamily::Features, 0)
        );
        assert!(summary.confidence > Summary::DOUBTFUL_BELOW, "{summary:?}");
    }
}

#[test]
fn the_body_completes_what_the_target_has_lost() {
    let whole = Creature::Horse.poses().remove(0);
    let (part, _) = slice(Creature::Horse, 0, 0.3..2.0);
    let mut settings = MatchSettings::default();
    settings.mirror = true;
    let turned = |mesh: &Mesh| moved(mesh, |p| some_rotation() * p);
    let result = match_meshes(&whole, &turned(&part), Material::Neo, &settings).unwrap();
    // The horse is symmetric, so its mirror image completes it as well.
    let truth = turned(&whole);
    let from_truth = |p: &[f64; 3]| {
        truth
            .vertices
            .iter()
            .map(|&q| (Vec3::from(*p) - Vec3::from(q)).norm())
            .fold(f64::MAX, f64::min)
    };
    let worst = result
        .deformation
        .surface
        .iter()
        .step_by(10)
        .map(from_truth)
        .fold(0.0, f64::max);
    assert!(
        result.summary.source_overlap.unwrap() < 0.85 && worst < 0.03 * whole.area().sqrt(),
        "{worst}"
    );
}

#[test]
fn a_mirrored_part_is_found_as_such() {
    let whole = Creature::Person.poses().remove(2);
    let (part, old) = slice(Creature::Person, 2, 0.45..2.0);
    let mut settings = MatchSettings::default();
    settings.mirror = true;
    let image = mirrored(&part);
    let result = match_meshes(&whole, &image, Material::Neo, &settings).unwrap();
    assert!(result.summary.mirrored);
    assert!(
        partial_error(
            &result,
            &image,
            &old.into_iter().zip(0..).collect::<Vec<_>>()
        ) < 0.01
    );
}

#[test]
fn two_parts_are_matched_where_they_overlap() {
    let (source, own) = slice(Creature::Horse, 1, -1.0..0.8);
    let (target, other) = slice(Creature::Horse, 2, 0.25..2.0);
    let truth: Vec<(usize, usize)> = (own.iter().enumerate())
        .filter_map(|(v, old)| Some((v, other.binary_search(old).ok()?)))
        .collect();
    let result = matched(&source, &moved(&target, |p| some_rotation() * p));
    assert!(partial_error(&result, &target, &truth) < 0.03);
    assert!(
        agreement(
            &result.map.overlap,
            &truth.iter().map(|pair| pair.0).collect::<Vec<_>>()
        ) > 0.85
    );
}

#[test]
fn a_lining_has_no_counterpart_on_a_solid() {
    let poses = Creature::Horse.poses();
    let count = poses[1].vertices.len();
    let result = matched(&hollowed(&poses[1], 0.008), &poses[2]);
    let outside: Vec<usize> = (0..count).collect();
    assert!(
        partial_error(
            &result,
            &poses[2],
            &outside.iter().map(|&v| (v, v)).collect::<Vec<_>>()
        ) < 0.015
    );
    assert!(agreement(&result.map.overlap, &outside) > 0.95);
    assert!((result.summary.size_ratio - 1.0).abs() < 0.03);
}

#[test]
fn a_stand_has_no_counterpart() {
    let person = Creature::Person.poses().remove(0);
    let size = person.area().sqrt();
    let points = || person.vertices.iter().map(|&p| Vec3::from(p));
    let centre = points().sum::<Vec3>() / person.vertices.len() as f64;
    let end = points()
        .max_by(|a, b| (a - centre).norm().total_cmp(&(b - centre).norm()))
        .unwrap();
    let stand = moved(&shapes::sphere(3), |p| {
        end + ((end - centre).normalize() + p) * 0.11 * size
    });
    let result = matched(&person, &joined(&person, &stand));
    let on_stand = &result.map.target_overlap[person.vertices.len()..];
    assert!(on_stand.iter().filter(|&&has| has).count() < on_stand.len() / 5);
    assert!(gaps(&result.deformation.surface, &person.vertices).fold(0.0, f64::max) < 0.03 * size);
}

#[test]
fn shapes_that_are_open_in_the_same_place_are_whole() {
    let [(source, _), (target, _)] = [1, 2].map(|pose| slice(Creature::Person, pose, 0.45..2.0));
    let result = matched(&source, &target);
    assert_eq!(
        (result.summary.source_overlap, result.summary.target_overlap),
        (Some(1.0), Some(1.0))
    );
    assert!(error(&result, &target, |v| v) < 0.015);
}
