use std::f64::consts::PI;

use hypermatch_geometry::algebra::{Mat3, Vec3, advanced, dot};
use hypermatch_shared::{MatchSettings, Material, shapes};

use super::{law, prepared, random_field, some_rotation};
use crate::body::material::Law;
use crate::numerics::sparse::multiply;
use crate::numerics::spectrum::Spectrum;

fn laws() -> [Law; 3] {
    Material::ALL.map(law)
}

fn some_gradient() -> Mat3 {
    Mat3::new(1.2, 0.3, -0.1, -0.2, 0.8, 0.25, 0.1, -0.15, 1.1)
}

#[test]
fn stress_is_the_derivative_of_the_energy() {
    let (f, step) = (some_gradient(), 1e-6);
    let inverted = f * Mat3::from_diagonal(&Vec3::new(1.0, 1.0, -0.3));
    for (law, f) in laws()
        .map(|law| (law, f))
        .into_iter()
        .chain([(Law::untangling(0.3), inverted)])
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
    let shape = prepared(&shapes::sphere(3), 1200);
    let body = shape.body().unwrap();
    let count = body.mesh.nodes.len();
    let affine: Vec<Vec3> = body
        .mesh
        .nodes
        .iter()
        .map(|p| some_gradient() * p)
        .collect();
    let positions = advanced(&affine, &random_field(count, 0.003, 1), 1.0);
    let (direction, step) = (random_field(count, 1.0, 2), 1e-7);
    for law in laws() {
        let [back, here, ahead] =
            [-step, 0.0, step].map(|t| body.response(law, &advanced(&positions, &direction, t)));
        let slope = (ahead.energy - back.energy) / (2.0 * step);
        assert!(
            (slope / dot(&here.forces, &direction) - 1.0).abs() < 1e-6,
            "{law:?}"
        );
        let product = multiply(
            &body.structure.neighbours,
            &body.stiffness(law, &positions),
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
fn assembly_gives_the_same_bits_on_any_number_of_threads() {
    let shape = prepared(&shapes::sphere(3), 5000);
    let body = shape.body().unwrap();
    let rest = &body.mesh.nodes;
    let positions = advanced(rest, &random_field(rest.len(), 0.002, 9), 1.0);
    let [one, two, five] = [1, 2, 5].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        pool.unwrap().install(|| {
            let response = body.response(law(Material::Neo), &positions);
            let stiffness = body.stiffness(law(Material::Neo), &positions);
            (response.energy, response.forces, stiffness)
        })
    });
    assert!(one.0.is_finite() && one == two && one == five);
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
    let volume: f64 = body.elements.iter().map(|element| element.volume).sum();
    for law in laws() {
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
        let energy = body.response(law, &found).energy;
        assert!(
            (energy / (volume * law.response(&f).0) - 1.0).abs() < 1e-9,
            "{law:?}"
        );
    }
}

#[test]
fn the_materials_agree_at_small_strain() {
    let f = Mat3::identity() + (some_gradient() - Mat3::identity()) * 1e-4;
    let (energy, stress) = law(Material::Linear).response(&f);
    for law in laws() {
        assert!((law.response(&f).0 / energy - 1.0).abs() < 1e-3, "{law:?}");
        assert!(
            (law.response(&f).1 - stress).norm() < 1e-3 * stress.norm(),
            "{law:?}"
        );
    }
}

#[test]
fn a_pulled_bar_narrows_by_poissons_ratio_under_its_von_mises_stress() {
    let (mut settings, stretch) = (MatchSettings::default(), 1e-5);
    for poisson in [0.0, 1.0 / 6.0, 0.3, 0.49] {
        settings.poisson = poisson;
        let strain = Vec3::new(1.0, -poisson, -poisson) * stretch;
        let f = Mat3::identity() + Mat3::from_diagonal(&strain);
        let pull = 2.0 * (1.0 + poisson) * stretch;
        for law in Material::ALL.map(|material| Law::new(material, &settings)) {
            let uniaxial = Mat3::from_diagonal(&Vec3::new(pull, 0.0, 0.0));
            assert!(
                (law.response(&f).1 - uniaxial).norm() < 1e-3 * pull,
                "{law:?}"
            );
            assert!((law.von_mises(&f) / pull - 1.0).abs() < 1e-3, "{law:?}");
        }
    }
}

#[test]
fn a_neo_hookean_shear_has_its_closed_von_mises_stress() {
    let shear = 0.8_f64;
    let f = some_rotation() * Mat3::new(1.0, shear, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0);
    let expected = (shear.powi(4) + 3.0 * shear * shear).sqrt();
    assert!((law(Material::Neo).von_mises(&f) - expected).abs() < 1e-12);
}

#[test]
fn only_the_linear_material_feels_a_rotation() {
    let change = |law: Law| {
        law.response(&(some_rotation() * some_gradient())).0 - law.response(&some_gradient()).0
    };
    assert!(change(laws()[0]) > 0.1);
    assert!(change(laws()[1]).abs() < 1e-12 && change(laws()[2]).abs() < 1e-12);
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
    assert!(body.volume_ratios(&tangled).filter(|&j| j < 0.0).count() > 20);
    assert!(body.response(laws()[2], &tangled).energy.is_infinite());
    let untangled = body.all_nodes.untangle(&tangled).unwrap();
    assert!(body.volume_ratios(&untangled).all(|j| j > 0.0));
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
