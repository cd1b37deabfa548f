use std::f64::consts::PI;

use hypermatch_shared::shapes;

use super::{prepared, random_field, some_rotation};
use crate::body::material::Law;
use crate::numerics::algebra::{Mat3, Vec3, advanced, dot};
use crate::numerics::sparse::multiply;
use crate::numerics::spectrum::Spectrum;

const LAWS: [Law; 3] = [Law::Linear, Law::Svk, Law::Neo { slack: 0.0 }];

fn some_gradient() -> Mat3 {
    Mat3::new(1.2, 0.3, -0.1, -0.2, 0.8, 0.25, 0.1, -0.15, 1.1)
}

#[test]
fn stress_is_the_derivative_of_the_energy() {
    let (f, step) = (some_gradient(), 1e-6);
    let inverted = f * Mat3::from_diagonal(&Vec3::new(1.0, 1.0, -0.3));
    for (law, f) in LAWS
        .map(|law| (law, f))
        .into_iter()
        .chain([(Law::Neo { slack: 0.3 }, inverted)])
    {
        let stress = law.response(&f).1;
        for entry in 0..9 {
            let mut nudge = Mat3::zeros();
            nudge[entry] = step;
            let slope =
                (law.response(&(f + nudge)).0 - law.response(&(f - nudge)).0) / (2.0 * step);
            assert!(
                (slope - stress[entry]).abs() < 1e-7 * stress.norm(),
                "{law:?}, entry {entry}"
            );
        }
    }
}

#[test]
fn forces_and_tangent_are_the_derivatives_of_the_assembled_energy() {
    let shape = prepared(&shapes::sphere(2), 200);
    let body = shape.body().unwrap();
    let (assembly, count) = (&body.assembly, body.mesh.nodes.len());
    let affine: Vec<Vec3> = body
        .mesh
        .nodes
        .iter()
        .map(|p| some_gradient() * p)
        .collect();
    let positions = advanced(&affine, &random_field(count, 0.01, 1), 1.0);
    let (direction, step) = (random_field(count, 1.0, 2), 1e-7);
    for law in LAWS {
        let [back, here, ahead] = [-step, 0.0, step]
            .map(|t| assembly.response(law, &advanced(&positions, &direction, t)));
        let slope = (ahead.energy - back.energy) / (2.0 * step);
        assert!(
            (slope / dot(&here.forces, &direction) - 1.0).abs() < 1e-6,
            "{law:?}"
        );
        let product = multiply(
            &assembly.neighbours,
            &assembly.stiffness(law, &positions),
            &direction,
        );
        let error = advanced(
            &product,
            &advanced(&ahead.forces, &back.forces, -1.0),
            -0.5 / step,
        );
        assert!(
            dot(&error, &error) < 1e-12 * dot(&product, &product),
            "{law:?}"
        );
    }
}

#[test]
fn an_affine_boundary_gives_an_affine_interior() {
    let shape = prepared(&shapes::sphere(3), 800);
    let body = shape.body().unwrap();
    let boundary = body.mesh.boundary_count;
    assert!(body.mesh.nodes.len() > boundary + 20);
    let f = Mat3::identity() * 0.6 + some_gradient() * 0.4;
    let exact: Vec<Vec3> = body.mesh.nodes.iter().map(|p| f * p).collect();
    let mut noise = random_field(exact.len(), 0.008, 3);
    noise[..boundary].fill(Vec3::zeros());
    let volume: f64 = body
        .assembly
        .elements
        .iter()
        .map(|element| element.volume)
        .sum();
    for law in LAWS {
        let found = body
            .interior
            .as_ref()
            .unwrap()
            .equilibrate(law, advanced(&exact, &noise, 1.0), 0.0)
            .unwrap();
        assert!(
            found.iter().zip(&exact).all(|(a, b)| (a - b).norm() < 1e-9),
            "{law:?}"
        );
        let energy = body.assembly.response(law, &found).energy;
        assert!(
            (energy / (volume * law.response(&f).0) - 1.0).abs() < 1e-9,
            "{law:?}"
        );
    }
}

#[test]
fn the_materials_agree_at_small_strain() {
    let f = Mat3::identity() + (some_gradient() - Mat3::identity()) * 1e-4;
    let (energy, stress) = Law::Linear.response(&f);
    for law in LAWS {
        assert!((law.response(&f).0 / energy - 1.0).abs() < 1e-3, "{law:?}");
        assert!(
            (law.response(&f).1 - stress).norm() < 1e-3 * stress.norm(),
            "{law:?}"
        );
    }
}

#[test]
fn only_the_linear_material_feels_a_rotation() {
    let change = |law: Law| {
        law.response(&(some_rotation() * some_gradient())).0 - law.response(&some_gradient()).0
    };
    assert!(change(LAWS[0]) > 0.1);
    assert!(change(LAWS[1]).abs() < 1e-12 && change(LAWS[2]).abs() < 1e-12);
}

#[test]
fn a_tangled_start_is_untangled() {
    let shape = prepared(&shapes::beam(0.0, 0.0), 600);
    let body = shape.body().unwrap();
    let tangled = advanced(
        &body.mesh.nodes,
        &random_field(body.mesh.nodes.len(), 0.1, 4),
        1.0,
    );
    assert!(
        body.assembly
            .volume_ratios(&tangled)
            .filter(|&j| j < 0.0)
            .count()
            > 20
    );
    assert!(
        body.assembly
            .response(LAWS[2], &tangled)
            .energy
            .is_infinite()
    );
    let untangled = body.all_nodes.untangle(&tangled).unwrap();
    assert!(body.assembly.volume_ratios(&untangled).all(|j| j > 0.0));
}

#[test]
fn the_skin_follows_rigid_motions_exactly() {
    let shape = prepared(&shapes::Creature::Bird.poses()[0], 400);
    let body = shape.body().unwrap();
    let motion = |p: &Vec3| some_rotation() * p + Vec3::new(0.3, -2.0, 1.0);
    let nodes: Vec<Vec3> = body.mesh.nodes.iter().map(motion).collect();
    let skin = body.skin(&nodes, &body.rotations(&nodes));
    assert!(
        skin.iter()
            .zip(&shape.working.points)
            .all(|(x, p)| (x - motion(p)).norm() < 1e-9)
    );
}

#[test]
fn a_sphere_has_its_eigenvalues_with_their_multiplicities() {
    let shape = prepared(&shapes::sphere(4), 200);
    // One count for each width of the blocks.
    for count in [20, 24] {
        let spectrum = Spectrum::new(&shape.working, &shape.graph, count).unwrap();
        // At unit area, degree l has the eigenvalue 4 pi l (l + 1), 2 l + 1 times.
        let exact =
            (1..=4).flat_map(|l| std::iter::repeat_n(4.0 * PI * (l * (l + 1)) as f64, 2 * l + 1));
        assert_eq!(spectrum.values.len(), count);
        for (found, exact) in spectrum.values.iter().zip(exact) {
            assert!((found / exact - 1.0).abs() < 0.015, "{found} for {exact}");
        }
        let last = count - 1;
        for (a, b, expected) in [
            (0, 0, 1.0),
            (0, 1, 0.0),
            (last, last, 1.0),
            (16, last - 1, 0.0),
        ] {
            let at =
                |v: usize| f64::from(spectrum.functions.row(v)[a] * spectrum.functions.row(v)[b]);
            let areas = shape.working.areas.iter().enumerate();
            let product: f64 = areas.map(|(v, area)| area * at(v)).sum();
            assert!((product - expected).abs() < 1e-4);
        }
    }
}
