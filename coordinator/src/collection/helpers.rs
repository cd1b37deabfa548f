//! The pairs that a sparse list lacks for a vote.

use foldhash::{HashMap, HashSet};

use super::archive::Archive;
use super::network::{Edge, Network};

/// The factor on a helper's unlikeness for each unit of distrust in the pair that it leans on.
const DISTRUST_PRICE: f32 = 3.0;

/// Chooses helpers that close triangles, between meshes as like as possible: those match best.
pub(super) struct Recruiter<'a> {
    network: &'a Network,
    edges: &'a [Edge],
    nearest: &'a [Vec<u32>],
    /// All pairs that were tried or chosen, with the lesser mesh first.
    taken: HashSet<[u32; 2]>,
    /// For each mesh, the other ends of the helpers that were chosen.
    joined: HashMap<u32, Vec<u32>>,
    /// By mesh, once it was read. Pairs come in no order that would suit the archive's cache.
    descriptors: Vec<Option<Box<[f32]>>>,
    pub chosen: Vec<[u32; 2]>,
}

fn unordered([a, b]: [u32; 2]) -> [u32; 2] {
    [a.min(b), a.max(b)]
}

impl<'a> Recruiter<'a> {
    pub fn new(network: &'a Network, edges: &'a [Edge], nearest: &'a [Vec<u32>]) -> Self {
        Self {
            network,
            edges,
            nearest,
            taken: edges.iter().map(|edge| unordered(edge.ends)).collect(),
            joined: HashMap::default(),
            descriptors: vec![None; nearest.len()],
            chosen: Vec::new(),
        }
    }

    fn has(&self, a: u32, b: u32) -> bool {
        self.taken.contains(&unordered([a, b]))
    }

    fn joined(&self, mesh: u32) -> &[u32] {
        self.joined.get(&mesh).map_or(&[], Vec::as_slice)
    }

    /// The triangles that the chosen helpers already close around a pair.
    pub fn promised(&self, [source, target]: [u32; 2]) -> usize {
        let closing = |from, to| {
            self.joined(from)
                .iter()
                .filter(move |&&via| self.has(via, to))
        };
        let mut vias: Vec<u32> = (closing(source, target).chain(closing(target, source)))
            .copied()
            .collect();
        vias.sort_unstable();
        vias.dedup();
        vias.len()
    }

    /// Closes one more triangle around a pair, if any mesh is left for that.
    pub fn recruit<A: Archive>(&mut self, ends: [u32; 2], archive: &mut A) -> Result<(), A::Error> {
        let mut offers: Vec<(u32, f32)> = Vec::new();
        for end in ends {
            let trusted = self.network.trusted(end).iter();
            offers.extend(trusted.map(|(via, step)| (*via, self.edges[step.edge()].trust)));
            let likest = self.nearest[end as usize].iter().chain(self.joined(end));
            offers.extend(likest.map(|&via| (via, 1.0)));
        }
        let mut best: Option<(usize, f32, u32)> = None;
        for &(via, _) in offers.iter().filter(|offer| !ends.contains(&offer.0)) {
            let lacking = ends.map(|end| (!self.has(end, via)).then_some(end));
            let (mut count, mut price) = (0, 0.0);
            for end in lacking.into_iter().flatten() {
                (count, price) = (count + 1, price + self.unlikeness([end, via], archive)?);
            }
            let trusts = offers.iter().filter(|offer| offer.0 == via);
            price *= 1.0 + DISTRUST_PRICE * (1.0 - trusts.map(|offer| offer.1).fold(1.0, f32::min));
            if count > 0 && price.is_finite() && best.is_none_or(|best| (count, price, via) < best)
            {
                best = Some((count, price, via));
            }
        }
        if let Some((.., via)) = best {
            for end in ends {
                if self.taken.insert(unordered([end, via])) {
                    self.chosen.push([end, via]);
                    self.joined.entry(end).or_default().push(via);
                    self.joined.entry(via).or_default().push(end);
                }
            }
        }
        Ok(())
    }

    /// The distance between two meshes' descriptors; infinite if one has none.
    fn unlikeness<A: Archive>(&mut self, ends: [u32; 2], archive: &mut A) -> Result<f32, A::Error> {
        for end in ends {
            if self.descriptors[end as usize].is_none() {
                self.descriptors[end as usize] =
                    archive.portrait(end)?.map(|p| p.descriptor().into());
            }
        }
        let [Some(a), Some(b)] = ends.map(|end| &self.descriptors[end as usize]) else {
            return Ok(f32::INFINITY);
        };
        Ok(a.iter()
            .zip(b)
            .map(|(a, b)| (a - b) * (a - b))
            .sum::<f32>()
            .sqrt())
    }
}
