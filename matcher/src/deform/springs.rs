//! Anisotropic springs from the surface to its guesses, as a quadratic in the nodes' increments.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::springs::Symmetric;

use crate::body::Body;
use crate::correspond::Spring;
use crate::numerics::socp::Quadratic;

/// Spring stiffness per unit area: `Q = normal n n' + tangent (I - n n')`.
#[derive(Clone, Copy)]
pub(crate) struct Stiffness {
    pub normal: f64,
    pub tangent: f64,
}

impl Stiffness {
    pub fn new(normal: f64, tangent_share: f64) -> Self {
        Self {
            normal,
            tangent: normal * tangent_share,
        }
    }
}

/// The springs' energy, with the local rotations held.
pub(crate) fn spring_energy(body: &Body, springs: &[Spring], metric: Stiffness) -> Quadratic {
    let mut per_vertex = vec![(Symmetric::default(), Vec3::zeros()); body.skinnings.len()];
    let mut constant = 0.0;
    for spring in springs {
        let stiffness = (Symmetric::along(&spring.normal, 0.0) * (metric.normal - metric.tangent)
            + Symmetric::diagonal(metric.tangent))
            * spring.weight;
        let pull = stiffness.times(&spring.gap);
        per_vertex[spring.vertex as usize].0 += stiffness;
        per_vertex[spring.vertex as usize].1 -= pull;
        constant += pull.dot(&spring.gap) / 2.0;
    }
    let mut hessian = vec![Symmetric::default(); body.structure.coupled.items().len()];
    let mut gradient = vec![Vec3::zeros(); body.mesh.nodes.len()];
    for ((skinning, slots), (stiffness, pull)) in body
        .skinnings
        .iter()
        .zip(&body.skinning_slots)
        .zip(&per_vertex)
    {
        for (&node, &weight) in skinning.nodes.iter().zip(&skinning.weights) {
            gradient[node as usize] += pull * weight;
        }
        for (&slot, (_, _, weight)) in slots.iter().zip(skinning.pairs()) {
            hessian[slot as usize] += *stiffness * weight;
        }
    }
    Quadratic {
        hessian: hessian.iter().map(Symmetric::matrix).collect(),
        gradient,
        constant,
    }
}
