//! What is carried to broken and mirrored specimens: surfaces, overlaps and values.

use hypermatch_results::{export::read_map, store::Run};
use hypermatch_shared::{Mesh, read_mesh};

use crate::{
    common::{QUICK, Sandbox},
    known::{self, Specimen, distance, ellipsoid, posed, varied},
};

fn whole() -> Mesh {
    posed(&varied(&ellipsoid(2), [0.1, 0.05]), 1, 10.0)
}

/// It lacks the end above z = 1, and its first vertex has no counterpart.
fn broken() -> Specimen {
    let kept: Vec<bool> = (ellipsoid(2).vertices.iter().map(|point| point[2] < 1.0)).collect();
    let mut specimen = Specimen::part(&whole(), &kept);
    specimen.result.map.target_overlap[0] = false;
    specimen
}

/// The template's file ends in a stray vertex.
fn recorded() -> Sandbox {
    let (sandbox, mut template) = (Sandbox::new(), ellipsoid(2));
    template.vertices.push([9.0; 3]);
    let specimens = [
        ("broken".into(), broken()),
        ("left".into(), Specimen::mirrored(&whole())),
    ];
    known::record(&sandbox.path(""), &template, &specimens);
    sandbox
}

#[test]
fn the_overlap_has_a_flag_for_each_vertex_of_the_file() {
    let sandbox = recorded();
    let mut expected = broken().result.map.overlap;
    expected.push(false);
    sandbox
        .run("export run --maps out --overlap --one-based")
        .exits(0)
        .prints("4 files");
    let lines = expected.iter().map(|&has| format!("{}\n", u8::from(has)));
    assert_eq!(
        sandbox.read("out/template__broken.overlap.txt"),
        lines.collect::<String>()
    );
    sandbox
        .run("export run --maps out --overlap --npy")
        .exits(0);
    let bytes = std::fs::read(sandbox.path("out/template__broken.overlap.npy")).unwrap();
    assert!(
        bytes.ends_with(
            &expected
                .iter()
                .map(|&has| u8::from(has))
                .collect::<Vec<_>>()
        )
    );

    let run = Run::open(&sandbox.path("run")).unwrap();
    let map = read_map(&run, "template", "broken", None).unwrap();
    assert_eq!(
        (&map.overlap, &map.target_overlap),
        (&expected, &broken().result.map.target_overlap)
    );
    let written = sandbox.read("out/template__broken.txt");
    assert!(
        (written.lines().zip(&map.vertices))
            .take(162)
            .all(|(line, vertex)| line == (vertex + 1).to_string())
    );
    assert!(distance(map.deformed[5], whole().vertices[5]) < 1e-5 && map.vertices[162] == -1);
}

#[test]
fn the_inverse_of_a_partial_map_leads_home() {
    let sandbox = recorded();
    let run = Run::open(&sandbox.path("run")).unwrap();
    let [there, back] = [["template", "broken"], ["broken", "template"]]
        .map(|[source, target]| read_map(&run, source, target, None).unwrap());
    assert_eq!(
        (&back.overlap, &back.target_overlap),
        (&there.target_overlap, &there.overlap)
    );
    for vertex in (0..there.overlap.len()).filter(|&vertex| there.overlap[vertex]) {
        assert_eq!(
            back.vertices[there.vertices[vertex] as usize],
            vertex as i64
        );
    }
}

#[test]
fn specimens_never_replace_the_scans() {
    let sandbox = recorded();
    sandbox.run("export run --specimens scans").exits(0);
    let scan = sandbox.path("scans/left.ply");
    let before = std::fs::read(&scan).unwrap();
    (sandbox.run(&format!(
        "match template.off scans/left.ply --out pair {QUICK}"
    )))
    .exits(0);
    let refused = sandbox.run("export pair --specimens ./scans").exits(2);
    refused.logs("left.ply: it is an input");
    assert!(before == std::fs::read(&scan).unwrap());
    sandbox
        .run("export pair --specimens scans --surface-format vtk")
        .exits(0);
}

#[test]
fn a_broken_specimen_is_completed_and_marked_in_every_format() {
    let sandbox = recorded();
    let marks: Vec<u8> = broken()
        .result
        .map
        .overlap
        .iter()
        .map(|&has| u8::from(!has))
        .collect();
    assert!(marks.contains(&1));
    for (format, file) in [
        ("ply", "ply/broken.ply"),
        ("text-ply", "text-ply/broken.ply"),
        ("vtk", "vtk/broken.vtk"),
    ] {
        (sandbox.run(&format!(
            "export run --specimens {format} --surface-format {format}"
        )))
        .exits(0);
        let found = read_mesh(&sandbox.path(file)).unwrap().mesh;
        assert_eq!(found.triangles, whole().triangles);
        assert!((found.vertices.iter().zip(whole().vertices)).all(|(&a, b)| distance(a, b) < 1e-5));
    }
    let bytes = std::fs::read(sandbox.path("ply/broken.ply")).unwrap();
    let vertices = &bytes[bytes.len() - 162 * 29 - 320 * 13..][..162 * 29];
    assert_eq!(
        vertices.chunks(29).map(|row| row[28]).collect::<Vec<_>>(),
        marks
    );
    let last_digits = |text: &str| -> Vec<u8> {
        text.lines()
            .take(162)
            .map(|line| line.bytes().last().unwrap() - b'0')
            .collect()
    };
    for (file, before) in [
        ("text-ply/broken.ply", "end_header\n"),
        ("vtk/broken.vtk", "completed 1 162 int\n"),
    ] {
        assert_eq!(
            last_digits(sandbox.read(file).split_once(before).unwrap().1),
            marks
        );
    }
}

#[test]
fn values_are_blended_and_labels_are_not() {
    // The deformed source has slid by a fifth of the way to each vertex's first neighbour.
    let mesh = ellipsoid(2);
    let neighbour = |vertex: usize| {
        let corners = mesh
            .triangles
            .iter()
            .find(|corners| corners.contains(&(vertex as u32)));
        *corners
            .unwrap()
            .iter()
            .find(|&&corner| corner as usize != vertex)
            .unwrap() as usize
    };
    let mut slid = Specimen::whole(&mesh);
    for (vertex, point) in slid.result.map.points.iter_mut().enumerate() {
        let triangle = mesh
            .triangles
            .iter()
            .position(|corners| corners.contains(&(vertex as u32)))
            .unwrap();
        point.triangle = triangle as u32;
        point.barycentric = mesh.triangles[triangle].map(|corner| match corner as usize {
            corner if corner == vertex => 0.8,
            corner => 0.2 * f32::from(corner == neighbour(vertex)),
        });
    }
    let sandbox = Sandbox::new();
    known::record(&sandbox.path(""), &mesh, &[("slid".into(), slid)]);
    let rows = (mesh.vertices.iter().enumerate())
        .map(|(vertex, point)| format!("{},{vertex},part {vertex}\n", point[2]));
    sandbox.write(
        "values/slid.csv",
        format!("height,region,name\n{}", rows.collect::<String>()),
    );
    for (flags, blends_regions) in [("", false), ("--interpolation linear", true)] {
        sandbox
            .run(&format!(
                "export run --values values --onto source --to out {flags}"
            ))
            .exits(0);
        let rows = sandbox.read_csv("out/template__slid.csv");
        assert_eq!(rows.len(), 162);
        for (vertex, row) in rows.iter().enumerate() {
            let number = |column: &str| row[column].parse::<f64>().unwrap();
            let height = 0.8 * mesh.vertices[vertex][2] + 0.2 * mesh.vertices[neighbour(vertex)][2];
            let pull = 0.2 * f64::from(blends_regions) * (neighbour(vertex) as f64 - vertex as f64);
            assert!((number("height") - height).abs() < 1e-6);
            assert!((number("region") - vertex as f64 - pull).abs() < 1e-4);
            assert_eq!(row["name"], format!("part {vertex}"));
        }
    }

    // The third bone moves its vertices alone.
    let weights = mesh.vertices.iter().map(|&[x, _, z]| match z > 1.0 {
        true => "0,0,1\n".to_owned(),
        false => format!("{},{},0\n", 0.5 + x / 2.0, 0.5 - x / 2.0),
    });
    sandbox.write(
        "values/slid.csv",
        format!("a,b,c\n{}", weights.collect::<String>()),
    );
    (sandbox.run("export run --values values --onto source --to skin")).exits(0);
    for row in sandbox.read_csv("skin/template__slid.csv") {
        let sum: f64 = row.values().map(|cell| cell.parse::<f64>().unwrap()).sum();
        assert!((sum - 1.0).abs() < 1e-9, "{row:?}");
    }
}

#[test]
fn values_go_either_way_and_stop_where_there_is_no_counterpart() {
    let sandbox = recorded();
    let numbered = |count: usize| {
        (0..count)
            .map(|vertex| format!("{vertex}\n"))
            .collect::<String>()
    };
    let map = broken().result.map;
    sandbox.write("template.txt", numbered(163));
    sandbox
        .run("export run --values template.txt --to out")
        .exits(0);
    assert_eq!(sandbox.read("out/template__left.txt"), numbered(162));
    let kept = (0..162).filter(|&vertex| map.overlap[vertex]);
    let expected: String = kept.skip(1).map(|vertex| format!("{vertex}\n")).collect();
    assert_eq!(
        sandbox.read("out/template__broken.txt"),
        format!("NaN\n{expected}")
    );

    sandbox.write("broken.txt", numbered(map.target_overlap.len()));
    let back = "export run --values broken.txt --onto source --to back";
    sandbox.run(&format!("{back} --target broken")).exits(0);
    for (vertex, line) in sandbox
        .read("back/template__broken.txt")
        .lines()
        .enumerate()
    {
        let has_one = map.overlap.get(vertex) == Some(&true);
        assert_eq!(
            line,
            if has_one {
                map.vertices[vertex].to_string()
            } else {
                "NaN".into()
            }
        );
    }
    sandbox.run(back).exits(2).logs("one mesh only");
    (sandbox
        .run("export run --values template.off --to out")
        .exits(2))
    .logs("within a mesh file");
    sandbox
        .run("export run --values broken.txt --to out")
        .exits(2)
        .logs("broken.txt")
        .logs("163");
    sandbox.write("template.txt", numbered(163).replace("\n7\n", "\nseven\n"));
    (sandbox
        .run("export run --values template.txt --to out")
        .exits(2))
    .logs("line 8 has \"seven\"");
}
