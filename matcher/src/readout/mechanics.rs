//! The body's forces, stresses and strains, in the user's terms.

use hypermatch_geometry::Similarity;
use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_shared::Deformation;

use crate::body::Body;
use crate::body::material::green_strain;
use crate::deform::Task;
use crate::deform::step::Stepper;

const MOST_DISTORTION: f64 = 100.0;
/// Nodes count as loaded until they carry this share of the force norm.
const LOADED_SHARE: f64 = 0.95;

/// The tet mesh with its forces, stresses and strains.
/// `from_target` leads from the coordinates of the deformation to those of the target's file.
pub(super) fn mechanics(
    task: &Task,
    stepper: &Stepper,
    rotations: &[Mat3],
    from_target: Similarity,
) -> Deformation {
    let (mesh, state, law) = (&task.body.mesh, &stepper.state, stepper.law);
    let from_source = task.pair.source.fine.to_user;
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
    for (node, (force, rotation)) in state.response.forces.iter().zip(rotations).enumerate() {
        let force = if node < mesh.boundary_count {
            *force
        } else {
            Vec3::zeros()
        };
        out.forces.push((from_target.rotation * force).into());
        out.rest_forces
            .push((from_source.rotation * rotation.tr_mul(&force)).into());
    }
    let components = |tensor: Mat3| {
        let t = from_source.rotation * tensor * from_source.rotation.transpose();
        [t.m11, t.m22, t.m33, t.m12, t.m23, t.m13]
    };
    for element in &task.body.elements {
        let f = element.deformation_gradient(&state.nodes);
        out.stress.push(components(law.rest_stress(&f)));
        out.von_mises.push(law.von_mises(&f));
        out.energy_density.push(law.response(&f).0.max(0.0));
        out.strain.push(components(green_strain(&f)));
        out.distortion.push(distortion(&f));
    }
    out
}

/// The largest stretch of a deformation gradient over its smallest.
fn distortion(f: &Mat3) -> f64 {
    let squares = f.tr_mul(f).symmetric_eigenvalues();
    let ratio = (squares.max() / squares.min().max(0.0)).sqrt();
    ratio.min(MOST_DISTORTION)
}

/// The mean distortion over the body's volume.
pub(crate) fn conformal_distortion(body: &Body, nodes: &[Vec3]) -> f64 {
    let elements = body.elements.iter();
    let weighted =
        (elements.clone()).map(|it| it.volume * distortion(&it.deformation_gradient(nodes)));
    weighted.sum::<f64>() / elements.map(|it| it.volume).sum::<f64>()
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
