//! How long `hypermatch review` takes on a made-up run of all pairs of many meshes.
//!
//! `cargo bench --bench review [-- MESHES [FOLDER]]`
//!
//! Every row has a real match's summary, with another confidence. The last few have its map and its
//! forces too, between two horses. A `FOLDER` keeps the run, and is used again.

#[path = "../tests/common/review.rs"]
mod review;

use std::{fs, path::Path, process::Command, time::Instant};

use anyhow::Result;
use hypermatch_proto::wire;
use hypermatch_results::store::{Request, Setup, Store, survey};
use hypermatch_shared::{Keep, Material, read_pairs, shapes};
use review::Review;
use serde_json::json;

/// The last meshes are horses, and the others small.
const HORSES: usize = 3;

fn name(mesh: usize) -> String {
    format!("mesh{mesh:06}")
}

fn record(folder: &Path, count: usize) -> Result<()> {
    let (horses, beam) = (
        shapes::Creature::Horse.poses(),
        shapes::beam_with_cells(1, 0.0, 0.0),
    );
    fs::create_dir_all(folder.join("meshes"))?;
    for mesh in 0..count {
        let shape = (mesh + HORSES)
            .checked_sub(count)
            .map_or(&beam, |pose| &horses[pose]);
        fs::write(
            folder.join(format!("meshes/{}.off", name(mesh))),
            shapes::off_text(shape),
        )?;
    }
    let (list, setup) = (read_pairs(&folder.join("meshes"))?, Setup::default());
    let mut found =
        hypermatch_matcher::match_meshes(&horses[0], &horses[1], Material::Neo, &setup.settings)?;
    let entries = survey(&list.meshes, &[]);
    let requests: Vec<_> = ((0..)
        .zip(&list.pairs)
        .map(|(row, pair)| Request::new(row, pair, 0)))
    .collect();
    let store = Store::open(&folder.join("run"))?;
    let numbers = store.set_list(&setup, &entries, &list.groups, &requests)?;
    store.keep_files(&entries)?;
    let mut random = fastrand::Rng::with_seed(1);
    for batch in requests.chunks(4096) {
        let outcome = |request: &Request| {
            found.summary.confidence = 1.0 - random.f64().powi(8);
            let is_of_horses = request.source.min(request.target) as usize + HORSES >= count;
            let keep = if is_of_horses {
                Keep::Everything
            } else {
                Keep::Summary
            };
            (
                request.key(&numbers),
                wire::Outcome::matched(Material::Neo, &found, keep, 0.5),
            )
        };
        let outcomes: Vec<_> = batch.iter().map(outcome).collect();
        store.record(outcomes.iter().map(|(key, outcome)| (*key, outcome)))?;
    }
    println!(
        "{} rows; a horse has {} vertices",
        requests.len(),
        horses[0].vertices.len()
    );
    Ok(store.close()?)
}

fn timed<T>(what: &str, work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let result = work();
    println!("{:8.2} s  {what}", started.elapsed().as_secs_f64());
    result
}

fn main() -> Result<()> {
    let mut arguments = std::env::args().skip(1).filter(|it| !it.starts_with("--"));
    let count = arguments.next().map_or(Ok(1001), |it| it.parse())?;
    let temporary = tempfile::tempdir()?;
    let folder = arguments
        .next()
        .map_or(temporary.path().into(), std::path::PathBuf::from);
    if !folder.join("run").exists() {
        record(&folder, count)?;
    }
    let mut command = Command::new(env!("CARGO_BIN_EXE_hypermatch"));
    command.arg("review").arg(folder.join("run"));
    let review = timed("to the address", || Review::start(command));
    let open = |source, target| {
        let query = json!({"source": name(count - source), "target": name(count - target)});
        assert!(review.ask("pair", &query)["scene"]["map"]["body"].is_object());
    };
    timed("a pair, while the rows are being read", || open(3, 2));
    timed("until all rows are read", || review.wait_for(&["Finished"]));
    timed("a pair", || open(1, 2));
    timed("a page of the list", || review.rows(json!({"first": 1000})));
    timed("a page, filtered by a name", || {
        review.rows(json!({"words": ["mesh00001"]}))
    });
    let status = fs::read_to_string(format!("/proc/{}/status", review.id())).unwrap_or_default();
    (status.lines().filter(|line| line.starts_with("VmHWM"))).for_each(|line| println!("{line}"));
    review.stop();
    Ok(())
}
