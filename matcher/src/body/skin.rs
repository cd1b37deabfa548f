//! The map T, which carries the body's motion to the surface.
//!
//! A vertex is `sum w_j x_j + R d`: weighted nodes, plus its rest offset `d` turned by the
//! nodes' blended rotation. That is exact for rigid motions, whatever the weights.

use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_geometry::simd::vectorised;
use hypermatch_geometry::{Graph, Lists, Surface, closest_on_triangle};

use super::tetmesh::TetMesh;

/// Damped Jacobi relaxations of the weights.
const SMOOTHING_ROUNDS: usize = 2;

/// How one surface vertex hangs on the body. The nodes ascend; one of no weight may repeat.
#[derive(Clone, Copy)]
pub(crate) struct Skinning {
    pub nodes: [u32; 4],
    pub weights: [f64; 4],
    offset: Vec3,
}

impl Skinning {
    #[inline(always)]
    fn blend<T: std::ops::Mul<f64, Output = T> + std::ops::Add<Output = T> + Copy>(
        &self,
        field: &[T],
    ) -> T {
        let term = |k: usize| field[self.nodes[k] as usize] * self.weights[k];
        term(0) + term(1) + term(2) + term(3)
    }

    /// The deformed vertex, and the rotation there.
    #[inline(always)]
    pub fn carry(&self, nodes: &[Vec3], rotations: &[Mat3]) -> (Vec3, Mat3) {
        let rotation = self.blend(rotations);
        (self.blend(nodes) + rotation * self.offset, rotation)
    }

    /// The part of a vertex's position that comes from its offset.
    #[inline(always)]
    pub fn rotated_offset(&self, rotations: &[Mat3]) -> Vec3 {
        self.blend(rotations) * self.offset
    }

    /// Each pair of nodes, the lower first, with the product of their weights.
    #[inline(always)]
    pub fn pairs(&self) -> [(u32, u32, f64); 10] {
        crate::body::material::CORNER_PAIRS.map(|(a, b)| {
            (
                self.nodes[a],
                self.nodes[b],
                self.weights[a] * self.weights[b],
            )
        })
    }
}

/// The deformed positions and `normals` of some `vertices`, to single precision.
pub(crate) fn carry_roughly(
    skinnings: &[Skinning],
    vertices: &[u32],
    normals: &[Vec3],
    nodes: &[Vec3],
    rotations: &[Mat3],
) -> (Vec<Vec3>, Vec<Vec3>) {
    // Four columns of four: the rotation, and then the position.
    let mut frames = vec![[0.0_f32; 16]; nodes.len()];
    for ((frame, node), rotation) in frames.iter_mut().zip(nodes).zip(rotations) {
        let columns = rotation.data.0.iter().chain(&node.data.0);
        for (wide, column) in frame.chunks_exact_mut(4).zip(columns) {
            (0..3).for_each(|k| wide[k] = column[k] as f32);
        }
    }
    let mut blends = vec![[0.0; 16]; vertices.len()];
    vectorised(
        #[inline(always)]
        || {
            for (blend, &vertex) in blends.iter_mut().zip(vertices) {
                let (skinning, mut sum) = (&skinnings[vertex as usize], [0.0; 16]);
                for (&node, weight) in skinning.nodes.iter().zip(skinning.weights) {
                    let frame = &frames[node as usize];
                    (0..16).for_each(|k| sum[k] += weight as f32 * frame[k]);
                }
                *blend = sum;
            }
        },
    );
    let carried = |(frame, &vertex): (&[f32; 16], &u32)| {
        let apply = |v: &Vec3, shift: f32| {
            let (x, y, z) = (v.x as f32, v.y as f32, v.z as f32);
            let at: [f32; 4] = std::array::from_fn(|k| {
                frame[k] * x + frame[4 + k] * y + frame[8 + k] * z + frame[12 + k] * shift
            });
            Vec3::new(at[0].into(), at[1].into(), at[2].into())
        };
        let vertex = vertex as usize;
        (
            apply(&skinnings[vertex].offset, 1.0),
            apply(&normals[vertex], 0.0),
        )
    };
    blends.iter().zip(vertices).map(carried).unzip()
}

/// The skinning weights of each vertex of the surface.
pub(crate) fn skinnings(surface: &Surface, graph: &Graph, mesh: &TetMesh) -> Vec<Skinning> {
    let mut weights = projections(surface, graph, mesh);
    let mut sums = vec![0.0; mesh.nodes.len()];
    let mut terms: Vec<(u32, f64)> = Vec::new();
    for _ in 0..SMOOTHING_ROUNDS {
        weights = (0..surface.len())
            .map(|v| {
                let ring = &graph.edges[v];
                let shares = ring
                    .iter()
                    .map(|edge| (edge.0 as usize, 0.5 / ring.len() as f64));
                terms.clear();
                for (other, share) in shares.chain([(v, 0.5)]) {
                    for &(node, weight) in weights[other].iter().filter(|term| term.1 > 0.0) {
                        if sums[node as usize] == 0.0 {
                            terms.push((node, 0.0));
                        }
                        sums[node as usize] += share * weight;
                    }
                }
                terms
                    .iter_mut()
                    .for_each(|term| term.1 = std::mem::take(&mut sums[term.0 as usize]));
                // Four nodes a vertex keep the springs within the cone program's pattern.
                terms.sort_by(|a, b| b.1.total_cmp(&a.1));
                terms.resize(4, (terms[0].0, 0.0));
                let total: f64 = terms.iter().map(|term| term.1).sum();
                std::array::from_fn(|k| (terms[k].0, terms[k].1 / total))
            })
            .collect();
    }
    (weights.into_iter().zip(&surface.points))
        .map(|(mut terms, point)| {
            terms.sort_by_key(|term| term.0);
            let skinning = Skinning {
                nodes: terms.map(|t| t.0),
                weights: terms.map(|t| t.1),
                offset: Vec3::zeros(),
            };
            Skinning {
                offset: point - skinning.blend(&mesh.nodes),
                ..skinning
            }
        })
        .collect()
}

/// Each vertex's closest point among the boundary faces at the nodes nearest along the surface.
fn projections(surface: &Surface, graph: &Graph, mesh: &TetMesh) -> Vec<[(u32, f64); 4]> {
    let placed = (0..mesh.boundary_count).filter_map(|node| Some((mesh.sites[node]?, node)));
    let (mut sites, mut nodes): (Vec<u32>, Vec<usize>) = placed.unzip();
    if sites.is_empty() {
        (sites, nodes) = (vec![0], vec![0]);
    }
    let cells = graph.cells(&sites);
    let faces_at = Lists::incidence(mesh.nodes.len(), &mesh.faces);
    (surface.points.iter().zip(cells.seed))
        .map(|(point, seed)| {
            let node = nodes[seed as usize];
            let mut best = (f64::INFINITY, [(node as u32, 0.25); 4]);
            for &face in &faces_at[node] {
                let face @ [a, b, c] = mesh.faces[face as usize];
                let ([u, v, w], gap) =
                    closest_on_triangle(&face.map(|n| mesh.nodes[n as usize]), point);
                if gap < best.0 {
                    best = (gap, [(a, u), (b, v), (c, w), (a, 0.0)]);
                }
            }
            best.1
        })
        .collect()
}
