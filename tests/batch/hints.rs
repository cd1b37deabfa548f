//! What a user knows of the pairs, from the files through the workers to the results.

use hypermatch_results::{export::read_map, store::Outcome};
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

/// A straight beam after a stray vertex, and a bent one. A half turn about their axis gives a second
/// right answer. Returns the true map of the straight one's file for either.
fn two_right_answers(site: &Site) -> [Vec<i64>; 2] {
    let straight = shapes::beam_with_cells(3, 0.0, 0.0);
    site.write_off("pair/a.off", &after_a_stray(straight.clone()));
    site.write_off(
        "pair/b.off",
        &after_a_stray(shapes::beam_with_cells(3, 0.0, 0.3)),
    );
    [1.0, -1.0].map(|sign| {
        let image = |&[x, y, z]: &[f64; 3]| {
            let is_there = |point: &[f64; 3]| distance(*point, [sign * x, sign * y, z]) < 1e-6;
            1 + straight.vertices.iter().position(is_there).unwrap() as i64
        };
        [-1].into_iter()
            .chain(straight.vertices.iter().map(image))
            .collect()
    })
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|k| (a[k] - b[k]).powi(2)).sum::<f64>().sqrt()
}

/// The share of the vertices that the run in `folder` maps from `a` to `b` as `truth` does.
fn share_right(site: &Site, folder: &str, truth: &[i64]) -> f64 {
    let map = read_map(&site.open(folder), "a", "b", None)
        .unwrap()
        .vertices;
    map.iter().zip(truth).filter(|(a, b)| a == b).count() as f64 / truth.len() as f64
}

#[test]
fn a_partly_wrong_initial_map_chooses_among_right_answers() {
    let site = Site::new();
    for truth in two_right_answers(&site) {
        let count = truth.len();
        let spoilt = (0..count).map(|v| truth[if v % 5 == 1 { 7 * v % count } else { v }]);
        site.write("maps/a__b.txt", lines(spoilt));
        run(&site, "run pair --unordered --initial-maps maps --out run").exits(0);
        assert_eq!(site.read_csv("run/results.csv")[0]["start"], "initial_map");
        let share = share_right(&site, "run", &truth);
        assert!(share > 0.9, "{share}");
    }
}

#[test]
fn features_choose_among_right_answers() {
    let site = Site::new();
    let places = after_a_stray(shapes::beam_with_cells(3, 0.0, 0.0)).vertices;
    let row = |[x, y, z]: [f64; 3]| format!("{x},{y},{z}");
    for truth in two_right_answers(&site) {
        let of_source = truth.iter().map(|&image| places[image.max(0) as usize]);
        site.write("values/a.csv", lines(of_source.map(row)));
        site.write("values/b.csv", lines(places.iter().copied().map(row)));
        run(&site, "run pair --unordered --features values --out run").exits(0);
        let share = share_right(&site, "run", &truth);
        assert!(share > 0.9, "{share}");
    }
}

#[test]
fn guides_with_swapped_targets_are_named_and_left_out() {
    let site = Site::new();
    let mesh = bumpy(0.2, 0.5);
    site.write_off("pair/a.off", &mesh);
    site.write_off("pair/b.off", &shapes::rotated(&mesh, [1.0, 2.0, 0.5], 2.0));
    let outermost = |axis: usize, sign: f64| {
        let reach = |&vertex: &usize| sign * mesh.vertices[vertex][axis];
        (0..mesh.vertices.len())
            .max_by(|a, b| reach(a).total_cmp(&reach(b)))
            .unwrap()
    };
    let right = [(2, 1.0), (2, -1.0), (0, 1.0), (1, 1.0)].map(|(axis, sign)| outermost(axis, sign));
    let near = |place| (mesh.vertices.iter()).position(|&point| distance(point, place) < 0.3);
    let [upper, lower] = [1.0, -1.0].map(|z| near([-0.7, -0.2, z]).unwrap());
    let rows = lines(right.map(|v| format!("{v} {v}")));
    site.write(
        "slip.txt",
        format!("source target\n{rows}{upper} {lower}\n{lower} {upper}\n"),
    );
    let identity = Vec::from_iter(0..mesh.vertices.len() as i64);
    for (out, command) in [
        ("run", "run pair --unordered"),
        ("match", "match pair/a.off pair/b.off"),
    ] {
        run(
            &site,
            &format!("{command} --landmarks slip.txt --out {out}"),
        )
        .exits(0)
        .logs("slip.txt: lines 6 and 7 contradict the other guides");
        let row = &site.read_csv(&format!("{out}/results.csv"))[0];
        assert_eq!(row["contradicted_guides"], "2");
        assert!(
            row["guide_residual"].parse::<f64>().unwrap() < 0.01,
            "{row:?}"
        );
        assert!(share_right(&site, out, &identity) > 0.9);
    }
}
