//! Damaged meshes come out as their clean form, and the repairs are told.

use std::f64::consts::FRAC_PI_2;

use hypermatch_shared::shapes::{rotated, sphere};
use hypermatch_shared::{Mesh, SurfacePoint};

use crate::{BRICK_AREA, brick, corners, forms, load, moved, repaired, unwelded};

fn joined(first: &Mesh, second: &Mesh) -> Mesh {
    let shift = |triangle: &[u32; 3]| triangle.map(|vertex| vertex + first.vertices.len() as u32);
    Mesh {
        vertices: [&first.vertices[..], &second.vertices].concat(),
        triangles: first
            .triangles
            .iter()
            .copied()
            .chain(second.triangles.iter().map(shift))
            .collect(),
    }
}

fn inside_out(mesh: &Mesh) -> Mesh {
    let mut mesh = mesh.clone();
    mesh.triangles
        .iter_mut()
        .for_each(|triangle| triangle.reverse());
    mesh
}

/// The unit sphere's triangles whose corners all have a height in the range.
fn zone(heights: std::ops::Range<f64>) -> Mesh {
    let mut mesh = sphere(3);
    mesh.triangles.retain(|triangle| {
        triangle
            .iter()
            .all(|&vertex| heights.contains(&mesh.vertices[vertex as usize][2]))
    });
    mesh
}

#[test]
fn a_clean_mesh_is_left_alone() {
    let loaded = repaired(&sphere(2));
    assert_eq!(loaded.mesh, sphere(2));
    assert_eq!(loaded.repairs.to_string(), "none");
}

#[test]
fn every_repair_is_counted_and_told() {
    let mut mesh = joined(&unwelded(&brick()), &moved(&sphere(0), 0.02, [9.0; 3]));
    mesh.vertices.extend([[f64::NAN; 3], [0.5, 0.0, 0.0]]);
    mesh.triangles[3].reverse();
    mesh.triangles.extend([[2, 1, 0], [4, 4, 5], [3, 49, 5]]);
    let loaded = repaired(&mesh);
    assert_eq!(corners(&loaded.mesh), corners(&brick()));
    assert_eq!(
        loaded.repairs.to_string(),
        "welded 28 vertices, dropped 2 degenerate faces, dropped 1 repeated face, dropped 1 speck with 0.02% of the area, \
         dropped 14 stray vertices, flipped 1 triangle to face outward"
    );
    assert_eq!(loaded.numbering.clean_vertex(36), None);
}

#[test]
fn open_surfaces_face_outward_wherever_they_are() {
    let (shallow_cap, bowl, tube) = (zone(0.9..2.0), zone(-2.0..0.3), zone(-0.4..0.4));
    for mesh in [shallow_cap, bowl, tube] {
        for (scale, height) in [(1.0, 0.0), (1.0, 1e4), (1.0, -1e4), (1e-6, 1.0), (1e6, 0.0)] {
            let mesh = moved(&mesh, scale, [0.0, 0.0, height]);
            assert_eq!(corners(&repaired(&mesh).mesh), corners(&mesh));
            assert_eq!(corners(&repaired(&inside_out(&mesh)).mesh), corners(&mesh));
        }
    }
}

#[test]
fn a_flat_sheet_keeps_the_winding_of_most_of_its_area() {
    let mut sheet = brick();
    sheet.triangles.truncate(2);
    for sheet in [inside_out(&sheet), sheet] {
        assert_eq!(corners(&repaired(&sheet).mesh), corners(&sheet));
    }
}

#[test]
fn large_components_are_kept_and_each_faces_outward() {
    let other = moved(&brick(), 0.2, [5.0; 3]);
    let loaded = repaired(&joined(&brick(), &inside_out(&other)));
    assert_eq!(loaded.mesh, joined(&brick(), &other));
    assert!(
        loaded
            .repairs
            .to_string()
            .ends_with("kept 2 separate components")
    );
}

#[test]
fn many_small_parts_are_no_specks() {
    let bead = |index| moved(&brick(), 0.05, [2.0 + f64::from(index), 0.0, 0.0]);
    let necklace = (0..100).fold(brick(), |mesh, index| joined(&mesh, &bead(index)));
    assert_eq!(repaired(&necklace).repairs.components, 101);
}

#[test]
fn limbs_that_touch_stay_apart() {
    // A sphere's first and last vertex, which share no edge, pressed together at its centre.
    let mut pinched = sphere(2);
    let other = pinched.vertices.len() - 1;
    pinched.vertices[0] = [0.0; 3];
    pinched.vertices[other] = [0.0; 3];
    assert_eq!(repaired(&pinched).mesh, pinched);
    assert_eq!(
        repaired(&unwelded(&pinched)).mesh.vertices.len(),
        pinched.vertices.len()
    );
}

#[test]
fn seams_that_rounding_opened_are_closed_but_slits_are_not() {
    let mut random = fastrand::Rng::with_seed(1);
    for (noise, is_closed) in [(1e-6, true), (1e-2, false)] {
        let mut mesh = unwelded(&sphere(2));
        mesh.vertices
            .as_flattened_mut()
            .iter_mut()
            .for_each(|x| *x += noise * random.f64());
        assert_eq!(repaired(&mesh).repairs.boundary_edges == 0, is_closed);
    }
}

#[test]
fn an_edge_without_length_leaves_no_hole() {
    let mut mesh = sphere(2);
    let [a, b, _] = mesh.triangles[0];
    mesh.vertices[a as usize] = mesh.vertices[b as usize];
    let repairs = repaired(&mesh).repairs;
    assert_eq!((repairs.degenerate_faces, repairs.boundary_edges), (2, 0));
}

#[test]
fn a_repeated_shell_counts_once() {
    let loaded = repaired(&joined(&brick(), &inside_out(&brick())));
    assert_eq!(
        (loaded.mesh.area(), loaded.repairs.repeated_faces),
        (BRICK_AREA, 12)
    );
}

#[test]
fn a_fin_is_kept_and_flips_nothing() {
    let mut mesh = brick();
    mesh.vertices.push([0.5, -1.0, -1.0]);
    mesh.triangles.push([0, 1, 8]);
    let loaded = repaired(&mesh);
    assert_eq!((loaded.mesh, loaded.repairs.non_manifold_edges), (mesh, 1));
}

#[test]
fn a_moebius_strip_is_told() {
    let vertex = |step: u32| {
        let angle = f64::from(step) * std::f64::consts::TAU / 5.0;
        [angle.cos(), angle.sin(), (2.0 * angle).sin()]
    };
    let triangles = (0..5)
        .map(|step| [step, (step + 1) % 5, (step + 2) % 5])
        .collect();
    assert!(
        repaired(&Mesh {
            vertices: (0..5).map(vertex).collect(),
            triangles
        })
        .repairs
        .one_sided
    );
}

#[test]
fn concave_polygons_are_covered_exactly_from_any_first_corner() {
    let l_shape = "v 0 0 0\nv 2 0 0\nv 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0\nv 0 1 0\n";
    for first in 0..7 {
        let face: String = (0..7)
            .map(|corner| format!(" {}", (first + corner) % 7 + 1))
            .collect();
        let loaded = load("l.obj", format!("{l_shape}f{face}\n"));
        assert_eq!(loaded.mesh.area(), 3.0);
        assert_eq!(loaded.repairs.to_string(), "split 1 polygon into triangles");
    }
}

#[test]
fn points_are_given_in_the_files_faces_and_winding() {
    let mut file = inside_out(&brick());
    file.triangles.insert(0, [0, 0, 1]);
    let loaded = repaired(&file);
    let point = loaded.numbering.file_point(SurfacePoint {
        triangle: 4,
        barycentric: [0.5, 0.375, 0.125],
    });
    assert_eq!((point.face, point.vertices), (5, file.triangles[5]));
    assert_eq!(point.barycentric, [0.125, 0.375, 0.5]);
}

#[test]
fn a_vertex_that_is_not_finite_costs_only_its_faces() {
    const LOST: u32 = 5;
    let mut fine = sphere(2);
    for vertex in &mut fine.vertices {
        *vertex = vertex.map(|x| f64::from(x as f32));
    }
    for whole in [fine, brick()] {
        let is_kept = |&face: &usize| !whole.triangles[face].contains(&LOST);
        let kept: Vec<usize> = (0..whole.triangles.len()).filter(is_kept).collect();
        let lost = whole.triangles.len() - kept.len();
        let all_corners = corners(&whole);
        let kept_corners: Vec<_> = kept.iter().map(|&face| all_corners[face]).collect();
        for value in [f64::NAN, f64::NEG_INFINITY, f64::from(f32::MAX)] {
            let mut mesh = whole.clone();
            mesh.vertices[LOST as usize][2] = value;
            for (name, bytes) in forms::all(&mesh) {
                let loaded = load(name, bytes);
                assert_eq!(corners(&loaded.mesh), kept_corners, "{name}");
                assert_eq!(loaded.mesh.vertices.len(), whole.vertices.len() - 1);
                assert_eq!(loaded.repairs.non_finite_faces, lost);
                let file_face = |triangle| {
                    let point = SurfacePoint {
                        triangle,
                        barycentric: [1.0, 0.0, 0.0],
                    };
                    loaded.numbering.file_point(point).face as usize
                };
                assert!(
                    (0..kept.len() as u32)
                        .map(file_face)
                        .eq(kept.iter().copied())
                );
                if !name.ends_with(".stl") {
                    assert_eq!(loaded.numbering.clean_vertex(LOST), None);
                    assert_eq!(loaded.numbering.file_vertex(LOST), LOST + 1);
                    assert_eq!(
                        loaded.repairs.to_string(),
                        format!("dropped 1 NaN or infinite vertex with {lost} faces")
                    );
                }
            }
        }
    }
}

/// A square of this width around the unit sphere's axis, with its top at `height`.
fn plate(width: f64, thickness: f64, height: f64) -> Mesh {
    let mut mesh = brick();
    for axis in 0..3 {
        let far = (mesh.vertices.iter().map(|vertex| vertex[axis])).fold(0.0, f64::max);
        let ends = [
            [-width / 2.0, width / 2.0],
            [-width / 2.0, width / 2.0],
            [height - thickness, height],
        ][axis];
        for vertex in &mut mesh.vertices {
            vertex[axis] = ends[usize::from(vertex[axis] == far)];
        }
    }
    mesh
}

#[test]
fn a_floor_is_dropped_however_wide_or_tilted_it_is() {
    let wall = rotated(&plate(8.0, 0.0, -3.0), [1.0, 0.0, 0.0], FRAC_PI_2);
    for (scenery, count) in [
        (plate(4.0, 0.0, -1.0), 1),
        (plate(400.0, 0.0, -0.9), 1),
        (plate(6.0, 0.1, -1.0), 1),
        (joined(&plate(7.0, 0.0, -1.0), &wall), 2),
    ] {
        let tilted = |mesh: &Mesh| rotated(mesh, [0.3, -0.5, 0.8], 1.0);
        let loaded = repaired(&tilted(&joined(&sphere(2), &scenery)));
        assert_eq!(loaded.repairs.floors, count);
        assert_eq!(loaded.mesh, tilted(&sphere(2)));
        assert!(loaded.repairs.to_string().contains(" floor"));
    }
}

#[test]
fn a_flat_part_of_the_object_is_no_floor() {
    let beside = moved(&plate(6.0, 0.0, -1.0), 1.0, [4.5, 0.0, 0.0]);
    let (brim, table_top) = (plate(6.0, 0.0, 0.1), plate(4.0, 0.1, 1.1));
    for part in [plate(2.5, 0.0, -1.0), brim, table_top, beside] {
        let repairs = repaired(&joined(&sphere(2), &part)).repairs;
        assert_eq!((repairs.floors, repairs.components), (0, 2));
    }
}

#[test]
fn an_object_in_a_large_room_is_no_speck() {
    let room = moved(&brick(), 50.0, [-20.0; 3]);
    assert_eq!(repaired(&joined(&sphere(2), &room)).repairs.components, 2);
}
