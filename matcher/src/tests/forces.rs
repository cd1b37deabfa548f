//! The forces against loads that are known.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_shared::shapes::{self, Creature};
use hypermatch_shared::{MatchSettings, Material, Mesh, Stop, Summary};

use super::{moved, prepared, some_rotation, with_tets};
use crate::loads::Loaded;
use crate::match_meshes;

fn summary(source: &Mesh, target: &Mesh, settings: &MatchSettings) -> Summary {
    let result = match_meshes(source, target, Material::Neo, settings);
    result.unwrap().summary
}

/// The same surface, with fewer vertices.
fn remeshed(mesh: &Mesh) -> Mesh {
    let shape = prepared(mesh, 200);
    let to_user = |point| shape.fine.to_user.apply(point).into();
    Mesh {
        vertices: shape.working.points.iter().map(to_user).collect(),
        triangles: shape.working.triangles.clone(),
    }
}

#[test]
fn known_loads_are_recovered_from_a_remeshed_target() {
    let settings = MatchSettings::default();
    for (creature, seed) in [(Creature::Person, 1), (Creature::Horse, 2)] {
        let rest = creature.poses().remove(0);
        let loaded = Loaded::new(&rest, &settings, seed).unwrap();
        let target = moved(&loaded.mesh, |p| some_rotation() * p * 3.0);
        let result = match_meshes(&rest, &target, Material::Neo, &settings).unwrap();
        let (summary, recovery) = (result.summary, loaded.recovery(&result.deformation));
        let ratio = summary.force_norm / recovery.true_norm;
        assert!((1.0 / 1.6..1.6).contains(&ratio), "{creature:?}: {ratio}");
        assert!(
            recovery.near > 0.7 && recovery.vector_error < 0.6,
            "{recovery:?}"
        );
        assert_eq!(
            (summary.stop, summary.force_is_noise()),
            (Stop::Converged, Some(false))
        );
    }
}

#[test]
fn loads_that_buckle_a_body_are_lessened_and_stay_balanced() {
    let bird = Creature::Bird.poses().remove(0);
    for seed in [4, 5] {
        let loaded = Loaded::new(&bird, &MatchSettings::default(), seed).unwrap();
        let forces = || loaded.loads.iter().map(|load| Vec3::from(load.force));
        let norm: f64 = forces().map(|force| force.norm()).sum();
        assert!(forces().sum::<Vec3>().norm() < 0.1 * norm);
    }
}

#[test]
fn another_meshing_alone_gives_forces_at_their_floor() {
    for creature in Creature::ALL {
        let poses = creature.poses();
        let same = summary(&poses[0], &remeshed(&poses[0]), &MatchSettings::default());
        assert_eq!(same.force_is_noise(), Some(true), "{same:?}");
        let [posed, again] = [poses[1].clone(), remeshed(&poses[1])]
            .map(|target| summary(&poses[0], &target, &MatchSettings::default()));
        assert_eq!(posed.force_is_noise(), Some(false), "{posed:?}");
        assert!(same.force_norm < 0.02 * posed.force_norm, "{creature:?}");
        assert!(
            (again.force_norm / posed.force_norm - 1.0).abs() < 0.1,
            "{posed:?}, {again:?}"
        );
    }
}

#[test]
fn stiffer_springs_fit_closer_with_more_force_and_the_same_map() {
    let poses = Creature::Horse.poses();
    let [soft, stiff] = [0.2, 5.0].map(|scale| {
        let mut settings = with_tets(600);
        settings.spring_scale = scale;
        match_meshes(&poses[0], &poses[1], Material::Neo, &settings).unwrap()
    });
    assert!(soft.summary.force_norm < stiff.summary.force_norm);
    assert!(soft.summary.misfit > stiff.summary.misfit);
    assert_eq!(soft.map, stiff.map);
}

#[test]
fn more_tets_fit_closer() {
    let (straight, bent) = (shapes::beam(0.0, 0.0), shapes::beam(0.3, 0.5));
    let misfits = [300, 1200, 4800].map(|tets| summary(&straight, &bent, &with_tets(tets)).misfit);
    assert!(
        misfits[0] > misfits[1] && misfits[1] > misfits[2],
        "{misfits:?}"
    );
}

/// A bar of section A under a strain e holds E A e at each end, with E = 2 (1 + Poisson's ratio).
#[test]
fn a_stretched_bar_needs_the_force_of_hookes_law() {
    let (bar, strain) = (shapes::beam(0.0, 0.0), 0.02);
    let mut settings = MatchSettings::default();
    (settings.keep_size, settings.poisson) = (true, 0.3);
    let stretch = Vec3::new(-0.3, -0.3, 1.0) * strain;
    let stretched = moved(&bar, |p| p + p.component_mul(&stretch));
    let expected = 2.0 * 2.6 * strain / bar.area();
    let ratio = summary(&bar, &stretched, &settings).force_norm / expected;
    assert!((ratio - 1.0).abs() < 0.2, "{ratio}");
}
