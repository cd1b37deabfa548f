//! Maps composed along confident pairs, between ellipsoids whose true maps are known.

use hypermatch_results::{
    export::{FileMap, read_map},
    store::Run,
};
use hypermatch_shared::{Match, Mesh, SurfacePoint, shapes};

use crate::{
    collection::Collection,
    common::Sandbox,
    known::{Point, Specimen, distance, moved},
};

/// The unit sphere under an affine map, meshed in a way of its own.
struct Egg {
    sphere: Mesh,
    axes: Point,
}

impl Egg {
    fn new(number: usize) -> Self {
        let size = 10f64.powi(number as i32 - 2);
        Self {
            sphere: shapes::rotated(
                &shapes::sphere(2 + number as u32 % 2),
                [0.6, 0.0, 0.8],
                number as f64,
            ),
            axes: [size, (1.0 + 0.1 * number as f64) * size, 1.5 * size],
        }
    }

    fn place(&self, direction: Point) -> Point {
        [0, 1, 2].map(|axis| self.axes[axis] * (direction[axis] + 2.0))
    }

    fn mesh(&self) -> Mesh {
        moved(&self.sphere, |direction| self.place(direction))
    }

    /// Where a ray from the sphere's centre meets the mesh.
    fn locate(&self, direction: Point) -> SurfacePoint {
        let volume = |a: Point, b: Point| -> f64 {
            (0..3)
                .map(|k| {
                    direction[k]
                        * (a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3])
                })
                .sum()
        };
        let hit = |(triangle, corners): (u32, &[u32; 3])| {
            let [a, b, c] = corners.map(|corner| self.sphere.vertices[corner as usize]);
            let weights = [volume(b, c), volume(c, a), volume(a, b)];
            let barycentric =
                weights.map(|weight| (weight.max(0.0) / weights.iter().sum::<f64>()) as f32);
            (weights.iter().all(|&weight| weight > -1e-12)).then_some(SurfacePoint {
                triangle,
                barycentric,
            })
        };
        (0..).zip(&self.sphere.triangles).find_map(hit).unwrap()
    }
}

/// The match of two eggs that takes each direction to `change` of it.
fn matched([source, target]: [usize; 2], change: impl Fn(Point) -> Point) -> ([usize; 2], Match) {
    let (from, to) = (Egg::new(source), Egg::new(target));
    let mut result = Specimen::whole(&from.mesh()).result;
    result.map.target_overlap = vec![true; to.sphere.vertices.len()];
    for (vertex, &direction) in from.sphere.vertices.iter().enumerate() {
        let point = to.locate(change(direction));
        let main = (0..3).max_by(|&a, &b| point.barycentric[a].total_cmp(&point.barycentric[b]));
        result.map.points[vertex] = point;
        result.map.vertices[vertex] = to.sphere.triangles[point.triangle as usize][main.unwrap()];
    }
    ([source, target], result)
}

fn right(ends: [usize; 2]) -> ([usize; 2], Match) {
    matched(ends, |direction| direction)
}

fn half_turn([x, y, z]: Point) -> Point {
    [-x, -y, z]
}

fn with(mut row: ([usize; 2], Match), change: impl Fn(&mut Match)) -> ([usize; 2], Match) {
    change(&mut row.1);
    row
}

fn eggs(rows: Vec<([usize; 2], Match)>) -> Collection {
    let count = rows.iter().flat_map(|row| row.0).max().unwrap() + 1;
    Collection {
        meshes: (0..count)
            .map(|egg| (format!("e{egg}"), Egg::new(egg).mesh(), vec![0.0]))
            .collect(),
        rows,
        ..Collection::default()
    }
}

fn recorded(collection: Collection) -> Sandbox {
    let sandbox = Sandbox::new();
    collection.record(&sandbox.path(""));
    sandbox
}

fn composed(sandbox: &Sandbox, [source, target]: [usize; 2]) -> FileMap {
    let run = Run::open(&sandbox.path("run")).unwrap();
    read_map(&run, &format!("e{source}"), &format!("e{target}"), None).unwrap()
}

/// Each source vertex's direction, and how far its image is from `truth` of it on the unit sphere.
fn errors(map: &FileMap, ends: [usize; 2], truth: impl Fn(Point) -> Point) -> Vec<(Point, f64)> {
    let [from, to] = ends.map(Egg::new);
    let error = |(&direction, image): (&Point, &Point)| {
        let image = [0, 1, 2].map(|axis| image[axis] / to.axes[axis] - 2.0);
        (direction, distance(image, truth(direction)))
    };
    from.sphere
        .vertices
        .iter()
        .zip(&map.deformed)
        .map(error)
        .collect()
}

fn worst(errors: impl IntoIterator<Item = (Point, f64)>) -> f64 {
    errors
        .into_iter()
        .map(|error| error.1)
        .max_by(f64::total_cmp)
        .unwrap()
}

/// A tenth of the coarser eggs' edges, and twice the depth of their triangles under the sphere.
const EXACT: f64 = 0.035;

#[test]
fn a_path_goes_either_way_around_doubtful_pairs_and_is_finer_than_the_meshes() {
    let wrong = with(matched([0, 2], half_turn), |it| it.summary.confidence = 0.4);
    let sandbox = recorded(eggs(vec![
        right([0, 1]),
        right([2, 1]),
        right([2, 3]),
        wrong,
    ]));
    for ends in [[0, 3], [3, 0], [1, 0], [2, 0], [1, 1]] {
        let map = composed(&sandbox, ends);
        let error = worst(errors(&map, ends, |direction| direction));
        assert!(error < EXACT, "{ends:?}: {error}");
        assert!(
            map.overlap
                .iter()
                .chain(&map.target_overlap)
                .all(|&has| has)
        );
    }
    assert_eq!(composed(&sandbox, [0, 2]).composition, None);

    (sandbox
        .run("export run --maps maps --pair e0 e3 --pair e0 e1")
        .exits(0))
    .logs("e0 → e3 was not matched: its map is composed along e0 → e1 → e2 → e3")
    .prints("3 files for 2 pairs, 1 of them composed");
    let record: serde_json::Value =
        serde_json::from_str(&sandbox.read("maps/e0__e3.composed.json")).unwrap();
    assert_eq!(
        record["paths"][0]["backwards"],
        serde_json::json!([false, true, false])
    );
    let lines: Vec<i64> = sandbox
        .read("maps/e0__e3.txt")
        .lines()
        .map(|line| line.parse().unwrap())
        .collect();
    assert_eq!(lines, composed(&sandbox, [0, 3]).vertices);

    // The record must not outlive the map that it describes.
    let record = sandbox.read("maps/e0__e3.composed.json");
    sandbox.write("maps/e0__e1.composed.json", record);
    sandbox.run("export run --maps maps").exits(0);
    assert!(!sandbox.path("maps/e0__e1.composed.json").exists());
}

#[test]
fn paths_outvote_a_confident_map_that_is_wrong() {
    let mut rows = vec![matched([0, 1], half_turn), right([1, 4])];
    rows.extend([[0, 2], [4, 2], [3, 0], [3, 4]].map(right));
    let map = composed(&recorded(eggs(rows)), [0, 4]);
    // Near the poles a half turn is a small error, which is blended in.
    let errors = errors(&map, [0, 4], |direction| direction);
    assert!(worst(errors.into_iter().filter(|(at, _)| at[2].abs() < 0.95)) < EXACT);
    let how = map.composition.unwrap();
    assert!(how.paths.len() == 3 && how.spread > Some(0.1), "{how:?}");
}

#[test]
fn mirror_images_cancel_in_twos_and_are_never_blended_with_the_other_side() {
    let reflect = |[x, y, z]: Point| [-x, y, z];
    let mirrored = |ends| with(matched(ends, reflect), |it| it.summary.mirrored = true);
    let sandbox = recorded(eggs(vec![
        mirrored([0, 1]),
        right([1, 2]),
        mirrored([3, 2]),
        right([0, 4]),
        right([4, 2]),
    ]));
    for ends in [[0, 2], [0, 3], [1, 3]] {
        let map = composed(&sandbox, ends);
        let how = map.composition.clone().unwrap();
        let truth = |direction| {
            if how.mirrored {
                reflect(direction)
            } else {
                direction
            }
        };
        assert!(
            how.paths.len() == 1 && worst(errors(&map, ends, truth)) < EXACT,
            "{how:?}"
        );
    }
}

#[test]
fn a_tear_invents_no_images_between_its_sides() {
    let torn = |direction: Point| {
        if direction[2] > 0.5 {
            half_turn(direction)
        } else {
            direction
        }
    };
    let sandbox = recorded(eggs(vec![
        right([0, 1]),
        matched([1, 3], torn),
        right([3, 2]),
    ]));
    let map = composed(&sandbox, [0, 2]);
    let [kept, turned] = [
        errors(&map, [0, 2], |same| same),
        errors(&map, [0, 2], half_turn),
    ];
    // Without the far corners, a point can be off by up to one of the finer eggs' edges.
    let nearer = kept
        .into_iter()
        .zip(turned)
        .map(|(a, b)| (a.0, a.1.min(b.1)));
    assert!(worst(nearer) < 0.15);
    let back = errors(&composed(&sandbox, [2, 0]), [2, 0], torn);
    assert!(worst(back.into_iter().filter(|(at, _)| (at[2] - 0.5).abs() > 0.2)) < EXACT);
}

#[test]
fn what_a_mesh_on_the_way_lacks_has_no_counterpart_unless_a_detour_has_it() {
    // As if the second egg had lost its top, which is heaped on one point.
    let chipped = |source: usize| {
        let heap = |direction: Point| {
            if direction[2] > 0.5 {
                [0.866, 0.0, 0.5]
            } else {
                direction
            }
        };
        with(matched([source, 1], heap), |it| {
            it.map.overlap = Egg::new(source)
                .sphere
                .vertices
                .iter()
                .map(|at| at[2] <= 0.5)
                .collect();
            it.summary.source_overlap = Some(0.75);
        })
    };
    let map = composed(&recorded(eggs(vec![chipped(0), chipped(2)])), [0, 2]);
    for (egg, flags) in [(0, &map.overlap), (2, &map.target_overlap)] {
        for (at, &has) in Egg::new(egg).sphere.vertices.iter().zip(flags) {
            assert!(
                (at[2] - 0.5).abs() < 0.25 || has == (at[2] < 0.5),
                "{egg} {at:?}"
            );
        }
    }
    let errors = errors(&map, [0, 2], |same| same);
    assert!(worst(errors.into_iter().filter(|(at, _)| at[2] < 0.2)) < EXACT);

    let rows = vec![
        chipped(0),
        chipped(2),
        right([0, 3]),
        right([3, 4]),
        right([4, 2]),
    ];
    let map = composed(&recorded(eggs(rows)), [0, 2]);
    assert!(map.overlap.iter().all(|&has| has));
    assert_eq!(
        map.composition.unwrap().paths[0].meshes,
        ["e0", "e3", "e4", "e2"]
    );
}

#[test]
fn islands_are_named_unless_a_helper_pair_joins_them() {
    let doubtful = with(right([3, 4]), |it| it.summary.confidence = 0.2);
    let islands = || eggs(vec![right([0, 1]), right([2, 3]), doubtful.clone()]);
    let sandbox = recorded(islands());
    for (flags, cause) in [
        (
            "--maps out --pair e0 e3",
            "no path of confident pairs joins them",
        ),
        ("--maps out --pair e2 e4", "`e4` is in no confident pair"),
        (
            "--meshes out --pair e1 e0",
            "only --maps and --values can compose",
        ),
    ] {
        sandbox
            .run(&format!("export run {flags}"))
            .exits(2)
            .logs(cause);
    }
    assert!(!sandbox.path("out").exists());
    (sandbox
        .run("export run --maps out --all-pairs --source e1")
        .exits(1))
    .logs("composed by inverting e0 → e1")
    .logs("no confident pairs join their meshes: 3")
    .prints("2 files for 1 pair");

    let joined = recorded(Collection {
        nearest: Some(1),
        helpers: vec![right([2, 1])],
        ..islands()
    });
    assert!(worst(errors(&composed(&joined, [0, 3]), [0, 3], |same| same)) < EXACT);
}

#[test]
fn values_follow_a_composed_map() {
    let sandbox = recorded(eggs(vec![right([0, 1]), right([2, 1])]));
    let heights = |egg| Egg::new(egg).sphere.vertices.into_iter().map(|at| at[2]);
    sandbox.write(
        "heights.txt",
        heights(0)
            .map(|height| format!("{height}\n"))
            .collect::<String>(),
    );
    sandbox
        .run("export run --values heights.txt --to out --pair e0 e2")
        .exits(0);
    let carried = sandbox.read("out/e0__e2.txt");
    assert_eq!(carried.lines().count(), heights(2).count());
    for (line, height) in carried.lines().zip(heights(2)) {
        assert!((line.parse::<f64>().unwrap() - height).abs() < EXACT);
    }
    assert!(sandbox.path("out/e0__e2.composed.json").is_file());
}

#[test]
fn a_table_of_pairs_names_them_by_id_or_by_file() {
    let sandbox = recorded(eggs(vec![right([0, 1]), right([0, 2])]));
    for (table, outcome) in [
        ("e1 e0\ne0 e2\n", Ok(())),
        (
            "# wanted\ngroup;Target file;source_id\r\nx;m\\e0.off;m\\E1.off\r\ny;e2;e0\r\n",
            Ok(()),
        ),
        (
            "\"source\" \"target\"\n\"1\" \"e1\" \"e0\"\n\"2\" \"e0\" \"e2\"\n",
            Ok(()),
        ),
        (",0,1\n0,e1,e0\n1,e0,e2\n", Ok(())),
        (
            "source,target\ne1,e0\ne0,e7\n",
            Err("wanted.csv, line 3: the run has no mesh \"e7\""),
        ),
        (
            "e8,e7\ne1,e0\n",
            Err("wanted.csv, line 1: the run has no mesh \"e8\""),
        ),
        ("e1,e0\ne2\n", Err("line 2: the row has no target")),
        ("e0,e1,e2\n", Err("more than two columns")),
        ("source,target\n", Err("no pairs")),
    ] {
        let _ = std::fs::remove_dir_all(sandbox.path("out"));
        sandbox.write("wanted.csv", table);
        let output = sandbox.run("export run --maps out --pairs wanted.csv");
        match outcome {
            Ok(()) => output
                .exits(0)
                .prints("3 files for 2 pairs")
                .logs("e1 → e0 was not"),
            Err(cause) => output.exits(2).logs(cause),
        };
    }
}
