//! A shape as an elastic body: all that a source needs beyond its surface.

pub(crate) mod assembly;
pub(crate) mod edges;
mod element;
mod equilibrium;
pub(crate) mod material;
mod skin;
pub(crate) mod tetmesh;

use crate::error::Result;
use crate::numerics::socp::Structure;
use crate::numerics::sparse::{ScalarPattern, mirrored};
use assembly::Response;
use edges::Edges;
use element::Element;
use equilibrium::FreeNodes;
use hypermatch_geometry::algebra::{Mat3, Vec3, make_rotations};
use hypermatch_geometry::nearest_points;
use hypermatch_geometry::{Graph, Lists, Similarity, Surface};
use material::Law;
pub(crate) use skin::carry_roughly;
use skin::{Skinning, skinnings};
use tetmesh::{EDGES, TetMesh};

/// The stiffness of a joint, as a share of the material's. It carries along a part that nothing
/// pulls, and hardly holds back one that is pulled.
const JOINT_STIFFNESS: f64 = 1e-3;

/// The tet mesh, the map T, and the analysed patterns of every system that a match solves.
pub(crate) struct Body {
    pub mesh: TetMesh,
    /// One for each tet.
    pub elements: Vec<Element>,
    pub skinnings: Vec<Skinning>,
    /// For each node, the working vertex that it lies at or near.
    pub sites: Vec<u32>,
    /// Where each pair of a skinning's nodes lies in the springs' Hessian, and in the scalar pattern.
    pub skinning_slots: Vec<[u32; 10]>,
    /// Absent if every node is on the boundary.
    pub interior: Option<FreeNodes>,
    pub all_nodes: FreeNodes,
    pub structure: Structure,
    /// For each item of [`Structure::neighbours`]: 1, or less for an edge that only joints have.
    firmness: Vec<f64>,
    /// For the as-rigid-as-possible fit of a start, with the pattern of its systems and their matrix on it.
    pub edges: Edges,
    pub scalar_pattern: ScalarPattern,
    pub edge_matrix: Vec<f64>,
}

impl Body {
    /// A tet is a *joint* if two of its nodes lie at working vertices that `are_apart`: on two
    /// pieces, or on two limbs that a scan has fused.
    pub fn new(
        mesh: TetMesh,
        surface: &Surface,
        graph: &Graph,
        are_apart: impl Fn([usize; 2]) -> bool,
    ) -> Result<Self> {
        let nearest = nearest_points(&mesh.nodes, &surface.points);
        let sites = mesh.sites.iter().zip(nearest);
        let sites: Vec<u32> = sites.map(|(site, near)| site.unwrap_or(near)).collect();
        let pairs = |tet: &[u32; 4]| tet.map(|a| tet.map(|b| (a, b)));
        let pairs = mesh.tets.iter().flat_map(pairs).flatten();
        let neighbours = Lists::sets(mesh.nodes.len(), pairs);
        let mut firmness = vec![0.0_f64; neighbours.items().len()];
        let element = |&tet: &[u32; 4]| {
            let site = |corner: usize| sites[tet[corner] as usize] as usize;
            let is_joint = EDGES
                .iter()
                .any(|&[a, b, ..]| are_apart([site(a), site(b)]));
            let share = if is_joint { JOINT_STIFFNESS } else { 1.0 };
            for (a, b) in tet.into_iter().flat_map(|a| tet.map(|b| (a, b))) {
                let edge = &mut firmness[neighbours.slot(a, b)];
                *edge = edge.max(share);
            }
            Element::new(tet, &mesh.nodes, share)
        };
        let elements: Vec<Element> = mesh.tets.iter().map(element).collect();
        let free_from = |first| FreeNodes::new(&elements, &mesh.nodes, &neighbours, first);
        let skinnings = skinnings(surface, graph, &mesh);
        let tied = skinnings
            .iter()
            .flat_map(|skinning| skinning.pairs().map(|(a, b, _)| (a, b)));
        let edges = neighbours
            .entries()
            .map(|(a, b)| (a as u32, b))
            .filter(|(a, b)| a <= b);
        let coupled = Lists::sets(mesh.nodes.len(), tied.chain(edges));
        let structure = Structure::new(&neighbours, &coupled, mesh.boundary_count)?;
        let slot = |(a, b, _)| coupled.slot(a, b) as u32;
        let has_interior = mesh.boundary_count < mesh.nodes.len();
        let skinning_slots = skinnings
            .iter()
            .map(|skinning| skinning.pairs().map(slot))
            .collect();
        let (edges, scalar_pattern) = (
            Edges::new(&elements, &neighbours, &firmness, &mesh.nodes),
            ScalarPattern::new(coupled)?,
        );
        Ok(Self {
            sites,
            firmness,
            skinning_slots,
            interior: has_interior
                .then(|| free_from(mesh.boundary_count))
                .transpose()?,
            all_nodes: free_from(0)?,
            edge_matrix: edges.matrix(&scalar_pattern),
            edges,
            scalar_pattern,
            mesh,
            elements,
            skinnings,
            structure,
        })
    }

    /// The energy and the forces with the nodes at `positions`.
    pub fn response(&self, law: Law, positions: &[Vec3]) -> Response {
        self.all_nodes.assembly.response(law, positions)
    }

    /// The derivative of those forces: a block per item of [`Structure::neighbours`].
    pub fn stiffness(&self, law: Law, positions: &[Vec3]) -> Vec<Mat3> {
        let assembly = &self.all_nodes.assembly;
        let upper = assembly.stiffness(law, positions);
        mirrored(&self.structure.neighbours, &assembly.upper, &upper)
    }

    /// The Jacobian determinant of each element, in no particular order.
    pub fn volume_ratios<'a>(&'a self, positions: &'a [Vec3]) -> impl Iterator<Item = f64> + 'a {
        self.all_nodes.assembly.volume_ratios(positions)
    }

    /// The rotation that best takes each node's edges at rest to those at `positions`.
    pub fn rotations(&self, positions: &[Vec3]) -> Vec<Mat3> {
        let rest = &self.mesh.nodes;
        let mut moments: Vec<Mat3> = (0..rest.len())
            .map(|node| {
                let edge = |(&other, &firmness): (&u32, &f64)| {
                    (positions[other as usize] - positions[node])
                        * ((rest[other as usize] - rest[node]) * firmness).transpose()
                };
                let neighbours = &self.structure.neighbours;
                let firmness = &self.firmness[neighbours.span(node)];
                neighbours[node].iter().zip(firmness).map(edge).sum()
            })
            .collect();
        make_rotations(&mut moments);
        moments
    }

    /// The rigid motion nearest to a deformation, and the nodes' root mean square distance from it.
    pub fn nearest_rigid_motion(&self, positions: &[Vec3]) -> (Similarity, f64) {
        let pairs = self
            .mesh
            .nodes
            .iter()
            .copied()
            .zip(positions.iter().copied());
        let rigid = Similarity::rigid_fit(pairs.clone());
        let squares = pairs.map(|(rest, now)| (rigid.apply(&rest) - now).norm_squared());
        (
            rigid,
            (squares.sum::<f64>() / positions.len() as f64).sqrt(),
        )
    }

    /// The nodes, each `moved` with the working vertex that it lies at or near.
    pub fn nodes_with(&self, moved: impl Fn(usize, &Vec3) -> Vec3) -> Vec<Vec3> {
        (self.sites.iter().zip(&self.mesh.nodes))
            .map(|(&site, node)| moved(site as usize, node))
            .collect()
    }

    /// As [`Self::skin`], with the rotation at each vertex.
    pub fn carry(&self, positions: &[Vec3], rotations: &[Mat3]) -> (Vec<Vec3>, Vec<Mat3>) {
        self.skinnings
            .iter()
            .map(|skinning| skinning.carry(positions, rotations))
            .unzip()
    }

    /// The working surface's vertices, with the nodes at `positions`.
    pub fn skin(&self, positions: &[Vec3], rotations: &[Mat3]) -> Vec<Vec3> {
        self.skinnings
            .iter()
            .map(|skinning| skinning.carry(positions, rotations).0)
            .collect()
    }
}
