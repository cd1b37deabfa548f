//! `hypermatch evaluate`.

use crate::{
    common::Sandbox,
    made_up::{matched, partial, record, report_json, shape},
};

/// A step along one of the box's edges, as an error: the box's area is 22.
fn step() -> f64 {
    100.0 / 22f64.sqrt()
}

/// Vertices up one long edge of the box, numbered from `first`.
fn at_heights(heights: &[u8], first: usize) -> String {
    let vertices = shape().vertices;
    let at = |&height: &u8| {
        vertices
            .iter()
            .position(|&point| point == [0.5, 0.5, height.into()])
    };
    heights
        .iter()
        .map(|height| format!("{}\n", at(height).unwrap() + first))
        .collect()
}

/// The map is the identity, so its points are off by 0, 1 and 2 steps.
fn run_with_truth(ending: &str, first: usize) -> Sandbox {
    let sandbox = Sandbox::new();
    record(
        &sandbox,
        &[
            ("a", "b", "g", Ok(matched(1.0))),
            ("b", "a", "g", Err("no")),
        ],
    );
    sandbox.write(&format!("truth/a.{ending}"), at_heights(&[1, 2, 4], first));
    sandbox.write(&format!("truth/b.{ending}"), at_heights(&[1, 3, 2], first));
    sandbox
}

#[track_caller]
fn assert_error(sandbox: &Sandbox, expected: f64) {
    let rows = sandbox.read_csv("run/results.csv");
    let errors = [0, 1].map(|row| rows[row]["geodesic_error"].parse::<f64>().unwrap());
    assert!(
        (errors[0] - expected).abs() < 1e-9 && errors[1] == 100.0,
        "{errors:?}"
    );
}

#[test]
fn the_error_is_the_mean_distance_along_edges_from_either_base() {
    for (ending, first) in [("txt", 0), ("vts", 1)] {
        let sandbox = run_with_truth(ending, first);
        let mean = format!("{:.2}", (step() + 100.0) / 2.0);
        sandbox
            .run(&format!("evaluate run --truth truth --base {first}"))
            .exits(0)
            .prints(&mean);
        assert_error(&sandbox, step());
        assert_eq!(report_json(&sandbox)["overall"][0]["accuracy"]["gross"], 2);
    }
}

#[test]
fn the_better_of_two_labellings_counts() {
    let sandbox = run_with_truth("txt", 0);
    for (heights, expected) in [([1, 2, 3], step() / 3.0), ([4, 4, 1], step())] {
        sandbox.write("truth/b.alt.txt", at_heights(&heights, 0));
        sandbox.run("evaluate run --truth truth --base 0").exits(0);
        assert_error(&sandbox, expected);
    }
}

#[test]
fn the_base_is_proved_or_asked_for() {
    let sandbox = run_with_truth("txt", 0);
    let count = shape().vertices.len();
    let evaluate = |source: &str, target: &str, flags: &str| {
        sandbox.write("truth/a.txt", source);
        sandbox.write("truth/b.txt", target);
        sandbox.run(&format!("evaluate run --truth truth {flags}"))
    };
    evaluate("1\n2\n", "1\n2\n", "")
        .exits(2)
        .logs("`--base 0` or `--base 1`");
    evaluate("1\n2\n", "0\n2\n", "")
        .exits(0)
        .logs("counts from 0");
    evaluate("1\n2\n", &format!("1\n{count}\n"), "")
        .exits(0)
        .logs("counts from 1");
    evaluate("0\n2\n", &format!("1\n{count}\n"), "")
        .exits(2)
        .logs("counts from 0, but");
    evaluate("1\n0\n", "1\n2\n", "--base 1")
        .exits(2)
        .logs("a.txt, line 2: 0 is outside");
    evaluate("1\n2\n3\n", "1\n2\n", "--base 0")
        .exits(2)
        .logs("it has 3 points");
    sandbox
        .run("evaluate run --truth run")
        .exits(2)
        .logs("2 of the 2 meshes: a, b");
}

#[test]
fn later_reports_keep_an_error_only_while_its_result_stands() {
    let sandbox = run_with_truth("txt", 0);
    sandbox.run("evaluate run --truth truth --base 0").exits(0);
    sandbox
        .run("report run")
        .exits(0)
        .prints("Error against ground truth");
    assert_error(&sandbox, step());
    record(&sandbox, &[("a", "b", "g", Ok(matched(2.0)))]);
    sandbox.run("report run").exits(0);
    assert_eq!(sandbox.read_csv("run/results.csv")[0]["geodesic_error"], "");
}

#[test]
fn lost_points_score_the_overlap_and_not_the_map() {
    let sandbox = Sandbox::new();
    let mut result = partial(1.0, [0.7, 1.0]);
    result.map.overlap = shape()
        .vertices
        .iter()
        .map(|point| point[2] < 3.5)
        .collect();
    let rows = [
        ("a", "b", "g", Ok(result)),
        ("b", "c", "g", Ok(matched(1.0))),
    ];
    record(&sandbox, &rows);
    // Said to have a counterpart: heights 1, 2 and 3. Those that have: 1, 2 and 5.
    sandbox.write("truth/a.txt", at_heights(&[1, 2, 5, 3, 4], 0) + "-1\n");
    sandbox.write("truth/b.txt", at_heights(&[1, 2, 4], 0) + "-1\n-1\n0\n");
    sandbox.write("truth/c.txt", "-1\n-1\n-1\n1\n2\n-1\n");
    (sandbox.run("evaluate run --truth truth --base 0").exits(0))
        .prints("0.500 over 1")
        .logs("b → c is not scored");
    let rows = sandbox.read_csv("run/evaluation.csv");
    assert_eq!((rows.len(), rows[0]["overlap_iou"].as_str()), (1, "0.5"));
    assert!((rows[0]["geodesic_error"].parse::<f64>().unwrap() - step() / 3.0).abs() < 1e-9);
}

#[test]
fn a_file_is_found_whatever_the_case_of_its_name() {
    let sandbox = run_with_truth("TXT", 0);
    std::fs::rename(sandbox.path("truth/a.TXT"), sandbox.path("truth/A.map")).unwrap();
    sandbox.run("evaluate run --truth truth --base 0").exits(0);
    assert_error(&sandbox, step());
}

#[test]
fn shrecs_dense_maps_score_either_direction() {
    // The identity is wrong by two steps at two vertices, which the truth swaps.
    let mesh = shape();
    let [low, high] = [1, 3].map(|height| at_heights(&[height], 0).trim().parse::<u32>().unwrap());
    let swap = |vertex: u32| {
        [(low, high), (high, low)]
            .iter()
            .find(|x| x.0 == vertex)
            .map_or(vertex, |x| x.1)
    };
    let rows =
        |row: &dyn Fn(u32) -> String| (0..mesh.vertices.len() as u32).map(row).collect::<String>();
    let within_face = |vertex: u32| {
        let corner = mesh
            .triangles
            .as_flattened()
            .iter()
            .position(|&x| x == vertex)
            .unwrap();
        let [a, b, c] = [0, 1, 2].map(|k| if k == corner % 3 { 0.8 } else { 0.1 });
        format!("{:e} {a} {b} {c}\n", (corner / 3 + 1) as f64)
    };
    let map = rows(&|vertex| format!("{}\n", swap(vertex) + 1));
    let (swapped, same) = (
        rows(&|vertex| within_face(swap(vertex))),
        rows(&within_face),
    );
    for files in [
        &[("a_b.map", &map)][..],
        &[("b_a.map", &map)],
        &[("a.baryc_gt", &swapped)],
        &[("b.baryc_gt", &swapped)],
        &[("a.baryc_gt", &swapped), ("b.baryc_gt", &same)],
    ] {
        let sandbox = run_with_truth("unread", 0);
        for (name, text) in files {
            sandbox.write(&format!("truth/{name}"), text);
        }
        sandbox.run("evaluate run --truth truth").exits(0);
        assert_error(&sandbox, 4.0 * step() / mesh.vertices.len() as f64);
        let (name, text) = files[0];
        sandbox.write(&format!("truth/{name}"), text.repeat(2));
        sandbox
            .run("evaluate run --truth truth")
            .exits(2)
            .logs("rows, but the mesh that it maps has");
    }
}
