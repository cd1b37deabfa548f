//! Points of shapes whose surfaces are known.

use std::f64::consts::{PI, TAU};

use hypermatch_geometry::algebra::Vec3;
use hypermatch_shared::{LoadedMesh, Mesh, needs_reconstruction, parse_mesh, read_unrepaired_mesh};

use crate::forms::{corners, gzip, ply_header, vertex_lines};
use crate::{assert_says, encodings, load, read_as};

/// Evenly spread over the unit sphere.
fn spiral(count: usize) -> Vec<Vec3> {
    let point = |k: usize| {
        let (z, turn) = (
            1.0 - (2 * k + 1) as f64 / count as f64,
            2.399_963 * k as f64,
        );
        Vec3::new(turn.cos(), turn.sin(), 0.0) * (1.0 - z * z).sqrt() + Vec3::z() * z
    };
    (0..count).map(point).collect()
}

fn rows(points: &[Vec3], row: impl Fn(&Vec3) -> String) -> String {
    points.iter().map(|point| row(point) + "\n").collect()
}

fn xyz(points: &[Vec3]) -> String {
    rows(points, |it| format!("{} {} {}", it.x, it.y, it.z))
}

fn ply(points: &[Vec3]) -> String {
    let vertices = points.iter().map(|&point| point.into()).collect();
    let cloud = Mesh {
        vertices,
        triangles: Vec::new(),
    };
    ply_header(&cloud, "ascii") + &vertex_lines(&cloud, "", "")
}

/// Each triangle's centre, and its normal times its area.
fn facets(mesh: &Mesh) -> impl Iterator<Item = (Vec3, Vec3)> {
    let facet = |[a, b, c]: [Vec3; 3]| ((a + b + c) / 3.0, (b - a).cross(&(c - a)) / 2.0);
    corners(mesh)
        .into_iter()
        .map(move |it| facet(it.map(Vec3::from)))
}

#[test]
fn random_points_of_a_ring_give_the_ring_in_their_own_numbering() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut points = vec![Vec3::repeat(f64::NAN), Vec3::new(0.0, 0.0, 9.0)];
    points.extend((0..3000).map(|_| {
        let (u, v) = (TAU * random.f64(), TAU * random.f64());
        Vec3::new(u.cos(), u.sin(), 0.0) * (3.0 + v.cos()) + Vec3::z() * v.sin()
    }));
    points.push(points[7]);
    let loaded = load("ring.xyz", xyz(&points));
    let LoadedMesh {
        mesh,
        numbering,
        repairs,
        ..
    } = &loaded;
    assert_eq!(
        (repairs.boundary_edges, mesh.triangles.len()),
        (0, 2 * mesh.vertices.len())
    );
    assert!((mesh.area() / (3.0 * TAU * TAU) - 1.0).abs() < 0.01);
    assert!(
        facets(mesh)
            .map(|(centre, area)| centre.dot(&area))
            .sum::<f64>()
            > 0.0
    );
    assert_says(
        repairs,
        "through 3003 points, dropped 1 outlier, dropped 1 NaN",
    );
    assert_eq!([0, 1].map(|point| numbering.clean_vertex(point)), [None; 2]);
    for (point, number) in points.iter().zip(0..).skip(2) {
        let vertex = numbering.clean_vertex(number).unwrap();
        let named = points[numbering.file_vertex(vertex) as usize];
        assert!(
            (Vec3::from(mesh.vertices[vertex as usize]) - point).norm() < 0.05
                && (named - point).norm() < 0.05
        );
    }
    assert_eq!(
        LoadedMesh::from_bytes(&loaded.to_bytes()).as_ref(),
        Some(&loaded)
    );
    let unrepaired = read_as("ring.xyz", xyz(&points), read_unrepaired_mesh).unwrap();
    assert_eq!(unrepaired.vertices.len(), points.len());
    assert!((unrepaired.area() / mesh.area() - 1.0).abs() < 0.01);
}

#[test]
fn a_single_view_stays_open_and_a_flat_one_faces_as_its_normals_do() {
    let view = load("view.ply", ply(&spiral(4000)[..1400]));
    assert!((view.mesh.area() / (0.35 * 4.0 * PI) - 1.0).abs() < 0.06);
    assert!(view.repairs.boundary_edges > 50);
    assert!(facets(&view.mesh).all(|(centre, area)| centre.dot(&area) > 0.0));

    let grid: Vec<Vec3> = (0..600)
        .map(|k| Vec3::new(f64::from(k % 30), f64::from(k / 30), 0.0))
        .collect();
    for up in [1.0, -1.0] {
        let sheet = load(
            "sheet.xyz",
            rows(&grid, |it| {
                format!("{} {} 0 200 10 10 0 0 {up}", it.x, it.y)
            }),
        );
        assert!((sheet.mesh.area() - 29.0 * 19.0).abs() < 1e-9);
        assert!(facets(&sheet.mesh).all(|(_, area)| area.z * up > 0.0));
    }
}

#[test]
fn normals_keep_touching_surfaces_apart_and_useless_ones_do_no_harm() {
    let (ball, shift) = (spiral(700), Vec3::x() * 1.98);
    let with_normals = |centre: Vec3, sign: &dyn Fn(&Vec3) -> f64| {
        rows(&ball, |it| {
            xyz(&[it + centre, it * sign(it)]).replace('\n', " ")
        })
    };
    let both = load(
        "two.xyz",
        with_normals(Vec3::zeros(), &|_| 1.0) + &with_normals(shift, &|_| 1.0),
    );
    assert_eq!(
        (both.repairs.components, both.repairs.boundary_edges),
        (2, 0)
    );
    let plain = load("a.xyz", xyz(&ball)).mesh;
    for sign in [&|it: &Vec3| it.z.signum(), &|_: &Vec3| f64::NAN] as [&dyn Fn(&Vec3) -> f64; 2] {
        let text = format!("x y z nx ny nz\n{}", with_normals(Vec3::zeros(), sign));
        assert_eq!(load("a.xyz", text).mesh, plain);
    }
}

#[test]
fn noise_beyond_the_spacing_is_averaged_out() {
    let mut random = fastrand::Rng::with_seed(2);
    let noisy: Vec<Vec3> = (spiral(6000).iter())
        .map(|it| it * (0.94 + 0.12 * random.f64()))
        .collect();
    let loaded = load("noisy.ply", ply(&noisy));
    assert!(
        (loaded.mesh.area() / (4.0 * PI) - 1.0).abs() < 0.1,
        "{}",
        loaded.mesh.area()
    );
    assert!((0..6000).all(|point| loaded.numbering.clean_vertex(point).is_some()));
}

#[test]
fn text_as_programs_write_it_gives_the_same_surface() {
    let points = spiral(300);
    let expected = load("a.ply", ply(&points)).mesh;
    assert_eq!(
        (expected.vertices.len(), expected.triangles.len()),
        (300, 596)
    );
    let (plain, commas) = (xyz(&points), xyz(&points).replace(' ', ","));
    let numbered = |separator: &str, text: &str| -> String {
        (text.lines().zip(1..))
            .map(|(line, number)| format!("{number}{separator}{line}\n"))
            .collect()
    };
    let texts = [
        format!("//X Y Z\n300\n{plain}"),
        format!("# x y z\n{}", plain.replace(' ', "  ")),
        format!("X,Y,Z\n{commas}"),
        format!(",0,1,2\n{}", numbered(",", &commas)),
        format!("id,x,y,z\n{}", numbered(",", &commas)),
        format!("\"V1\" \"V2\" \"V3\"\n{}", numbered(" ", &plain)),
        plain.replace(' ', ", "),
        plain.replace(' ', "\t"),
        plain.replace('.', ","),
        plain.replace('.', ",").replace(' ', ";"),
        plain.replace('\n', " 255 0 0\n"),
    ];
    for bytes in (texts.map(String::into_bytes).into_iter())
        .chain(encodings(&plain))
        .chain([gzip(plain.as_bytes())])
    {
        assert_eq!(
            load("a.xyz", &bytes).mesh,
            expected,
            "{}",
            String::from_utf8_lossy(&bytes[..99])
        );
    }
    assert!(read_as(
        "a.ply.gz",
        gzip(ply(&points).as_bytes()),
        needs_reconstruction
    ));
    assert!(!read_as(
        "a.ply",
        ply_header(&expected, "ascii"),
        needs_reconstruction
    ));
}

#[test]
fn points_on_no_surface_and_broken_files_are_refused_with_the_cause() {
    let mut random = fastrand::Rng::with_seed(3);
    let filled: Vec<Vec3> = (0..1500)
        .map(|_| Vec3::from_fn(|_, _| random.f64()))
        .collect();
    let line: Vec<Vec3> = (0..500).map(|k| Vec3::repeat(f64::from(k))).collect();
    let ball = xyz(&spiral(300));
    for (name, text, cause) in [
        ("a.xyz", xyz(&filled), "lie on no surface"),
        ("a.xyz", xyz(&line), "lie on no surface"),
        ("a.xyz", "1 2 3\n".repeat(500), "lie on no surface"),
        ("a.ply", ply(&spiral(199)), "a point cloud needs 200 points"),
        (
            "a.xyz",
            format!("{ball}1 2"),
            "line 301: the row has 2 cells",
        ),
        (
            "a.xyz",
            format!("{ball}1 2 three\n"),
            "line 301: expected a number, found `three`",
        ),
        (
            "a.xyz",
            "3\nwater\nO 0 0 0\nH 0 0 1\n".into(),
            "line 3: expected a number, found `O`",
        ),
        (
            "a.ply",
            ply(&spiral(300)).replace("vertex 300", "vertex 30000000"),
            "cut short or the header is wrong",
        ),
    ] {
        assert_says(parse_mesh(name, text.as_bytes()).unwrap_err(), cause);
    }
}
