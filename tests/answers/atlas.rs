//! `hypermatch atlas`, on specimens that vary in two known ways.

use hypermatch_results::{
    atlas::{Atlas, Options},
    store::Run,
};
use hypermatch_shared::{Mesh, read_mesh};

use crate::{
    common::Sandbox,
    known::{self, Specimen, amounts, distance, ellipsoid, modes, posed, varied},
};

const COUNT: usize = 12;

fn shape(index: usize, scale: f64) -> Mesh {
    posed(&varied(&ellipsoid(2), amounts(index, COUNT)), index, scale)
}

fn recorded(specimen: impl Fn(usize) -> Specimen) -> Sandbox {
    let sandbox = Sandbox::new();
    let specimens: Vec<_> = (0..COUNT)
        .map(|index| (format!("s{index}"), specimen(index)))
        .collect();
    known::record(&sandbox.path(""), &ellipsoid(2), &specimens);
    sandbox
}

fn build(sandbox: &Sandbox, change: impl FnOnce(&mut Options)) -> Atlas {
    let mut options = Options::default();
    change(&mut options);
    Atlas::build(&Run::open(&sandbox.path("run")).unwrap(), &options).unwrap()
}

/// The largest difference between two atlases' first two scores, whatever their signs, as a
/// share of the first component's standard deviation.
fn score_difference(a: &Atlas, b: &Atlas) -> f64 {
    let difference = |component: usize, sign: f64| {
        let pairs = a.specimens.iter().zip(&b.specimens);
        let differences =
            pairs.map(|(a, b)| (a.scores[component] - sign * b.scores[component]).abs());
        differences.fold(0.0, f64::max)
    };
    let least = [0, 1].map(|component| difference(component, 1.0).min(difference(component, -1.0)));
    least[0].max(least[1]) / a.variances[0].sqrt()
}

#[test]
fn two_known_modes_come_back_whatever_the_poses_and_sides() {
    let sandbox = recorded(|index| match index % 3 {
        0 => Specimen::mirrored(&shape(index, 1.0)),
        _ => Specimen::whole(&shape(index, 1.0)),
    });
    let (atlas, base) = (
        build(&sandbox, |options| options.keep_size = true),
        ellipsoid(2),
    );
    for (&found, &expected) in atlas.mean.vertices.iter().zip(&base.vertices) {
        assert!(distance(found, expected) < 1e-8);
    }
    for (index, specimen) in atlas.specimens[1..].iter().enumerate() {
        assert_eq!(specimen.mirrored, index % 3 == 0);
        for component in [0, 1] {
            let (score, amount) = (specimen.scores[component], amounts(index, COUNT)[component]);
            for (&point, &displacement) in base.vertices.iter().zip(&atlas.components[component]) {
                let expected = modes(point)[component].map(|x| amount * x);
                assert!(distance(displacement.map(|x| score * x), expected) < 1e-8);
            }
        }
    }
    // The modes are equally long, and the first's amounts are twice the second's.
    let shares = atlas.variance_shares();
    assert!((shares[0] - 0.8).abs() < 1e-9 && (shares[1] - 0.2).abs() < 1e-9);
    assert_eq!(shares[2..], [0.0; COUNT - 2]);
}

#[test]
fn size_is_measured_and_then_has_no_say() {
    let scale = |index: usize| 1.0 + index as f64;
    let plain = build(
        &recorded(|index| Specimen::whole(&shape(index, 1.0))),
        |_| (),
    );
    let scaled = build(
        &recorded(|index| Specimen::whole(&shape(index, scale(index)))),
        |_| (),
    );
    let mean_size = |atlas: &Atlas| {
        atlas
            .specimens
            .iter()
            .map(|specimen| specimen.size)
            .sum::<f64>()
    };
    let ratio = mean_size(&scaled) / mean_size(&plain);
    for (index, (plain, scaled)) in plain.specimens[1..]
        .iter()
        .zip(&scaled.specimens[1..])
        .enumerate()
    {
        assert!((scaled.size / plain.size - scale(index)).abs() < 1e-9);
        assert!((scaled.distance / plain.distance - ratio).abs() < 1e-6);
    }
}

#[test]
fn the_templates_shape_has_no_say() {
    let specimens: Vec<_> = (0..COUNT)
        .map(|index| (format!("s{index}"), Specimen::whole(&shape(index, 1.0))))
        .collect();
    let [plain, odd] = [[0.0, 0.0], [0.3, -0.2]].map(|amounts| {
        let sandbox = Sandbox::new();
        known::record(
            &sandbox.path(""),
            &varied(&ellipsoid(2), amounts),
            &specimens,
        );
        build(&sandbox, |options| options.exclude.push("template".into()))
    });
    assert_eq!(plain.specimens.len(), COUNT);
    assert!(score_difference(&plain, &odd) < 1e-7);
}

#[test]
fn a_broken_specimen_counts_only_where_it_exists() {
    let whole = build(
        &recorded(|index| Specimen::whole(&shape(index, 1.0))),
        |_| (),
    );
    let [broken, misjudged] = [0.0, 5.0].map(|error| {
        let sandbox = recorded(|index| {
            let lost_end = [1.0, 0.0, 0.0, 0.0, -1.0][index % 5];
            let kept: Vec<bool> = (ellipsoid(2)
                .vertices
                .iter()
                .map(|point| lost_end * point[2] < 1.0))
            .collect();
            let part = Specimen::part(&shape(index, 1.0), &kept);
            let present = part.result.map.overlap.clone();
            part.displaced(|vertex| [if present[vertex] { 0.0 } else { error }; 3])
        });
        build(&sandbox, |_| ())
    });
    assert!((0.5..0.8).contains(&broken.specimens[1].present));
    assert!(score_difference(&broken, &misjudged) < 1e-4);
    let difference = score_difference(&whole, &broken);
    assert!(difference < 0.02, "{difference}");
    for (whole, broken) in whole.specimens.iter().zip(&misjudged.specimens) {
        assert!((broken.size / whole.size - 1.0).abs() < 1e-3);
    }
}

#[test]
fn the_files_agree_and_an_outlier_is_named() {
    let sandbox = recorded(|index| {
        if index != 4 {
            return Specimen::whole(&shape(index, 2.0));
        }
        let mut odd = Specimen::whole(&known::moved(&ellipsoid(2), |[x, y, z]| [3.0 * x, y, z]));
        odd.result.summary.confidence = 0.1;
        odd
    });
    (sandbox.run("atlas run --out out").exits(0))
        .prints("13 specimens of 162 vertices")
        .prints("outliers: s4\n")
        .logs("`--exclude-doubtful` leaves them out: s4");
    assert!(
        sandbox
            .read("out/scores.csv")
            .starts_with("id,size,PC1,PC2,")
    );
    let (scores, variances) = (
        sandbox.read_csv("out/scores.csv"),
        sandbox.read_csv("out/variance.csv"),
    );
    assert_eq!((scores.len(), variances.len()), (COUNT + 1, COUNT));
    for row in &variances {
        let squares = scores
            .iter()
            .map(|scores| scores[&row["component"]].parse::<f64>().unwrap().powi(2));
        let variance: f64 = row["variance"].parse().unwrap();
        assert!((squares.sum::<f64>() / COUNT as f64 - variance).abs() < 1e-12);
    }
    let mean = read_mesh(&sandbox.path("out/mean.ply")).unwrap().mesh;
    assert_eq!(mean.triangles, ellipsoid(2).triangles);
    let bytes = std::fs::read(sandbox.path("out/aligned.npy")).unwrap();
    let (header, data) = bytes.split_at(bytes.len() - 13 * 162 * 24);
    assert!(String::from_utf8_lossy(header).contains("(13, 162, 3"));
    for (index, expected) in mean.vertices.as_flattened().iter().enumerate() {
        let values = data.as_chunks().0[index..].iter().step_by(162 * 3);
        let sum: f64 = values.map(|&bytes| f64::from_le_bytes(bytes)).sum();
        assert!((sum / 13.0 - expected).abs() < 1e-9);
    }

    (sandbox
        .run("atlas run --out out --exclude-doubtful --exclude s0")
        .exits(0))
    .prints("11 specimens");
    (sandbox.run("atlas run --out out --exclude s99").exits(2)).logs("no mesh `s99`");
}

#[test]
fn the_mean_serves_as_a_template_and_is_no_specimen() {
    let sandbox = recorded(|index| Specimen::whole(&shape(index, 1.0)));
    sandbox.run("atlas run --out first").exits(0);
    sandbox.write("two.csv", "s0.off\ns6.off\n");
    let quick = crate::common::QUICK;
    sandbox
        .run(&format!(
            "run two.csv --template first/mean.ply --out again {quick}"
        ))
        .exits(0);
    sandbox
        .run("atlas again --out second")
        .exits(0)
        .prints("2 specimens");
    (sandbox
        .run("atlas again --out second --exclude s0")
        .exits(2))
    .logs("needs two specimens");
}

#[test]
fn equal_specimens_have_no_variance() {
    let sandbox = recorded(|index| Specimen::whole(&posed(&ellipsoid(2), index, 1.0)));
    sandbox
        .run("atlas run --out out")
        .exits(0)
        .prints("PC1 0.0%")
        .prints("outliers: none");
    assert_eq!(sandbox.read_csv("out/scores.csv")[3]["PC1"], "0.0");
}

#[test]
fn a_specimen_in_another_unit_is_named_and_leaves_the_mean_its_size() {
    let plain = build(
        &recorded(|index| Specimen::whole(&shape(index, 1.0))),
        |_| (),
    );
    assert!(plain.notes.is_empty(), "{:?}", plain.notes);
    for scale in [1000.0, 0.1] {
        let sandbox =
            recorded(|index| Specimen::whole(&shape(index, if index == 3 { scale } else { 1.0 })));
        let atlas = build(&sandbox, |_| ());
        assert!((atlas.mean.area() / plain.mean.area() - 1.0).abs() < 0.002);
        assert_eq!(atlas.specimens.len(), COUNT + 1);
        let atlas = |flags| sandbox.run(&format!("atlas run --out atlas {flags}"));
        atlas("").exits(0).logs("another unit: s3 (");
        (atlas("--keep-size").exits(if scale > 1.0 { 2 } else { 0 })).logs("another unit: s3 (");
    }
}

#[test]
fn a_repeated_mesh_counts_once_and_both_files_are_named() {
    let sandbox = recorded(|index| match index {
        4 => Specimen::whole(&ellipsoid(2)),
        7 => Specimen::whole(&shape(2, 1.0)),
        _ => Specimen::whole(&shape(index, 1.0)),
    });
    let file = |id: &str| sandbox.path(format!("{id}.off")).display().to_string();
    let (atlas, export) = (
        sandbox.run("atlas run --out atlas").exits(0),
        sandbox.run("export run --specimens out").exits(0),
    );
    for (copy, original) in [("s4", "template"), ("s7", "s2")].map(|(a, b)| (file(a), file(b))) {
        let left_out = format!("{copy} is left out: it is the same mesh as {original}");
        assert!(atlas.stderr.contains(&left_out), "{atlas:?}");
        assert!(export.stderr.contains(&format!("{original} and {copy}")));
    }
    assert_eq!(sandbox.read_csv("atlas/scores.csv").len(), COUNT - 1);
}

/// Specimens whose ends are cut off at different heights, and whose other ends are all alike.
fn cut_at_heights() -> Sandbox {
    let base = ellipsoid(2);
    recorded(|index| {
        let is_kept = |point: &[f64; 3]| point[2] < if index == 3 { 0.5 } else { 2.0 };
        let stretch = |[x, y, z]: [f64; 3]| [x, y, z + 0.1 * index as f64 * (z - 0.5).max(0.0)];
        let shape = posed(&known::moved(&base, stretch), index, 1.0);
        Specimen::part(&shape, &Vec::from_iter(base.vertices.iter().map(is_kept)))
    })
}

#[test]
fn a_shared_atlas_sees_and_shows_only_what_all_specimens_have() {
    let sandbox = cut_at_heights();
    assert!(build(&sandbox, |_| ()).variances[0] > 1e-4);
    let atlas = build(&sandbox, |options| options.shared = true);
    assert!(atlas.variances[0] < 1e-12);
    assert!(atlas.specimens.iter().all(|it| it.present == 1.0));

    (sandbox.run("atlas run --out out --shared").exits(0)).logs("alone lacks more: s3 (");
    let flags = ellipsoid(2)
        .vertices
        .into_iter()
        .map(|point| point[2] < 0.5);
    let flags: String = flags.map(|flag| if flag { "1\n" } else { "0\n" }).collect();
    assert_eq!(sandbox.read("out/shared.txt"), flags);
    let count = |name: &str| read_mesh(&sandbox.path(name)).unwrap().mesh.vertices.len();
    let counts = [count("out/mean.ply"), count("out/shared.ply")];
    assert_eq!(counts, [flags.matches('1').count(), 162]);
    (sandbox.run("atlas run --onto out --out later").exits(0))
        .prints(&format!("13 specimens of {} vertices", counts[0]));

    sandbox.run("atlas run --out out").exits(0);
    assert!(!sandbox.path("out/shared.txt").exists() && !sandbox.path("out/shared.ply").exists());
}

#[test]
fn new_specimens_get_their_true_scores_on_an_earlier_atlas() {
    let sandbox = recorded(|index| Specimen::whole(&shape(index, 1.0)));
    let base = ellipsoid(2);
    let new = posed(&varied(&base, [0.05, -0.02]), 5, 1.0);
    let is_kept = Vec::from_iter(base.vertices.iter().map(|point| point[2] < 1.5));
    let odd = known::moved(&base, |[x, y, z]| [1.3 * x, y, z]);
    let specimens = [
        ("mirrored".into(), Specimen::mirrored(&new)),
        ("broken".into(), Specimen::part(&new, &is_kept)),
        ("odd".into(), Specimen::whole(&odd)),
    ];
    known::record(&sandbox.path("new"), &base, &specimens);
    sandbox
        .run("atlas run --out old --keep-size --components 2")
        .exits(0);
    sandbox
        .run("atlas new/run --onto old --out scored --exclude template")
        .exits(0);
    let number = |text: &String| text.parse::<f64>().unwrap();
    let [old, scores, rows] = ["old/scores", "scored/scores", "scored/specimens"]
        .map(|name| sandbox.read_csv(&format!("{name}.csv")));
    // Of the old specimens, s0 has only the first mode and s3 only the second.
    let expected = [
        number(&old[1]["PC1"]) * 0.05 / 0.06,
        number(&old[4]["PC2"]) * -0.02 / 0.03,
    ];
    for (row, tolerance) in [(0, 1e-6), (1, 1e-2)] {
        for (name, expected) in ["PC1", "PC2"].into_iter().zip(expected) {
            assert!((number(&scores[row][name]) / expected - 1.0).abs() < tolerance);
        }
    }
    assert!(number(&rows[0]["residual"]) < 1e-6 && number(&rows[2]["residual"]) > 0.1);
    assert_eq!(
        [&rows[0]["outlier"], &rows[2]["outlier"]],
        ["false", "true"]
    );

    // At one size too, an atlas's own specimens keep their scores.
    let own = build(&sandbox, |_| ());
    let again = build(&sandbox, |options| options.onto = Some(own.axes()));
    assert!(score_difference(&own, &again) < 1e-7);

    let fine = ellipsoid(3);
    known::record(
        &sandbox.path("other"),
        &fine,
        &[("a".into(), Specimen::whole(&posed(&fine, 1, 1.0)))],
    );
    sandbox
        .run("atlas other/run --onto old --out no")
        .exits(2)
        .logs("old/mean.ply");
    sandbox
        .run("atlas new/run --onto old --out old/.")
        .exits(2)
        .logs("left as it is");
    sandbox
        .run("atlas new/run --onto run --out no")
        .exits(2)
        .logs("atlas.json");
    std::fs::copy(
        sandbox.path("old/present.npy"),
        sandbox.path("old/weights.npy"),
    )
    .unwrap();
    sandbox
        .run("atlas new/run --onto old --out no")
        .exits(2)
        .logs("not those of one atlas");
}

#[test]
fn particles_correspond_and_two_components_explain_two_modes() {
    let sandbox = recorded(|index| Specimen::whole(&shape(index, 1.0)));
    (sandbox
        .run("atlas run --out out --keep-size --particles 40")
        .exits(0))
    .prints("generalisation");
    let particles = |name: &str| -> Vec<[f64; 3]> {
        let text = sandbox.read(&format!("out/particles/{name}.particles"));
        let numbers = text.split_whitespace().map(|word| word.parse().unwrap());
        Vec::<f64>::from_iter(numbers).as_chunks().0.to_vec()
    };
    let (base, placed) = (ellipsoid(2), particles("local/template"));
    let (local, world) = (particles("local/s4"), particles("world/s4"));
    assert_eq!([placed.len(), local.len(), world.len()], [40; 3]);
    let (own, aligned) = (shape(4, 1.0), varied(&base, amounts(4, COUNT)));
    for (index, &point) in placed.iter().enumerate() {
        let vertex = base
            .vertices
            .iter()
            .position(|&it| distance(it, point) < 1e-9)
            .unwrap();
        assert!(distance(local[index], own.vertices[vertex]) < 1e-6);
        assert!(distance(world[index], aligned.vertices[vertex]) < 1e-6);
        assert!(
            placed[..index]
                .iter()
                .all(|&other| distance(other, point) > 0.6)
        );
    }
    let quality = sandbox.read_csv("out/quality.csv");
    let value = |row: usize, column: &str| quality[row][column].parse::<f64>().unwrap();
    assert!((value(0, "compactness") - 0.8).abs() < 1e-9);
    assert!(value(0, "generalisation") > 0.01 && value(1, "generalisation") < 1e-6);

    sandbox
        .run("atlas run --out out --particles 8 --exclude s4")
        .exits(0);
    assert!(!sandbox.path("out/particles/world/s4.particles").exists());
}

#[test]
fn the_leading_components_of_over_a_thousand_specimens_are_the_known_modes() {
    let (sandbox, base, count) = (Sandbox::new(), ellipsoid(0), 1000);
    let specimen = |index| Specimen::whole(&varied(&base, amounts(index, count)));
    let specimens = Vec::from_iter((0..count).map(|index| (format!("s{index}"), specimen(index))));
    known::record(&sandbox.path(""), &base, &specimens);
    let atlas = build(&sandbox, |options| options.keep_size = true);
    assert_eq!((atlas.specimens.len(), atlas.variances.len()), (1001, 20));
    assert!((atlas.variance_shares()[0] - 0.8).abs() < 1e-6);
    for (index, specimen) in atlas.specimens[1..].iter().enumerate() {
        let [taper, _] = amounts(index, count);
        for (&point, &displacement) in base.vertices.iter().zip(&atlas.components[0]) {
            let found = displacement.map(|x| specimen.scores[0] * x);
            assert!(distance(found, modes(point)[0].map(|x| taper * x)) < 1e-6);
        }
        assert!(specimen.residual < 1e-6);
    }
}

#[test]
fn the_atlas_of_a_region_covers_only_that() {
    let (sandbox, base) = (Sandbox::new(), ellipsoid(2));
    for index in 0..2 {
        sandbox.write_off(
            &format!("scans/s{index}.off"),
            &varied(&base, amounts(index, COUNT)),
        );
    }
    let flags = base
        .vertices
        .iter()
        .map(|point| if point[2] < 0.5 { "1\n" } else { "0\n" });
    let flags: String = flags.collect();
    sandbox.write("region.txt", &flags);
    let quick = crate::common::QUICK;
    let command =
        format!("run scans --template scans/s0.off --region region.txt --out run {quick}");
    sandbox.run(&command).exits(0);
    (sandbox.run("atlas run --out out").exits(0)).prints(&format!(
        "2 specimens of {} vertices",
        flags.matches('1').count()
    ));
    assert_eq!(sandbox.read("out/shared.txt"), flags);
}
