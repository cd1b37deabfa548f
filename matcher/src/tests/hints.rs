//! What a caller knows of a pair: maps, guides, features, regions and cuts.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::{Surface, capped};
use hypermatch_shared::shapes::{self, Creature};
use hypermatch_shared::{Match, Material, Mesh, StartFamily};

use super::damage::{cut, joined};
use super::{error, gaps, moved, position, prepared, some_rotation, with_tets};
use crate::{Hints, MatchError, Pairing, PreparedShape, looks_cut, match_meshes};

const TETS: u32 = 600;

fn hinted(source: &PreparedShape, target: &PreparedShape, hints: &Hints) -> Match {
    let pairing = Pairing::with_hints(source, target, hints, &with_tets(TETS)).unwrap();
    pairing.solve(Material::Neo).unwrap()
}

/// For each vertex of the straight beam, that at the other end after a half turn.
fn half_turn(beam: &Mesh) -> Vec<usize> {
    let points: Vec<Vec3> = beam.vertices.iter().map(|&p| p.into()).collect();
    let centre = points.iter().sum::<Vec3>() / points.len() as f64;
    let along = points
        .iter()
        .map(|p| (p - centre).abs())
        .sum::<Vec3>()
        .imax();
    let signs = Vec3::ith((along + 1) % 3, 2.0).add_scalar(-1.0);
    let nearest = |p: &Vec3| {
        let gap = |&v: &usize| (points[v] - centre - (p - centre).component_mul(&signs)).norm();
        (0..points.len())
            .min_by(|a, b| gap(a).total_cmp(&gap(b)))
            .unwrap()
    };
    points.iter().map(nearest).collect()
}

#[test]
fn a_true_map_is_as_good_as_none_even_if_a_fifth_is_wrong() {
    let poses = Creature::Horse.poses();
    let [source, target] = [1, 2].map(|pose| prepared(&poses[pose], TETS));
    let count = poses[1].vertices.len() as u32;
    let unaided = error(
        &hinted(&source, &target, &Hints::default()),
        &poses[2],
        |v| v,
    );
    let mut random = fastrand::Rng::with_seed(3);
    let mut along: Vec<f64> = poses[0].vertices.iter().map(|p| p[0]).collect();
    along.sort_by(f64::total_cmp);
    let is_at_end = |v: u32| poses[0].vertices[v as usize][0] < along[along.len() / 5];
    let maps: [Vec<u32>; 3] = [
        (0..count).collect(),
        (0..count)
            .map(|v| {
                if random.f64() < 0.2 {
                    random.u32(..count)
                } else {
                    v
                }
            })
            .collect(),
        (0..count)
            .map(|v| if is_at_end(v) { count - 1 - v } else { v })
            .collect(),
    ];
    for map in maps {
        let hints = Hints {
            initial_map: map.into_iter().map(Some).collect(),
            ..Hints::default()
        };
        let aided = error(&hinted(&source, &target, &hints), &poses[2], |v| v);
        assert!(aided < 1.1 * unaided, "{aided} {unaided}");
    }
}

#[test]
fn a_map_or_features_choose_among_symmetric_matches() {
    let beam = shapes::beam(0.0, 0.0);
    let (shape, turned) = (prepared(&beam, TETS), half_turn(&beam));
    for truth in [(0..turned.len()).collect(), turned] {
        let by_map = Hints {
            initial_map: truth.iter().map(|&v| Some(v as u32)).collect(),
            ..Hints::default()
        };
        let result = hinted(&shape, &shape, &by_map);
        assert_eq!(result.summary.start, StartFamily::InitialMap);
        assert!(error(&result, &beam, |v| truth[v]) < 0.01);
        let colour = |v: usize| beam.vertices[v].map(|x| x as f32 + 0.1);
        let features = [
            truth.iter().flat_map(|&v| colour(v)).collect(),
            (0..truth.len()).flat_map(colour).collect(),
        ];
        let result = hinted(
            &shape,
            &shape,
            &Hints {
                features,
                ..Hints::default()
            },
        );
        assert!(error(&result, &beam, |v| truth[v]) < 0.01);
    }
}

#[test]
fn guides_are_met_and_one_that_contradicts_the_others_is_named() {
    let poses = Creature::Person.poses();
    let [source, target] = [1, 2].map(|pose| prepared(&poses[pose], TETS));
    let marked: Vec<usize> = (source.sketch.samples[..6].iter())
        .map(|&v| {
            source.fine.user_vertex[source.places_on_mesh()[v as usize].corners[0] as usize]
                as usize
        })
        .collect();
    let mut guides: Vec<_> = (marked.iter())
        .map(|&v| [poses[1].vertices[v], poses[2].vertices[v]])
        .collect();
    guides.push([guides[0][0], guides[1][1]]);
    let result = hinted(
        &source,
        &target,
        &Hints {
            guides,
            ..Hints::default()
        },
    );
    assert_eq!(result.summary.contradicted_guides, [6]);
    assert!(result.summary.guide_residual.unwrap() < 1e-6);
    for v in marked {
        let miss = position(&poses[2], &result.map.points[v]) - Vec3::from(poses[2].vertices[v]);
        assert!(miss.norm() < 1e-5 * poses[2].area().sqrt());
    }
}

#[test]
fn a_mesh_that_is_guided_onto_itself_stays_the_identity() {
    let mesh = Creature::Horse.poses().remove(1);
    let shape = prepared(&mesh, TETS);
    let centre = |corners: &[u32; 3]| {
        <[f64; 3]>::from(
            corners
                .iter()
                .map(|&v| Vec3::from(mesh.vertices[v as usize]) / 3.0)
                .sum::<Vec3>(),
        )
    };
    let guides = mesh
        .triangles
        .iter()
        .step_by(997)
        .map(|it| [centre(it); 2])
        .collect();
    let result = hinted(
        &shape,
        &shape,
        &Hints {
            guides,
            ..Hints::default()
        },
    );
    assert!(result.summary.guide_residual.unwrap() < 1e-6);
    assert!(
        gaps(&result.deformation.surface, &mesh.vertices)
            .all(|gap| gap < 1e-3 * mesh.area().sqrt())
    );
}

#[test]
fn unusable_hints_and_a_cancellation_are_errors() {
    let beam = shapes::beam(0.0, 0.0);
    let (shape, count) = (prepared(&beam, TETS), beam.vertices.len());
    let begin = |hints: &Hints| Pairing::with_hints(&shape, &shape, hints, &with_tets(TETS));
    for hints in [
        Hints {
            initial_map: vec![Some(0); 3],
            ..Hints::default()
        },
        Hints {
            initial_map: vec![None; count],
            ..Hints::default()
        },
        Hints {
            features: [vec![1.0; count], vec![]],
            ..Hints::default()
        },
        Hints {
            features: [1.0, f32::NAN].map(|x| vec![x; count]),
            ..Hints::default()
        },
        Hints {
            guides: vec![[[f64::NAN; 3]; 2]],
            ..Hints::default()
        },
    ] {
        assert!(matches!(begin(&hints), Err(MatchError::Hint(_))));
    }
    let hints = Hints::default();
    let pairing = begin(&hints).unwrap();
    hints.cancellation.cancel();
    assert!(matches!(
        pairing.solve(Material::Neo),
        Err(MatchError::Cancelled)
    ));
}

#[test]
fn only_a_region_is_fitted() {
    let person = Creature::Person.poses().remove(0);
    let mut heights: Vec<f64> = person.vertices.iter().map(|p| p[1]).collect();
    heights.sort_by(f64::total_cmp);
    let excluded: Vec<bool> = (person.vertices.iter())
        .map(|p| p[1] < heights[heights.len() / 3])
        .collect();
    let region = PreparedShape::excluding(&person, &excluded, &with_tets(TETS)).unwrap();
    let target = moved(&person, |p| some_rotation() * p);
    let result = hinted(&region, &prepared(&target, TETS), &Hints::default());
    let agreeing = result
        .map
        .overlap
        .iter()
        .zip(&excluded)
        .filter(|(a, b)| a != b);
    assert!(agreeing.count() > excluded.len() * 98 / 100);
    assert!(error(&result, &target, |v| v) < 0.003);
    assert!(
        PreparedShape::excluding(&person, &vec![true; excluded.len()], &with_tets(TETS)).is_err()
    );
}

#[test]
fn a_missing_triangle_opens_no_mesh_and_a_missing_piece_is_lost() {
    let mut horse = Creature::Horse.poses().remove(0);
    horse.triangles.swap_remove(100);
    assert!(!prepared(&horse, TETS).boundary.is_open);
    assert!(
        prepared(&cut(&horse, |p| p.x > 0.0).0, TETS)
            .boundary
            .is_open
    );
    let size = horse.area().sqrt();
    let end = horse.vertices.iter().map(|p| p[0]).fold(f64::MIN, f64::max);
    let ball = moved(&shapes::sphere(3), |p| {
        p * 0.1 * size + Vec3::x() * (end + 0.12 * size)
    });
    let result = hinted(
        &prepared(&joined(&horse, &ball), TETS),
        &prepared(&horse, TETS),
        &Hints::default(),
    );
    let (on_horse, on_ball) = result.map.overlap.split_at(horse.vertices.len());
    assert!(
        !on_ball.contains(&true)
            && on_horse.iter().filter(|&&has| !has).count() < on_horse.len() / 50
    );
}

#[test]
fn a_cap_is_no_part_of_a_cut_scan() {
    let bone = moved(&shapes::sphere(5), |p| {
        let relief = 1.0
            + 0.15 * (5.0 * p.x + 1.0).sin() * (4.0 * p.z).sin()
            + 0.1 * (6.0 * p.y + 2.0 * p.x).sin();
        Vec3::new(p.x * relief, 2.5 * p.y, 0.8 * p.z * relief)
    });
    // All that lies under a level is pressed onto it.
    let scan = |level: f64| {
        let open = cut(&bone, |p| p.y > level - 0.2).0;
        let open = moved(&open, |p| Vec3::new(p.x, p.y.max(level), p.z));
        let points = open.vertices.iter().map(|&p| p.into()).collect();
        let closed = capped(&Surface::new(points, open.triangles));
        Mesh {
            vertices: closed.points.iter().map(|&p| p.into()).collect(),
            triangles: closed.triangles,
        }
    };
    let levels = [-1.0, -0.2];
    let [long, short] = levels.map(scan);
    assert!(looks_cut(&long) && looks_cut(&short) && !looks_cut(&shapes::sphere(4)));
    let mut settings = with_tets(TETS);
    settings.cut_ends = true;
    let result = match_meshes(&long, &short, Material::Neo, &settings).unwrap();
    assert!((result.summary.size_ratio - 1.0).abs() < 0.005);
    let size = long.area().sqrt();
    let is_right = |(point, &has): (&[f64; 3], &bool)| {
        (point[1] - levels[1]).abs() < 0.03 * size || has == (point[1] > levels[1])
    };
    let right = long
        .vertices
        .iter()
        .zip(&result.map.overlap)
        .filter(|&it| is_right(it));
    assert!(right.count() > long.vertices.len() * 99 / 100);
    let shared = gaps(&result.deformation.surface, &long.vertices)
        .zip(&result.map.overlap)
        .filter(|it| *it.1);
    let gaps: Vec<f64> = shared.map(|it| it.0 / size).collect();
    let mean = gaps.iter().sum::<f64>() / gaps.len() as f64;
    assert!(mean < 0.003, "{mean}");
}
