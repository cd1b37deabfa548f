//! Reads the map, the forces and the measures off a deformation, in the user's terms.

mod confidence;

use std::time::Instant;

use hypermatch_shared::{Deformation, Match};
use rayon::prelude::*;

use crate::body::material::{Law, green_strain};
use crate::deform::step::Stepper;
use crate::deform::{Outcome, Pose, Task};
use crate::error::{MatchError, Result};
use crate::numerics::algebra::{Mat3, Vec3};
use crate::numerics::geometry::Foot;
pub(crate) use confidence::confidence;

const MOST_DISTORTION: f64 = 100.0;
/// Nodes count as loaded until they carry this share of the force norm.
const LOADED_SHARE: f64 = 0.95;

/// All of a match but what describes its start.
pub(crate) fn read_out(
    task: &Task,
    law: Law,
    stepper: &Stepper,
    outcome: Outcome,
) -> Result<Match> {
    let clock = Instant::now();
    let Task {
        source,
        body,
        target,
        ..
    } = task;
    let mut result = Match::default();
    result.deformation = mechanics(task, law, stepper, &outcome.pose);

    let images = images(task, &stepper.state.nodes, &outcome.pose);
    let (fine, to_user) = (&target.shape.fine, target.to_user());
    for &own in &source.fine.own_vertex {
        let (position, foot, vertex) = &images[own as usize];
        result
            .deformation
            .surface
            .push(to_user.apply(position).into());
        result.map.points.push(fine.user_point(foot));
        result.map.vertices.push(fine.user_vertex[*vertex as usize]);
    }

    let summary = &mut result.summary;
    let volumes = body.assembly.elements.iter().map(|element| element.volume);
    let weighted = volumes
        .clone()
        .zip(&result.deformation.distortion)
        .map(|(v, d)| v * d);
    summary.conformal_distortion = weighted.sum::<f64>() / volumes.sum::<f64>();
    summary.stop = outcome.stop;
    summary.force_norm = stepper.force_norm();
    summary.iterations = outcome.history.len() as u32;
    summary.energy = stepper.state.response.energy.max(0.0);
    summary.misfit = outcome
        .pose
        .neighbours
        .misfit(source, &outcome.pose.surface, target);
    summary.inverted_tets = body
        .assembly
        .volume_ratios(&stepper.state.nodes)
        .filter(|&j| j <= 0.0)
        .count() as u32;
    summary.loaded_share = loaded_share(&stepper.state.response.forces[..body.mesh.boundary_count]);
    summary.mirrored = target.mirrored();
    summary.size_ratio = fine.to_user.scale / source.fine.to_user.scale;
    summary.solver_fallbacks = stepper.fallbacks;
    summary.stage_seconds = outcome.seconds;
    summary.stage_seconds.map = clock.elapsed().as_secs_f64();
    result.deformation.history = outcome.history;

    let numbers = [
        summary.force_norm,
        summary.energy,
        summary.misfit,
        summary.conformal_distortion,
        summary.size_ratio,
    ];
    if numbers
        .iter()
        .chain(result.deformation.surface.as_flattened())
        .all(|x| x.is_finite())
    {
        Ok(result)
    } else {
        Err(MatchError::Numerical("the result is not finite".into()))
    }
}

/// For each fine source vertex: its deformed position, its foot on the target, and the nearest
/// corner there.
fn images(task: &Task, nodes: &[Vec3], pose: &Pose) -> Vec<(Vec3, Foot, u32)> {
    let (source, target) = (task.source, task.target.shape);
    let to_target = task.target.placement.inverse();
    let turns: Vec<Mat3> = task
        .body
        .ties
        .iter()
        .map(|tie| tie.carry(nodes, &pose.rotations).1)
        .collect();
    (source
        .fine
        .surface
        .points
        .par_iter()
        .zip(&source.parent)
        .with_min_len(1024))
    .map(|(point, &parent)| {
        let seat = source
            .working
            .walk(source.working.incident[parent as usize][0], point);
        let corners = source.working.triangles[seat.triangle as usize].map(|v| v as usize);
        let carried = |v: usize| pose.surface[v] + turns[v] * (point - source.working.points[v]);
        let position: Vec3 = corners
            .iter()
            .zip(seat.weights)
            .map(|(&v, w)| carried(v) * w)
            .sum();
        // Starting from the guess, which heeds normals, keeps the foot on the right sheet.
        let guess = pose.neighbours.forward[parent as usize];
        let fine = &target.fine.surface;
        let foot = fine.walk(
            target.home_triangle[guess as usize],
            &to_target.apply(&position),
        );
        let corners = fine.corners(foot.triangle);
        let image: Vec3 = corners
            .iter()
            .zip(foot.weights)
            .map(|(corner, w)| corner * w)
            .sum();
        let nearest = Vec3::from(corners.map(|corner| (corner - image).norm_squared())).imin();
        (
            position,
            foot,
            fine.triangles[foot.triangle as usize][nearest],
        )
    })
    .collect()
}

/// The tet mesh with its forces, stresses and strains.
fn mechanics(task: &Task, law: Law, stepper: &Stepper, pose: &Pose) -> Deformation {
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
    for element in &task.body.assembly.elements {
        let f = element.deformation_gradient(&state.nodes);
        let squares = f.tr_mul(&f).symmetric_eigenvalues();
        out.stress.push(components(law.rest_stress(&f)));
        out.strain.push(components(green_strain(&f)));
        out.distortion.push(
            (squares.max() / squares.min().max(0.0))
                .sqrt()
                .min(MOST_DISTORTION),
        );
    }
    out
}

fn loaded_share(forces: &[Vec3]) -> f64 {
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
