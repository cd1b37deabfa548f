//! Segmentations and point clouds in real runs.

use std::{fs, process::Command};

use hypermatch_shared::{Mesh, read_mesh, shapes};
use serde_json::{Value, json};

use crate::{
    common::{Output, QUICK, review::Review},
    site::Site,
};

/// A bent pear, whose thick end has the label 1 and whose thin end 2, beside a block of 5.
fn pear(bend: f64) -> Vec<u8> {
    let label = |at: usize| {
        let [x, y, z] = [at % 36, at / 36 % 24, at / 36 / 24].map(|it| it as f64);
        let along = (x - 17.0) / 14.0;
        let across = (y - 9.0 - bend * along * along).hypot(0.8 * (z - 10.0)) / (4.5 - 2.0 * along);
        match along.hypot(across) < 1.0 {
            true => 1 + u8::from(along > 0.0),
            false => 5 * u8::from(x > 30.0 && y > 19.0 && z < 5.0),
        }
    };
    let header =
        "NRRD0004\ntype: uchar\ndimension: 3\nsizes: 36 24 21\nencoding: raw\nspace: RAS\n\n";
    header.bytes().chain((0..36 * 24 * 21).map(label)).collect()
}

fn write_pears(site: &Site) {
    for (name, bend) in [("a", 4.0), ("b", 5.0), ("c", 6.0)] {
        site.write(&format!("scans/{name}.nrrd"), pear(bend));
    }
}

#[test]
fn workers_make_each_surface_once_and_a_killed_run_goes_on_from_there() {
    let site = Site::new();
    write_pears(&site);
    site.write("scans/empty.nrrd", pear(f64::NAN));
    let command =
        "run scans --template scans/a.nrrd --segment 2,1 --keep summary --workers 1 --out run";
    site.trap("c.nrrd-reading", "wait");
    let first = site.start_batch(command);
    site.wait_for_victim("c.nrrd-reading", 1);
    crate::process::wait_until("two readings", || {
        first.log().matches("finished the reading").count() == 2
    });
    first.kill();
    site.release("c.nrrd-reading");
    site.trap("a.nrrd-reading", "crash");
    (site.batch(command).exits(1))
        .prints("3 rows: 2 matched, 1 failed")
        .prints("empty.nrrd: the segment is empty: no voxel has the value 1, 2, only 5");
    assert!(site.victims("a.nrrd-reading").is_empty());
    (site.batch(&command.replace("2,1", "1")).exits(2)).logs("segment was 1,2 and is now 1");

    let expected = site
        .run("inspect scans/b.nrrd --segment 1,2 --no-body --json")
        .exits(0)
        .stdout;
    let expected: Value = serde_json::from_str(&expected).unwrap();
    assert_eq!(
        (&expected["genus"], expected["labels"].to_string()),
        (&0.into(), "[1,2]".into())
    );
    fs::remove_dir_all(site.path("scans")).unwrap();
    site.run("export run --surfaces made")
        .exits(0)
        .prints("surfaces of 3 meshes");
    let surface = read_mesh(&site.path("made/b.ply")).unwrap();
    assert_eq!(expected["area"], surface.mesh.area());
    assert_eq!(expected["space"], surface.space.unwrap().to_string());
    assert_eq!(
        site.read_csv("made/b.csv").len(),
        surface.mesh.vertices.len()
    );
}

#[test]
fn match_carries_labels_from_a_detached_header() {
    let site = Site::new();
    write_pears(&site);
    let file = pear(4.0);
    let (header, voxels) = file.split_at(file.len() - 36 * 24 * 21);
    site.write(
        "a.nhdr",
        [header.trim_ascii_end(), b"\ndata file: a.raw\n"].concat(),
    );
    site.write("a.raw", voxels);
    site.run(&format!(
        "match a.nhdr scans/c.nrrd --segment 1,2 --out pair {QUICK}"
    ))
    .exits(0);
    site.run("export pair --surfaces made --values a.nhdr --to carried")
        .exits(0);
    let (carried, own) = (
        site.read_csv("carried/a__c.csv"),
        site.read_csv("made/c.csv"),
    );
    let agreeing = carried
        .iter()
        .zip(&own)
        .filter(|(a, b)| a["label"] == b["label"]);
    assert!(carried.len() == own.len() && agreeing.count() as f64 > 0.95 * own.len() as f64);
    (site
        .run("export pair --values scans/b.nrrd --to wrong")
        .exits(2))
    .logs("not the segmentation that the run read for `a`");
    // A worker is sent both files as one.
    site.batch("run a.nhdr scans/c.nrrd --segment 1,2 --unordered --workers 1 --out run")
        .exits(0);
}

#[test]
fn a_cloud_is_matched_in_the_numbering_of_its_points() {
    let site = Site::new();
    let Mesh { vertices, .. } = &shapes::Creature::ALL[0].poses()[1];
    site.write_off("mesh.off", &shapes::Creature::ALL[0].poses()[1]);
    let rows = vertices
        .iter()
        .rev()
        .map(|[x, y, z]| format!("{y} {z} {x}\n"));
    site.write(
        "cloud.xyz",
        format!("99 99 99\n{}", rows.collect::<String>()),
    );
    site.run(&format!(
        "run cloud.xyz mesh.off --workers 1 --out run {QUICK}"
    ))
    .exits(0);
    site.run("export run --maps maps").exits(0);
    let images = |name| -> Vec<i64> {
        site.read(name)
            .lines()
            .map(|it| it.parse().unwrap())
            .collect()
    };
    let (there, back) = (
        images("maps/cloud__mesh.txt"),
        images("maps/mesh__cloud.txt"),
    );
    let count = vertices.len() as i64;
    assert_eq!((there.len(), there[0]), (vertices.len() + 1, -1));
    // Point `i` is vertex `count - i`, and the other way round.
    for map in [there, back] {
        let right = map
            .iter()
            .zip(0..)
            .filter(|&(image, index)| image + index == count);
        assert!(right.count() as f64 > 0.9 * count as f64);
    }
}

/// Runs the manual's own commands, with quick settings.
#[test]
fn the_recipe_leads_from_segmentations_to_an_atlas() {
    let site = Site::new();
    for bend in 3..7 {
        site.write(&format!("segmentations/case{bend}.nrrd"), pear(bend.into()));
    }
    let manual = include_str!("../../docs/recipes.md");
    let (_, recipe) = manual.split_once("## From segmentations").unwrap();
    let blocks = recipe.split("\n## ").next().unwrap().split("```sh").skip(1);
    let script: String = blocks.map(|it| it.split("```").next().unwrap()).collect();
    let script = script.replace("hypermatch run", &format!("hypermatch run {QUICK}"));
    let script = format!("hypermatch() {{ \"$0\" \"$@\"; }}\n{script}");
    let mut shell = Command::new("bash");
    shell.args(["-ec", &script, env!("CARGO_BIN_EXE_hypermatch")]);
    Output::of(shell.current_dir(site.path(""))).exits(0);

    // The pears differ in their bend alone.
    let scores = site.read_csv("atlas/scores.csv");
    let first: Vec<f64> = scores
        .iter()
        .map(|row| row["PC1"].parse().unwrap())
        .collect();
    assert!(
        first.len() == 4 && (first.is_sorted() || first.iter().rev().is_sorted()),
        "{first:?}"
    );
    let [one, other] = [3, 6].map(|bend| site.read_csv(&format!("labels/mean__case{bend}.csv")));
    let agreeing = one.iter().zip(&other).filter(|(a, b)| a == b).count();
    assert!(agreeing as f64 > 0.95 * one.len() as f64);
}

#[test]
fn the_review_page_matches_a_shape_that_its_image_cuts_off_as_the_run_did() {
    let site = Site::new();
    site.write("scans/a.nrrd", pear(4.0));
    let mut cut = String::from_utf8(pear(5.0))
        .unwrap()
        .replace("24 21", "24 13");
    cut.truncate(cut.len() - 36 * 24 * 8);
    site.write("scans/b.nrrd", cut);
    (site.batch("run scans --template scans/a.nrrd --segment 1,2 --keep summary --out run"))
        .exits(0);
    let review = Review::start(site.command("review run --threads 1"));
    review.wait_for(&["Finished"]);
    let view = review.ask("pair", &json!({"source": "a", "target": "b"}));
    assert!(view["scene"]["map"].is_object(), "{}", view["remarks"]);
}
