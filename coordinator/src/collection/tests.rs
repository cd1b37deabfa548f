//! Synchronisations over made-up collections, whose true maps are known.

use std::convert::Infallible;
use std::sync::Arc;

use hypermatch_shared::{Portrait, SiteMap, Summary};

use super::synchronisation::Standing;
use super::{Archive, Attempt, Evidence, Synchronisation};

/// Every mesh is one ring of 255 places, whose sites each mesh numbers in its own way. A wrong map
/// is a half turn, so that two of them close a cycle.
struct Rings<F> {
    meshes: u32,
    is_wrong: F,
}

const RING: u32 = 255;
/// Site numbers step around the ring by the first, and back by the second: 98 x 242 = 1 (mod 255).
const STRIDE: [u32; 2] = [98, 242];

fn place(mesh: u32, site: u8) -> u32 {
    (u32::from(site) * STRIDE[0] + 31 * mesh) % RING
}

fn map(source: u32, target: u32, turn: u32) -> SiteMap {
    let ends = [source, target];
    SiteMap::new(ends, false, |side, site| {
        let at =
            place(ends[side], site) + [turn, RING - turn][side] + RING - place(ends[1 - side], 0);
        Some((at * STRIDE[1] % RING) as u8)
    })
}

impl<F: Fn(u32, u32) -> bool> Archive for Rings<F> {
    type Error = Infallible;

    fn portrait(&mut self, mesh: u32) -> Result<Option<Arc<Portrait>>, Infallible> {
        let point = |site| {
            let (sine, cosine) =
                (place(mesh, site) as f32 * std::f32::consts::TAU / RING as f32).sin_cos();
            [0.5 * cosine, 0.5 * sine, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        };
        let places: Vec<_> = (0..RING as u8).map(point).collect();
        Ok(Portrait::new(mesh, vec![mesh as f32], &places).map(Arc::new))
    }

    /// A repair ends where it starts. No map knows that it is wrong.
    fn evidence(&mut self, attempt: &Attempt) -> Result<Option<Arc<Evidence>>, Infallible> {
        let turn = RING / 2 * u32::from((self.is_wrong)(attempt.source, attempt.target));
        let own = || map(attempt.source, attempt.target, turn);
        Ok(Some(Arc::new(Evidence {
            confidence: 0.6,
            sites: attempt.answer.clone().unwrap_or_else(own),
        })))
    }
}

impl<F: Fn(u32, u32) -> bool> Rings<F> {
    /// The standings, and all that was asked for.
    fn synchronise(&mut self, listed: &[(u32, u32)]) -> (Vec<Standing>, Vec<Attempt>) {
        let nearest = |mesh: u32| {
            let mut others: Vec<u32> = (0..self.meshes).filter(|&other| other != mesh).collect();
            others.sort_by_key(|other| other.abs_diff(mesh));
            others.into_iter().take(8).collect()
        };
        let mut synchronisation =
            Synchronisation::new(listed.to_vec(), (0..self.meshes).map(nearest).collect());
        let mut asked = Vec::new();
        while let Ok(Some(round)) = synchronisation.next_round(self) {
            asked.extend(round);
        }
        (synchronisation.standings().collect(), asked)
    }

    /// Just the wrong maps are repaired, each to the truth, with at most `further` more matches for each pair.
    #[track_caller]
    fn mends(mut self, listed: &[(u32, u32)], further: f64) {
        let (standings, asked) = self.synchronise(listed);
        assert!(listed.iter().any(|&(a, b)| (self.is_wrong)(a, b)));
        for (&(a, b), standing) in listed.iter().zip(&standings) {
            assert_eq!(
                standing.answer,
                (self.is_wrong)(a, b).then(|| map(a, b, 0)),
                "{a} to {b}"
            );
            assert_eq!(standing.disagreement, Some(0.0), "{a} to {b}");
        }
        assert!(
            asked.len() as f64 <= further * listed.len() as f64,
            "{}",
            asked.len()
        );
    }
}

fn all_pairs(meshes: u32) -> Vec<(u32, u32)> {
    let pairs = (0..meshes).flat_map(|a| (0..meshes).map(move |b| (a, b)));
    pairs.filter(|(a, b)| a != b).collect()
}

#[test]
fn all_pairs_need_no_helpers() {
    let is_wrong = |a, b| (7 * a + 13 * b) % 11 == 0;
    Rings {
        meshes: 14,
        is_wrong,
    }
    .mends(&all_pairs(14), 0.15);
}

#[test]
fn specimens_check_each_other_around_a_template() {
    let star: Vec<_> = (1..30).map(|specimen| (0, specimen)).collect();
    let is_wrong = |a, b| a == 0 && b % 9 == 4;
    Rings {
        meshes: 30,
        is_wrong,
    }
    .mends(&star, 1.5);
}

#[test]
fn two_sides_without_a_triangle_still_vote() {
    let across: Vec<_> = (0..4).flat_map(|a| (4..16).map(move |b| (a, b))).collect();
    let is_wrong = |a, b| a < 4 && b >= 4 && (5 * a + b) % 13 == 0;
    Rings {
        meshes: 16,
        is_wrong,
    }
    .mends(&across, 1.5);
}

/// Its maps lead anywhere.
struct WithStranger<A>(A);

impl<A: Archive> Archive for WithStranger<A> {
    type Error = A::Error;

    fn portrait(&mut self, mesh: u32) -> Result<Option<Arc<Portrait>>, A::Error> {
        self.0.portrait(mesh)
    }

    fn evidence(&mut self, attempt: &Attempt) -> Result<Option<Arc<Evidence>>, A::Error> {
        let ends = [attempt.source, attempt.target];
        if !ends.contains(&0) {
            return self.0.evidence(attempt);
        }
        let mut random = fastrand::Rng::with_seed(u64::from(100 * ends[0] + ends[1]));
        Ok(Some(Arc::new(Evidence {
            confidence: 0.1,
            sites: SiteMap::new(ends, false, |_, _| Some(random.u8(..255))),
        })))
    }
}

#[test]
fn a_mesh_that_fits_nothing_disagrees_alone_and_is_not_matched_again() {
    let listed = all_pairs(10);
    let mut archive = WithStranger(Rings {
        meshes: 10,
        is_wrong: |_, _| false,
    });
    let mut synchronisation = Synchronisation::new(listed.clone(), vec![Vec::new(); 10]);
    assert_eq!(synchronisation.next_round(&mut archive), Ok(None));
    for ((a, b), standing) in listed.into_iter().zip(synchronisation.standings()) {
        let disagrees = standing.disagreement.unwrap() > Summary::DISAGREES_ABOVE;
        assert_eq!(disagrees, a == 0 || b == 0, "{a} to {b}");
    }
}

#[test]
fn a_lone_pair_has_no_disagreement() {
    let is_wrong = |_, _| false;
    let (standings, asked) = Rings {
        meshes: 2,
        is_wrong,
    }
    .synchronise(&[(0, 1)]);
    assert!(asked.is_empty() && standings[0].disagreement.is_none());
}
