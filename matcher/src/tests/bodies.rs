use hypermatch_geometry::Lists;
use hypermatch_geometry::algebra::Vec3;
use hypermatch_shared::{Material, Mesh, shapes};

use super::{moved, prepared, with_tets};
use crate::body::tetmesh::TetMesh;
use crate::{MatchError, PreparedShape, match_meshes};

fn face_connected_parts(mesh: &TetMesh) -> usize {
    let stars = Lists::incidence(mesh.nodes.len(), &mesh.tets);
    let neighbours = Lists::from_fn(mesh.tets.len(), |index, items| {
        let tet = mesh.tets[index];
        let shares_face = |other: &&u32| {
            mesh.tets[**other as usize]
                .iter()
                .filter(|v| tet.contains(v))
                .count()
                == 3
        };
        items.extend(
            tet.iter()
                .flat_map(|&v| stars[v as usize].iter().filter(shares_face).copied()),
        );
    });
    neighbours
        .components(vec![true; mesh.tets.len()], |tet| tet as usize)
        .len()
}

/// The triangles that pass the test, without the vertices that this leaves unused.
fn cut(mesh: &Mesh, keep: impl Fn(Vec3) -> bool) -> Mesh {
    let kept = mesh
        .triangles
        .iter()
        .filter(|t| t.iter().all(|&v| keep(mesh.vertices[v as usize].into())));
    let mut used: Vec<u32> = kept.clone().flatten().copied().collect();
    used.sort_unstable();
    used.dedup();
    Mesh {
        vertices: used.iter().map(|&v| mesh.vertices[v as usize]).collect(),
        triangles: kept
            .map(|t| t.map(|v| used.binary_search(&v).unwrap() as u32))
            .collect(),
    }
}

fn joined(a: &Mesh, b: &Mesh) -> Mesh {
    let shifted = b
        .triangles
        .iter()
        .map(|t| t.map(|v| v + a.vertices.len() as u32));
    Mesh {
        vertices: [&a.vertices[..], &b.vertices].concat(),
        triangles: a.triangles.iter().copied().chain(shifted).collect(),
    }
}

#[test]
fn bodies_are_whole_well_shaped_and_near_their_surfaces() {
    let bowl = cut(&shapes::sphere(4), |p| p.z > -0.2);
    let holed = cut(&shapes::sphere(4), |p| p.amax() < 0.97);
    let creatures = shapes::Creature::ALL.map(|creature| creature.poses().remove(2));
    for (index, mesh) in creatures
        .iter()
        .chain([&bowl, &holed, &shapes::beam(2.0, 1.0)])
        .enumerate()
    {
        let shape = prepared(mesh, 1500);
        let report = shape.body_report().unwrap();
        assert_eq!(
            face_connected_parts(&shape.body().unwrap().mesh),
            1,
            "{index}"
        );
        assert!((1100..1900).contains(&report.tets), "{index}: {report:?}");
        assert!(
            report.worst_quality > 0.2 && report.largest_distance < 0.04,
            "{index}: {report:?}"
        );
        assert!(
            (0.85..1.2).contains(&report.volume_ratio.unwrap()),
            "{index}: {report:?}"
        );
    }
}

#[test]
fn ends_that_overlap_are_not_welded() {
    // Bent by more than a full turn, the long beam's tip lies inside its base.
    let ring = moved(&shapes::beam(0.0, 0.0), |p| {
        let angle = p.z / shapes::BEAM_LENGTH * 6.5;
        Vec3::new(
            (3.0 + p.x) * angle.cos(),
            p.y + 0.03 * p.z,
            (3.0 + p.x) * angle.sin(),
        )
    });
    let shape = prepared(&ring, 1500);
    let mesh = &shape.body().unwrap().mesh;
    assert_eq!(face_connected_parts(mesh), 1);
    for tet in &mesh.tets {
        let sites: Vec<u32> = tet
            .iter()
            .filter_map(|&node| mesh.sites[node as usize])
            .collect();
        assert!(
            sites
                .iter()
                .all(|&site| shape.distances().between(site, sites[0]) < 0.5)
        );
    }
    assert!(shape.body_report().unwrap().volume_ratio.unwrap() > 0.8);
}

#[test]
fn unusual_surfaces_match_a_stretched_copy_of_themselves() {
    let sphere = shapes::sphere(3);
    let corners = vec![
        [0.0, 0.0, 0.0],
        [2.0, 0.0, 0.0],
        [0.3, 1.0, 0.0],
        [0.5, 0.4, 1.4],
    ];
    let mut finned = shapes::beam(0.0, 0.0);
    let [a, b, _] = finned.triangles[100];
    finned.triangles.push([a, b, finned.vertices.len() as u32]);
    finned
        .vertices
        .push((Vec3::from(finned.vertices[a as usize]) + Vec3::new(0.3, 0.3, 0.1)).into());
    let cases = [
        (
            "a tetrahedron",
            Mesh {
                vertices: corners.clone(),
                triangles: vec![[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]],
            },
        ),
        (
            "one triangle",
            Mesh {
                vertices: corners[..3].to_vec(),
                triangles: vec![[0, 1, 2]],
            },
        ),
        (
            "a flat sheet",
            moved(&cut(&sphere, |p| p.z > 0.4), |p| {
                Vec3::new(2.0 * p.x, p.y, 0.0)
            }),
        ),
        (
            "a thin plate",
            moved(&sphere, |p| Vec3::new(2.0 * p.x, p.y, 1e-3 * p.z)),
        ),
        (
            "a thin shell",
            joined(&sphere, &moved(&sphere, |p| p * -0.995)),
        ),
        (
            "two pieces",
            joined(&sphere, &moved(&sphere, |p| p * 0.7 + Vec3::x() * 2.2)),
        ),
        (
            "a wire",
            moved(&shapes::beam(0.0, 0.0), |p| {
                Vec3::new(0.02 * p.x, 0.02 * p.y, p.z)
            }),
        ),
        ("a non-manifold edge", finned),
    ];
    for (name, mesh) in cases {
        let stretched = moved(&mesh, |p| Vec3::new(1.05 * p.x, p.y, p.z));
        let result = match_meshes(&mesh, &stretched, Material::Neo, &with_tets(600))
            .unwrap_or_else(|error| panic!("{name}: {error}"));
        assert!(
            result.summary.misfit < 0.015 && result.summary.inverted_tets == 0,
            "{name}: {:?}",
            result.summary
        );
        assert_eq!(result.map.vertices.len(), mesh.vertices.len());
    }
}

#[test]
fn unusable_meshes_are_refused_with_the_reason() {
    let line = vec![[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [2.0, 0.0, 0.0]];
    let cases = [
        (line.clone(), vec![], "no triangles"),
        (line.clone(), vec![[0, 1, 2]], "area"),
        (vec![[1.0; 3]; 3], vec![[0, 1, 2]], "area"),
        (
            line.clone(),
            vec![[0, 1, 3]],
            "triangle 0 names a vertex beyond",
        ),
        (line, vec![[0, 1, 1]], "twice"),
        (
            vec![[0.0; 3], [1.0; 3], [f64::NAN; 3]],
            vec![[0, 1, 2]],
            "vertex 2",
        ),
        (
            vec![[0.0; 3], [1.0; 3], [0.0, 1.0, 0.0], [5.0; 3]],
            vec![[0, 1, 2]],
            "vertex 3 is on no",
        ),
    ];
    for (vertices, triangles, reason) in cases {
        let error = PreparedShape::new(
            &Mesh {
                vertices,
                triangles,
            },
            &with_tets(200),
        )
        .err();
        assert!(
            matches!(&error, Some(MatchError::Mesh(text)) if text.contains(reason)),
            "{error:?}"
        );
    }
    let error = PreparedShape::new(&shapes::sphere(1), &with_tets(3)).err();
    assert!(matches!(error, Some(MatchError::Settings(_))));
}

#[test]
fn random_triangle_soups_end_in_a_result_or_an_error() {
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..6 {
        let count = random.u32(4..12);
        let vertices = (0..count)
            .map(|_| [random.f64(), random.f64(), random.f64()])
            .collect();
        let triangles = (0..count)
            .map(|k| [k, (k + 1) % count, (k + random.u32(2..count)) % count])
            .collect();
        let mut settings = with_tets(200);
        settings.max_iterations = 2;
        match match_meshes(
            &Mesh {
                vertices,
                triangles,
            },
            &shapes::sphere(1),
            Material::Neo,
            &settings,
        ) {
            Ok(result) => assert!(
                result.summary.force_norm.is_finite()
                    && result.map.vertices.iter().all(|&v| v < 42)
            ),
            Err(error) => assert!(matches!(error, MatchError::Mesh(_)), "{error}"),
        }
    }
}
