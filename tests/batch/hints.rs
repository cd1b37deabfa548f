//! What a user knows of the pairs, from the files through the workers to the results.

use hypermatch_results::store::Outcome;
use hypermatch_shared::{Mesh, StartFamily, shapes};

use crate::{
    common::{Output, QUICK},
    site::{PAIRS, Site, beam, recorded},
};

fn lines<T: ToString>(values: impl IntoIterator<Item = T>) -> String {
    (values.into_iter().map(|value| value.to_string() + "\n")).collect()
}

/// With the automatic start, which [`Site::batch`] would replace.
fn run(site: &Site, arguments: &str) -> Output {
    Output::of(&mut site.watched(&format!("{arguments} {QUICK}")))
}

/// The mesh with a first vertex that the repairs drop.
fn after_a_stray(mut mesh: Mesh) -> Mesh {
    mesh.vertices.insert(0, [9.0; 3]);
    (mesh.triangles.as_flattened_mut().iter_mut()).for_each(|corner| *corner += 1);
    mesh
}

#[test]
fn a_result_belongs_to_the_content_of_its_hints() {
    let site = Site::new();
    // Too long to come with a task, so that workers fetch them.
    let values = |shift: f64| {
        let row = |[x, y, z]: [f64; 3]| format!("{x:.40},{y:.40},{:.40}", z + shift);
        lines(beam(0.0).vertices.into_iter().map(row))
    };
    for id in ["a", "b", "c", "d"] {
        site.write(&format!("values/{id}.csv"), values(0.0));
    }
    site.write("maps/a__c.txt", lines(0..beam(0.0).vertices.len()));
    let matched = |flags: &str| {
        let command = format!("run set --out run --template set/a.off --workers 1 {flags}");
        recorded(&site.batch(&command).exits(0))
    };
    assert_eq!(matched(""), ["a-b", "a-c", "a-d"]);
    assert_eq!(matched("--initial-maps maps"), ["a-c"]);
    assert_eq!(matched("--features values"), ["a-b", "a-c", "a-d"]);
    site.write("values/d.csv", values(0.01));
    assert_eq!(matched("--features values"), ["a-d"]);
    assert_eq!(matched(""), [""; 0]);
    let other = site.batch("run set --out run --template set/a.off --whole");
    other.exits(2).logs("whole was the default and is now true");
}

#[test]
fn hints_that_do_not_fit_are_named() {
    let site = Site::new();
    let count = beam(0.0).vertices.len();
    site.write("short.txt", lines(vec![1; count - 1]));
    site.write("all.txt", lines(vec![1; count]));
    site.write("one.csv", "x,y,z\n0,0,0\n1,0,0\n");
    site.write("values/a.txt", lines(vec![0.5; count]));
    for (flags, cause) in [
        ("--features values", "values: it lacks the features of `b`"),
        (
            "--initial-maps values",
            "no map to start from, such as a__b.txt",
        ),
        ("--landmarks set", "set: it lacks a file such as a.mrk.json"),
        ("--landmarks one.csv", "one mesh's landmarks"),
        ("--region all.txt", "exactly one --template"),
        (
            "--region all.txt --template set/a.off --template set/b.off",
            "exactly one --template",
        ),
        (
            "--region all.txt --template set/a.off --consistent",
            "takes no --region",
        ),
        (
            "--region short.txt --template set/a.off",
            "short.txt: it has 89 rows",
        ),
        ("--cut-ends --whole", "cannot be used with"),
    ] {
        site.batch(&format!("run set --out refused {flags}"))
            .exits(2)
            .logs(cause);
        assert!(!site.path("refused/store.sqlite").exists(), "{flags}");
    }

    // Only a worker has both meshes, so this fails one pair.
    site.write("maps/a__b.txt", lines(1..=count));
    let cause = "a__b.txt, line 90: vertex 89 needs one of the target's 90 vertices";
    site.batch("run set --out run --initial-maps maps --workers 1")
        .exits(1)
        .logs(&format!(
            "{} of {PAIRS} pairs have no initial map",
            PAIRS - 1
        ))
        .prints("11 matched, 1 failed")
        .prints(cause);
    let single = site.batch("match set/a.off set/b.off --out pair --initial-maps maps");
    single.exits(2).logs(cause);
}

#[test]
fn landmarks_in_any_format_guide_as_their_vertices_do() {
    const VERTICES: [usize; 5] = [0, 9, 30, 50, 61];
    let site = Site::new();
    let (a, b) = (beam(0.0).vertices, beam(0.2).vertices);
    site.write("vertices.txt", lines(VERTICES.map(|v| format!("{v} {v}"))));
    // In RAS, against meshes in LPS; and in another order, with a landmark that one mesh lacks.
    let fiducial = |v: usize| {
        format!(
            "{v},{},{},{},0,0,0,1,1,1,0,L{v},,",
            -a[v][0], -a[v][1], a[v][2]
        )
    };
    let header = "# Markups fiducial file version = 4.11\n# CoordinateSystem = RAS\n";
    site.write(
        "placed/a.fcsv",
        header.to_owned() + &lines(VERTICES.map(fiducial)) + &fiducial(20),
    );
    let row = |&v: &usize| format!("L{v},{},{},{}", b[v][0], b[v][1], b[v][2]);
    let rows = lines(VERTICES.iter().rev().map(row));
    site.write("placed/b.csv", format!("label,x,y,z\nL20,NA,NA,NA\n{rows}"));
    let record = |id: &str, mesh: &[[f64; 3]]| {
        let points = VERTICES.map(|v| mesh[v].map(|x| x.to_string()).join(" "));
        format!("LM3=5\n{}ID={id}\n", lines(points))
    };
    site.write("both.tps", record("b", &b) + &record("a", &a));
    site.write("pair.csv", "source,target\nset/a.off,set/b.off\n");
    site.write(
        "own.csv",
        "source,target,landmarks\nset/a.off,set/b.off,both.tps\n",
    );

    let pair = "match set/a.off set/b.off --landmarks";
    run(&site, &format!("{pair} vertices.txt --out first")).exits(0);
    let expected = site.results("first");
    let outcome = &expected["a-b-neo"].outcome;
    assert!(matches!(outcome, Outcome::Matched(it) if it.start == StartFamily::Landmarks));
    for (index, command) in [
        &format!("{pair} placed/a.fcsv --landmarks placed/b.csv"),
        "run pair.csv --landmarks placed",
        "run own.csv",
    ]
    .iter()
    .enumerate()
    {
        run(&site, &format!("{command} --out {index}")).exits(0);
        assert!(site.results(&index.to_string()) == expected, "{command}");
    }

    let scaled = |&v: &usize| format!("{} {} {}", 1e3 * b[v][0], 1e3 * b[v][1], 1e3 * b[v][2]);
    site.write(
        "microns.txt",
        lines(VERTICES.iter().chain(&[20]).map(scaled)),
    );
    let command = format!("{pair} placed/a.fcsv --landmarks microns.txt --out wrong");
    run(&site, &command)
        .exits(2)
        .logs("microns.txt")
        .logs("divided by 1000");
}

/// An egg with a bump beside each end, of these heights.
fn bumpy(low: f64, high: f64) -> Mesh {
    let mut mesh = shapes::sphere(3);
    for [x, y, z] in &mut mesh.vertices {
        let bump = |at: f64| (-12.0 * ((*x - 0.6).powi(2) + y.powi(2) + (*z - at).powi(2))).exp();
        let radius = 1.0 + low * bump(-0.8) + high * bump(0.8);
        [*x, *y, *z] = [*x, 0.7 * *y, 1.6 * *z].map(|coordinate| radius * coordinate);
    }
    mesh
}

#[test]
fn only_the_region_has_counterparts() {
    let site = Site::new();
    let template = after_a_stray(bumpy(0.2, 0.3));
    let is_inside = Vec::from_iter(template.vertices.iter().map(|point| point[2] > -0.4));
    site.write("upper.txt", lines(is_inside.iter().map(|&is| u8::from(is))));
    site.write_off("template.off", &template);
    for (id, low, high) in [("a", 0.7, 0.2), ("b", 0.0, 0.3)] {
        site.write_off(&format!("eggs/{id}.off"), &bumpy(low, high));
    }
    run(
        &site,
        "run eggs --template template.off --region upper.txt --out run",
    )
    .exits(0);
    site.run("export run --maps maps --overlap").exits(0);
    for id in ["a", "b"] {
        let overlap = site.read(&format!("maps/template__{id}.overlap.txt"));
        let both = || overlap.lines().zip(&is_inside).skip(1);
        assert!(
            both().all(|(flag, &is_inside)| is_inside || flag == "0"),
            "{id}"
        );
        let count = |of: fn(&(&str, &bool)) -> bool| both().filter(of).count() as f64;
        assert!(
            count(|row| row.0 == "1") > 0.9 * count(|row| *row.1),
            "{id}"
        );
    }
}

#[test]
fn cut_ends_is_suggested_for_meshes_with_a_flat_cap() {
    let site = Site::new();
    for (id, height) in [("a", 0.8), ("b", 1.0)] {
        let mut mesh = bumpy(0.3, 0.0);
        site.write_off(&format!("whole/{id}.off"), &bumpy(0.3, 0.1 * height));
        (mesh.vertices.iter_mut()).for_each(|point| point[2] = point[2].min(height));
        site.write_off(&format!("cut/{id}.off"), &mesh);
    }
    for (index, (command, suggestions)) in [
        ("run cut", 1),
        ("match cut/a.off cut/b.off", 1),
        ("run cut --unordered --cut-ends", 0),
        ("run cut --unordered --whole", 0),
        ("run whole --unordered", 0),
    ]
    .into_iter()
    .enumerate()
    {
        let log = site
            .batch(&format!("{command} --out {index}"))
            .exits(0)
            .stderr;
        assert_eq!(
            log.matches("with --cut-ends").count(),
            suggestions,
            "{command}"
        );
    }
}
