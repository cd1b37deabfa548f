//! Stores that a disk has changed, and copies of stores.

use std::{fs, path::Path};

use hypermatch_results::store::{Run, Store, StoreError};
use hypermatch_shared::read_mesh;

use crate::{
    process::wait_until,
    site::{PAIRS, Site, TRAPPED, UNDISTURBED, recorded},
};

pub const PAGE_BYTES: usize = 8192;
const COLLECTION: &str = "run set --out run --keep maps --nearest 1 --consistent";

/// All that exports are made from.
fn contents(folder: &Path) -> Result<impl PartialEq + use<>, StoreError> {
    let run = Run::open(folder)?;
    let (mut rows, mut meshes) = (Vec::new(), Vec::new());
    for row in run.rows().chain(run.helper_rows()) {
        let row = row?;
        let arrays = (run.correspondence(&row)?, run.deformation(&row)?);
        let place = (row.source, row.target, row.group, row.material);
        rows.push((place, row.outcome, row.seconds, row.release, arrays));
    }
    for mesh in 0..run.meshes().len() {
        meshes.push((run.mesh(mesh)?, run.mesh_bytes(mesh)?, run.portrait(mesh)?));
    }
    let list = (
        run.setup().clone(),
        run.meshes().to_vec(),
        run.groups().to_vec(),
    );
    Ok((list, rows, meshes))
}

/// Most of a small store is empty, and most of the rest is maps. This is as likely to hit any page,
/// and there its header, its pointers or a byte next to one in use.
pub fn flip_a_bit(store: &mut [u8], rng: &mut fastrand::Rng) -> usize {
    let start = PAGE_BYTES * rng.usize(..store.len() / PAGE_BYTES);
    let end = start + if rng.u8(..4) == 0 { 32 } else { PAGE_BYTES };
    let used: Vec<_> = (start..end - 1)
        .filter(|&at| store[at] | store[at + 1] != 0)
        .collect();
    let place = rng.choice(used).unwrap_or(start);
    store[place] ^= 1 << rng.u8(..8);
    place
}

#[test]
fn no_flipped_bit_changes_what_is_read_in_silence_and_a_run_mends_it() {
    let site = Site::new();
    site.batch(COLLECTION).exits(0);
    let (folder, results) = (site.path("run"), site.results("run"));
    let (sound, expected) = (
        fs::read(folder.join("store.sqlite")).unwrap(),
        contents(&folder).unwrap(),
    );
    let mut rng = fastrand::Rng::with_seed(23);
    let (mut noticed, mut mended) = (0, 0);
    for _ in 0..400 {
        let mut store = sound.clone();
        let place = flip_a_bit(&mut store, &mut rng);
        site.write("run/store.sqlite", &store);
        let Err(error) = contents(&folder).map(|read| assert!(read == expected, "byte {place}"))
        else {
            continue;
        };
        noticed += 1;
        assert!(
            error.to_string().contains("store.sqlite"),
            "byte {place}: {error}"
        );
        // The first page defines the tables, and nothing can be saved without it.
        if place < PAGE_BYTES {
            assert!(Store::open(&folder).is_err(), "byte {place}");
            assert!(fs::read(folder.join("store.sqlite")).unwrap() == store);
        } else if noticed % 16 == 0 {
            site.batch(COLLECTION).exits(0).logs("is damaged");
            assert!(site.results("run") == results, "byte {place}");
            mended += 1;
        }
    }
    assert!(noticed > 150 && mended > 8, "{noticed} {mended}");
}

#[test]
fn a_damaged_map_is_named_and_only_its_pair_is_matched_again() {
    let site = Site::new();
    site.batch("run set --out run").exits(0);
    let weights = UNDISTURBED["c-b-neo"].map.as_ref().unwrap().points.iter();
    let weights: Vec<u8> = weights
        .flat_map(|it| it.barycentric)
        .flat_map(f32::to_le_bytes)
        .collect();
    let mut store = fs::read(site.path("run/store.sqlite")).unwrap();
    // A map may lie on two pages, and an unused copy of it in the free part of another.
    for part in weights.chunks_exact(300) {
        for start in 0..store.len() - part.len() {
            store[start] ^= u8::from(store[start..].starts_with(part));
        }
    }
    site.write("run/store.sqlite", &store);

    let export = site.run("export run --maps maps").exits(2);
    export.logs("store.sqlite is damaged").logs("c to b");
    site.run("merge run --out merged").exits(2).logs("damaged");
    site.run("merge run --keep maps --out copy")
        .exits(2)
        .logs("damaged");
    assert!(fs::read(site.path("run/store.sqlite")).unwrap() == store);
    assert_eq!(recorded(&site.batch("run set --out run").exits(0)), ["c-b"]);
    site.assert_undisturbed("run");
}

#[test]
fn a_lost_page_costs_only_the_results_on_it() {
    let site = Site::new();
    let command = "run set --out run --keep summary --material all";
    site.batch(command).exits(0);
    let (results, mut store) = (
        site.results("run"),
        fs::read(site.path("run/store.sqlite")).unwrap(),
    );
    let has_results = |page: &&mut [u8]| page.windows(12).any(|text| text == b"\"force_norm\"");
    let mut pages: Vec<_> = store.chunks_mut(PAGE_BYTES).filter(has_results).collect();
    assert!(pages.len() >= 5);
    pages[1].fill(0);
    pages[3].fill(0xff);
    site.write("run/store.sqlite", &store);
    site.run("report run").exits(2).logs("is damaged");
    let again = recorded(&site.batch(command).exits(0)).len();
    assert!((2..=16).contains(&again), "{again}");
    assert!(site.results("run") == results);
}

#[test]
fn a_lost_log_is_named() {
    let site = Site::new();
    site.trap(TRAPPED, "wait");
    let run = site.start_batch("run set --out run --workers 1");
    wait_until("a result", || run.log().contains("DEBUG recorded"));
    run.kill();
    site.release(TRAPPED);
    fs::remove_file(site.path("run/store.sqlite-wal")).unwrap();
    site.run("status run").logs("store.sqlite-wal is missing");
    let resumed = site.batch("run set --out run").exits(0);
    site.assert_recorded_once(&[resumed.logs("store.sqlite-wal is missing")]);
}

#[test]
fn a_finished_run_is_copied_to_keep_less() {
    let site = Site::new();
    site.batch("run set --out run").exits(0);
    let size = |folder: &str| {
        site.path(folder)
            .join("store.sqlite")
            .metadata()
            .unwrap()
            .len()
    };
    for (from, keep) in [("run", "maps"), ("maps", "summary"), ("run", "summary")] {
        let copied = site.run(&format!("merge {from} --keep {keep} --out {keep}"));
        copied.exits(0).prints("12 matched");
        assert!(size(keep) < size(from));
        let mut expected = UNDISTURBED.clone();
        for stored in expected.values_mut() {
            stored.deformation = None;
            stored.map.take_if(|_| keep == "summary");
        }
        assert!(site.results(keep) == expected);
        assert_eq!(
            site.read(&format!("{keep}/results.csv")),
            site.read("run/results.csv")
        );
    }
    assert_eq!(
        recorded(&site.batch("run set --out maps").exits(0)),
        [""; 0]
    );
    (site.run("merge summary --keep maps --out more").exits(2)).logs("--keep summary");
    site.run("merge maps --keep summary --out run").exits(2);
    site.assert_undisturbed("run");
}

#[test]
fn pairs_and_exports_start_from_the_stored_surfaces() {
    let site = Site::new();
    let surface = read_mesh(&site.path("set/b.off")).unwrap();
    let coordinator = site.coordinator("");
    fs::remove_dir_all(site.path("set")).unwrap();
    site.worker().finish().exits(0);
    assert_eq!(recorded(&coordinator.finish().exits(0)).len(), PAIRS);
    site.assert_undisturbed("run");
    // Without the file, nothing is left to repair again.
    let store = rusqlite::Connection::open(site.path("run/store.sqlite")).unwrap();
    let files = "DELETE FROM files WHERE hash IN (SELECT hash FROM shapes)";
    assert_eq!(store.execute(files, []), Ok(4));
    drop(store);
    assert_eq!(site.open("run").mesh(1).unwrap(), surface);
}
