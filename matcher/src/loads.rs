//! The forward problem, for `hypermatch experiment loads`: a body under known loads, and how well
//! a match recovers them. Not part of the stable interface.

use hypermatch_geometry::algebra::{Mat3, Vec3, advanced, halvings, noise};
use hypermatch_geometry::{Remeshed, Similarity, Surface};
use hypermatch_shared::{Deformation, MatchSettings, Material, Mesh};

use crate::PreparedShape;
use crate::body::Body;
use crate::body::material::Law;
use crate::error::{MatchError, Result};
use crate::numerics::sparse::{BlockFactor, BlockPattern};

/// Several times as many as a match takes, so that the truth does not share its errors.
const TETS: u32 = 8000;
const LOADS: usize = 4;
/// Lengths at unit area: the standard deviation of a load's footprint, the largest displacement in
/// linear theory, and the distance up to which a force counts as near a load.
const FOOTPRINT: f64 = 0.03;
const REACH: f64 = 0.03;
const NEAR: f64 = 0.12;
/// Of the deformed mesh, which is meshed anew as a second scan would be.
const VERTICES: usize = 2300;
/// Newton's method ends when the unbalanced forces are this share of the loads.
const RESIDUAL_SHARE: f64 = 1e-3;
const NEWTON_STEPS: usize = 40;

/// A force on a patch of the surface, in the mesh's coordinates at rest.
#[derive(Clone, Copy, Debug)]
pub struct Load {
    /// The patch's centre.
    pub place: [f64; 3],
    /// In the units of a match's forces, and turned back to the rest pose like them.
    pub force: [f64; 3],
}

/// A mesh deformed by known loads.
#[derive(Clone, Debug)]
pub struct Loaded {
    /// With other vertices than the mesh at rest.
    pub mesh: Mesh,
    /// They have no sum and no torque.
    pub loads: Vec<Load>,
    /// The root of the area at rest.
    size: f64,
}

/// How a match's forces compare with the loads.
#[derive(Clone, Copy, Debug)]
pub struct Recovery {
    /// The sum of the loads' norms.
    pub true_norm: f64,
    /// The share of the force norm that lies near a load.
    pub near: f64,
    /// The distance from each load to the sum of the forces near it, in all, over the true norm.
    pub vector_error: f64,
}

impl Loaded {
    /// Loads a closed Neo-Hookean body at places that lie far apart, in directions that the seed chooses.
    pub fn new(mesh: &Mesh, settings: &MatchSettings, seed: u32) -> Result<Self> {
        let mut settings = settings.clone();
        settings.tets = TETS;
        let shape = PreparedShape::new(mesh, &settings)?;
        let (body, to_user) = (shape.body()?, shape.fine.to_user);
        let patches = Patches::new(body);
        let direction =
            |load: usize| Vec3::from_fn(|axis, _| noise(3 * (LOADS * seed as usize + load) + axis));
        let directions: Vec<Vec3> = (0..LOADS).map(direction).collect();
        let law = Law::new(Material::Neo, &settings);
        // Loads that buckle the body are halved.
        let (nodes, forces) = halvings(5)
            .find_map(|share| equilibrium(body, law, &patches, &directions, share * REACH))
            .ok_or_else(|| MatchError::Numerical("the loaded body finds no equilibrium".into()))?;

        let rotations = body.rotations(&nodes);
        let deformed = Surface::new(
            body.skin(&nodes, &rotations),
            shape.working.triangles.clone(),
        );
        let mut remeshed = Remeshed::split(&deformed, VERTICES);
        remeshed.collapse(VERTICES, VERTICES);
        let load = |(shares, force): (&Vec<f64>, &Vec3)| Load {
            place: to_user.apply(&mean(shares, &body.mesh.nodes)).into(),
            force: (to_user.rotation * mean(shares, &rotations).tr_mul(force)).into(),
        };
        Ok(Self {
            mesh: Mesh {
                vertices: (remeshed.surface.points.iter())
                    .map(|point| to_user.apply(point).into())
                    .collect(),
                triangles: remeshed.surface.triangles,
            },
            loads: patches.0.iter().zip(&forces).map(load).collect(),
            size: to_user.scale,
        })
    }

    /// `found` is that of a match from the mesh at rest.
    pub fn recovery(&self, found: &Deformation) -> Recovery {
        let mut missing: Vec<Vec3> = self.loads.iter().map(|load| load.force.into()).collect();
        let true_norm = missing.iter().map(Vec3::norm).sum();
        let (mut near, mut all) = (0.0, 1e-300);
        for (&node, &force) in found.rest_nodes.iter().zip(&found.rest_forces) {
            let force = Vec3::from(force);
            let distance = |load: &Load| (Vec3::from(load.place) - Vec3::from(node)).norm();
            let nearest =
                (self.loads.iter().map(distance).enumerate()).min_by(|a, b| a.1.total_cmp(&b.1));
            if let Some((load, _)) = nearest.filter(|&(_, distance)| distance < NEAR * self.size) {
                missing[load] -= force;
                near += force.norm();
            }
            all += force.norm();
        }
        Recovery {
            true_norm,
            near: near / all,
            vector_error: missing.iter().map(Vec3::norm).sum::<f64>() / true_norm,
        }
    }
}

/// Each load's share on each boundary node.
struct Patches(Vec<Vec<f64>>);

impl Patches {
    /// Each lies as far as it can from the centre and from those before it.
    fn new(body: &Body) -> Self {
        let boundary = &body.mesh.nodes[..body.mesh.boundary_count];
        let mut distances: Vec<f64> = boundary.iter().map(Vec3::norm).collect();
        let patch = |_| {
            let farthest =
                (0..boundary.len()).max_by(|&a, &b| distances[a].total_cmp(&distances[b]));
            let centre = boundary[farthest.unwrap_or(0)];
            let mut shares = Vec::new();
            for (node, distance) in boundary.iter().zip(&mut distances) {
                let apart = (node - centre).norm();
                *distance = distance.min(apart);
                shares.push((-0.5 * (apart / FOOTPRINT).powi(2)).exp());
            }
            let total: f64 = shares.iter().sum();
            shares.iter().map(|share| share / total).collect()
        };
        Self((0..LOADS).map(patch).collect())
    }

    /// The forces nearest to those `wanted` that have no sum and no torque, with the body at `nodes`.
    fn balanced(&self, wanted: &[Vec3], nodes: &[Vec3]) -> Option<Vec<Vec3>> {
        let places: Vec<Vec3> = self.0.iter().map(|shares| mean(shares, nodes)).collect();
        let [centre, pull] =
            [&places[..], wanted].map(|all| all.iter().sum::<Vec3>() / LOADS as f64);
        let levers = places.iter().map(|place| (place - centre).cross_matrix());
        let torque: Vec3 = levers
            .clone()
            .zip(wanted)
            .map(|(lever, force)| lever * force)
            .sum();
        let inertia: Mat3 = levers.clone().map(|lever| lever.tr_mul(&lever)).sum();
        let spin = inertia.try_inverse()? * torque;
        let balanced = |(lever, force): (Mat3, &Vec3)| force - pull + lever * spin;
        Some(levers.zip(wanted).map(balanced).collect())
    }

    /// The force on each of `count` nodes.
    fn spread(&self, forces: &[Vec3], count: usize) -> Vec<Vec3> {
        let mut nodal = vec![Vec3::zeros(); count];
        for (shares, force) in self.0.iter().zip(forces) {
            (nodal.iter_mut().zip(shares)).for_each(|(sum, &share)| *sum += force * share);
        }
        nodal
    }
}

fn mean<T: Copy + std::ops::Mul<f64, Output = T> + std::iter::Sum>(
    shares: &[f64],
    values: &[T],
) -> T {
    (values.iter().zip(shares))
        .map(|(&value, &share)| value * share)
        .sum()
}

/// The nodes and the loads at equilibrium, with loads about along `directions` that would move
/// a linear body by at most `reach`.
fn equilibrium(
    body: &Body,
    law: Law,
    patches: &Patches,
    directions: &[Vec3],
    reach: f64,
) -> Option<(Vec<Vec3>, Vec<Vec3>)> {
    let (rest, assembly) = (&body.mesh.nodes, &body.all_nodes.assembly);
    let pattern = BlockPattern::new(assembly.upper.clone()).ok()?;
    let mut factor = BlockFactor::exact(&pattern);
    // Nothing holds the body, so each node gets the weakest spring that makes the matrix definite.
    let mut step_for = |nodes: &[Vec3], unbalanced: &[Vec3]| {
        let mut blocks = assembly.stiffness(law, nodes);
        let mut holds = (0..20).map(|doublings| 1e-8 * 2.0_f64.powi(doublings));
        holds.find(|&hold| {
            (0..nodes.len())
                .for_each(|node| blocks[pattern.diagonal(node)] += Mat3::identity() * hold);
            factor.update(&blocks)
        })?;
        Some(factor.descent(unbalanced))
    };
    let directions = patches.balanced(directions, rest)?;
    let linear = step_for(rest, &patches.spread(&directions, rest.len()))?;
    let strength = reach / linear.iter().map(Vec3::norm).fold(0.0, f64::max);
    let wanted: Vec<Vec3> = directions.iter().map(|force| force * strength).collect();
    let norm = |forces: &[Vec3]| forces.iter().map(Vec3::norm).sum::<f64>();
    let mut nodes = rest.clone();
    for _ in 0..NEWTON_STEPS {
        let loads = patches.balanced(&wanted, &nodes)?;
        let held = body.response(law, &nodes).forces;
        let unbalanced = advanced(&held, &patches.spread(&loads, nodes.len()), -1.0);
        if norm(&unbalanced) < RESIDUAL_SHARE * norm(&loads) {
            return Some((nodes, loads));
        }
        nodes = advanced(&nodes, &step_for(&nodes, &unbalanced)?, 1.0);
        let back = Similarity::rigid_fit(nodes.iter().copied().zip(rest.iter().copied()));
        nodes.iter_mut().for_each(|node| *node = back.apply(node));
    }
    None
}
