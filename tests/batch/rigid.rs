//! Modelled objects: `--rigid`, floors and insides, from the files to the rankings.

use hypermatch_shared::{Mesh, shapes};

use crate::{common::QUICK, site::Site};

fn egg(length: f64, size: f64) -> Mesh {
    let mut mesh = shapes::sphere(2);
    for [x, y, z] in &mut mesh.vertices {
        [*x, *y, *z] = [*x, 0.7 * *y, length * *z].map(|coordinate| size * coordinate);
    }
    mesh
}

fn joined(mut first: Mesh, second: Mesh) -> Mesh {
    let start = first.vertices.len() as u32;
    first.vertices.extend(second.vertices);
    (first.triangles).extend(second.triangles.iter().map(|t| t.map(|v| start + v)));
    first
}

/// One egg three times, and a longer one.
fn eggs() -> Site {
    let floor = Mesh {
        vertices: vec![[-40.0, -1.0, -40.0], [40.0, -1.0, -40.0], [0.0, -1.0, 40.0]],
        triangles: vec![[0, 1, 2]],
    };
    let site = Site::new();
    site.write_off("eggs/plain.off", &egg(1.3, 1.0));
    site.write_off("eggs/long.off", &egg(2.2, 1.0));
    site.write_off("eggs/filled.off", &joined(egg(1.3, 1.0), egg(1.0, 0.8)));
    site.write_off("eggs/standing.off", &joined(egg(1.3, 1.0), floor));
    site
}

fn ranking(site: &Site, arguments: &str) -> Vec<(String, f64)> {
    let listed = site.run(&format!("neighbours {arguments}")).exits(0).stdout;
    let fields = (listed.lines()).map(|line| line.split('\t').collect::<Vec<_>>());
    (fields.map(|line| (line[1].into(), line[2].parse().unwrap()))).collect()
}

#[test]
fn neither_a_floor_nor_an_inside_counts_for_the_ranking() {
    let site = eggs();
    for (out, flags) in [("posed", ""), ("rigid", "--rigid --nearest 3")] {
        let told = site.batch(&format!("run eggs --unordered --out {out} {flags}"));
        let told = told
            .exits(0)
            .prints("dropped from 1 mesh, such as standing");
        assert!(!told.stdout.contains("--rigid"));
        let found = ranking(&site, &format!("{out} plain"));
        assert_eq!(found[2].0, "long");
        assert!(3.0 * found[1].1 < found[2].1, "{found:?}");
    }
    let by = |measure: &str| ranking(&site, &format!("rigid plain {measure}"));
    assert_eq!(by(""), by("--measure appearance"));
    assert_ne!(by(""), by("--measure energy"));
    let refused = site.run("neighbours posed plain --measure appearance");
    refused.exits(2).logs("only one with --rigid");
}

#[test]
fn the_flag_is_suggested_for_doubtful_matches_of_assembled_meshes() {
    let site = Site::new();
    let bar = |angle| {
        shapes::rotated(
            &shapes::beam_with_cells(1, 0.0, 0.0),
            [1.0, 0.3, 0.0],
            angle,
        )
    };
    site.write_off("things/cross.off", &joined(bar(0.0), bar(1.6)));
    site.write_off("things/club.off", &joined(egg(1.0, 1.5), bar(0.0)));
    let run = |flags: &str| {
        site.run(&format!("run things --unordered {QUICK} {flags}"))
            .exits(0)
    };
    run("--out posed").prints("with --rigid");
    assert!(!run("--out rigid --rigid").stdout.contains("with --rigid"));
}
