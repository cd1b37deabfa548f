use hypermatch_geometry::algebra::Vec3;
use hypermatch_shared::shapes::{self, Creature};
use hypermatch_shared::{
    MatchSettings, Material, Mesh, Solver, StageSeconds, Start, Stop, Summary,
};

use super::{error, law, mirrored, moved, position, prepared, some_rotation, with_tets};
use crate::deform::{draw_to, step::Stepper};
use crate::{MatchError, Pairing, Tracker, match_meshes};

fn force_norm(source: &Mesh, target: &Mesh, material: Material) -> f64 {
    match_meshes(source, target, material, &with_tets(600))
        .unwrap()
        .summary
        .force_norm
}

#[test]
fn a_rigid_copy_needs_no_force_beside_a_bent_one() {
    let beam = shapes::beam(0.0, 0.0);
    let copy = moved(&beam, |p| some_rotation() * p + Vec3::new(4.0, -1.0, 2.0));
    for material in [Material::Svk, Material::Neo] {
        assert!(
            force_norm(&beam, &copy, material)
                < 0.01 * force_norm(&beam, &shapes::beam(0.0, 1.0), material)
        );
    }
}

#[test]
fn the_force_norm_grows_with_the_bend() {
    for material in Material::ALL {
        let norms = [0.4, 1.0, 1.8]
            .map(|bend| force_norm(&shapes::beam(0.0, 0.0), &shapes::beam(0.0, bend), material));
        assert!(
            norms[0] < norms[1] && norms[1] < norms[2],
            "{material:?}: {norms:?}"
        );
    }
}

#[test]
fn poses_are_matched_without_help_and_the_forces_balance() {
    for creature in Creature::ALL {
        let poses = creature.poses();
        let target = moved(&poses[2], |p| some_rotation() * p * 7.0);
        let result =
            match_meshes(&poses[1], &target, Material::Neo, &MatchSettings::default()).unwrap();
        let (summary, deformation) = (&result.summary, &result.deformation);
        assert!(error(&result, &target, |v| v) < 0.015, "{creature:?}");
        assert_eq!((summary.stop, summary.inverted_tets), (Stop::Converged, 0));
        assert!(summary.confidence > Summary::DOUBTFUL_BELOW && summary.loaded_share < 0.5);

        let forces = || deformation.forces.iter().map(|&f| Vec3::from(f));
        let torque: Vec3 = forces()
            .zip(&deformation.nodes)
            .map(|(f, &x)| Vec3::from(x).cross(&f))
            .sum();
        assert!((forces().map(|f| f.norm()).sum::<f64>() / summary.force_norm - 1.0).abs() < 1e-12);
        assert!(forces().sum::<Vec3>().norm() < 1e-5 * summary.force_norm);
        assert!(torque.norm() < 1e-5 * summary.force_norm * target.area().sqrt());
        for (point, deformed) in result.map.points.iter().zip(&deformation.surface) {
            let image = position(&target, point);
            assert!((image - Vec3::from(*deformed)).norm() < 0.05 * target.area().sqrt());
        }
    }
}

#[test]
fn unlike_shapes_are_flagged() {
    let (person, bird) = (
        Creature::Person.poses().remove(0),
        Creature::Bird.poses().remove(0),
    );
    let result = match_meshes(&person, &bird, Material::Neo, &with_tets(600)).unwrap();
    assert!(
        result.summary.confidence < Summary::DOUBTFUL_BELOW,
        "{:?}",
        result.summary
    );
}

#[test]
fn a_flat_sheet_against_a_solid_is_doubtful() {
    let corners = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
    let sheet = Mesh {
        vertices: corners.map(|[x, y]| [x, y, 0.0]).to_vec(),
        triangles: vec![[0, 1, 2], [0, 2, 3]],
    };
    let cube = moved(&shapes::beam(0.0, 0.0), |p| {
        Vec3::new(p.x, p.y, p.z / shapes::BEAM_LENGTH)
    });
    for solid in [cube, shapes::sphere(3)] {
        for (source, target) in [(&sheet, &solid), (&solid, &sheet)] {
            let result = match_meshes(source, target, Material::Neo, &with_tets(400));
            let summary = result.unwrap().summary;
            assert!(summary.confidence < Summary::DOUBTFUL_BELOW, "{summary:?}");
            let overlaps = [summary.source_overlap, summary.target_overlap];
            assert!(
                overlaps
                    .iter()
                    .all(|share| share.unwrap().is_sign_positive())
            );
        }
    }
}

/// A thin, curved blade with a knob at its narrow end and a ridge on one face, as a shoulder blade has.
fn blade(ridge: f64, bend: f64) -> Mesh {
    let bump = |offset: f64, width: f64| (-(offset / width).powi(2)).exp();
    moved(&shapes::sphere(4), |d| {
        let (x, y) = (d.x * (0.6 + 0.4 * d.y), d.y);
        let plate = 0.015 * (4.0 * d.z).tanh() + 0.25 * d.z * bump(y + 0.9, 0.15);
        let ridge = ridge * bump(x - 0.12 * (1.0 + y), 0.06) * d.z.max(0.0);
        Vec3::new(x, y, plate + ridge + bend * (x * x + y * y / 2.0))
    })
}

#[test]
fn a_blade_that_curves_the_other_way_keeps_its_faces_or_is_doubtful() {
    let source = blade(0.15, 0.25);
    // The last has a low ridge and needs no bending when it is turned over, so that fits about as well.
    for (ridge, bend, is_clear) in [(0.15, -0.15, true), (0.1, -0.3, true), (0.04, -0.25, false)] {
        let target = moved(&blade(ridge, bend), |p| Vec3::new(1.1 * p.x, p.y, p.z));
        let result =
            match_meshes(&source, &target, Material::Neo, &MatchSettings::default()).unwrap();
        let (miss, confidence) = (error(&result, &target, |v| v), result.summary.confidence);
        assert!(
            miss < 0.02 || !is_clear && confidence < 0.5,
            "{ridge}, {bend}: {miss} at {confidence}"
        );
    }
}

#[test]
fn position_size_and_numbering_do_not_change_the_result() {
    let poses = Creature::Person.poses();
    let plain = match_meshes(&poses[1], &poses[3], Material::Neo, &with_tets(600)).unwrap();
    let last = poses[1].vertices.len() - 1;
    let mut other = moved(&poses[1], |p| some_rotation() * p * 1e-3 + Vec3::x());
    other.vertices.reverse();
    other.triangles.reverse();
    other
        .triangles
        .iter_mut()
        .for_each(|t| *t = [t[1], t[2], t[0]].map(|v| last as u32 - v));
    let changed = match_meshes(&other, &poses[3], Material::Neo, &with_tets(600)).unwrap();
    assert!((changed.summary.force_norm / plain.summary.force_norm - 1.0).abs() < 0.01);
    assert!((changed.summary.size_ratio / plain.summary.size_ratio / 1e3 - 1.0).abs() < 1e-9);
    assert!(
        error(&changed, &poses[3], |v| plain.map.vertices[last - v]
            as usize)
            < 1e-3
    );
}

#[test]
fn the_number_of_threads_does_not_change_the_result() {
    let poses = Creature::Bird.poses();
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        let mut result = pool
            .install(|| {
                match_meshes(
                    &poses[0],
                    &poses[1],
                    Material::Neo,
                    &MatchSettings::default(),
                )
            })
            .unwrap();
        result.summary.stage_seconds = StageSeconds::default();
        result
    });
    assert!(one == three);
}

#[test]
fn the_mirrored_source_wins_only_against_a_mirror_image() {
    let posed = Creature::Person.poses().remove(2);
    let mut settings = with_tets(600);
    settings.mirror = true;
    for (target, expected) in [(mirrored(&posed), true), (posed.clone(), false)] {
        let result = match_meshes(&posed, &target, Material::Neo, &settings).unwrap();
        assert_eq!(result.summary.mirrored, expected);
        assert!(error(&result, &target, |v| v) < 1e-3);
    }
}

#[test]
fn landmarks_choose_among_symmetric_matches() {
    let (straight, bent) = (shapes::beam(0.0, 0.0), shapes::beam(0.0, 0.5));
    let (source, target) = (prepared(&straight, 600), prepared(&bent, 600));
    let nearest = |point: Vec3| {
        let gap = |v: &usize| (Vec3::from(straight.vertices[*v]) - point).norm();
        (0..straight.vertices.len())
            .min_by(|a, b| gap(a).total_cmp(&gap(b)))
            .unwrap()
    };
    let end_over_end = |v: usize| {
        let [x, y, z] = straight.vertices[v];
        nearest(Vec3::new(-x, y, shapes::BEAM_LENGTH - z))
    };
    let marks = [[0.5, 0.5, 0.0], [-0.5, 0.5, 2.0], [0.5, -0.5, 5.0]].map(|p| nearest(p.into()));
    for truth in [&(|v| v) as &dyn Fn(usize) -> usize, &end_over_end] {
        let landmarks = marks.map(|v| (v as u32, truth(v) as u32));
        let result = Pairing::new(&source, &target, &landmarks, &with_tets(600))
            .unwrap()
            .solve(Material::Neo)
            .unwrap();
        assert!(error(&result, &bent, truth) < 0.02);
    }
    let error = Pairing::new(&source, &target, &[(0, 0), (1, 99_999)], &with_tets(600)).err();
    assert!(matches!(
        error,
        Some(MatchError::Landmark {
            position: 2,
            side: "target",
            ..
        })
    ));
}

#[test]
fn true_size_costs_force_only_if_it_is_kept() {
    let beam = shapes::beam(0.0, 0.3);
    let larger = moved(&beam, |p| p * 1.3);
    let mut settings = with_tets(400);
    let free = match_meshes(&beam, &larger, Material::Neo, &settings).unwrap();
    settings.keep_size = true;
    let kept = match_meshes(&beam, &larger, Material::Neo, &settings).unwrap();
    let norms = (free.summary.force_norm, kept.summary.force_norm);
    assert!(norms.0 < 1e-3 && norms.1 > 0.3, "{norms:?}");
    assert!((kept.summary.size_ratio - 1.3).abs() < 1e-9 && error(&kept, &larger, |v| v) < 0.02);
}

#[test]
fn the_papers_start_finds_a_moderate_rotation() {
    let bird = Creature::Bird.poses().remove(0);
    let turned = shapes::rotated(&bird, [1.0, 0.5, 0.3], 0.5);
    let mut settings = with_tets(600);
    settings.start = Start::Paper;
    let result = match_meshes(&bird, &turned, Material::Neo, &settings).unwrap();
    let peak = result
        .deformation
        .history
        .iter()
        .map(|step| step.force_norm)
        .fold(0.0, f64::max);
    assert!(result.summary.force_norm < 0.01 * peak && error(&result, &turned, |v| v) < 1e-3);
}

#[test]
fn the_aligned_start_finds_a_small_change_of_pose_in_any_orientation() {
    let poses = Creature::Horse.poses();
    let target = moved(&poses[1], |p| some_rotation() * p * 3.0);
    let error_from = |start, refine| {
        let mut settings = with_tets(600);
        (settings.start, settings.refine) = (start, refine);
        let result = match_meshes(&poses[0], &target, Material::Neo, &settings).unwrap();
        assert_eq!(result.summary.other_side, None);
        error(&result, &target, |v| v)
    };
    let (refined, unrefined) = (
        error_from(Start::Aligned, true),
        error_from(Start::Aligned, false),
    );
    assert!(
        refined < unrefined && unrefined < 0.03,
        "{refined}, {unrefined}"
    );
    assert!(error_from(Start::Paper, true) > 0.1);
}

#[test]
fn a_twist_is_followed_frame_by_frame() {
    let source = prepared(&shapes::beam(0.0, 0.0), 600);
    let mut tracker = Tracker::new(&source, Material::Neo, &with_tets(600)).unwrap();
    for frame in 1..=12 {
        let twisted = shapes::beam(f64::from(frame) * 0.15, 0.0);
        let result = tracker.follow(&prepared(&twisted, 600)).unwrap();
        let gaps = result
            .deformation
            .surface
            .iter()
            .zip(&twisted.vertices)
            .map(|(&a, &b)| (Vec3::from(a) - Vec3::from(b)).norm());
        assert!(
            gaps.fold(0.0, f64::max) < 0.03 * shapes::BEAM_LENGTH,
            "frame {frame}"
        );
    }
}

#[test]
fn a_body_that_was_set_back_to_rest_is_drawn_to_its_start() {
    let shape = prepared(&shapes::beam(0.0, 0.0), 600);
    let body = shape.body().unwrap();
    let rest = &body.mesh.nodes;
    let along = rest.iter().map(|p| p.abs()).sum::<Vec3>().imax();
    let bend = |p: &Vec3| nalgebra::Rotation3::new(Vec3::ith((along + 1) % 3, p[along])) * p;
    let start: Vec<Vec3> = rest.iter().map(bend).collect();
    let mut stepper =
        Stepper::new(body, law(Material::Neo), Solver::default(), rest.clone()).unwrap();
    draw_to(body, &mut stepper, &start).unwrap();
    let miss = |nodes: &[Vec3]| {
        nodes
            .iter()
            .zip(&start)
            .map(|(a, b)| (a - b).norm())
            .sum::<f64>()
    };
    assert!(miss(&stepper.state.nodes) < 0.2 * miss(rest));
    assert!(
        body.volume_ratios(&stepper.state.nodes)
            .all(|ratio| ratio > 0.0)
    );
}

#[test]
fn a_fine_body_takes_over_the_start_of_the_coarse_one() {
    let poses = Creature::Horse.poses();
    let result = match_meshes(&poses[0], &poses[1], Material::Neo, &with_tets(4000)).unwrap();
    let miss = error(&result, &poses[1], |v| v);
    assert!(miss < 0.01, "{miss}");
    assert!(result.deformation.tets.len() > 3000);
    assert_eq!(result.summary.inverted_tets, 0);
}
