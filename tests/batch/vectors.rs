//! Descriptors without a match, and the user's own vectors in their place.

use std::fs;

use crate::{common::QUICK, site::Site};

fn listed(site: &Site, run: &str) -> Vec<String> {
    let rows = site.read_csv(&format!("{run}/results.csv")).into_iter();
    (rows.map(|row| format!("{}-{}", row["source"], row["target"]))).collect()
}

#[test]
fn descriptors_are_the_same_in_process_and_on_workers_and_come_back_as_embeddings() {
    let site = Site::new();
    site.write("set/bad.off", "OFF\n4 4 0\n");
    (site
        .batch("run set --describe-only --keep summary --out run")
        .exits(1))
    .prints("1 rows: 0 matched, 1 failed");
    site.run("merge run --keep summary --out copy").exits(1);
    for name in ["d.csv", "d.npy", "d.parquet"] {
        (site
            .run(&format!("describe set --out {name} {QUICK}"))
            .exits(1))
        .prints("4 of 5 meshes")
        .logs("set/bad.off");
        site.run(&format!("export copy --descriptors of-run/{name}"))
            .exits(0);
        let [here, there] = ["", "of-run"].map(|it| fs::read(site.path(it).join(name)).unwrap());
        assert!(here == there, "{name}");
    }
    assert!(site.read("d.csv").contains("\nbad,NA,NA,"));

    let grown = site.batch("run set --nearest 1 --out run").exits(1);
    assert!(!grown.stderr.contains("DEBUG reading"));
    let expected = listed(&site, "run");
    for name in ["d.csv", "d.npy", "d.parquet"] {
        (site.batch(&format!(
            "run set --nearest 1 --embeddings {name} --out own"
        )))
        .exits(1);
        assert_eq!(listed(&site, "own"), expected, "{name}");
    }
}

#[test]
fn embeddings_choose_the_shortlists_and_rank_the_rest() {
    let site = Site::new();
    site.write(
        "old.csv",
        "file;x;y\na.off;0;1\nb.off;9;1\nc.off;7,5;1\nd.off;1;1\nz.off;3;1\n",
    );
    let first = site.batch("run set --nearest 1 --unordered --embeddings old.csv --out run");
    assert!(!first.exits(0).stderr.contains("DEBUG reading"));
    assert_eq!(listed(&site, "run"), ["a-d", "b-c"]);
    (site.run("neighbours run a").exits(0)).prints("2\tc\t7.50\tdescriptor");

    // Other vectors make other shortlists.
    site.write(
        "other.csv",
        ",x,kind,id\n0,0,bed,a\n50,1,bed,b\n2,7,cup,c\n53,8,cup,d\n",
    );
    (site.batch("run set --nearest 1 --unordered --embeddings other.csv --out run")).exits(0);
    assert_eq!(listed(&site, "run"), ["a-b", "c-d"]);

    fs::copy(site.path("set/a.off"), site.path("a.off")).unwrap();
    (site.run("neighbours run a.off").exits(2)).logs("--embeddings");
    let query = "run a.off --gallery run --out query";
    site.batch(query).exits(2).logs("give those of the queries");
    (site
        .batch(&format!("{query} --embeddings old.csv"))
        .exits(2))
    .logs("have 2 numbers");
    site.write("new.csv", "a,6\n");
    site.batch(&format!("{query} --embeddings new.csv"))
        .exits(0);
    assert_eq!(listed(&site, "query"), ["query_a-c"]);
}

#[test]
fn unusable_embeddings_are_refused_before_anything_is_written() {
    let site = Site::new();
    site.run("describe set/a.off --out lone.npy").exits(0);
    fs::remove_file(site.path("lone.ids.txt")).unwrap();
    for (name, content, words) in [
        (
            "e.csv",
            "a,1\nb,2\nc,3\n",
            "no row for 1 of the 4 meshes, such as \"d\"",
        ),
        ("e.csv", "a,1\nb,2\nc,3\nd,4,5\n", "line 4 has 2 numbers"),
        (
            "e.csv",
            "a,1\nb,2\nc,3\nd,inf\n",
            "line 4 has a number that is",
        ),
        (
            "e.csv",
            "a,1,1\nb,NA,2\nc,3,3\nd,4,4\n",
            "line 2 has a number that is",
        ),
        (
            "e.csv",
            "a,1\nb,cat\nc,3\nd,4\n",
            "line 2: \"cat\" is no number",
        ),
        (
            "e.csv",
            "a,1\nb,2\nc,3\nd,4\na,5\n",
            "line 1 and line 5 both name",
        ),
        ("e.parquet", "PAR1", "no Parquet file"),
        (
            "lone.npy",
            "",
            "lone.ids.txt must name the mesh of each row",
        ),
    ] {
        if !content.is_empty() {
            site.write(name, content);
        }
        let command = format!("run set --nearest 1 --embeddings {name} --out run");
        site.batch(&command).exits(2).logs(name).logs(words);
    }
    (site.batch("run set --embeddings e.csv --out run").exits(2)).logs("--nearest");
    assert!(!site.path("run").exists());
}
