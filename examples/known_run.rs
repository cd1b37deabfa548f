//! Records a template run whose true deformations are known, for the checks in `.ci/checks/`.
//!
//! `cargo run --example known_run FOLDER` leaves `run/`, `labels.csv` and the meshes there, and
//! in `nearest/` a run with shortlists.

#[path = "../tests/common/collection.rs"]
mod collection;
#[path = "../tests/common/known.rs"]
mod known;

use std::path::PathBuf;

use anyhow::Context;
use collection::Collection;
use hypermatch_shared::shapes::Creature;
use known::{Specimen, moved, posed, varied};

const HERD: usize = 24;

fn main() -> anyhow::Result<()> {
    let folder = PathBuf::from(std::env::args_os().nth(1).context("name a folder")?);
    let horse = Creature::Horse.poses().swap_remove(0);
    let mut random = fastrand::Rng::with_seed(5);
    let (mut specimens, mut labels) = (Vec::new(), String::from("id,label\n"));
    for index in 0..HERD {
        let (breed, build) = [("pony", -1.0), ("hunter", 0.0), ("racer", 1.0)][index % 3];
        let mut noise = || random.f64() - 0.5;
        let (height, sag) = (
            0.1 * build + 0.09 * noise(),
            0.16 * noise() - 0.03 * build * build,
        );
        let shape = moved(&horse, |[x, y, z]| [x, (1.0 + height) * y + sag * z * z, z]);
        let shape = varied(&shape, [0.1 * noise(), 0.05 * noise()]);
        let shape = posed(&shape, index, 1.0 + 0.1 * build + 0.1 * noise());
        let specimen = if index == 1 {
            Specimen::mirrored(&shape)
        } else {
            Specimen::whole(&shape)
        };
        specimens.push((format!("{breed}{index}"), specimen));
        labels += &format!("{breed}{index},{breed}\n");
    }

    let wide = moved(&horse, |[x, y, z]| [2.2 * x, y, z]);
    let mut wide = Specimen::whole(&posed(&wide, 2, 1.0));
    (
        wide.result.summary.other_side,
        wide.result.summary.confidence,
    ) = (Some(true), 0.3);
    specimens.push(("wide".into(), wide));

    // It lacks its head, floats over its legs, and has a tail that the template does not explain.
    let trunk: Vec<bool> = horse.vertices.iter().map(|point| point[2] < 0.42).collect();
    let lift = |vertex: usize| [0.02 * (0.4 - horse.vertices[vertex][1]).max(0.0), 0.0, 0.0];
    let mut headless = Specimen::part(&posed(&horse, 2, 1.0), &trunk).displaced(lift);
    let map = &mut headless.result.map;
    for (point, &image) in horse.vertices.iter().zip(&map.vertices) {
        map.target_overlap[image as usize] &= point[2] > -0.55;
    }
    specimens.push(("headless".into(), headless));

    known::record(&folder, &horse, &specimens);
    shortlists().record(&folder.join("nearest"));
    Ok(std::fs::write(folder.join("labels.csv"), labels)?)
}

/// Random descriptors and force norms, for pairs along a ring. One pair is at distance zero, and
/// two are doubtful.
fn shortlists() -> Collection {
    let mut random = fastrand::Rng::with_seed(6);
    let shape = known::ellipsoid(0);
    let mut collection = Collection {
        nearest: Some(2),
        ..Collection::default()
    };
    for mesh in 0..HERD {
        let descriptor = (0..5).map(|_| random.f32()).collect();
        (collection.meshes).push((format!("egg{mesh}"), posed(&shape, mesh, 1.0), descriptor));
        for step in [1, 5] {
            let mut result = Specimen::whole(&shape).result;
            result.summary.force_norm = if (mesh, step) == (0, 1) {
                0.0
            } else {
                random.f64()
            };
            result.summary.confidence = match (mesh, step) {
                (3, 1) => 0.3,
                (7, 5) => 4.2e-5,
                _ => 0.9,
            };
            collection.rows.push(([mesh, (mesh + step) % HERD], result));
        }
    }
    collection
}
