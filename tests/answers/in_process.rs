//! `demo`, `match`, `track`, `experiment` and `completions`.

use hypermatch_shared::shapes::beam;

use crate::common::{QUICK, Record, Sandbox};

fn beams() -> Sandbox {
    let sandbox = Sandbox::new();
    for (name, bend) in [("rest.off", 0.0), ("bent1.off", 0.1), ("bent2.off", 0.2)] {
        sandbox.write_off(name, &beam(0.0, bend));
    }
    sandbox
}

fn number(row: &Record, column: &str) -> f64 {
    row[column].parse().unwrap()
}

#[test]
fn the_demo_matches_every_creature_with_every_material() {
    let sandbox = Sandbox::new();
    let output = sandbox
        .run(&format!("demo {QUICK}"))
        .exits(0)
        .logs("report.html");
    output
        .prints("horse")
        .prints("linear")
        .prints("svk")
        .prints("neo");
    assert_eq!(
        sandbox.read_csv("demo-run/results.csv").len(),
        (3 * 6 + 1) * 3
    );
}

#[test]
fn match_writes_the_exports_and_the_page() {
    let sandbox = beams();
    let command = format!("match rest.off bent2.off --out out --material svk,neo {QUICK}");
    sandbox.run(&command).exits(0).prints("Table 1");
    let rows = sandbox.read_csv("out/results.csv");
    assert_eq!([&rows[0]["material"], &rows[1]["material"]], ["svk", "neo"]);
    for map in ["out/rest__bent2.txt", "out/svk/rest__bent2.txt"] {
        assert_eq!(
            sandbox.read(map).lines().count(),
            beam(0.0, 0.0).vertices.len()
        );
    }
    assert!(sandbox.path("out/rest__bent2.vtu").is_file());
    assert_eq!(
        sandbox
            .read("out/report.html")
            .matches("rest → bent2")
            .count(),
        2
    );
}

#[test]
fn landmarks_choose_between_a_beams_symmetries() {
    let sandbox = beams();
    let vertices = beam(0.0, 0.0).vertices;
    let at = |point: [f64; 3]| vertices.iter().position(|&vertex| vertex == point).unwrap();
    let corners = [
        [0.5, 0.5, 0.0],
        [-0.5, 0.5, 0.0],
        [0.5, -0.5, 5.0],
        [-0.5, -0.5, 5.0],
    ];
    let end_over_end = |[x, y, z]: [f64; 3]| [x, -y, 5.0 - z];
    let lines = corners.map(|corner| format!("{} {}\n", at(corner), at(end_over_end(corner))));
    sandbox.write("marks.txt", lines.concat());
    sandbox
        .run("match rest.off rest.off --landmarks marks.txt --out out --tets 300")
        .exits(0);
    let map = sandbox.read("out/rest__rest.txt");
    for (image, &vertex) in map.lines().zip(&vertices) {
        let (found, expected) = (
            vertices[image.parse::<usize>().unwrap()],
            end_over_end(vertex),
        );
        assert!(
            (0..3).all(|axis| (found[axis] - expected[axis]).abs() < 0.4),
            "{vertex:?}"
        );
    }
}

#[test]
fn match_refuses_unusable_input_before_it_writes() {
    let sandbox = beams();
    sandbox.write("marks.txt", "0 0\n1 794\n");
    let output = sandbox.run("match rest.off bent1.off --landmarks marks.txt --out out");
    output
        .exits(2)
        .logs("marks.txt: target vertex 794 does not exist");
    sandbox
        .run("match rest.off absent.off --out out")
        .exits(2)
        .logs("absent.off");
    assert!(!sandbox.path("out").exists());
}

#[test]
fn track_undoes_a_shells_order_and_steps_over_a_bad_frame() {
    let sandbox = beams();
    sandbox.write("bent1_broken.off", "OFF\n9 9 0\n");
    sandbox.write("bent10.off", sandbox.read("bent2.off"));
    sandbox
        .run("track rest.off bent1.off bent10.off bent1_broken.off --out out --tets 300")
        .exits(1)
        .logs("in the order of their numbers");
    let rows = sandbox.read_csv("out/results.csv");
    assert!(rows[1]["error"].contains("broken.off"));
    assert!(number(&rows[2], "energy") > number(&rows[0], "energy"));
}

#[test]
fn the_twist_experiment_measures_against_the_known_twist() {
    let sandbox = Sandbox::new();
    sandbox
        .run("experiment twist --degrees 40 --frames 4 --material neo --tets 400 --out out")
        .exits(0);
    let rows = sandbox.read_csv("out/twist.csv");
    assert_eq!((rows.len(), number(&rows[3], "degrees")), (4, 40.0));
    // A beam that stayed at rest would be off by 4% on average.
    assert!(number(&rows[3], "mean_error") < 0.02, "{rows:?}");
    assert!(
        sandbox
            .read("out/report.html")
            .contains(&sandbox.read("out/mean-error.svg"))
    );
}

#[test]
fn the_loads_experiment_recovers_and_draws_the_loads() {
    let sandbox = Sandbox::new();
    (sandbox.run("experiment loads --out out").exits(0)).prints("vector error");
    let rows = sandbox.read_csv("out/loads.csv");
    assert_eq!(rows.len(), 3);
    for row in rows {
        let number = |column: &str| row[column].parse::<f64>().unwrap();
        assert!(
            (0.5..2.0).contains(&(number("force_norm") / number("true_norm"))),
            "{row:?}"
        );
        assert!(
            number("force_floor") < number("force_norm") / 2.0,
            "{row:?}"
        );
    }
    assert_eq!(sandbox.read("out/loads.svg").matches(">found<").count(), 3);
}

#[test]
fn the_rotation_experiment_records_each_iteration() {
    let sandbox = Sandbox::new();
    sandbox
        .run(&format!(
            "experiment rotation --material neo {QUICK} --out out"
        ))
        .exits(0);
    let history = sandbox.read_csv("out/rotation.csv");
    for shape in ["beam", "bird"] {
        let result = &sandbox.read_csv(&format!("out/{shape}/results.csv"))[0];
        let steps = history.iter().filter(|row| row["shape"] == shape).count();
        assert_eq!(steps as f64, number(result, "iterations"));
        assert!(
            sandbox
                .read(&format!("out/{shape}/report.md"))
                .contains("start paper")
        );
        assert!(
            sandbox
                .read(&format!("out/rotated-{shape}.svg"))
                .contains("<polyline")
        );
    }
}

#[test]
fn completions_know_the_subcommands_and_their_flags() {
    let output = Sandbox::new().run("completions bash").exits(0);
    output.prints("neighbours").prints("--label-column");
}
