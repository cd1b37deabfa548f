//! What holds for any mesh and for any bytes.

use hypermatch_shared::shapes::{off_text, sphere};
use hypermatch_shared::{LoadedMesh, Mesh, parse_mesh};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use crate::{brick, corners, forms, load, moved, repaired, unwelded};

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

/// A star-shaped surface in single precision, which every format holds.
fn bumpy_sphere() -> impl Strategy<Value = Mesh> {
    (vec(0.7..1.3, 42), -6..6, -100.0..100.0).prop_map(|(radii, exponent, shift)| {
        let mut mesh = sphere(1);
        for (vertex, radius) in mesh.vertices.iter_mut().zip(radii) {
            *vertex =
                vertex.map(|x| f64::from(((radius * x + shift) * 10f64.powi(exponent)) as f32));
        }
        mesh
    })
}

/// Triangles on a coarse lattice, where coincidences of every kind are the rule.
fn tangle() -> impl Strategy<Value = Mesh> {
    let vertex = prop::array::uniform3((0..3).prop_map(f64::from));
    (vec(vertex, 12), vec(prop::array::uniform3(0..12u32), 1..30)).prop_map(
        |(vertices, triangles)| Mesh {
            vertices,
            triangles,
        },
    )
}

fn assert_is_sound(loaded: &LoadedMesh) {
    let LoadedMesh {
        mesh, numbering, ..
    } = loaded;
    assert!(mesh.area().is_finite() && mesh.area() > 0.0);
    assert!(
        mesh.triangles
            .iter()
            .all(|[a, b, c]| a != b && b != c && c != a)
    );
    for vertex in 0..mesh.vertices.len() as u32 {
        assert!(mesh.triangles.as_flattened().contains(&vertex));
        assert_eq!(
            numbering.clean_vertex(numbering.file_vertex(vertex)),
            Some(vertex)
        );
    }
}

proptest! {
    #![proptest_config(seeded(30))]

    #[test]
    fn every_format_gives_back_the_mesh(mesh in bumpy_sphere()) {
        for (name, bytes) in forms::all(&mesh) {
            prop_assert_eq!(corners(&load(name, bytes).mesh), corners(&mesh), "{}", name);
        }
    }

    #[test]
    fn any_flips_of_an_unwelded_mesh_are_undone(mesh in bumpy_sphere(), flips in vec(any::<bool>(), 80)) {
        let mut damaged = unwelded(&mesh);
        for (triangle, _) in damaged.triangles.iter_mut().zip(flips).filter(|pair| pair.1) {
            triangle.reverse();
        }
        let loaded = repaired(&damaged);
        prop_assert_eq!(loaded.mesh.vertices.len(), mesh.vertices.len());
        prop_assert_eq!(corners(&loaded.mesh), corners(&mesh));
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn any_tangle_is_repaired_alike_in_other_units(mesh in tangle()) {
        let parse = |mesh| parse_mesh("tangle.off", off_text(mesh).as_bytes()).ok();
        let scaled = moved(&mesh, 1.0 / 1024.0, [0.0; 3]);
        let (loaded, other) = (parse(&mesh), parse(&scaled));
        loaded.iter().for_each(assert_is_sound);
        prop_assert_eq!(loaded.map(|loaded| loaded.numbering), other.map(|other| other.numbering));
    }

    #[test]
    fn damaged_files_are_refused_or_give_a_sound_mesh(
        form in any::<Index>(),
        edits in vec((any::<Index>(), prop_oneof![any::<u8>(), b'0'..=b'9', Just(b'\n'), Just(b'-')]), 1..4),
    ) {
        static FORMS: std::sync::LazyLock<Vec<(&str, Vec<u8>)>> = std::sync::LazyLock::new(|| forms::all(&brick()));
        let (name, mut bytes) = form.get(&FORMS).clone();
        for (place, byte) in edits {
            *place.get_mut(&mut bytes) = byte;
        }
        match parse_mesh(name, &bytes) {
            Ok(loaded) => assert_is_sound(&loaded),
            Err(error) => prop_assert!(error.to_string().starts_with(name)),
        }
    }
}
