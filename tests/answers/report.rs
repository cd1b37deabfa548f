//! `hypermatch report`.

use serde_json::json;

use crate::{
    common::Sandbox,
    made_up::{matched, partial, record, report_json},
};

fn mixed_run() -> Sandbox {
    let sandbox = Sandbox::new();
    let mut doubtful = matched(6.0);
    doubtful.summary.confidence = 0.25;
    doubtful.summary.iterations = 9;
    doubtful.summary.stop = hypermatch_shared::Stop::IterationLimit;
    doubtful.summary.stage_seconds.socp = 0.375;
    record(
        &sandbox,
        &[
            ("a", "b", "birds", Ok(matched(1.0))),
            ("x", "y", "planes", Err("too thin")),
            ("a", "c", "birds", Ok(doubtful)),
            ("b", "c", "birds", Ok(matched(2.0))),
            ("c", "a", "birds", Err("too thin")),
        ],
    );
    sandbox
}

#[test]
fn table_one_has_the_mean_the_spread_and_the_failures() {
    let sandbox = mixed_run();
    let output = sandbox.run("report run").exits(0);
    for text in [output.stdout, sandbox.read("run/report.md")] {
        for part in [
            "3.00 ± 2.65",
            "3.0 ± 5.2",
            "3 (1 doubtful) + 1 failed",
            "0 + 1 failed",
        ] {
            assert!(text.contains(part), "{part}\n{text}");
        }
    }
    let report = report_json(&sandbox);
    let rows =
        json!({"converged": 2, "iteration_limit": 1, "failed": 2, "pending": 0, "doubtful": 1});
    assert_eq!(report["rows"], rows);
    assert_eq!(report["groups"][0]["cells"][0]["force_norm"]["median"], 2.0);
    assert_eq!(report["groups"][1]["cells"][0]["force_norm"], json!(null));
    assert_eq!(report["failures"][0]["cause"], "too thin");
    assert_eq!(report["failures"][0]["rows"], 2);
    assert_eq!(report["most_doubtful"][0]["target"], "c");
    assert_eq!(
        (&report["seconds"], &report["stage_seconds"]["socp"]),
        (&json!(2.5), &json!(0.375))
    );
}

#[test]
fn the_results_keep_the_order_of_the_list_and_the_fixed_columns() {
    let sandbox = mixed_run();
    sandbox.run("report run").exits(0);
    let text = sandbox.read("run/results.csv");
    let starts = [
        "source,target,group,material,status,force_norm,iterations,energy,misfit,inverted_tets,seconds,error,",
        "a,b,birds,neo,converged,1.0,0,4.0,0.0,0,0.5,,0.9,false,",
        "x,y,planes,neo,failed,,,,,,0.5,too thin,,,",
        "a,c,birds,neo,iteration_limit,6.0,9,144.0,0.0,0,0.5,,0.25,true,",
    ];
    for (line, start) in text.lines().zip(starts) {
        assert!(line.starts_with(start), "{line}");
    }
    assert_eq!(sandbox.read_csv("run/results.csv").len(), 5);
}

#[test]
fn names_stay_text_in_every_file() {
    let sandbox = Sandbox::new();
    let (formula, markup) = ("=1+1", "<img src=x onerror=alert(1)>");
    let group = "@a|b</script>\u{1b}[2J";
    let rows = [
        (formula, markup, group, Ok(matched(1.0))),
        (markup, formula, group, Err("-[x](y)")),
    ];
    record(&sandbox, &rows);
    let output = sandbox.run("report run").exits(0).prints("@a|b</script>");
    assert!(!output.stdout.contains('\u{1b}'));
    let rows = sandbox.read_csv("run/results.csv");
    assert_eq!(
        [&rows[0]["source"], &rows[0]["target"], &rows[1]["error"]],
        ["'=1+1", markup, "'-[x](y)"]
    );
    let markdown = sandbox.read("run/report.md");
    assert!(markdown.contains(r"a\|b") && !markdown.contains('<') && !markdown.contains("[x]"));
    let page = sandbox.read("run/report.html");
    assert!(page.contains("&lt;img") && !page.contains("<img") && !page.contains("b</script"));
    assert_eq!(report_json(&sandbox)["groups"][0]["name"], group);
}

#[test]
fn any_matched_pair_can_be_shown_and_no_other() {
    let sandbox = mixed_run();
    sandbox.run("report run --pair b c").exits(0);
    let page = sandbox.read("run/report.html");
    assert!(page.contains("b → c") && !page.contains("a → b"));
    sandbox
        .run("report run --pair c a")
        .exits(2)
        .logs("c → a failed: too thin");
    sandbox
        .run("report run --pair a x")
        .exits(2)
        .logs("not among its pairs");
    sandbox
        .run("report run --pair a z")
        .exits(2)
        .logs("no mesh with the id \"z\"");
    sandbox
        .run("report elsewhere")
        .exits(2)
        .logs("not a run's folder");
}

#[test]
fn partial_pairs_are_counted_and_the_other_side_has_the_last_word() {
    let sandbox = Sandbox::new();
    let mut other_side = partial(1.0, [0.9, 1.0]);
    other_side.summary.other_side = Some(true);
    let rows = [
        ("a", "b", "all", Ok(partial(1.0, [1.0, 0.89]))),
        ("a", "c", "all", Ok(other_side)),
    ];
    record(&sandbox, &rows[..1]);
    assert!(!sandbox.run("report run").exits(0).stdout.contains("mirror"));
    record(&sandbox, &rows);
    let output = sandbox.run("report run").exits(0).prints("2 (1 partial)");
    let last = output.stdout.lines().last().unwrap();
    assert!(last.starts_with("1 row fits") && last.contains("a → c") && last.contains("--mirror"));
    let report = report_json(&sandbox);
    assert_eq!(
        [
            &report["overall"][0]["partial"],
            &report["overall"][0]["other_side"]
        ],
        [1, 1]
    );
    assert_eq!(report["other_side"][0]["target"], "c");
}
