//! The review page's server, beside real runs. `.ci/report-page` has the page in a browser.

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use serde_json::{Value, json};

use crate::{
    common::review::Review,
    site::{PAIRS, Site, TRAPPED, UNDISTURBED, beam},
};

fn pair(source: &str, target: &str) -> Value {
    json!({"source": source, "target": target})
}

fn names(page: &Value) -> Vec<String> {
    let name = |row: &Value| {
        ["source", "target"]
            .map(|end| row["link"][end].as_str().unwrap())
            .join("-")
    };
    page["rows"].as_array().unwrap().iter().map(name).collect()
}

fn undisturbed_map(row: &str) -> Value {
    json!(UNDISTURBED[row].map.as_ref().unwrap().vertices)
}

#[test]
fn one_page_follows_a_run_that_goes_dies_and_is_resumed() {
    let site = Site::new();
    site.write("set/torn.off", "OFF\n9 9 0\n");
    site.trap(TRAPPED, "wait");
    let command = "run set --out run --workers 1 --threads 1";
    let first = site.start_batch(command);
    site.wait_for_victim(TRAPPED, 1);
    first.wait_for_log("recorded a to b");
    let review = Review::start(site.command("review run"));
    review.wait_for(&[
        "Running",
        "a to c",
        "Table 1",
        "<b>8</b> failed rows",
        "Failures by cause",
    ]);
    review.wait_for(&["not yet matched", "torn.off"]);
    let waiting = review.ask("pair", &pair("a", "c"));
    assert!(waiting["state"] == "pending" && waiting["scene"]["map"].is_null());
    let failed = review.ask("pair", &pair("a", "torn"));
    assert!(failed["scene"].is_null() && failed["remarks"].as_str().unwrap().contains("torn.off"));
    assert!(names(&review.rows(json!({"only": "pending"}))).contains(&"a-c".into()));

    first.kill();
    review.wait_for(&["Stopped"]);
    let map = |target| review.ask("pair", &pair("a", target))["scene"]["map"]["numbers"].take();
    assert_eq!(map("b"), undisturbed_map("a-b-neo"));

    // A reader with a lock would keep this writer out.
    site.release(TRAPPED);
    site.batch(command).exits(1);
    assert_eq!(map("c"), undisturbed_map("a-c-neo"));
    review.wait_for(&["Finished", "20 of 20 rows"]);
    let all = review.rows(json!({}));
    let states = all["rows"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row["state"] == "failed");
    assert!(states.eq((0..20).map(|rank| rank >= PAIRS)));
    review.stop();
}

#[test]
fn the_list_is_sorted_filtered_and_paged_and_what_was_not_kept_is_computed() {
    let site = Site::new();
    site.write_off("set/a2.off", &beam(0.1));
    fs::rename(site.path("set/d.off"), site.path("set/a10.off")).unwrap();
    site.batch("run set --out run --keep summary --unordered --material svk,neo")
        .exits(0);
    let review = Review::start(site.command("review run --threads 1"));
    review.wait_for(&["Finished", "20 rows in all"]);

    let mut table = site.read_csv("run/results.csv");
    let force = |row: &crate::common::Record| row["force_norm"].parse::<f64>().unwrap();
    table.sort_by(|a, b| force(b).total_cmp(&force(a)));
    let expected: Vec<_> = (table
        .iter()
        .map(|row| format!("{}-{}", row["source"], row["target"])))
    .collect();
    let page =
        |first| json!({"sort": "force norm", "descending": true, "first": first, "count": 7});
    let paged = [0, 7, 14, 21, usize::MAX].map(|first| names(&review.rows(page(first))));
    assert_eq!(paged.concat(), expected);
    let by_source = review.rows(json!({"words": ["__c", "svk"], "sort": "source"}));
    assert_eq!(names(&by_source), ["a-c", "a2-c", "a10-c", "b-c"]);
    assert_eq!(review.rows(json!({"words": ["a__a"]}))["total"], 4);

    let link = review.rows(json!({"words": ["a__b", "neo"]}))["rows"][0]["link"].take();
    let view = review.ask("pair", &link);
    assert_eq!(view["scene"]["map"]["numbers"], undisturbed_map("a-b-neo"));
    assert!(view["scene"]["map"]["body"].is_object());
    assert_eq!(
        view["rerun"]["flags"],
        json!(["--max-iterations=2", "--start=paper", "--tets=200"])
    );

    let refused = review.post(
        "pair",
        &json!({"source": "a", "target": "b", "guides": [[0, 9999]]}),
    );
    assert!(refused.status == 422 && refused.body.contains("vertex 9999 does not exist"));
    for query in [
        pair("a", "z"),
        pair("b", "a"),
        json!({"source": "a", "target": "b", "row": 2}),
    ] {
        assert_eq!(review.post("pair", &query).status, 404);
    }
    assert_eq!(review.post("pair", &json!({"source": 1})).status, 400);
    fs::remove_file(site.path("set/b.off")).unwrap();
    let view = review.ask("pair", &link);
    assert!(view["remarks"].to_string().contains("cannot be shown"));
    assert!(view["details"].to_string().contains("Force norm"));
}

#[test]
fn only_its_own_page_is_answered_and_an_old_read_only_run_stays_as_it_is() {
    let site = Site::new();
    let old = "tests/batch/release-0.4/stores/maps/store.sqlite";
    let store = fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join(old)).unwrap();
    site.write("run/store.sqlite", &store);
    let set_mode = |mode| fs::set_permissions(site.path("run"), fs::Permissions::from_mode(mode));
    set_mode(0o555).unwrap();
    let review = Review::start(site.command("review run"));
    review.wait_for(&["Finished"]);
    let view = review.ask("pair", &pair("a", "b"));
    assert!(view["scene"]["map"].is_object() && view["lacks_forces"] == true);

    let (token, own) = (&review.token, format!("Host: {}\r\n", review.host));
    let other = Review::start(site.command("review run"));
    assert!(token.len() == 32 && *token != other.token);
    let query = r#"{"source":"a","target":"b","words":[],"sort":"","descending":false,"first":0,"count":1}"#;
    for (method, route) in [
        ("GET", ""),
        ("POST", "run"),
        ("POST", "rows"),
        ("POST", "pair"),
    ] {
        let status = |token: &str, headers: &str| {
            (review.send(&format!("{method} /{token}/{route}"), headers, query)).status
        };
        assert_eq!(status(token, &own), 200);
        // The near end of a tunnel.
        assert_eq!(
            status(token, "Host: localhost:9\r\nOrigin: http://localhost:9\r\n"),
            200
        );
        for wrong in ["", &token[1..], &other.token] {
            assert_eq!(status(wrong, &own), 403);
        }
        for headers in [
            String::new(),
            "Host: other.invalid\r\n".into(),
            "Host: localhost.invalid:80\r\n".into(),
            format!("{own}Origin: null\r\n"),
            format!("{own}Origin: http://{}\r\n", other.host),
        ] {
            assert_eq!(status(token, &headers), 403, "{headers}");
        }
    }
    assert_eq!(review.send("GET /", &own, "").status, 403);
    assert_eq!(review.send(&format!("GET /{token}"), &own, "").status, 307);
    assert_eq!(
        review
            .send(&format!("GET /{token}/store.sqlite"), &own, "")
            .status,
        404
    );

    let port = review.host.rsplit(':').next().unwrap();
    (site.run(&format!("review run --port {port}")).exits(2)).logs("cannot listen on port");
    site.run("review set").exits(2).logs("not a run's folder");
    (site.run("review run --truth nowhere").exits(2)).logs("cannot read the folder nowhere");
    review.stop();
    set_mode(0o755).unwrap();
    assert_eq!(fs::read_dir(site.path("run")).unwrap().count(), 1);
    assert!(fs::read(site.path("run/store.sqlite")).unwrap() == store);
}
