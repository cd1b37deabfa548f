//! What simulated workers answer: one real match with its numbers varied, and a made-up
//! collection whose maps agree, but for a few.

use anyhow::{Context, Result};
use fastrand::Rng;
use hypermatch_proto::{message, wire};
use hypermatch_shared::{Keep, LoadedMesh, Match, Material, Portrait, SiteMap};
use serde_json::{Map, Value};

/// The share of maps that are back to front, unless they start from an answer.
const WRONG_SHARE: f64 = 0.03;
const MESHES_IN_A_CLASS: u64 = 50;
/// A descriptor's entries, unless a real one's are asked for.
const ENTRIES: usize = 30;
/// So many entries stem from one independent cause.
const ENTRIES_OF_A_CAUSE: f32 = 2.5;
const LAST_SITE: u8 = Portrait::SITES as u8 - 1;
/// What the summaries of release 0.1 lacked.
const LATER_FIELDS: [&str; 5] = [
    "source_overlap",
    "target_overlap",
    "other_side",
    "fine_gap",
    "roughness",
];

pub struct Answers {
    /// Its summary is only the end of one, without the fields that vary.
    sample: wire::Outcome,
    reading: wire::Reading,
    has_sites: bool,
    /// For each cause, how it moves each entry of a descriptor.
    causes: Vec<Vec<f32>>,
}

/// A mesh's file is named by its number.
pub fn file_name(mesh: u64) -> String {
    format!("beam{mesh:07}.off")
}

fn number(file: Option<&wire::MeshFile>) -> u32 {
    let digits = file.and_then(|file| file.name.get(4..11)?.parse().ok());
    digits.unwrap_or_default()
}

impl Answers {
    /// In the form in which a worker of this `version` would send them.
    pub fn new(
        sample: &Match,
        mesh: &LoadedMesh,
        keep: Keep,
        version: &str,
        entries: Option<usize>,
    ) -> Result<Self> {
        let mut sample = wire::Outcome::matched(Material::Neo, sample, keep, 0.0);
        let mut summary: Map<String, Value> = serde_json::from_str(&sample.summary)?;
        let unknown = LATER_FIELDS.iter().filter(|_| version.starts_with("0.1."));
        for &field in unknown.chain(&["force_norm", "energy", "confidence", "start"]) {
            summary.remove(field).context(field)?;
        }
        sample.summary = serde_json::to_string(&summary)?.split_off(1);
        sample.sites.clear();
        let (entries, mut weights) = (entries.unwrap_or(ENTRIES), Rng::with_seed(7));
        let cause = |_| (0..entries).map(|_| bell(&mut weights)).collect();
        Ok(Self {
            causes: (0..(entries as f32 / ENTRIES_OF_A_CAUSE).ceil() as usize)
                .map(cause)
                .collect(),
            sample,
            reading: wire::Reading::of(mesh),
            has_sites: !["0.1.", "0.2."].iter().any(|old| version.starts_with(old)),
        })
    }

    pub fn to(&self, task: &wire::Pair) -> wire::PairResult {
        let mut result = message!(wire::PairResult {
            task: task.task,
            round: task.round
        });
        let ends = [&task.source, &task.target].map(|file| number(file.as_ref()));
        let reading = || self.reading.clone();
        match (&task.target, task.portray) {
            (Some(_), _) => result
                .outcomes
                .push(self.outcome(ends, !task.answer.is_empty())),
            (None, true) => {
                result.reading = Some(reading().with_portrait(portrait(ends[0], &self.causes)))
            }
            (None, false) => result.reading = Some(reading()),
        }
        result
    }

    fn outcome(&self, ends: [u32; 2], is_repair: bool) -> wire::Outcome {
        let mut rng = Rng::with_seed(u64::from(ends[0]) << 32 | u64::from(ends[1]));
        let is_wrong = rng.f64() < WRONG_SHARE && !is_repair;
        let (force, energy) = (rng.f64(), rng.f64());
        let confidence = if is_wrong {
            rng.f64()
        } else {
            1.0 - 0.6 * rng.f64().powi(4)
        };
        let start = if is_repair { "collection" } else { "spectral" };
        let mut outcome = self.sample.clone();
        outcome.seconds = rng.f64();
        outcome.summary = format!(
            r#"{{"force_norm":{force},"energy":{energy},"confidence":{confidence},"start":"{start}",{}"#,
            self.sample.summary
        );
        if self.has_sites {
            let image = |_, site: u8| {
                let place =
                    (along(site) + rng.u8(0..3).min(LAST_SITE - along(site))).saturating_sub(1);
                Some(site_at(if is_wrong { LAST_SITE - place } else { place }))
            };
            outcome.sites = SiteMap::new(ends, false, image).to_bytes();
        }
        outcome
    }
}

/// Every mesh is a rod. Its sites are strewn along it so that any leading part of them is even.
fn along(site: u8) -> u8 {
    (u32::from(site) * 98 % 255) as u8
}

/// The inverse of [`along`].
fn site_at(place: u8) -> u8 {
    (u32::from(place) * 242 % 255) as u8
}

fn bell(rng: &mut Rng) -> f32 {
    rng.f32() + rng.f32() + rng.f32() - 1.5
}

/// Meshes scatter about their class, and classes about the mean, in ever weaker causes.
fn portrait(mesh: u32, causes: &[Vec<f32>]) -> Result<Portrait, String> {
    let mut own = Rng::with_seed(mesh.into());
    let class = own.u64(..=u64::from(mesh) / MESHES_IN_A_CLASS);
    let mut class = Rng::with_seed(!class);
    let mut descriptor = Vec::from_iter(causes[0].iter().map(|_| 0.02 * bell(&mut own)));
    for (rank, weights) in (1u16..).zip(causes) {
        let strength = (bell(&mut class) + 0.4 * bell(&mut own)) / f32::from(rank);
        (descriptor.iter_mut().zip(weights))
            .for_each(|(entry, weight)| *entry += strength * weight);
    }
    let mut places = [[0.0; Portrait::AXES]; Portrait::SITES];
    for (site, place) in (0..=LAST_SITE).zip(&mut places) {
        place[0] = (f32::from(along(site)) - 127.0) / 128.0;
    }
    Portrait::new(mesh, descriptor, &places).ok_or("no portrait".into())
}
