//! Where the body's nodes go.

use std::collections::BTreeMap;

use hypermatch_geometry::algebra::{Vec3, unit};
use hypermatch_geometry::nearest_points;
use hypermatch_geometry::{Graph, Solid, Surface, capped};

/// Thinner parts are thickened to this, since well-shaped tets of a coarse mesh cannot fill them.
const LEAST_THICKNESS: f64 = 0.022;
/// Thickness from which nodes stand at their widest spacing, and the most they crowd below it.
const FULL_THICKNESS: f64 = 0.11;
const MOST_CROWDING: f64 = 1.7;
/// The least distance of an inner node from any other, in spacings of the surface nodes.
const INNER_CLEARANCE: f64 = 0.95;
/// Tets that each node brings, on average.
const TETS_PER_SURFACE_NODE: f64 = 2.5;
const TETS_PER_INNER_NODE: f64 = 6.0;

pub(super) struct Node {
    pub position: Vec3,
    /// A point just inside the solid, for ray queries.
    pub inset: Vec3,
    /// The vertex of the open surface that it lies at, under or near.
    pub anchor: u32,
    pub on_surface: bool,
}

/// The capped and thickened surface, with its vertices in the order in which they become nodes.
pub(super) struct Filling {
    pub solid: Solid,
    anchors: Vec<u32>,
    thickness: Vec<f64>,
    /// Vertices, each with the spacing reached by then.
    order: Vec<(u32, f32)>,
}

impl Filling {
    pub fn new(surface: &Surface, budget: usize) -> Self {
        let thin = Solid::new(capped(surface));
        let closed = &thin.surface;
        let graph = Graph::new(closed);
        let thickness: Vec<f64> = (0..closed.len()).map(|v| thin.thickness(v)).collect();
        // Rays from the boundary of a plate run far within it; the logarithm lets thin neighbours
        // win.
        let logarithms = thickness
            .iter()
            .map(|t| t.max(LEAST_THICKNESS / 8.0).ln())
            .collect();
        let typical: Vec<f64> = graph
            .smoothed(logarithms, 3)
            .into_iter()
            .map(f64::exp)
            .collect();

        let lack = thickness
            .iter()
            .map(|t| (LEAST_THICKNESS - t).max(0.0) / 2.0)
            .collect();
        let lack = graph.smoothed(lack, 2);
        let points = (0..closed.len())
            .map(|v| closed.points[v] + closed.normals[v] * lack[v])
            .collect();
        let solid = Solid::new(Surface::new(points, closed.triangles.clone()));

        let crowding: Vec<f32> = typical
            .iter()
            .map(|t| (FULL_THICKNESS / t).sqrt().clamp(1.0, MOST_CROWDING) as f32)
            .collect();
        let order = graph.stretched(&crowding).farthest_points(budget * 3 / 4);
        let mut anchors: Vec<u32> = (0..surface.len() as u32).collect();
        anchors.extend(nearest_points(
            &closed.points[surface.len()..],
            &surface.points,
        ));
        Self {
            solid,
            anchors,
            thickness,
            order,
        }
    }

    /// Nodes for about `tets` tetrahedra, and their spacing where the solid is thick.
    pub fn nodes(&self, tets: usize) -> (Vec<Node>, f64) {
        let within = |count: f64| (count as usize).max(12).min(self.order.len());
        let mut count = within(tets as f64 / 3.8);
        let mut inner = self.inner_nodes(count);
        for _ in 0..3 {
            let share = (count as f64 * TETS_PER_SURFACE_NODE
                + inner.len() as f64 * TETS_PER_INNER_NODE)
                / tets as f64;
            if (share - 1.0).abs() < 0.05 {
                break;
            }
            count = within(count as f64 / share.powf(0.85));
            inner = self.inner_nodes(count);
        }
        let surface = &self.solid.surface;
        let mut sites: Vec<usize> = self.order[..count]
            .iter()
            .map(|site| site.0 as usize)
            .collect();
        // The vertices follow a space-filling curve, which shortens the walks of the insertion.
        sites.sort_unstable();
        let outer = sites.into_iter().map(|v| Node {
            position: surface.points[v],
            inset: surface.points[v] - unit(surface.normals[v]) * (LEAST_THICKNESS / 5.0),
            anchor: self.anchors[v],
            on_surface: self.anchors[v] as usize == v,
        });
        (
            outer.chain(inner).collect(),
            f64::from(self.order[count - 1].1),
        )
    }

    /// Points under the surface, deepest first, that keep clear of each other and of `count` sites.
    fn inner_nodes(&self, count: usize) -> Vec<Node> {
        let surface = &self.solid.surface;
        let spacing = f64::from(self.order[count - 1].1);
        let clearance = INNER_CLEARANCE * spacing;
        let (mut candidates, mut origins) = (Vec::new(), Vec::new());
        for &(site, _) in &self.order[..self.order.len().min(2 * count)] {
            let (v, half) = (site as usize, self.thickness[site as usize] / 2.0);
            let layers = (half / spacing + 0.3) as usize;
            for layer in 1..=layers {
                candidates.push(
                    surface.points[v] - surface.normals[v] * (half * layer as f64 / layers as f64),
                );
                origins.push(v);
            }
        }
        let sites: Vec<Vec3> = self.order[..count]
            .iter()
            .map(|site| surface.points[site.0 as usize])
            .collect();
        let nearest = nearest_points(&candidates, &sites);
        let depth = |k: usize| (candidates[k] - sites[nearest[k] as usize]).norm();
        let mut deep: Vec<(f64, usize)> = (0..candidates.len())
            .map(|k| (depth(k), k))
            .filter(|entry| entry.0 > 0.8 * clearance)
            .collect();
        deep.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut chosen: Vec<Node> = Vec::new();
        // The chosen are also kept by slabs across the first axis, which is the longest.
        let mut slabs: BTreeMap<i64, Vec<Vec3>> = BTreeMap::new();
        let least_square = 1.5 * clearance * clearance;
        for (_, k) in deep {
            let position = candidates[k];
            let slab = (position.x / least_square.sqrt()).floor() as i64;
            let mut near = slabs
                .range(slab.saturating_sub(1)..=slab.saturating_add(1))
                .flat_map(|(_, nodes)| nodes);
            if near.all(|node| (node - position).norm_squared() > least_square)
                && self.solid.winding(&position) == 1
            {
                slabs.entry(slab).or_default().push(position);
                chosen.push(Node {
                    position,
                    inset: position,
                    anchor: self.anchors[origins[k]],
                    on_surface: false,
                });
            }
        }
        chosen
    }
}
