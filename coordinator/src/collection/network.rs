//! The graph of the matched pairs, and the detours around each.

use hypermatch_shared::SiteMap;

use super::archive::Attempt;

/// The most trusted pairs at each end, through which detours of two steps and of three are sought.
const NEAR_PAIRS: usize = 24;
const FAR_PAIRS: usize = 10;
/// The factor on a detour's merit for each step, since each blurs the map.
const STEP_MERIT: f32 = 0.8;

/// A matched pair.
pub(super) struct Edge {
    pub ends: [u32; 2],
    /// The repair that stands in place of the first match.
    pub answer: Option<Box<SiteMap>>,
    /// The chance that its map is right: by its own confidence, and once the cycles have spoken.
    /// Both are 0 if it has no map.
    pub prior: f32,
    pub trust: f32,
}

impl Edge {
    pub fn attempt(&self) -> Attempt {
        Attempt {
            source: self.ends[0],
            target: self.ends[1],
            answer: self.answer.as_deref().cloned(),
        }
    }
}

/// An edge, walked from one of its ends.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Step(u32);

impl Step {
    const NONE: Self = Self(u32::MAX);

    pub fn new(edge: usize, side: usize) -> Self {
        Self((2 * edge + side) as u32)
    }

    pub fn edge(self) -> usize {
        self.0 as usize / 2
    }

    /// 0 from the source, and 1 from the target.
    pub fn side(self) -> usize {
        self.0 as usize % 2
    }

    pub fn back(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// Up to three steps.
#[derive(Clone, Copy)]
pub(super) struct Detour([Step; 3]);

impl Detour {
    pub fn of(steps: &[Step]) -> Self {
        Self(std::array::from_fn(|k| {
            *steps.get(k).unwrap_or(&Step::NONE)
        }))
    }

    pub fn steps(&self) -> &[Step] {
        let count = self
            .0
            .iter()
            .take_while(|&&step| step != Step::NONE)
            .count();
        &self.0[..count]
    }

    /// The chance that all of its maps are right.
    pub fn trust(&self, edges: &[Edge]) -> f32 {
        self.steps().iter().map(|s| edges[s.edge()].trust).product()
    }

    pub fn merit(&self, edges: &[Edge]) -> f32 {
        self.trust(edges) * STEP_MERIT.powi(self.steps().len() as i32)
    }
}

/// The steps that leave each mesh, along the edges that have a map.
pub(super) struct Network {
    /// Each step with the mesh that it leads to, in the order of those meshes.
    by_mesh: Vec<Vec<(u32, Step)>>,
    /// The most trusted of them, the best first.
    trusted: Vec<Vec<(u32, Step)>>,
}

impl Network {
    pub fn new(meshes: usize, edges: &[Edge]) -> Self {
        let mut by_mesh = vec![Vec::new(); meshes];
        for (index, edge) in edges.iter().enumerate() {
            if edge.prior > 0.0 && edge.ends[0] != edge.ends[1] {
                for side in [0, 1] {
                    let step = (edge.ends[1 - side], Step::new(index, side));
                    by_mesh[edge.ends[side] as usize].push(step);
                }
            }
        }
        let trusted = by_mesh.iter_mut().map(|steps: &mut Vec<(u32, Step)>| {
            let trust = |step: &(u32, Step)| edges[step.1.edge()].trust;
            steps.sort_by(|a, b| trust(b).total_cmp(&trust(a)));
            let best = steps[..steps.len().min(NEAR_PAIRS)].to_vec();
            steps.sort_by_key(|step| step.0);
            steps.shrink_to_fit();
            best
        });
        Self {
            trusted: trusted.collect(),
            by_mesh,
        }
    }

    /// The steps from one mesh to another, the most trusted first.
    fn between(&self, from: u32, to: u32) -> impl Iterator<Item = Step> {
        let steps = &self.by_mesh[from as usize];
        let first = steps.partition_point(|step| step.0 < to);
        (steps[first..].iter()).map_while(move |step| (step.0 == to).then_some(step.1))
    }

    pub fn trusted(&self, mesh: u32) -> &[(u32, Step)] {
        &self.trusted[mesh as usize]
    }

    /// Up to `most` other ways from an edge's source to its target, the best first. No two pass
    /// between the same meshes, so that one wrong map spoils only one of them.
    pub fn detours(&self, edges: &[Edge], edge: usize, most: usize) -> Vec<Detour> {
        let [source, target] = edges[edge].ends;
        let others = |mesh: u32| {
            (self.trusted(mesh).iter().copied()).filter(|step| step.0 != source && step.0 != target)
        };
        let mut found = Vec::new();
        for (via, first) in others(source) {
            found.extend((self.between(via, target).next()).map(|last| Detour::of(&[first, last])));
        }
        for (via, last) in others(target) {
            let first = self.between(source, via).next();
            found.extend(first.map(|first| Detour::of(&[first, last.back()])));
        }
        let mut chosen = apart(&mut found, edges, most);
        if chosen.len() < most {
            for (near, first) in others(source).take(FAR_PAIRS) {
                for (far, last) in others(target).take(FAR_PAIRS) {
                    let middle = self.between(near, far).next();
                    found.extend(middle.map(|middle| Detour::of(&[first, middle, last.back()])));
                }
            }
            chosen = apart(&mut found, edges, most);
        }
        // The reverse pair tends to make the same mistake, so it speaks only if nothing else does.
        if chosen.is_empty() {
            let reverse = self.between(source, target).find(|s| s.edge() != edge);
            chosen.extend(reverse.map(|step| Detour::of(&[step])));
        }
        chosen
    }
}

/// The best `most` of `detours` of which no two pass between the same meshes.
fn apart(detours: &mut [Detour], edges: &[Edge], most: usize) -> Vec<Detour> {
    detours.sort_by_cached_key(|detour| std::cmp::Reverse(detour.merit(edges).to_bits()));
    let meshes = |step: &Step| {
        let [a, b] = edges[step.edge()].ends;
        [a.min(b), a.max(b)]
    };
    let (mut chosen, mut used) = (Vec::new(), Vec::new());
    for detour in detours.iter() {
        if chosen.len() < most && detour.steps().iter().all(|s| !used.contains(&meshes(s))) {
            used.extend(detour.steps().iter().map(meshes));
            chosen.push(*detour);
        }
    }
    chosen
}
