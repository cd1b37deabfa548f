//! Finite element assembly: energy, nodal forces and the tangent stiffness of a tet mesh.

use super::material::{CORNER_PAIRS, Law};
use super::tetmesh::{TetMesh, volume};
use crate::numerics::algebra::{Mat3, Vec3};
use crate::numerics::sparse::Lists;

/// A linear tetrahedron.
#[derive(Clone)]
pub(crate) struct Element {
    pub corners: [u32; 4],
    pub volume: f64,
    /// Of the corners' shape functions, at rest.
    gradients: [Vec3; 4],
    /// Where each of [`CORNER_PAIRS`] lies in the stiffness, and where its transpose does.
    slots: [[u32; 2]; 10],
    /// A bit for each of those pairs that is assembled.
    pairs: u16,
}

impl Element {
    #[inline(always)]
    pub fn deformation_gradient(&self, positions: &[Vec3]) -> Mat3 {
        let [a, b, c, d] = self.corners.map(|v| positions[v as usize]);
        let g = &self.gradients;
        (b - a) * g[1].transpose() + (c - a) * g[2].transpose() + (d - a) * g[3].transpose()
    }
}

/// The stored energy, and the external force that holds each node in place: its gradient.
pub(crate) struct Response {
    pub energy: f64,
    pub forces: Vec<Vec3>,
}

/// Elements, and the fixed pattern of their stiffness.
pub(crate) struct Assembly {
    pub elements: Vec<Element>,
    /// Each node with its neighbours, sorted: one block of the stiffness per item.
    pub neighbours: Lists,
}

impl Assembly {
    pub fn new(mesh: &TetMesh) -> Self {
        let pairs = mesh
            .tets
            .iter()
            .flat_map(|tet| tet.iter().flat_map(|&a| tet.map(|b| (a, b))));
        let neighbours = Lists::sets(mesh.nodes.len(), pairs);
        let elements = (mesh.tets.iter().zip(mesh.cells(&mesh.nodes)))
            .map(|(tet, cell @ [a, b, c, d])| {
                let volume = volume(&cell);
                let (u, v, w) = (b - a, c - a, d - a);
                let [g1, g2, g3] =
                    [v.cross(&w), w.cross(&u), u.cross(&v)].map(|g| g / (6.0 * volume));
                let slot = |a: usize, b: usize| neighbours.slot(tet[a], tet[b]) as u32;
                Element {
                    corners: *tet,
                    volume,
                    gradients: [-g1 - g2 - g3, g1, g2, g3],
                    slots: CORNER_PAIRS.map(|(a, b)| [slot(a, b), slot(b, a)]),
                    pairs: (1 << CORNER_PAIRS.len()) - 1,
                }
            })
            .collect();
        Self {
            elements,
            neighbours,
        }
    }

    /// Only the elements that touch a node from `first` on, and the stiffness among such nodes.
    pub fn around(&self, first: usize) -> Self {
        let narrowed = |element: &Element| {
            let is_free = element.corners.map(|v| v as usize >= first);
            let pairs = CORNER_PAIRS.iter().enumerate();
            let pairs = pairs
                .map(|(k, &(a, b))| u16::from(is_free[a] && is_free[b]) << k)
                .sum();
            (pairs != 0).then_some(Element { pairs, ..*element })
        };
        Self {
            elements: self.elements.iter().filter_map(narrowed).collect(),
            neighbours: self.neighbours.clone(),
        }
    }

    /// The energy is infinite, and the forces meaningless, where the law is undefined.
    pub fn response(&self, law: Law, positions: &[Vec3]) -> Response {
        let mut total = Response {
            energy: 0.0,
            forces: vec![Vec3::zeros(); positions.len()],
        };
        for element in &self.elements {
            let (energy, stress) = law.response(&element.deformation_gradient(positions));
            total.energy += energy * element.volume;
            let stress = stress * element.volume;
            for (&node, gradient) in element.corners.iter().zip(&element.gradients) {
                total.forces[node as usize] += stress * gradient;
            }
        }
        total
    }

    /// The derivative of the forces: a block per item of [`Self::neighbours`].
    pub fn stiffness(&self, law: Law, positions: &[Vec3]) -> Vec<Mat3> {
        let mut blocks = vec![Mat3::zeros(); self.neighbours.items().len()];
        for element in &self.elements {
            let root = element.volume.sqrt();
            let add = |pair: usize, block: Mat3| {
                let [slot, transposed] = element.slots[pair];
                blocks[slot as usize] += block;
                if slot != transposed {
                    blocks[transposed as usize] += block.transpose();
                }
            };
            law.tangent(
                &element.deformation_gradient(positions),
                &element.gradients.map(|g| g * root),
                element.pairs,
                add,
            );
        }
        blocks
    }

    /// The Jacobian determinant of each element.
    pub fn volume_ratios<'a>(&'a self, positions: &'a [Vec3]) -> impl Iterator<Item = f64> + 'a {
        self.elements
            .iter()
            .map(|element| element.deformation_gradient(positions).determinant())
    }
}
