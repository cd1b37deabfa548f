//! Collections as they come: trees and manifests, from the files to the scores.

use std::{path::Path, process::Command};

use hypermatch_shared::{Mesh, shapes};
use serde_json::Value;

use crate::{
    common::{Output, Sandbox},
    site::{Site, beam},
};

fn ball(length: f64) -> Mesh {
    let mut mesh = shapes::sphere(2);
    (mesh.vertices.iter_mut()).for_each(|point| point[2] *= length);
    mesh
}

fn report(sandbox: &Sandbox, run: &str) -> Value {
    serde_json::from_str(&sandbox.read(&format!("{run}/report.json"))).unwrap()
}

/// As ShapeNet has them. The classes are crossed with the shapes, so that no search can find them.
fn crossed() -> Site {
    let site = Site::new();
    for (folder, mesh) in [
        ("even/1a", beam(0.0)),
        ("even/2b", ball(1.1)),
        ("odd/3c", beam(0.1)),
        ("odd/4d", ball(1.2)),
    ] {
        site.write_off(&format!("tree/{folder}/models/model_normalized.off"), &mesh);
    }
    site
}

#[test]
fn a_folder_for_each_class_gives_no_score_until_they_are_one_group() {
    let site = crossed();
    site.write(
        "labels.csv",
        "id,synset,modelId\n1,even,1a\n2,even,2b\n3,odd,3c\n4,odd,4d\n",
    );
    for flags in ["--unordered", "--unordered --nearest 1"] {
        site.batch(&format!("run tree {flags} --out run")).exits(0);
        let told = site.run("report run --labels-from-folders").exits(0);
        assert!(!told.prints("--one-group").stdout.contains("precision"));
        assert!(report(&site, "run")["retrieval"].is_null());
        assert!(!site.read("run/report.html").contains("precision"));
    }

    let whole = "run tree --one-group --unordered --nearest 1 --labels-from-folders --out whole";
    site.batch(whole).exits(0).prints("0.0% (0 of 4)");
    let by_folders = report(&site, "whole");
    assert_eq!(by_folders["retrieval"][0]["classes"][1]["label"], "odd");
    (site.run("report whole --labels labels.csv --label-column synset")).exits(0);
    assert_eq!(report(&site, "whole"), by_folders);
    let page = site.read("whole/report.html");
    assert_eq!(page.matches("data:image/png").count(), 16);
    assert_eq!(page.matches("(another class)").count(), 8);
}

#[test]
fn a_manifest_names_and_labels_the_meshes_of_its_split() {
    let site = crossed();
    let rows = [
        ("rod,bar,train", "even/1a"),
        ("egg,ball,train", "even/2b"),
        ("stick,bar,test", "odd/3c"),
        ("plum,ball,test", "odd/4d"),
    ];
    let rows = rows.map(|(cells, at)| format!("{cells},tree/{at}/models/model_normalized.off\n"));
    site.write(
        "all.csv",
        format!("object_id,class,split,object_path\n{}", rows.concat()),
    );
    (site.batch("run all.csv --split train --describe-only --out gallery")).exits(0);
    (site
        .batch("run all.csv --split test --gallery gallery --nearest 1 --out run")
        .exits(0))
    .prints("100.0% (2 of 2)");

    let listed = site
        .run("neighbours run plum absent set/a.off -n 1 --json")
        .exits(1);
    let answers: Value = serde_json::from_str(&listed.stdout).unwrap();
    let first = |answer: usize, key: &str| answers[answer]["neighbours"][0][key].clone();
    assert_eq!([first(0, "id"), first(0, "label")], ["egg", "ball"]);
    assert!(
        answers[1]["error"]
            .as_str()
            .unwrap()
            .contains("no mesh with the id")
    );
    assert!(first(2, "id") == "rod" && first(2, "matched") == true);
    (site.run("neighbours run plum stick -n 1").exits(0)).prints("\nstick\t1\trod\t");
}

/// Runs the manual's own commands, with small shapes in the place of the demo's.
#[test]
fn the_recipe_leads_from_a_tree_to_a_scored_test_split() {
    let sandbox = Sandbox::new();
    for pose in 0..4 {
        let step = f64::from(pose);
        for (class, mesh) in [
            ("horse", beam(0.1 * step)),
            ("person", ball(1.1 + 0.1 * step)),
        ] {
            sandbox.write_off(&format!("demo/shapes/{class}{pose}.off"), &mesh);
        }
    }
    let (_, recipe) =
        (include_str!("../../docs/recipes.md").split_once("## A test split")).unwrap();
    let blocks = recipe.split("\n## ").next().unwrap().split("```sh").skip(1);
    let script: String = blocks.map(|it| it.split("```").next().unwrap()).collect();
    let program = Path::new(env!("CARGO_BIN_EXE_hypermatch"));
    let mut shell = Command::new("bash");
    shell.args([
        "-ec",
        &format!("hypermatch() {{ \"$0\" \"$@\"; }}\n{script}"),
    ]);
    Output::of(shell.arg(program).current_dir(sandbox.path("")))
        .exits(0)
        .prints("100.0% (2 of 2)");
    assert_eq!(report(&sandbox, "test")["collection"]["gallery"], 6);
    assert_eq!(report(&sandbox, "test")["settings"]["rigid"], true);
    assert_eq!(sandbox.read("train.ids.txt").lines().count(), 6);
}
