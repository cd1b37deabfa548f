//! The body's forces, stresses and strains, in the user's terms.

use hypermatch_shared::Deformation;

use crate::body::material::{Law, green_strain};
use crate::deform::step::Stepper;
use crate::deform::{Pose, Task};
use crate::numerics::algebra::{Mat3, Vec3};

const MOST_DISTORTION: f64 = 100.0;
/// Nodes count as loaded until they carry this share of the force norm.
const LOADED_SHARE: f64 = 0.95;

/// The tet mesh with its forces, stresses and strains.
pub(super) fn mechanics(task: &Task, law: Law, stepper: &Stepper, pose: &Pose) -> Deformation {
    let (mesh, state) = (&task.body.mesh, &stepper.state);
    let (from_source, from_target) = (task.source.fine.to_user, task.target.to_user());
    let mut out = Deformation::default();
    out.rest_nodes = mesh
        .nodes
        .iter()
        .map(|p| from_source.apply(p).into())
        .collect();
    out.nodes = state
        .nodes
        .iter()
        .map(|p| from_target.apply(p).into())
        .collect();
    out.tets = mesh.tets.clone();
    for (node, (force, rotation)) in state
        .response
        .forces
        .iter()
        .zip(&pose.rotations)
        .enumerate()
    {
        let force = if node < mesh.boundary_count {
            *force
        } else {
            Vec3::zeros()
        };
        out.forces.push((from_target.turn * force).into());
        out.rest_forces
            .push((from_source.turn * rotation.tr_mul(&force)).into());
    }
    let components = |tensor: Mat3| {
        let t = from_source.turn * tensor * from_source.turn.transpose();
        [t.m11, t.m22, t.m33, t.m12, t.m23, t.m13]
    };
    for element in &task.body.elements {
        let f = element.deformation_gradient(&state.nodes);
        let squares = f.tr_mul(&f).symmetric_eigenvalues();
        out.stress.push(components(law.rest_stress(&f)));
        out.von_mises.push(law.von_mises(&f));
        out.energy_density.push(law.response(&f).0.max(0.0));
        out.strain.push(components(green_strain(&f)));
        out.distortion.push(
            (squares.max() / squares.min().max(0.0))
                .sqrt()
                .min(MOST_DISTORTION),
        );
    }
    out
}

pub(super) fn loaded_share(forces: &[Vec3]) -> f64 {
    let mut sizes: Vec<f64> = forces.iter().map(Vec3::norm).collect();
    sizes.sort_by(|a, b| b.total_cmp(a));
    // Forces of rounding size are none.
    let mut left = LOADED_SHARE * sizes.iter().sum::<f64>() - 1e-9;
    let needed = sizes.iter().take_while(|&&size| {
        left -= size;
        left + size > 0.0
    });
    needed.count() as f64 / sizes.len() as f64
}
