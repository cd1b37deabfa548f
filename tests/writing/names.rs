//! Names that other tools and other disks would misread.

use std::collections::HashSet;

use crate::{
    common::Sandbox,
    known::{Specimen, amounts, ellipsoid, record, varied},
    study::{assert_refused, names},
};

/// `run`, from `template` to specimens with these ids.
fn recorded(ids: &[&str]) -> Sandbox {
    let (sandbox, template) = (Sandbox::new(), ellipsoid(1));
    let specimens: Vec<_> = (ids.iter().enumerate())
        .map(|(number, &id)| {
            (
                id.into(),
                Specimen::whole(&varied(&template, amounts(number, ids.len()))),
            )
        })
        .collect();
    record(&sandbox.path(""), &template, &specimens);
    let [x, y, z] = template.vertices[3];
    sandbox.write("template.csv", format!("x,y,z\n{x},{y},{z}\n"));
    sandbox
}

#[test]
fn no_file_is_named_for_a_format_that_it_lacks() {
    let sandbox = recorded(&["a"]);
    for output in [
        "--results r.xlsx",
        "--distances d.PARQUET",
        "--results r.npy",
        "--neighbours n.tsv",
        "--distances d.mat",
        "--distances d.csv.gz",
        "--descriptors d.h5",
        "--meshes all.zip",
        "--landmarks template.csv --to all.xlsx",
        "--morph 2 --to film.gif",
    ] {
        let name = output.rsplit(' ').next().unwrap();
        assert_refused(&sandbox, &format!("export run {output}"), name).logs("does not write");
    }
    (sandbox.run("export run --results r.txt --distances d.2026 --maps maps.v2")).exits(0);
    assert_eq!(sandbox.read_csv("r.txt").len(), 1);
}

#[test]
fn ids_like_formulas_are_text_in_every_table_and_are_found_again() {
    let sandbox = recorded(&["x;=2+2", "-01", "c"]);
    for command in [
        "export run --results r.csv --distances d.csv --neighbours n.csv",
        "export run --landmarks template.csv --to all.csv",
        "atlas run --out atlas",
    ] {
        sandbox.run(command).exits(0);
    }
    for table in ["r", "d", "n", "all", "atlas/scores", "atlas/specimens"] {
        let text = sandbox.read(&format!("{table}.csv"));
        let cells: Vec<_> = text.split([',', '\n']).collect();
        assert!(
            cells.contains(&"\"x;=2+2\"") && cells.contains(&"'-01"),
            "{text}"
        );
        assert!(
            !cells.contains(&"x;=2+2") && !cells.contains(&"-01"),
            "{text}"
        );
    }
    for (number, choice) in ["--pair template -01", "--target -01", "--target '-01"]
        .iter()
        .enumerate()
    {
        sandbox
            .run(&format!("export run --maps m{number} {choice}"))
            .exits(0);
        assert_eq!(
            names(&sandbox, &format!("m{number}")),
            ["template__-01.txt"]
        );
    }
    sandbox.run("export run --maps all --pairs r.csv").exits(0);
    assert_eq!(names(&sandbox, "all").len(), 3);
    sandbox
        .run("neighbours run -01")
        .exits(0)
        .prints("template");
}

#[cfg(target_os = "linux")]
#[test]
fn ids_that_differ_only_in_case_share_no_file() {
    let sandbox = recorded(&["Bone", "bone", "BONE"]);
    let command = "export run --maps maps --specimens specimens --landmarks template.csv --to lm";
    sandbox.run(command).exits(0);
    for (folder, count) in [("maps", 3), ("specimens", 4), ("lm", 4)] {
        let folded = names(&sandbox, folder)
            .into_iter()
            .map(|name| name.to_lowercase());
        assert_eq!(folded.collect::<HashSet<_>>().len(), count, "{folder}");
    }
    // Each finds its own file again, and so has no error.
    sandbox.run("evaluate run --landmarks lm").exits(0);
    let rows = sandbox.read_csv("run/landmark_errors.csv");
    assert_eq!(rows.len(), 3);
    assert!(
        rows.iter()
            .all(|row| row["error"].parse::<f64>().unwrap() < 1e-9)
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_is_found_whatever_its_case_and_accents_unless_two_meshes_would_share_it() {
    let sandbox = recorded(&["Mu\u{308}ller", "Skull", "ab", "AB"]);
    for name in ["template", "M\u{fc}ller", "skull", "Ab"] {
        sandbox.write(&format!("placed/{name}.csv"), sandbox.read("template.csv"));
    }
    sandbox.run("evaluate run --landmarks placed").exits(0);
    let rows = sandbox.read_csv("run/landmark_errors.csv");
    let scored: Vec<_> = rows.iter().map(|row| &row["specimen"]).collect();
    assert_eq!(scored, ["Mu\u{308}ller", "Skull"]);
}
