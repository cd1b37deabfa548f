//! Anisotropic springs from the surface to its guesses, as a quadratic in the nodes' increments.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::springs::Symmetric;

use crate::body::Body;
use crate::numerics::socp::Quadratic;
use crate::prepare::{Contact, LANDMARK_AREA};

/// Spring stiffness per unit area: `Q = normal n n' + tangent (I - n n')`.
#[derive(Clone, Copy)]
pub(crate) struct Metric {
    pub normal: f64,
    pub tangent: f64,
}

/// That a working vertex of the source belongs at a point: a landmark.
#[derive(Clone, Copy)]
pub(crate) struct Pin {
    pub vertex: u32,
    pub point: Vec3,
}

/// The springs' energy, with the surface now at `deformed` and the local rotations held.
pub(crate) fn spring_energy(
    body: &Body,
    deformed: &[Vec3],
    guesses: &[Contact],
    pins: &[Pin],
    metric: Metric,
) -> Quadratic {
    let mut per_vertex = vec![(Symmetric::default(), Vec3::zeros()); deformed.len()];
    let mut constant = 0.0;
    let mut attach = |vertex: u32, point: &Vec3, stiffness: Symmetric| {
        let stretch = deformed[vertex as usize] - point;
        let pull = stiffness.times(&stretch);
        per_vertex[vertex as usize].0 += stiffness;
        per_vertex[vertex as usize].1 += pull;
        constant += pull.dot(&stretch) / 2.0;
    };
    for guess in guesses {
        let stiffness = Symmetric::along(&guess.normal, 0.0) * (metric.normal - metric.tangent)
            + Symmetric::diagonal(metric.tangent);
        attach(
            guess.vertex,
            &(deformed[guess.vertex as usize] + guess.gap),
            stiffness * guess.weight,
        );
    }
    for pin in pins {
        attach(
            pin.vertex,
            &pin.point,
            Symmetric::diagonal(metric.normal * LANDMARK_AREA / pins.len() as f64),
        );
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
