//! Chooses the Delaunay tets that belong to the body.
//!
//! Where two parts touch or overlap, the tets that span both are dropped, and each part is
//! tetrahedralised again from its own nodes alone. A tet that is Delaunay among all nodes is so
//! among fewer, so these patches fit what was kept.

use foldhash::{HashMap, HashSet};
use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::{DistanceTable, Solid};

use super::delaunay::delaunay;
use super::join::{Offer, join};
use super::nodes::Node;
use super::{EDGES, oriented_faces, quality, volume};

/// An edge may weld two parts if the way along the surface exceeds this many lengths, plus slack.
const DETOUR_FACTOR: f64 = 2.0;
const DETOUR_SLACK: f64 = 0.06;
/// An edge of more node spacings than this is long; a long tet of less quality is a needle.
const LONG_EDGE: f64 = 2.0;
const NEEDLE_QUALITY: f64 = 0.2;
/// Prices of a tet outside the solid, per unit of bulk; of a weld; and of each unit of its detour.
const OUTSIDE_PRICE: f64 = 3.0;
const WELD_PRICE: f64 = 100.0;
const DETOUR_PRICE: f64 = 2000.0;
/// Radii along the surface, in node spacings, of what a patch mends and of the nodes that it sees.
const PATCH_CORE: f64 = 1.2;
const PATCH_REACH: f64 = 3.4;

/// The tets inside the solid that weld no touching parts, joined into one face-connected body.
pub(super) fn carve(
    nodes: &[Node],
    spacing: f64,
    solid: &Solid,
    distances: &DistanceTable,
) -> Vec<[u32; 4]> {
    let buried = nodes
        .iter()
        .map(|node| solid.winding(&node.inset) > 1)
        .collect();
    let mut carver = Carver {
        nodes,
        spacing,
        solid,
        distances,
        buried,
        separated: HashMap::default(),
    };
    let all: Vec<u32> = (0..nodes.len() as u32).collect();
    let mut damaged = vec![false; nodes.len()];
    let mut offers = Vec::new();
    for tet in carver.delaunay_of(&all) {
        let verdict = carver.assess(&tet);
        if verdict.inside && verdict.detour > 0.0 {
            tet.iter().for_each(|&v| damaged[v as usize] = true);
        }
        offers.push(Offer {
            tet,
            price: verdict.price(),
        });
    }
    carver.patch(&mut offers, damaged);
    join(&offers, nodes.len(), |a, b| {
        carver.along_surface(a, b) < 1.5 * spacing
    })
}

struct Carver<'a> {
    nodes: &'a [Node],
    spacing: f64,
    solid: &'a Solid,
    distances: &'a DistanceTable,
    /// Whether each node lies within another part.
    buried: Vec<bool>,
    separated: HashMap<(u32, u32), bool>,
}

struct Verdict {
    inside: bool,
    /// How much too far the surface runs between the ends of a welding edge; 0 without one.
    detour: f64,
    /// Grows with the size, so that no path cuts across the air between limbs.
    bulk: f64,
}

impl Verdict {
    fn price(&self) -> u32 {
        let outside = if self.inside {
            0.0
        } else {
            OUTSIDE_PRICE * self.bulk
        };
        let weld = if self.detour > 0.0 {
            WELD_PRICE + DETOUR_PRICE * self.detour
        } else {
            0.0
        };
        (outside + weld).ceil() as u32
    }
}

impl Carver<'_> {
    fn delaunay_of(&self, subset: &[u32]) -> Vec<[u32; 4]> {
        let points: Vec<Vec3> = subset
            .iter()
            .map(|&v| self.nodes[v as usize].position)
            .collect();
        delaunay(&points)
            .iter()
            .map(|tet| tet.map(|k| subset[k as usize]))
            .collect()
    }

    fn along_surface(&self, a: u32, b: u32) -> f64 {
        self.distances
            .between(self.nodes[a as usize].anchor, self.nodes[b as usize].anchor)
            .into()
    }

    fn separates(&mut self, a: u32, b: u32) -> bool {
        let (from, to) = (&self.nodes[a as usize].inset, &self.nodes[b as usize].inset);
        self.buried[a as usize]
            || self.buried[b as usize]
            || *self
                .separated
                .entry((a.min(b), a.max(b)))
                .or_insert_with(|| self.solid.separates(from, to))
    }

    fn assess(&mut self, tet: &[u32; 4]) -> Verdict {
        let corners = tet.map(|v| self.nodes[v as usize].position);
        let edges = EDGES.map(|[i, j, ..]| (tet[i], tet[j], (corners[i] - corners[j]).norm()));
        let longest = edges.iter().map(|edge| edge.2).fold(0.0, f64::max) / self.spacing;
        // Long needles lie along convex stretches, between the surface and the body proper.
        let needle = longest > LONG_EDGE && quality(&corners) < NEEDLE_QUALITY;
        let mut inside = !needle && self.solid.winding(&(corners.iter().sum::<Vec3>() / 4.0)) != 0;
        let mut detour = 0.0;
        for (a, b, length) in edges {
            inside = inside && !(length > 1.3 * LONG_EDGE * self.spacing && self.separates(a, b));
            let excess = self.along_surface(a, b) - DETOUR_FACTOR * length - DETOUR_SLACK;
            // The two sides of a plate are far apart too, but nothing lies between them.
            if excess > detour && (!inside || self.separates(a, b)) {
                detour = excess;
            }
        }
        let bulk = 1.0 + longest.powi(3) + 6.0 * volume(&corners).abs() / self.spacing.powi(3);
        Verdict {
            inside,
            detour,
            bulk,
        }
    }

    /// Adds the tets that each damaged part would have had without its neighbour.
    fn patch(&mut self, offers: &mut Vec<Offer>, mut damaged: Vec<bool>) {
        if !damaged.contains(&true) {
            return;
        }
        let count = self.nodes.len() as u32;
        let mut sound: Vec<[u32; 4]> = offers
            .iter()
            .filter(|offer| offer.price == 0)
            .map(|offer| offer.tet)
            .collect();
        let mut taken: HashSet<[u32; 3]> = sound.iter().flat_map(oriented_faces).collect();
        for centre in 0..count {
            if !damaged[centre as usize] {
                continue;
            }
            let within = |radius: f64| -> Vec<bool> {
                (0..count)
                    .map(|v| self.along_surface(centre, v) <= radius * self.spacing)
                    .collect()
            };
            let (core, mut seen) = (within(PATCH_CORE), within(PATCH_REACH));
            let in_core = |tet: &[u32; 4]| tet.iter().any(|&v| core[v as usize]);
            sound
                .iter()
                .filter(|tet| in_core(tet))
                .flatten()
                .for_each(|&v| seen[v as usize] = true);
            let subset: Vec<u32> = (0..count).filter(|&v| seen[v as usize]).collect();
            for tet in self.delaunay_of(&subset).into_iter().filter(in_core) {
                let faces = oriented_faces(&tet);
                if !faces.iter().any(|face| taken.contains(face)) && self.assess(&tet).price() == 0
                {
                    taken.extend(faces);
                    sound.push(tet);
                }
            }
            damaged
                .iter_mut()
                .zip(&core)
                .for_each(|(damaged, core)| *damaged &= !core);
        }
        offers.retain(|offer| {
            !oriented_faces(&offer.tet)
                .iter()
                .any(|face| taken.contains(face))
        });
        offers.extend(sound.into_iter().map(|tet| Offer { tet, price: 0 }));
    }
}
