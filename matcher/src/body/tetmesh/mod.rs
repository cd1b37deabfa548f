//! A coarse tetrahedral body from the surface alone.
//!
//! Nodes are spread over and through the solid, tetrahedralised, carved back to the solid, and
//! the elements improved. The body need not follow the surface exactly: the skin carries offsets.

mod carve;
mod delaunay;
mod improve;
mod join;
mod nodes;

use crate::error::{MatchError, Result};
use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::{DistanceTable, Lists, Surface};
use nodes::Filling;

/// The corners of the face opposite each corner, counter-clockwise from outside.
const FACES: [[usize; 3]; 4] = [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]];
/// The six edges of a tet, each followed by the other two corners in positive order.
pub(super) const EDGES: [[usize; 4]; 6] = [
    [0, 1, 2, 3],
    [0, 2, 3, 1],
    [0, 3, 1, 2],
    [1, 2, 0, 3],
    [1, 3, 2, 0],
    [2, 3, 0, 1],
];

/// One face-connected body. The nodes on its boundary come first.
#[derive(Clone)]
pub(crate) struct TetMesh {
    pub nodes: Vec<Vec3>,
    pub tets: Vec<[u32; 4]>,
    pub boundary_count: usize,
    /// The boundary's triangles, counter-clockwise from outside.
    pub faces: Vec<[u32; 3]>,
    /// For each node on the surface, the vertex that it was placed at.
    pub sites: Vec<Option<u32>>,
}

/// A tet's faces, each starting at its lowest node, so that equal faces compare equal.
fn oriented_faces(tet: &[u32; 4]) -> [[u32; 3]; 4] {
    FACES.map(|face| {
        let [a, b, c] = face.map(|k| tet[k]);
        let lowest = a.min(b).min(c);
        let first = usize::from(b == lowest) + 2 * usize::from(c == lowest);
        let following = [b, c, a, b];
        [lowest, following[first], following[first + 1]]
    })
}

/// As `contains`, without the branches that a search of a star would mispredict.
#[inline(always)]
fn has_corner(&[a, b, c, d]: &[u32; 4], node: u32) -> bool {
    (a == node) | (b == node) | (c == node) | (d == node)
}

#[inline]
pub(crate) fn volume([a, b, c, d]: &[Vec3; 4]) -> f64 {
    (b - a).cross(&(c - a)).dot(&(d - a)) / 6.0
}

/// The signed volume-length ratio: 1 for a regular tet, 0 for a flat one.
#[inline]
pub(crate) fn quality(corners: &[Vec3; 4]) -> f64 {
    let [a, b, c, d] = corners;
    let edges = [b - a, c - a, d - a, c - b, d - b, d - c];
    let mean_square = edges.iter().map(Vec3::norm_squared).sum::<f64>() / 6.0;
    6.0 * std::f64::consts::SQRT_2 * volume(corners)
        / (mean_square * mean_square.sqrt()).max(1e-300)
}

impl TetMesh {
    /// About `budget` tets for a surface of unit area.
    pub fn new(surface: &Surface, distances: &DistanceTable, budget: usize) -> Result<Self> {
        let filling = Filling::new(surface, budget);
        let carve_for = |wanted: usize| {
            let (nodes, spacing) = filling.nodes(wanted);
            let positions: Vec<Vec3> = nodes.iter().map(|node| node.position).collect();
            let tets = carve::carve(&nodes, spacing, &filling.solid, distances);
            (nodes, positions, tets)
        };
        // The count per node depends on the shape, so a miss is corrected, gently enough to settle.
        let (mut wanted, mut attempt) = (budget as f64, carve_for(budget));
        for power in [1.0, 0.6, 0.4] {
            let share = attempt.2.len() as f64 / budget as f64;
            if (0.8..1.25).contains(&share) {
                break;
            }
            wanted /= share.max(0.5).powf(power);
            attempt = carve_for(wanted as usize);
        }
        let (nodes, mut positions, tets) = attempt;
        let tets = improve::improve(&mut positions, tets);
        let corners = |tet: &[u32; 4]| tet.map(|v| positions[v as usize]);
        if tets.is_empty() || !tets.iter().all(|tet| quality(&corners(tet)) > 1e-3) {
            return Err(MatchError::Mesh(
                "it could not be filled with sound tetrahedra".into(),
            ));
        }
        let sites = nodes
            .iter()
            .map(|node| node.on_surface.then_some(node.anchor))
            .collect();
        Ok(Self::boundary_first(&positions, &tets, sites))
    }

    /// Drops unused nodes and renumbers the rest.
    pub fn boundary_first(positions: &[Vec3], tets: &[[u32; 4]], sites: Vec<Option<u32>>) -> Self {
        let stars = Lists::incidence(positions.len(), tets);
        let sharing = |[a, b, c]: &[u32; 3]| {
            let star = stars[*a as usize].iter().map(|&t| &tets[t as usize]);
            star.filter(|tet| has_corner(tet, *b) & has_corner(tet, *c))
                .count()
        };
        let all_faces = tets.iter().flat_map(oriented_faces);
        let faces: Vec<[u32; 3]> = all_faces.filter(|face| sharing(face) == 1).collect();
        let mut inside = vec![true; positions.len()];
        faces
            .as_flattened()
            .iter()
            .for_each(|&v| inside[v as usize] = false);
        let mut order: Vec<usize> = (0..positions.len())
            .filter(|&v| !stars[v].is_empty())
            .collect();
        order.sort_by_key(|&v| inside[v]);
        let mut rank = vec![0; positions.len()];
        (0..).zip(&order).for_each(|(new, &old)| rank[old] = new);
        Self {
            nodes: order.iter().map(|&v| positions[v]).collect(),
            tets: tets
                .iter()
                .map(|tet| tet.map(|v| rank[v as usize]))
                .collect(),
            boundary_count: order.iter().filter(|&&v| !inside[v]).count(),
            faces: faces
                .iter()
                .map(|face| face.map(|v| rank[v as usize]))
                .collect(),
            sites: order.iter().map(|&v| sites[v]).collect(),
        }
    }

    /// The corners of each tet, with the nodes at `positions`.
    pub fn cells<'a>(&'a self, positions: &'a [Vec3]) -> impl Iterator<Item = [Vec3; 4]> + 'a {
        self.tets
            .iter()
            .map(|tet| tet.map(|v| positions[v as usize]))
    }
}
