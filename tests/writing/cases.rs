//! Ways in which files were lost or mixed up, one by one.

use std::fs;

use crate::{
    common::Sandbox,
    known::{Specimen, amounts, ellipsoid, record, varied},
    study::{TEMPLATE_RUN, assert_refused, names, remove_manifests, study},
};

/// `study/run`, from `template` to `s0`, `s1` and `s2`, with its meshes beside it.
fn recorded() -> Sandbox {
    let (sandbox, template) = (Sandbox::new(), ellipsoid(1));
    let specimen = |it| {
        (
            format!("s{it}"),
            Specimen::whole(&varied(&template, amounts(it, 3))),
        )
    };
    record(&sandbox.path("study"), &template, &[0, 1, 2].map(specimen));
    let [x, y, z] = template.vertices[3];
    sandbox.write("template.csv", format!("x,y,z\n{x},{y},{z}\n"));
    sandbox
}

/// The study with its scans as PLY files in `folder`, which no manifest lists.
fn with_ply_scans(folder: &str) -> Sandbox {
    let sandbox = study();
    for id in ["a", "b", "c"] {
        let off = sandbox.read(&format!("scans/{id}.off"));
        let (counts, body) = off.strip_prefix("OFF\n").unwrap().split_once('\n').unwrap();
        let counts: Vec<_> = counts.split(' ').collect();
        let header = format!(
            "ply\nformat ascii 1.0\nelement vertex {}\nproperty double x\nproperty double y\n\
             property double z\nelement face {}\nproperty list uchar int vertex_indices\nend_header\n",
            counts[0], counts[1]
        );
        sandbox.write(&format!("{folder}/{id}.ply"), header + body);
    }
    sandbox
}

#[test]
fn scans_are_inputs_even_after_their_folder_has_moved() {
    let sandbox = with_ply_scans("old/scans");
    let run = "run old/scans --template old/scans/a.ply --out old/run --config quick.toml";
    sandbox.run(run).exits(0);
    fs::rename(sandbox.path("old"), sandbox.path("new")).unwrap();
    assert_refused(
        &sandbox,
        "export new/run --specimens new/scans --force",
        "new/scans/b.ply",
    )
    .logs("it is an input");
}

#[test]
fn a_run_spares_the_users_own_specimens_before_it_matches_anything() {
    let sandbox = with_ply_scans("specimens");
    assert_refused(
        &sandbox,
        &format!("{TEMPLATE_RUN} --out ."),
        "specimens/a.ply",
    )
    .logs("--force");
}

#[test]
fn nothing_takes_the_name_of_a_stores_file() {
    let sandbox = recorded();
    for name in [
        "store.sqlite",
        "store.sqlite-wal",
        "store.claim",
        "access.json",
    ] {
        for flag in ["--results", "--maps"] {
            assert_refused(
                &sandbox,
                &format!("export study/run {flag} study/run/{name} --force"),
                name,
            );
        }
    }
}

#[test]
fn a_refusal_of_one_output_leaves_the_others_unwritten() {
    let sandbox = recorded();
    sandbox.write("meshes/template__s2.ply", "mine");
    let command = "export study/run --results r.csv --maps maps --meshes meshes";
    assert_refused(&sandbox, command, "template__s2.ply");
    let command = "export study/run --results r.csv --distances r.csv";
    assert_refused(&sandbox, command, "two outputs");
}

#[test]
fn an_empty_file_from_mktemp_is_filled() {
    let sandbox = recorded();
    sandbox.write("tmp.Xy12Ab34Cd", "");
    sandbox
        .run("export study/run --results tmp.Xy12Ab34Cd")
        .exits(0);
    assert_eq!(sandbox.read_csv("tmp.Xy12Ab34Cd").len(), 3);
}

#[test]
fn exports_without_a_manifest_are_ours_unless_they_were_corrected() {
    let sandbox = recorded();
    let commands = [
        "report study/run",
        "atlas study/run --out atlas",
        "export study/run --maps maps --meshes meshes --results r.csv --distances d.npz",
        "export study/run --landmarks template.csv --to lm --format fcsv",
    ];
    for _ in 0..2 {
        (commands.iter()).for_each(|command| drop(sandbox.run(command).exits(0)));
        remove_manifests(&sandbox);
    }
    for (command, name, from, to) in [
        (commands[0], "study/run/results.csv", "\n", ",note\n"),
        (commands[2], "maps/template__s1.txt", "\n7\n", "\n8\n"),
        (commands[2], "r.csv", "converged", "bad"),
        (commands[3], "lm/s1.fcsv", "LPS", "RAS"),
    ] {
        let text = sandbox.read(name);
        sandbox.write(name, text.replace(from, to));
        assert_refused(&sandbox, command, name);
        sandbox.write(name, text);
    }
}

#[test]
fn a_match_without_a_manifest_is_known_by_its_store() {
    let sandbox = study();
    let command = |target| format!("match scans/a.off {target}/b.off --out m --config quick.toml");
    sandbox.run(&command("scans")).exits(0);
    remove_manifests(&sandbox);
    sandbox.write("other/b.off", sandbox.read("scans/c.off"));
    let map = sandbox.read("m/a__b.bary.txt");
    sandbox.write("m/a__b.bary.txt", map.clone() + "\n");
    assert_refused(&sandbox, &command("other"), "m/a__b.bary.txt");
    sandbox.write("m/a__b.bary.txt", &map);
    sandbox.run(&command("other")).exits(0);
    assert_ne!(sandbox.read("m/a__b.bary.txt"), map);
}

#[test]
fn a_match_again_removes_the_materials_that_it_drops_and_keeps_other_pairs() {
    let sandbox = study();
    let run = |rest: &str| {
        sandbox.run(&format!(
            "match scans/a.off {rest} --out m --config quick.toml"
        ))
    };
    run("scans/c.off").exits(0);
    run("scans/b.off --material svk,linear").exits(0);
    assert!(sandbox.path("m/linear/a__b.txt").exists());
    run("scans/b.off --material svk").exits(0);
    assert!(names(&sandbox, "m/linear").is_empty() && sandbox.path("m/a__c.txt").exists());
}

#[test]
fn good_results_do_not_give_way_to_failures() {
    let sandbox = study();
    let command = "track scans/a.off scans/b.off --out tracked --config quick.toml";
    sandbox.run(command).exits(0);
    sandbox.write("scans/b.off", "no mesh");
    assert_refused(&sandbox, command, "good results in tracked stay");
    sandbox.run(&command.replace("tracked", "fresh")).exits(1);
}

#[test]
fn chosen_templates_outlast_a_refused_run_and_an_absent_mesh() {
    let sandbox = study();
    let command = |flags: &str| format!("run scans --out run --config quick.toml {flags}");
    sandbox.run(&command("--templates 1")).exits(0);
    let chosen = sandbox.read("run/templates.txt");
    sandbox.run(&command("--templates 2 --tets 250")).exits(2);
    assert_eq!(sandbox.read("run/templates.txt"), chosen);
    let template = sandbox.path(format!("scans/{}.off", chosen.trim()));
    fs::rename(&template, sandbox.path("away.off")).unwrap();
    assert_refused(&sandbox, &command("--templates 1"), "names the template");
    fs::rename(sandbox.path("away.off"), template).unwrap();
    remove_manifests(&sandbox);
    sandbox.run(&command("--templates 2")).exits(0);
    assert_eq!(sandbox.read("run/templates.txt").lines().count(), 2);
}

#[test]
fn a_folder_is_scanned_without_our_own_output() {
    let sandbox = study();
    let command = format!("{TEMPLATE_RUN} --out scans");
    for has_manifests in [true, true, false] {
        if !has_manifests {
            remove_manifests(&sandbox);
        }
        sandbox.run(&command).exits(0);
        assert_eq!(sandbox.read_csv("scans/results.csv").len(), 2);
        sandbox.run("export scans --meshes scans/meshes").exits(0);
        sandbox.run("atlas scans --out scans").exits(0);
    }
    // A folder of nothing else is what the user means.
    (sandbox.run("run scans/specimens --dry-run --config quick.toml")).prints("3 meshes");
}

#[test]
fn a_rerun_removes_the_files_that_it_makes_stale() {
    for has_manifests in [true, false] {
        let sandbox = study();
        sandbox.run(&format!("{TEMPLATE_RUN} --out run")).exits(0);
        if has_manifests {
            sandbox.run("export run --maps maps").exits(0);
            sandbox
                .run("export run --maps maps --npy --target b")
                .exits(0);
        } else {
            remove_manifests(&sandbox);
        }
        sandbox.write("run/specimens/mine.ply", "mine");
        sandbox.write("scans/b.off", "no mesh");
        sandbox.write_off("finer.off", &ellipsoid(2));
        (sandbox.run("run scans --template finer.off --out run --config quick.toml")).exits(1);
        assert_eq!(
            names(&sandbox, "run/specimens"),
            ["a.ply", "c.ply", "finer.ply", "mine.ply"]
        );
        if has_manifests {
            sandbox.run("export run --maps maps").exits(1);
            assert_eq!(
                names(&sandbox, "maps"),
                ["a__b.npy", "finer__a.txt", "finer__c.txt"]
            );
        }
    }
}

#[test]
fn exports_of_several_runs_share_a_folder() {
    let sandbox = study();
    for template in ["a", "b"] {
        let _ = fs::remove_file(sandbox.path("run/store.sqlite"));
        let flags = format!("--template scans/{template}.off --out run --config quick.toml");
        sandbox.run(&format!("run scans {flags}")).exits(0);
        sandbox.run("export run --maps maps").exits(0);
    }
    assert_eq!(
        names(&sandbox, "maps"),
        ["a__b.txt", "a__c.txt", "b__a.txt", "b__c.txt"]
    );
}

#[test]
fn an_atlas_mean_is_an_input_and_no_specimen() {
    let sandbox = study();
    sandbox.run(&format!("{TEMPLATE_RUN} --out run")).exits(0);
    sandbox.run("atlas run --out atlas").exits(0);
    (sandbox.run("run scans --template atlas/mean.ply --out again --config quick.toml")).exits(0);
    assert_eq!(
        names(&sandbox, "again/specimens"),
        ["a.ply", "b.ply", "c.ply"]
    );
    assert_refused(
        &sandbox,
        "atlas again --out atlas --force",
        "atlas/mean.ply",
    );

    let mean = hypermatch_shared::read_mesh(&sandbox.path("atlas/mean.ply")).unwrap();
    let [x, y, z] = mean.mesh.vertices[3];
    sandbox.write("mean.csv", format!("x,y,z\n{x},{y},{z}\n"));
    sandbox
        .run("export again --landmarks mean.csv --to all.csv")
        .exits(0);
    let rows = sandbox.read_csv("all.csv");
    let specimens: Vec<_> = rows.iter().map(|row| &row["specimen"]).collect();
    assert_eq!(specimens, ["a", "b", "c"]);
}

#[test]
fn a_copy_of_the_template_among_the_scans_is_the_template() {
    let sandbox = study();
    sandbox.write("a.off", sandbox.read("scans/a.off"));
    (sandbox.run("run scans --template a.off --out run --config quick.toml")).exits(0);
    assert_eq!(
        names(&sandbox, "run/specimens"),
        ["a.ply", "b.ply", "c.ply"]
    );
}

#[test]
fn carried_landmarks_are_not_scored_against_themselves() {
    let sandbox = recorded();
    sandbox.write("placed/template.csv", sandbox.read("template.csv"));
    (sandbox.run("export study/run --landmarks placed/template.csv --to placed")).exits(0);
    let evaluate = "evaluate study/run --landmarks placed";
    assert_refused(&sandbox, evaluate, "no one changed are not scored: 3");
    sandbox.write("placed/s1.csv", "x,y,z\n0,0,1\n");
    sandbox.run(evaluate).exits(0);
    let rows = sandbox.read_csv("study/run/landmark_errors.csv");
    assert!(rows.len() == 1 && rows[0]["specimen"] == "s1");
}
