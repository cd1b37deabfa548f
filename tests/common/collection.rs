//! Runs with `--nearest` and `--consistent` whose portraits, repairs and helpers are made up.

// Each program uses its own part of this.
#![allow(dead_code)]

use std::{fs, path::Path};

use hypermatch_proto::{message, wire};
use hypermatch_results::store::{PairKey, Request, Setup, Standing, Store, survey};
use hypermatch_shared::{Keep, Match, Material, Mesh, Portrait, read_pairs, shapes};

/// Stands for the hash of a repair's start.
const ANSWER: i64 = 7;

/// Meshes go by their indices.
#[derive(Default)]
pub struct Collection {
    pub nearest: Option<u32>,
    pub consistent: bool,
    /// An id, a mesh that differs from all others, and its descriptor unless that is empty.
    pub meshes: Vec<(String, Mesh, Vec<f32>)>,
    /// They must name every mesh.
    pub rows: Vec<([usize; 2], Match)>,
    /// A row's index, its disagreement, and its repair.
    pub standings: Vec<(usize, f64, Option<Match>)>,
    pub helpers: Vec<([usize; 2], Match)>,
}

impl Collection {
    /// Records `folder/run`, with the meshes beside it.
    pub fn record(&self, folder: &Path) {
        fs::create_dir_all(folder).unwrap();
        for (id, mesh, _) in &self.meshes {
            fs::write(folder.join(format!("{id}.off")), shapes::off_text(mesh)).unwrap();
        }
        let line = |ends: [usize; 2]| {
            ends.map(|mesh| format!("{}.off", self.meshes[mesh].0))
                .join(",")
                + "\n"
        };
        let lines: String = self.rows.iter().map(|row| line(row.0)).collect();
        fs::write(folder.join("pairs.csv"), lines).unwrap();
        let list = read_pairs(&folder.join("pairs.csv")).unwrap();
        let listed = |mesh: usize| {
            list.meshes
                .iter()
                .position(|it| it.id == self.meshes[mesh].0)
                .unwrap()
        };

        let mut setup = Setup::default();
        (setup.nearest, setup.consistent, setup.keep) = (self.nearest, self.consistent, Keep::Maps);
        let entries = survey(&list.meshes, &[]);
        let requests: Vec<_> = (0..)
            .zip(&list.pairs)
            .map(|(row, pair)| Request::new(row, pair, 0))
            .collect();
        let store = Store::open(&folder.join("run")).unwrap();
        let shapes = store
            .set_list(&setup, &entries, &list.groups, &requests)
            .unwrap();
        store.keep_files(&entries).unwrap();
        let record = |ends: [usize; 2], start: i64, result: &Match| {
            let key = PairKey::new(ends.map(|mesh| shapes[listed(mesh)]), start);
            let outcome = wire::Outcome::matched(Material::Neo, result, Keep::Maps, 0.5);
            store.record([(key, &outcome)]).unwrap();
        };
        (self.rows.iter().chain(&self.helpers)).for_each(|(ends, result)| record(*ends, 0, result));
        if setup.is_collection() {
            for (mesh, (.., descriptor)) in self.meshes.iter().enumerate() {
                let places = [[0.0; Portrait::AXES]; Portrait::SITES];
                if let Some(portrait) = Portrait::new(0, descriptor.clone(), &places) {
                    let reading = message!(wire::Reading {
                        portrait: portrait.to_bytes()
                    });
                    store
                        .record_readings([(shapes[listed(mesh)], &reading)])
                        .unwrap();
                }
            }
            let standings: Vec<_> = (self.standings.iter())
                .map(|(row, disagreement, repair)| {
                    repair
                        .iter()
                        .for_each(|repair| record(self.rows[*row].0, ANSWER, repair));
                    Standing::new(
                        *row as u32,
                        repair.as_ref().map_or(0, |_| ANSWER),
                        Some(*disagreement),
                    )
                })
                .collect();
            store.set_standings(standings).unwrap();
            let helpers = self
                .helpers
                .iter()
                .map(|&([a, b], _)| (listed(a) as u32, listed(b) as u32, 0));
            store.set_helpers(helpers).unwrap();
        }
        store.close().unwrap();
    }
}
