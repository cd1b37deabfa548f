//! The sparsest forces that explain a finished map, without explaining its noise.
//!
//! Algorithm 1 goes on, with each vertex's image as its guess. The springs of the search are so
//! stiff that they also fit what no load has caused, such as the facets of two meshings, and that
//! can take a hundred times the force. Here their stiffness comes from the pair's own noise.

use hypermatch_geometry::Similarity;
use hypermatch_geometry::algebra::{Vec3, tangent_to};
use hypermatch_shared::{MatchSettings, Stop};
use nalgebra::{SMatrix, SVector};

use super::algorithm::{FIRST_TOLERANCE, Progress, STATIONARY, Task};
use super::springs::{Stiffness, spring_energy};
use super::step::{Stepper, TOLERANCE};
use crate::error::Result;

use crate::correspond::Spring;
use crate::numerics::timing::timed;

/// The springs may leave a gap of the error over this. It is about twice the root of the number of
/// springs, over which errors average out.
const AVERAGING: f64 = 110.0;
/// A body's error in following a displacement, as a share of that, times the number of its tets.
const COARSENESS: f64 = 240.0;
/// A greater gap is no error, but a difference of shape that the forces are to explain.
const MOST_ERROR: f64 = 0.003;
/// Bounds on the force for each unit of displacement. More is the price of dents, which a coarse
/// body gets wrong; and with less, nothing would hold a body that is free of force.
const MOST_RIGIDITY: f64 = 0.2;
const LEAST_RIGIDITY: f64 = 1e-4;
/// The least noise: about what the fine stage leaves between two equal meshes.
const LEAST_NOISE: f64 = 1e-5;
/// The most stiffness of the first iteration, whose forces are still those that fit the noise.
const FIRST_STIFFNESS: f64 = 3000.0;
/// The springs' stiffness along the surface, where a map is less sure, as a share of that across it.
const TANGENT_SHARE: f64 = 0.003;
/// The most that the target's size may change, as a share. A smaller target always needs less force.
const SIZE_PLAY: f64 = 0.01;
/// What rounding adds to the changes of the force norm and of the energy.
const FORCE_ROUNDING: f64 = 1e-8;
const ENERGY_ROUNDING: f64 = 1e-12;

/// Where the map takes a working vertex of the source.
pub(crate) struct Image {
    pub vertex: u32,
    pub point: Vec3,
    /// Of the target there.
    pub normal: Vec3,
}

/// What the forces leave unexplained. They themselves stay in the stepper.
pub(crate) struct Explanation {
    /// The norm that would deform the body in the same way, but only by as much as the noise.
    pub force_floor: f64,
    /// The root mean square distance from the body's surface to the target, at the images.
    pub misfit: f64,
    /// The factor on the target's size. Giving two shapes one area is a strain that no load caused.
    pub scale: f64,
}

/// Relaxes a body that has been fitted with stiff springs.
pub(crate) fn explain(
    task: &Task,
    images: &[Image],
    stepper: &mut Stepper,
    progress: &mut Progress,
    settings: &MatchSettings,
) -> Result<Explanation> {
    let body = task.body;
    let skin = |nodes: &[Vec3]| body.skin(nodes, &body.rotations(nodes));
    let (mut surface, mut scale) = (skin(&stepper.state.nodes), 1.0_f64);
    // What even stiff springs could not make the body follow.
    let noise = gap_across(&springs_to(task, images, &surface, scale)).max(LEAST_NOISE);
    let first = progress.history.len();
    progress.stop = Stop::IterationLimit;
    while progress.stop != Stop::Converged && progress.may_go_on(settings.max_iterations) {
        task.pair.cancellation.check()?;
        let is_first = progress.history.len() == first;
        let (force_norm, energy) = (stepper.force_norm(), stepper.state.response.energy);
        if task.free_scale {
            scale /= 1.0 + excess_size(&springs_to(task, images, &surface, scale), &surface);
            scale = scale.clamp(1.0 - SIZE_PLAY, 1.0 + SIZE_PLAY);
        }
        let moved = displacement(task, images, &surface);
        let error = noise
            .hypot(moved * COARSENESS / body.elements.len() as f64)
            .min(MOST_ERROR);
        let rigidity = (force_norm / moved).clamp(LEAST_RIGIDITY, MOST_RIGIDITY);
        let limit = if is_first { FIRST_STIFFNESS } else { f64::MAX };
        let stiffness = settings.spring_scale * (AVERAGING * rigidity / error).min(limit);
        let metric = Stiffness::new(stiffness, TANGENT_SHARE);
        let springs = spring_energy(body, &springs_to(task, images, &surface, scale), metric);

        // The springs' energy is mostly noise that no step removes, so the gap is a share of the forces.
        let force_share = force_norm / (force_norm + springs.constant);
        let tolerance = match is_first {
            true => FIRST_TOLERANCE,
            false => TOLERANCE * (2.0 * force_share).max(0.1),
        };
        let stepped = timed(&mut progress.seconds.equilibrium, || {
            stepper.advance(&springs, tolerance)
        })?;
        surface = skin(&stepper.state.nodes);

        let step = stepper.record(
            gap_across(&springs_to(task, images, &surface, scale)),
            stiffness,
        );
        // The energy is about the square of the forces, and so changes twice as much.
        if stepped
            && !is_first
            && (step.force_norm - force_norm).abs()
                <= STATIONARY / 2.0 * force_norm + FORCE_ROUNDING
            && (step.energy - energy).abs() <= STATIONARY * energy + ENERGY_ROUNDING
        {
            progress.stop = Stop::Converged;
        }
        progress.history.push(step);
    }
    Ok(Explanation {
        force_floor: stepper.force_norm() * noise / displacement(task, images, &surface),
        misfit: gap_across(&springs_to(task, images, &surface, scale)),
        scale,
    })
}

/// From the deformed `surface` to the images, on a target that is enlarged by `scale`.
fn springs_to(task: &Task, images: &[Image], surface: &[Vec3], scale: f64) -> Vec<Spring> {
    let spring = |image: &Image| Spring {
        vertex: image.vertex,
        gap: image.point * scale - surface[image.vertex as usize],
        normal: image.normal,
        weight: task.pair.source.working.areas[image.vertex as usize],
    };
    images.iter().map(spring).collect()
}

/// Of (weight, value) pairs; 0 of none.
fn root_mean_square(terms: impl Iterator<Item = (f64, f64)>) -> f64 {
    let add = |(total, squares), (weight, value): (f64, f64)| {
        (total + weight, squares + weight * value * value)
    };
    let (total, squares) = terms.fold((1e-300, 0.0), add);
    (squares / total).sqrt()
}

fn gap_across(springs: &[Spring]) -> f64 {
    root_mean_square(springs.iter().map(|it| (it.weight, it.gap.dot(&it.normal))))
}

/// How far the matched surface has moved along its normals, apart from a rigid motion. Not zero.
fn displacement(task: &Task, images: &[Image], surface: &[Vec3]) -> f64 {
    let rest = &task.pair.source.working;
    let vertices = images.iter().map(|image| image.vertex as usize);
    let back = Similarity::rigid_fit(vertices.clone().map(|v| (surface[v], rest.points[v])));
    let across = |v: usize| (back.apply(&surface[v]) - rest.points[v]).dot(&rest.normals[v]);
    root_mean_square(vertices.map(|v| (rest.areas[v], across(v)))).max(1e-12)
}

/// The share by which the target is too large for the `surface`, if that may also move rigidly.
fn excess_size(springs: &[Spring], surface: &[Vec3]) -> f64 {
    // The unknowns are that share, a shift and a rotation. The ridge holds those that nothing does.
    let mut system = SMatrix::<f64, 7, 7>::identity() * 1e-9;
    let mut load = SVector::<f64, 7>::zeros();
    for spring in springs {
        let (point, normal) = (surface[spring.vertex as usize], spring.normal);
        let tangent = tangent_to(&normal);
        let directions = [
            (normal, 1.0),
            (tangent, TANGENT_SHARE),
            (tangent.cross(&normal), TANGENT_SHARE),
        ];
        for (along, share) in directions {
            let lever = point.cross(&along);
            let row = SVector::from([
                point.dot(&along),
                along.x,
                along.y,
                along.z,
                lever.x,
                lever.y,
                lever.z,
            ]);
            system.ger(spring.weight * share, &row, &row, 1.0);
            load += row * (spring.weight * share * along.dot(&spring.gap));
        }
    }
    system
        .cholesky()
        .map_or(0.0, |factor| factor.solve(&load)[0])
}
