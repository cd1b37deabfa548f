//! Runs from several templates, given or chosen.

use crate::{
    common::{QUICK, Sandbox},
    known::{ellipsoid, moved, posed},
};

/// Three slim and three stout ellipsoids, in any pose.
fn collection() -> Sandbox {
    let sandbox = Sandbox::new();
    let widths = [0.9, 1.0, 1.1, 1.8, 2.0, 2.2];
    for (index, width) in widths.into_iter().enumerate() {
        let mesh = moved(&ellipsoid(2), |[x, y, z]| [width * x, width * y, z]);
        sandbox.write_off(
            &format!("scans/s{index}.off"),
            &posed(&mesh, index, 1.0 + width),
        );
    }
    sandbox
}

fn pairs(sandbox: &Sandbox) -> Vec<String> {
    let rows = sandbox.read_csv("run/results.csv");
    rows.iter()
        .map(|row| format!("{}>{}", row["source"], row["target"]))
        .collect()
}

#[test]
fn each_given_template_is_matched_to_all_others_and_the_first_gives_the_specimens() {
    let sandbox = collection();
    sandbox.write("one.csv", "scans/s0.off\n");
    sandbox.write_off("fine.off", &ellipsoid(3));
    let templates = "--template fine.off --template scans/s1.off --template ./fine.off";
    sandbox
        .run(&format!("run one.csv {templates} --out run {QUICK}"))
        .exits(0);
    assert_eq!(pairs(&sandbox), ["fine>s0", "fine>s1", "s1>s0", "s1>fine"]);
    for id in ["fine", "s0", "s1"] {
        let specimen =
            hypermatch_shared::read_mesh(&sandbox.path(format!("run/specimens/{id}.ply")));
        assert_eq!(specimen.unwrap().numbering.file_vertex_count(), 642);
    }
    sandbox
        .run("atlas run --out atlas")
        .exits(0)
        .prints("3 specimens of 642 vertices");
    sandbox
        .run("atlas run --out atlas --template s1")
        .exits(0)
        .prints("3 specimens of 162 vertices");
    sandbox.write("placed/fine.csv", "0,0,3\n");
    (sandbox
        .run("export run --landmarks placed --to all.csv")
        .exits(0))
    .logs("which have no say: s1");
}

#[test]
fn chosen_templates_span_the_collection_and_stay_when_it_grows() {
    let sandbox = collection();
    let chosen = |flags: &str| {
        let output = sandbox
            .run(&format!(
                "run scans --templates 2 --out run {QUICK} {flags}"
            ))
            .exits(0);
        let line = output.stdout.lines().next().unwrap();
        let mut ids: Vec<String> = line
            .split_once(": ")
            .unwrap()
            .1
            .split(", ")
            .map(Into::into)
            .collect();
        ids.sort();
        ids
    };
    assert_eq!(chosen("--dry-run"), ["s1", "s4"]);
    assert!(!sandbox.path("run").exists());

    sandbox.write("run/templates.txt", "s5\ns0\n");
    for index in 2..5 {
        std::fs::remove_file(sandbox.path(format!("scans/s{index}.off"))).unwrap();
    }
    assert_eq!(chosen(""), ["s0", "s5"]);
    assert_eq!(pairs(&sandbox), ["s5>s0", "s5>s1", "s0>s1", "s0>s5"]);
    sandbox
        .run(&format!("run scans --templates 1 --out run {QUICK}"))
        .exits(0);
    assert_eq!(sandbox.read("run/templates.txt"), "s1\n");
    (sandbox.run("run scans --templates 4 --dry-run").exits(2)).logs("only 3 can be read");
}
