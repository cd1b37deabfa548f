//! Paths between two meshes along the pairs that were matched with confidence.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, HashMap},
};

use hypermatch_shared::Summary;

/// How many paths are looked for. Their errors partly cancel in a blend.
const SEARCHES: usize = 6;
/// A path that costs more than this many times the best would only spoil the blend.
const MOST_DETOUR: f64 = 2.0;
/// Each use makes a link this much dearer to later searches, which spreads the paths out.
const WEAR: f64 = 2.0;

/// What a hop costs even between equal shapes.
const HOP_COST: f64 = 0.05;
const DOUBT_COST: f64 = 2.0;
/// What an intermediate shape lacks is lost for good, so a detour by whole ones is better.
const LOSS_COST: f64 = 10.0;

/// A matched pair, which a path may follow either way.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    /// The source and the target.
    pub ends: [u32; 2],
    pub mirrored: bool,
    /// In proportion to the square of the map's likely error, which adds up along a path.
    cost: f32,
}

impl Link {
    /// `None` for a doubtful match.
    pub fn new(ends: [u32; 2], summary: &Summary) -> Option<Self> {
        let overlaps = [summary.source_overlap, summary.target_overlap];
        let shared = overlaps.into_iter().flatten().fold(1.0, f64::min);
        let cost = HOP_COST
            + (summary.conformal_distortion - 1.0).max(0.0)
            + DOUBT_COST * (1.0 - summary.confidence).max(0.0)
            + LOSS_COST * (1.0 - shared);
        (summary.confidence >= Summary::DOUBTFUL_BELOW).then_some(Self {
            ends,
            mirrored: summary.mirrored,
            cost: cost as f32,
        })
    }
}

/// A link as a path follows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Step {
    pub from: u32,
    pub to: u32,
    /// Whether the pair was matched from `to` to `from`.
    pub backwards: bool,
}

impl Step {
    /// The source and the target of the pair that was matched.
    pub fn pair(self) -> [u32; 2] {
        if self.backwards {
            [self.to, self.from]
        } else {
            [self.from, self.to]
        }
    }

    pub fn reversed(self) -> Self {
        Self {
            from: self.to,
            to: self.from,
            backwards: !self.backwards,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Route {
    /// None from a mesh to itself.
    pub steps: Vec<Step>,
    /// Whether an odd number of its pairs are mirrored.
    pub mirrored: bool,
    cost: f64,
}

impl Route {
    /// Its say in a blend.
    pub fn weight(&self) -> f64 {
        1.0 / self.cost.max(HOP_COST).powi(2)
    }
}

pub(super) struct Network {
    links: Vec<Link>,
    /// For each mesh, its links' indices.
    at: Vec<Vec<u32>>,
}

impl Network {
    pub fn new(meshes: usize, mut links: Vec<Link>) -> Self {
        // A pair has a row in each group that lists it, and the first counts.
        links.sort_by_key(|link| link.ends);
        links.dedup_by_key(|link| link.ends);
        let mut at = vec![Vec::new(); meshes];
        for (index, link) in (0..).zip(&links) {
            (link.ends.iter()).for_each(|&mesh| at[mesh as usize].push(index));
        }
        Self { links, at }
    }

    pub fn has_links(&self, mesh: usize) -> bool {
        !self.at[mesh].is_empty()
    }

    /// A few good paths that agree on the side, the best first. Empty if there is none.
    pub fn routes(&self, ends: [usize; 2]) -> Vec<Route> {
        let mut routes: Vec<Route> = Vec::new();
        let mut wear = HashMap::new();
        for _ in 0..SEARCHES {
            let Some(links) = self.cheapest(ends, &wear) else {
                break;
            };
            let route = self.route(ends[0] as u32, &links);
            // The inverse of a matched pair is as good as a match.
            if routes.is_empty() && links.len() <= 1 {
                return vec![route];
            }
            let fits = routes.first().is_none_or(|best| {
                route.mirrored == best.mirrored && route.cost <= MOST_DETOUR * best.cost
            });
            if fits && !routes.contains(&route) {
                routes.push(route);
            }
            for link in links {
                *wear.entry(link).or_insert(1.0) *= WEAR;
            }
        }
        routes
    }

    fn route(&self, start: u32, links: &[u32]) -> Route {
        let mut route = Route {
            steps: Vec::new(),
            mirrored: false,
            cost: 0.0,
        };
        let mut from = start;
        for link in links.iter().map(|&link| self.links[link as usize]) {
            let backwards = link.ends[1] == from;
            let to = link.ends[usize::from(!backwards)];
            route.steps.push(Step {
                from,
                to,
                backwards,
            });
            route.mirrored ^= link.mirrored;
            route.cost += f64::from(link.cost);
            from = to;
        }
        route
    }

    /// Dijkstra's search, from the end, so that the links come out in order.
    fn cheapest(&self, [start, end]: [usize; 2], wear: &HashMap<u32, f64>) -> Option<Vec<u32>> {
        let beyond = |link: u32, mesh: usize| {
            let ends = self.links[link as usize].ends;
            ends[usize::from(ends[0] as usize == mesh)] as usize
        };
        // Each mesh's cost, and its link towards the end.
        let mut best = vec![(f64::INFINITY, 0); self.at.len()];
        best[end].0 = 0.0;
        // The bits of numbers that are not negative sort as the numbers do.
        let mut queue = BinaryHeap::from([Reverse((0, end))]);
        loop {
            let Reverse((bits, mesh)) = queue.pop()?;
            if mesh == start {
                break;
            }
            let so_far = f64::from_bits(bits);
            if so_far > best[mesh].0 {
                continue;
            }
            for &link in &self.at[mesh] {
                let (next, fresh) = (
                    beyond(link, mesh),
                    f64::from(self.links[link as usize].cost),
                );
                if so_far + fresh >= best[next].0 {
                    continue;
                }
                let cost = so_far + fresh * wear.get(&link).unwrap_or(&1.0);
                if cost < best[next].0 {
                    best[next] = (cost, link);
                    queue.push(Reverse((cost.to_bits(), next)));
                }
            }
        }
        let (mut links, mut mesh) = (Vec::new(), start);
        while mesh != end {
            links.push(best[mesh].1);
            mesh = beyond(best[mesh].1, mesh);
        }
        Some(links)
    }
}
